* pdhg format 1: names are percent-encoded
NAME
 XU doors     lathe
 XU x(1,2)    paint%20shop
 XL x/2       1
ENDATA
