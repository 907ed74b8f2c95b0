"""The experiments of Lu and Zhang's paper."""
