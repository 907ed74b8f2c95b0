Columns
    Index Status        Lower        Upper       Primal         Dual  Name
        0     BS            0          inf            2           -0  x
        1     BS            0            7            6           -0  y
        2     FR         -inf          inf            0           -0  z
        3     LB            0          inf            0           -2  w
        4     LB            0            7            0           -0  Rgr
Rows
    Index Status        Lower        Upper       Primal         Dual  Name
        0     BS         -inf            4            2            0  a
        1     UB         -inf           12           12          1.5  b
        2     UB         -inf           18           18            1  c
        3     BS            8            8            8            0  r

Model status: Optimal

Objective value: 36
