"""The vectors and the factor of the factored preconditioner, beside a CPU engine."""
