"""What the user tells us: routes, goals and obstacles, and the body's distance to them."""
