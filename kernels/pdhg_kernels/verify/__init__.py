"""The loops of a verification on the host."""
