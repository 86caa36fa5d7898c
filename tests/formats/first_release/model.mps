NAME model FREE
OBJSENSE
    MAX
ROWS
 N OBJ
 L st
 G a-b
 N libre
 G vidé
 G e1
COLUMNS
 MARKER 'MARKER' 'INTORG'
 int OBJ 3.0
 int st 1.0
 int a-b 1.0
 MARKER 'MARKER' 'INTEND'
 MARKER 'MARKER' 'INTORG'
 gen OBJ 2.0
 gen st 1.0
 gen a-b -1.0
 gen libre 1.0
 MARKER 'MARKER' 'INTEND'
 x[1,-2] OBJ -1.0
 x[1,-2] libre 1.0
 x[1,-2] e1 1.0
 MARKER 'MARKER' 'INTORG'
 é OBJ 0.0
 MARKER 'MARKER' 'INTEND'
 MARKER 'MARKER' 'INTORG'
 name OBJ 1.0
 name st 1.0
 MARKER 'MARKER' 'INTEND'
 Constant OBJ 0.5
 Constant a-b 1.0
RHS
 RHS OBJ -15.0
 RHS st 9.5
 RHS a-b -1.0
 RHS vidé -2.0
 RHS e1 -7.0
RANGES
 RNG a-b 2.5
 RNG vidé 5.0
BOUNDS
 PL BND int
 PL BND gen
 MI BND x[1,-2]
 UP BND x[1,-2] -2.0
 PL BND é
 LO BND name 2.0
 PL BND name
 UP BND Constant 4.0
ENDATA
