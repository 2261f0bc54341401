"""A cantilever built along y, by pyMOTO's overhang filter: RADIUS FRACTION NX NY.

It prints the compliance of the design in whole cells, the densest of which fill the volume.
"""

import sys

import numpy as np
import pymoto

radius, fraction, nx, ny = (
    kind(x) for kind, x in zip((float, float, int, int), sys.argv[1:], strict=True)
)
domain = pymoto.VoxelDomain(nx, ny)
held = (2 * domain.get_nodenumber(0, np.arange(ny + 1))[:, None] + np.arange(2)).ravel()
force = np.zeros(2 * domain.nnodes)
force[2 * domain.get_nodenumber(nx, ny // 2) + 1] = -1


def compliance_of(density: pymoto.Signal) -> pymoto.Signal:
    modulus = pymoto.MathExpression("1e-9 + (1 - 1e-9) * inp0^3")(density)
    matrix = pymoto.AssembleStiffness(domain, bc=held, plane="stress")(modulus)
    solve = pymoto.LinSolve(hermitian=True, solver=pymoto.solvers.SolverSparseCholeskyCVXOPT())
    return pymoto.EinSum("i,i->")(solve(matrix, force), force)


design = pymoto.Signal("design", np.full(domain.nel, fraction))
for beta in (1, 2, 4, 8, 16):
    with pymoto.Network() as network:
        filtered = pymoto.DensityFilter(domain, radius=radius)(design)
        step = f"0.5 + tanh({beta} * (inp0 - 0.5)) / {2 * np.tanh(beta / 2)}"
        printed = pymoto.OverhangFilter(domain)(pymoto.MathExpression(step)(filtered))
        objective = pymoto.Scaling(scaling=100.0)(compliance_of(printed))
        volume = pymoto.EinSum("i->")(printed)
        limit = pymoto.Scaling(scaling=10.0, maxval=fraction * domain.nel)(volume)
    pymoto.minimize_mma(design, [objective, limit], network, maxit=60, verbosity=0)

whole = np.zeros(domain.nel)
whole[np.argsort(-printed.state)[: int(fraction * domain.nel)]] = 1
print(float(compliance_of(pymoto.Signal("whole", whole)).state))
