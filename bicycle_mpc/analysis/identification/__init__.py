"""Fits a vehicle to a driving log: read it, predict it, fit, and report."""
