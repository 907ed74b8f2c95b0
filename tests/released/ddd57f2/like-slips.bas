NAME
 XL x         x
 XL y         y
 XL x,y       x,y
 XL (x        (x
 XL abs(x)    abs(x)
 XL y!        y!
 XL #         #
 XL '000      '000
ENDATA
