* pdhg format 1: names are percent-encoded
NAME
 XL R0        R0
 XL C0        C0
 XL é%20      é%20
 XL =1        =1
 XL a%0D%0Ab  a%0D%0Ab
 XL %         %
 XL a%01      a%01
 XL a%ED%A0%80  a%ED%A0%80
 XL %2541     %2541
ENDATA
