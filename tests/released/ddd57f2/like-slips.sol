# Status = optimal
# Objective value = 204.0
# pdhg format 1: names are percent-encoded
x 1.0
y 2.0
x,y 3.0
(x 4.0
abs(x) 5.0
y! 6.0
%23 7.0
'000 8.0
# dual x 1.0
# dual y 2.0
# dual x,y 3.0
# dual (x 4.0
# dual abs(x) 5.0
# dual y! 6.0
# dual %23 7.0
# dual '000 8.0
