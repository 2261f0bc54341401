// The bracket of the tutorial, in mm. Mesh it with: gmsh -2 bracket.geo
SetFactory("OpenCASCADE");

// The plate: a wall edge 70 high, tapering to a round nose.
Point(1) = {0, 0, 0};    Point(2) = {30, 0, 0};   Point(3) = {106, 36, 0};
Point(4) = {106, 70, 0}; Point(5) = {0, 70, 0};   Point(6) = {106, 53, 0};
Point(7) = {123, 53, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Circle(3) = {3, 6, 7}; Circle(4) = {7, 6, 4};
Line(5) = {4, 5}; Line(6) = {5, 1};
Curve Loop(1) = {1:6}; Plane Surface(1) = {1};

// Three holes, each in a collar.
x[] = {12, 12, 106}; y[] = {12, 58, 53}; r[] = {4, 4, 6};
For i In {0:2}
  Disk(10 + i) = {x[i], y[i], 0, r[i] + 3};
  Disk(20 + i) = {x[i], y[i], 0, r[i]};
EndFor
BooleanDifference{ Surface{1, 10:12}; Delete; }{ Surface{20:22}; Delete; }
BooleanFragments{ Surface{:}; Delete; }{}

For i In {0:2}
  a = r[i] + 0.1; b = r[i] + 3.1;
  holes~{i}() = Curve In BoundingBox{x[i] - a, y[i] - a, -1, x[i] + a, y[i] + a, 1};
  collars~{i}() = Surface In BoundingBox{x[i] - b, y[i] - b, -1, x[i] + b, y[i] + b, 1};
EndFor
Physical Curve("bolts") = {holes_0(), holes_1()};
Physical Curve("pin") = {holes_2()};
Physical Surface("collars") = {collars_0(), collars_1(), collars_2()};
Physical Surface("plate") = {Surface{:}};

Mesh.MeshSizeMax = 1;
Mesh.RecombineAll = 1;
