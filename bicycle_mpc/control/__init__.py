"""Routes, obstacles, the optimal control problems, their solvers and the controller."""
