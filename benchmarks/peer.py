"""The speed benchmarks' cantilever in pyMOTO: RADIUS ITERATIONS NX NY [NZ]."""

import sys

import numpy as np
import pymoto
from pymoto import solvers

radius, iterations, nx, ny, *depth = map(int, sys.argv[1:])
domain = pymoto.VoxelDomain(nx, ny, *depth)
layers = np.arange(domain.nelz + 1)
wall = domain.get_nodenumber(0, *np.meshgrid(np.arange(ny + 1), layers)).ravel()
held = (domain.dim * wall[:, None] + np.arange(domain.dim)).ravel()
shares = np.convolve(np.ones(domain.nelz), [0.5, 0.5]) / domain.nelz if depth else 1.0
force = np.zeros(domain.dim * domain.nnodes)
force[domain.dim * domain.get_nodenumber(nx, 0, layers) + 1] = -shares

if depth:
    levels = [solvers.GeometricMultigrid(domain)]
    while levels[-1].sub_domain.nel > 2000:
        levels.append(solvers.GeometricMultigrid(levels[-1].sub_domain))
        levels[-2].inner_level = levels[-1]
    solver = solvers.CG(preconditioner=levels[0], tol=1e-5)
else:
    solver = solvers.SolverSparseCholeskyCVXOPT()

design = pymoto.Signal("design", np.full(domain.nel, 0.3))
with pymoto.Network() as network:
    filtered = pymoto.DensityFilter(domain, radius=radius)(design)
    modulus = pymoto.MathExpression("1e-9 + (1 - 1e-9) * inp0^3")(filtered)
    matrix = pymoto.AssembleStiffness(domain, bc=held, plane="stress")(modulus)
    solve = pymoto.LinSolve(symmetric=True, positive_definite=True, solver=solver)
    compliance = pymoto.EinSum("i,i->")(solve(matrix, force), force)
pymoto.minimize_oc(
    design, compliance, network, iterations, 0, 0, move=0.05, verbosity=0, l1l2tol=1e-9
)
print(float(compliance.state))
