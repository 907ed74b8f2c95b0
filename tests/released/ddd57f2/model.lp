\ pdhg format 1: names are percent-encoded
\ pdhg format 1: each variable named ~range... stands for the two sides of its row
Maximize
 obj: + 3 doors + 5 x(1,2) + 0 x%2F2 - 1 %C3%A9%20y + 1.5
Subject To
 saw: + 1 doors <= 4
 lathe: + 2 x(1,2) <= 12
 paint%20shop: + 3 doors + 2 x(1,2) - 1 ~range2 = 0
 %31: + 1 doors + 1 x(1,2) - 1 x%2F2 = 0
 a%2Fb: + 2 doors + 1 x(1,2) + 1 x%2F2 + 1 %C3%A9%20y - 1 ~range4 = 0
 twice%3B: + 4 doors + 2 x(1,2) + 2 x%2F2 + 2 %C3%A9%20y - 1 ~range5 = 0
Bounds
 0 <= x(1,2) <= 10
 x%2F2 free
 0 <= %C3%A9%20y <= 1
 1 <= ~range2 <= 18
 0 <= ~range4 <= 40
 0 <= ~range5 <= 90
End
