"""Scans and maps, and what the car believes from them. Places are complex numbers."""
