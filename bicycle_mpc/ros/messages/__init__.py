"""Each message format, in both directions."""
