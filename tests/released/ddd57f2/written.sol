# Status = optimal
# Objective value = 37.5
# pdhg format 1: names are percent-encoded
doors 2.0
x(1,2) 6.0
x/2 8.0
é%20y 0.0
# dual saw 0.0
# dual lathe 1.5
# dual paint%20shop 1.0
# dual 1 0.0
# dual a/b 0.0
# dual twice; 0.0
