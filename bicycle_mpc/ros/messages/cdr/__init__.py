"""Reads messages straight from their serialised bytes.

rclpy builds a Python object for every nested field, which takes seconds for a long Path, and stops
all threads while it copies a map. ROS 2 sends plain CDR: fields in order, each number aligned to
its size, and strings and sequences after a 32-bit count. The layout comes from the message class,
so it suits every distribution.
"""
