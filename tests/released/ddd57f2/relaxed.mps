* pdhg format 1: this is the LP relaxation of an integer model
NAME
ROWS
 N  obj
 E  half
COLUMNS
    x         obj       1
    x         half      2
RHS
    B         half      1
BOUNDS
 UP BND       x         1
ENDATA
