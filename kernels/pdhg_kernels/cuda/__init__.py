"""The same passes as on the CPU, by the same names, over slices of 32 rows."""
