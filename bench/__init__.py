"""Benchmarks. `./run bench list` lists them."""
