c Problem:    g
c Rows:       5
c Columns:    5
c Non-zeros:  12
c Status:     OPTIMAL
c Objective:  OBJ = 36 (MAXimum)
c
s bas 5 5 f f 36
i 1 b 36 0
i 2 b 2 0
i 3 u 12 1.5
i 4 u 18 1
i 5 b 8 0
j 1 b 2 0
j 2 b 6 0
j 3 f 0 0
j 4 l 0 -2
j 5 l 0 0
e o f
