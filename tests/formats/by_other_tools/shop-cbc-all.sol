Optimal - objective value 36.00000000
      0 a                      2                      -0
      1 b                     12                     1.5
      2 c                     18                       1
      3 r                      8                      -0
      0 x                      2                       0
      1 y                      6                       0
      2 w                      0                      -2
      3 z                      0                      -0
