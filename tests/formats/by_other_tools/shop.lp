Maximize
 obj: 3 x + 5 y - w + 0 z
Subject To
 a: x <= 4
 b: 2 y <= 12
 c: 3 x + 2 y + w <= 18
 r: x + y + w >= 1
Bounds
 y <= 7
 z free
End
