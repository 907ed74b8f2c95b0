Optimal - objective value 36.00000000
      0 x                      2                       0
      1 y                      6                       0
      2 w                      0                      -2
      3 z                      0                      -0
