"""The CPU cores of one process."""
