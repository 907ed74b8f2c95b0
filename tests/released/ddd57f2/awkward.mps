* pdhg format 1: names are percent-encoded
NAME
ROWS
 N  obj
 G  R0
 G  C0
 G  é%20
 G  =1
 G  a%0D%0Ab
 G  %
 G  a%01
 G  a%ED%A0%80
 G  %2541
COLUMNS
    R0        obj       1
    R0        R0        1
    C0        obj       2
    C0        C0        1
    é%20      obj       3
    é%20      é%20      1
    =1        obj       4
    =1        =1        1
    a%0D%0Ab  obj       5
    a%0D%0Ab  a%0D%0Ab  1
    %         obj       6
    %         %         1
    a%01      obj       7
    a%01      a%01      1
    a%ED%A0%80  obj       8
    a%ED%A0%80  a%ED%A0%80  1
    %2541     obj       9
    %2541     %2541     1
RHS
    B         R0        1
    B         C0        2
    B         é%20      3
    B         =1        4
    B         a%0D%0Ab  5
    B         %         6
    B         a%01      7
    B         a%ED%A0%80  8
    B         %2541     9
RANGES
    RNG       R0        19
    RNG       C0        18
    RNG       é%20      17
    RNG       =1        16
    RNG       a%0D%0Ab  15
    RNG       %         14
    RNG       a%01      13
    RNG       a%ED%A0%80  12
    RNG       %2541     11
BOUNDS
ENDATA
