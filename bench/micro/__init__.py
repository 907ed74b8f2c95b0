"""Microbenchmarks: single kernels and small loops, on the CPU and on a GPU."""
