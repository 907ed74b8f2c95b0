NAME          BLANK      VALUES
 XU x              b     2.          
 XU y              c     6.          
 BS z      _dummy_     0.0         
ENDATA
