# Status = optimal
# Objective value = 285.0
# pdhg format 1: names are percent-encoded
R0 1.0
C0 2.0
é%20 3.0
=1 4.0
a%0D%0Ab 5.0
% 6.0
a%01 7.0
a%ED%A0%80 8.0
%2541 9.0
# dual R0 1.0
# dual C0 2.0
# dual é%20 3.0
# dual =1 4.0
# dual a%0D%0Ab 5.0
# dual % 6.0
# dual a%01 7.0
# dual a%ED%A0%80 8.0
# dual %2541 9.0
