Model status
Optimal

# Primal solution values
Feasible
Objective 36
# Columns -2 sparse
x 2 0
y 6 1
