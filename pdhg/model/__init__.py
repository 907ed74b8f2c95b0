"""The minimisation inside: clean arrays, their sizes, and who holds the rows."""
