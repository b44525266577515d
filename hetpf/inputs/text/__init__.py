"""From bytes to text, from text to cells, and from cells to numbers and dates."""
