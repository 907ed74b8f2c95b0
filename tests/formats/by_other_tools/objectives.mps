NAME 
ROWS
 N  first       2  3  1e-06  0
 N  second       1  1  1e-06  0
 G  c       
COLUMNS
    x         first     1
    x         c         1
    y         first     2
    y         second    1
    y         c         1
RHS
    RHS1      c         2
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
ENDATA
