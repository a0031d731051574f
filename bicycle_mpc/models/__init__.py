"""Vehicle parameters, the equations of motion and their stability."""
