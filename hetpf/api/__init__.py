"""The public functions and their results. They check their arguments, and hand them to `runs`."""
