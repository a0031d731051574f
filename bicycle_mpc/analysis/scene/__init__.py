"""One description of what there is to see, which RViz, the live view and the reports all draw.

A place is a complex number, x + iy in m.
"""
