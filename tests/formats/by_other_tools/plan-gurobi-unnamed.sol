# Solution for model plan
# Objective value = 36
C0 2
C1 6
C2 0
C3 0
RgR3 0
