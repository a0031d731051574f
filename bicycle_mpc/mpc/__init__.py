"""The two optimal control problems, and their solvers."""
