# Status = optimal
# Objective value = 37.499999999824766
# pdhg format 1: names are percent-encoded
doors 1.9999999999415885
x(1,2) 6.0
x/2 7.999999999931834
é%20y 0.0
# dual saw 1.191322596127975e-10
# dual lathe 1.5000000000408895
# dual paint%20shop 0.9999999999626471
# dual 1 -7.07352809633343e-12
# dual a/b 0.0
# dual twice; 0.0
