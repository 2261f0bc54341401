// The mesh of curved-panel.toml, in mm: gmsh -2 curved-panel.geo
length = 600; radius = 300; half = 35 * Pi / 180;

Point(1) = {0, 0, 0};
Point(2) = {0, -radius * Sin(half), radius * Cos(half)};
Point(3) = {0, radius * Sin(half), radius * Cos(half)};
Circle(1) = {3, 1, 2};
Transfinite Curve{1} = 49;
panel[] = Extrude {length, 0, 0} { Curve{1}; Layers{80}; Recombine; };

Physical Curve("root") = {1};
Physical Curve("tip") = {panel[0]};
Physical Surface("panel") = {panel[1]};
