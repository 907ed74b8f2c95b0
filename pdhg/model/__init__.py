"""The solver's own form of a problem: checked arrays, their sizes, and who holds the rows."""
