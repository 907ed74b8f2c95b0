NAME           Rows 3 Cols 2 Iters 4
 XL x         c2      
 XU y         r       
ENDATA
