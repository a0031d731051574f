"""From a task and a world to a reference: path, passing side and speed profile."""
