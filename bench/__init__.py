"""Benchmarks. Run each as `python -m bench.NAME`; docs/performance.md lists them."""
