objective value:                                   36
x                                                   2 	(obj:3)
y                                                   6 	(obj:5)
