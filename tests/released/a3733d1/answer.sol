# Status = optimal
# Objective value = 37.50000000000002
# pdhg format 1: names are percent-encoded
doors 2.000000000000006
x(1,2) 6.0
x/2 8.000000000000005
é%20y 0.0
# dual saw 0.0
# dual lathe 1.4999999999999998
# dual paint%20shop 1.0000000000000004
# dual 1 -4.899862698868306e-16
# dual a/b 0.0
# dual twice; 0.0
