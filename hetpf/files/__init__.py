"""Reading and writing: the user's inputs and our stored results."""
