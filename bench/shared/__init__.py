"""What the benchmarks share. The tests use the models and the independent checks too."""
