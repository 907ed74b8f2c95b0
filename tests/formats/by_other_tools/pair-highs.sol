Model status
Optimal

# Primal solution values
Feasible
Objective 2
# Columns 2
c0 2
c1 0
# Rows 1
r0 2

# Dual solution values
Feasible
# Columns 2
c0 0
c1 1
# Rows 1
r0 1

# Basis
HiGHS_basis_file v2
Valid
# Columns 2
c0 1
c1 0
# Rows 1
r0 0
