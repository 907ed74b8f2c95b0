*<meta creator='lp_solve v5.5'>
*<meta rows=3>
*<meta columns=2>
*<meta equalities=0>
*<meta integers=0>
*<meta origsense='MAX'>
*
NAME                  
OBJSENSE
 MAX
ROWS
 N  R0      
 G  c1      
 L  c2      
 G  r       
COLUMNS
    x         R0        3.0000000000   c1        1.0000000000
    x         c2        1.0000000000   r         1.0000000000
    y         R0        2.0000000000   c1        1.0000000000
    y         c2        1.0000000000   r         -1.000000000
RHS
    RHS       R0        -10.00000000   c1        2.0000000000
    RHS       c2        5.0000000000   r         1.0000000000
RANGES
    RGS       r         2.0000000000
ENDATA
