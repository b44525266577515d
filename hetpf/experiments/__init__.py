"""From a checked config to a result."""
