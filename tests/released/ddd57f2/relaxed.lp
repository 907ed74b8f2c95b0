\ pdhg format 1: this is the LP relaxation of an integer model
Minimize
 obj: + 1 x
Subject To
 half: + 2 x = 1
Bounds
 0 <= x <= 1
End
