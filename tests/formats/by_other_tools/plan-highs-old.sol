5 4 : Number of columns and rows for primal or dual solution or basis
T Primal solution
T Dual solution
T Basis
Columns
2 -0 1
6 -0 1
0 -0 3
0 -2 0
0 -0 0
Rows
2 0 1
12 1.5 2
18 1 2
8 0 1
