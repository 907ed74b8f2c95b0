NAME           Rows 3 Cols 2 Iters 2
 XL x         c1      
 XL y         r       
ENDATA
