NAME          warmlp  FREE
 XU int       st
 XU gen       a-b
 XL x[1,-2]   e1
 UL Constant  _dummy_
ENDATA
