"""The loops of presolve and postsolve."""
