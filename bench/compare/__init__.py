"""Whole solves beside other solvers, an earlier release, or other options."""
