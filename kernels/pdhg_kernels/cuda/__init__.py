"""The same passes as on the CPU, by the same names, over CSR."""
