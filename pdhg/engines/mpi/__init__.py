"""A group of processes. Only `group` imports MPI."""
