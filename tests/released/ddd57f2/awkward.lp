\ pdhg format 1: names are percent-encoded
\ pdhg format 1: each variable named ~range... stands for the two sides of its row
Minimize
 obj: + 1 R0 + 2 C0 + 3 %C3%A9%20 + 4 %3D1 + 5 a%0D%0Ab + 6 % + 7 a%01 + 8 a%ED%A0%80 + 9 %2541
Subject To
 R0: + 1 R0 - 1 ~range0 = 0
 C0: + 1 C0 - 1 ~range1 = 0
 %C3%A9%20: + 1 %C3%A9%20 - 1 ~range2 = 0
 %3D1: + 1 %3D1 - 1 ~range3 = 0
 a%0D%0Ab: + 1 a%0D%0Ab - 1 ~range4 = 0
 %: + 1 % - 1 ~range5 = 0
 a%01: + 1 a%01 - 1 ~range6 = 0
 a%ED%A0%80: + 1 a%ED%A0%80 - 1 ~range7 = 0
 %2541: + 1 %2541 - 1 ~range8 = 0
Bounds
 1 <= ~range0 <= 20
 2 <= ~range1 <= 20
 3 <= ~range2 <= 20
 4 <= ~range3 <= 20
 5 <= ~range4 <= 20
 6 <= ~range5 <= 20
 7 <= ~range6 <= 20
 8 <= ~range7 <= 20
 9 <= ~range8 <= 20
End
