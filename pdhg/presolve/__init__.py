"""Presolve and postsolve: a chain of stages, each of which can undo itself."""
