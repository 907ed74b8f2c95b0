NAME plan
OBJSENSE MAX
ROWS
 N  OBJ
 L  a       
 L  b       
 L  c       
 E  r       
COLUMNS
    x         OBJ       3
    x         a         1
    x         c         3
    x         r         1
    y         OBJ       5
    y         b         2
    y         c         2
    y         r         1
    z         OBJ       0
    w         OBJ       -1
    w         c         1
    w         r         1
    Rgr       r         1
RHS
    RHS1      a         4
    RHS1      b         12
    RHS1      c         18
    RHS1      r         8
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 UP BND1      y         7
 FR BND1      z       
 UP BND1      Rgr       7
ENDATA
