"""Turns a route and obstacles into a collision-free reference for the tracking problem."""
