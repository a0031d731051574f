"""Real node processes. Tests wait for events, so a slow machine only slows them."""
