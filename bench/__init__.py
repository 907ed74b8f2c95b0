"""Benchmarks. Run each as `python -m bench.NAME` from the checkout; docs/performance.md lists them."""
