NAME plan 5 Variables 4 Constraints
 XL x         b       
 XL y         r       
ENDATA
