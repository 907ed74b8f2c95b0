HiGHS_basis_file v2
Valid
# Columns 2
c0 1
c1 0
# Rows 1
r0 0
