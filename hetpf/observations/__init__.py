"""From what was observed to the likelihood that a filter uses."""
