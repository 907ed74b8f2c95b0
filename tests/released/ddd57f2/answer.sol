# Status = optimal
# Objective value = 37.5
# pdhg format 1: names are percent-encoded
doors 1.999999999999999
x(1,2) 6.0
x/2 7.99999999999999
é%20y 0.0
# dual saw 9.414691248821327e-14
# dual lathe 1.5000000000000249
# dual paint%20shop 0.999999999999956
# dual 1 3.7916979504132554e-14
# dual a/b 0.0
# dual twice; 0.0
