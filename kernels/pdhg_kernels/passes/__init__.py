"""The per-element arithmetic of every pass, written once and compiled by both back ends.

A body may branch on scalars, or on `anywhere`. Any other choice by element goes through `where`.
"""
