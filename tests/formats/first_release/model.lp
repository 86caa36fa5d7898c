Maximize
 obj: +3.0 int +2.0 Cgen -1.0 x_1,_2_ +0.0 é
  +1.0 name +0.5 Constant +15.0
Subject To
 Rst: +1.0 int +1.0 Cgen +1.0 name <= 9.5
 a_b: -1.0 <= +1.0 int -1.0 Cgen +1.0 Constant <= 1.5
 libre: +1.0 Cgen +1.0 x_1,_2_ >= -inf
 vidé: -2.0 <= <= 3.0
 e1: +1.0 x_1,_2_ >= -7.0
Bounds
 -inf <= x_1,_2_ <= -2.0
 2.0 <= name <= +inf
 0.0 <= Constant <= +4.0
General
 int
 Cgen
 é
 name
End
