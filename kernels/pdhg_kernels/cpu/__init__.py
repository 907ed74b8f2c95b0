"""The CPU back end: a packed matrix, eight rows to a vector, and a team of threads."""
