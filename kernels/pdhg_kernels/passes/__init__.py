"""The per-element arithmetic of every pass, written once and compiled by both back ends.

A body may branch on scalars only. Anything that depends on the element goes through `where`.
"""
