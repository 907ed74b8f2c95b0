Model status
Optimal

# Primal solution values
Feasible
Objective 36
# Columns 5
x 2
y 6
z 0
w 0
Rgr 0
# Rows 4
a 2
b 12
c 18
r 8

# Dual solution values
Feasible
# Columns 5
x 0
y 0
z 0
w -2
Rgr 0
# Rows 4
a 0
b 1.5
c 1
r 0

# Basis
HiGHS_basis_file v2
Valid
# Columns 5
x 1
y 1
z 3
w 0
Rgr 0
# Rows 4
a 1
b 2
c 2
r 1
