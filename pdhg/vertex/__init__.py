"""HiGHS's crossover, simplex and ranging. highspy is imported only when one of them is used."""
