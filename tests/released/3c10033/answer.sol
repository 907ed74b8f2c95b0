# Status = optimal
# Objective value = 37.49999999999977
# pdhg format 1: names are percent-encoded
doors 1.9999999999999254
x(1,2) 6.0
x/2 8.000000000000199
é%20y 0.0
# dual saw 7.194245199571014e-13
# dual lathe 1.5000000000002343
# dual paint%20shop 0.9999999999997491
# dual 1 3.326180269403696e-14
# dual a/b 0.0
# dual twice; 0.0
