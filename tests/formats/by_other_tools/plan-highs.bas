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
