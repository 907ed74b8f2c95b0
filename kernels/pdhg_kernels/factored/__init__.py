"""The loops of the factored preconditioner. Its solves are sequential, so they are for the CPU."""
