"""Solvers for a `Problem`. They know nothing of cars."""
