"""The per-element arithmetic of every pass, written once and compiled by both back ends.

`program.Pass` says what a body gets, and each field's declaration what it holds.
A body may branch on scalars, or on `anywhere`. Any other choice by element goes through `where`.
"""
