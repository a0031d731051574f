"""Fits a vehicle to a driving log: read it, predict it, fit, and report.

The refined model predicts short stretches from the logged speed and steering, never across a gap.
The errors in yaw rate and lateral speed are minimised under a robust loss, with priors that keep
the result a car of any size. Intervals come from the posterior's curvature, widened by a jackknife.
"""
