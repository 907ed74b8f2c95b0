\ pdhg format 1: each variable named ~range... stands for the two sides of its row
Minimize
 obj: + 1 x + 2 y + 3 x,y + 4 (x + 5 abs(x) + 6 y! + 7 # + 8 '000
Subject To
 x: + 1 x - 1 ~range0 = 0
 y: + 1 y - 1 ~range1 = 0
 x,y: + 1 x,y - 1 ~range2 = 0
 (x: + 1 (x - 1 ~range3 = 0
 abs(x): + 1 abs(x) - 1 ~range4 = 0
 y!: + 1 y! - 1 ~range5 = 0
 #: + 1 # - 1 ~range6 = 0
 '000: + 1 '000 - 1 ~range7 = 0
Bounds
 1 <= ~range0 <= 20
 2 <= ~range1 <= 20
 3 <= ~range2 <= 20
 4 <= ~range3 <= 20
 5 <= ~range4 <= 20
 6 <= ~range5 <= 20
 7 <= ~range6 <= 20
 8 <= ~range7 <= 20
End
