* pdhg format 1: names are percent-encoded
NAME
OBJSENSE
    MAX
ROWS
 N  obj
 L  saw
 L  lathe
 G  paint%20shop
 E  1
 G  a/b
 G  twice;
COLUMNS
    doors     obj       3
    doors     saw       1
    doors     paint%20shop  3
    doors     1         1
    doors     a/b       2
    doors     twice;    4
    x(1,2)    obj       5
    x(1,2)    lathe     2
    x(1,2)    paint%20shop  2
    x(1,2)    1         1
    x(1,2)    a/b       1
    x(1,2)    twice;    2
    x/2       1         -1
    x/2       a/b       1
    x/2       twice;    2
    é%20y     obj       -1
    é%20y     a/b       1
    é%20y     twice;    2
RHS
    B         obj       -1.5
    B         saw       4
    B         lathe     12
    B         paint%20shop  1
RANGES
    RNG       paint%20shop  17
    RNG       a/b       40
    RNG       twice;    90
BOUNDS
 UP BND       x(1,2)    10
 FR BND       x/2
 UP BND       é%20y     1
ENDATA
