NAME
ROWS
 N  obj
 G  x
 G  y
 G  x,y
 G  (x
 G  abs(x)
 G  y!
 G  #
 G  '000
COLUMNS
    x         obj       1
    x         x         1
    y         obj       2
    y         y         1
    x,y       obj       3
    x,y       x,y       1
    (x        obj       4
    (x        (x        1
    abs(x)    obj       5
    abs(x)    abs(x)    1
    y!        obj       6
    y!        y!        1
    #         obj       7
    #         #         1
    '000      obj       8
    '000      '000      1
RHS
    B         x         1
    B         y         2
    B         x,y       3
    B         (x        4
    B         abs(x)    5
    B         y!        6
    B         #         7
    B         '000      8
RANGES
    RNG       x         19
    RNG       y         18
    RNG       x,y       17
    RNG       (x        16
    RNG       abs(x)    15
    RNG       y!        14
    RNG       #         13
    RNG       '000      12
BOUNDS
ENDATA
