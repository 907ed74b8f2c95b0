"""A sparse LDLᵀ factorisation of a CPU engine's matrix: its order, its tree and its arrays."""
