"""Where the car will be when the command acts, and what has been learned of it."""
