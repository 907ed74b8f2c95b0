NAME plan 5 Variables 4 Constraints
 XL C0        R1      
 XL C1        R3      
ENDATA
