"""One assembly and solve of a clamped laminate with pyfe3d and CHOLMOD.

python -m benchmarks.peer_shell MESH.npz

It prints the least time of several, and the compliance. The elements, the sparsity and the symbolic
factor are made beforehand, as an optimizer would keep them.
"""

import sys
from time import perf_counter

import cvxopt
import numpy as np
import pyfe3d
from cvxopt import cholmod
from pyfe3d.shellprop_utils import laminated_plate

with np.load(sys.argv[1]) as file:
    points, cells, held, forces, layup = (
        file[name] for name in ("points", "cells", "held", "forces", "layup")
    )
    section = laminated_plate(layup.tolist(), file["ply"].item(), tuple(file["moduli"]))
size, coordinates = pyfe3d.Quad4Data().KC0_SPARSE_SIZE, points.ravel()
rows, columns = np.zeros((2, size * len(cells)), pyfe3d.INT)
values, probe, quads = np.zeros(len(rows)), pyfe3d.Quad4Probe(), []
for index, nodes in enumerate(cells.tolist()):
    quads.append(quad := pyfe3d.Quad4(probe))
    quad.n1, quad.n2, quad.n3, quad.n4 = nodes
    quad.c1, quad.c2, quad.c3, quad.c4 = (6 * node for node in nodes)
    quad.init_k_KC0 = index * size
    quad.update_rotation_matrix(coordinates, 1, 0, 0)


def assemble(values_only: bool) -> None:
    values[:] = 0
    for quad in quads:
        quad.update_probe_xe(coordinates)
        quad.update_KC0(rows, columns, values, section, values_only)


assemble(values_only=False)
free = np.repeat(~held, 6)
number, count = free.cumsum() - 1, int(free.sum())
lower = np.flatnonzero(free[rows] & free[columns] & (rows >= columns))
keys, places = np.unique(number[columns[lower]] * count + number[rows[lower]], return_inverse=True)
matrix = cvxopt.spmatrix(1.0, keys % count, keys // count)
factor, load = cholmod.symbolic(matrix), np.pad(forces, ((0, 0), (0, 3))).ravel()[free]
times = []
for _ in range(3):
    began = perf_counter()
    assemble(values_only=True)
    matrix.V = cvxopt.matrix(np.bincount(places, values[lower]))
    cholmod.numeric(matrix, factor)
    cholmod.solve(factor, displacement := cvxopt.matrix(load))
    times.append(perf_counter() - began)
print(min(times), load @ np.ravel(displacement))
