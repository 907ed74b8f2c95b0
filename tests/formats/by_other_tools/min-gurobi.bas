NAME  3 Variables 3 Constraints
 XL x         c1      
 XL y         r       
ENDATA
