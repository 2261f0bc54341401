"""Sensitivities, through every filter, against central differences."""

from dataclasses import replace

import numpy as np
import pytest
from cases import FIBRE, PLY, cantilever, copolymers, distorted, mixed, tetrahedra

import topopt
from topopt._geometry.constraints import Constraints
from topopt._materials.tensors import rotated, rotations
from topopt._solvers.equilibrium import Equilibrium
from topopt._space.design_space import DesignSpace
from topopt._space.fields import Derivatives
from topopt._space.variables import Penalty, Variables

SHELF = topopt.Region(box=[[1, 1], [2, 1.5]], fill="stripes")


def flat_problem(radius):
    plies = [
        topopt.Material("polar", 5 * PLY, 1.6, "free", period=360),
        topopt.Material("woven", 5 * (PLY + PLY[[1, 0, 2]][:, [1, 0, 2]]), 1.1, "free"),
        topopt.Material("fixed", 5 * PLY, 0.9, 20),
    ]
    regions = [
        topopt.Region(box=[[1.5, 0.5], [2, 1]]),
        topopt.Region(box=[[3.5, 0], [4, 1]], fill="stripes"),
        topopt.Region(box=[[0, 0], [1, 2]], allow=["stripes", "woven"]),
    ]
    mesh = distorted(mixed((4, 2), (8, 4)))
    return cantilever([*copolymers(), *plies], mesh, radius, regions=regions, thickness=0.7)


def solid_problem(mesh):
    orthotropic = topopt.orthotropic([900, 500, 300], [0.31, 0.22, 0.4], [200, 150, 110], dim=3)
    materials = [
        *copolymers("copolymer-10-3d")[3:5],
        topopt.Material("fibre", 5 * FIBRE, 1.5, "free"),
        topopt.Material("orthotropic", orthotropic, 1.2, "free"),
        topopt.Material(
            "skew", rotated(orthotropic, rotations(np.array([0.3, 0.2, 0.5]))), 1, "free"
        ),
    ]
    return cantilever(materials, distorted(mesh((4, 2, 2), (4, 2, 2)), 0.1), 1.4)


def ruled_problem(rules):
    rules = dict(rules)
    plies = [topopt.Material(f"ply{angle}", 5 * PLY, 0.9, angle) for angle in (20, -20)]
    mesh = topopt.grid((4, 2), (8, 4), "quad")
    mesh = distorted(mesh) if rules.pop("rough", False) else mesh
    return cantilever([*copolymers()[1:], *plies], mesh, 0.9, mass_fraction=0.8, **rules)


@pytest.mark.parametrize("penalty", [Penalty(3, 3, 0), Penalty(2.6, 1.4, 5, progress=0.1)])
@pytest.mark.parametrize(
    ("build", "argument"),
    [
        (flat_problem, 0.9),
        (flat_problem, 0),
        (solid_problem, topopt.grid),
        (solid_problem, tetrahedra),
        (ruled_problem, {"mirror": {"y": 1}, "min_width": 0.7}),
        (ruled_problem, {"mirror": {"y": 1}, "draw": "-x", "rough": True}),
        (ruled_problem, {"extrude": "y"}),
        (ruled_problem, {"build": "+y", "mirror": {"y": 1}}),
        (ruled_problem, {"build": "-x", "rough": True, "regions": [SHELF]}),
    ],
)
def test_central_differences(build, argument, penalty):
    problem, rng = build(argument), np.random.default_rng(3)
    space = DesignSpace(problem)
    equilibrium = Equilibrium(
        problem.mesh, [Constraints.holding(problem.fixed)], problem.forces, problem.thickness
    )
    cells, count = len(problem.volumes), len(problem.materials)
    turns = (len(space.embeddings), cells, 2 * problem.mesh.dim - 3)
    base = Variables(
        rng.uniform(0.3, 0.95, (count + len(space.parametric), cells)) / count,
        rotations(0.6 + 0.35 * rng.normal(size=turns)),
    )

    def evaluate(variables):
        field = space.stiffness_field(variables, space.mixture(variables, penalty))
        return field, equilibrium.solve_exactly(field.stiffness)

    def difference(moved, step=1e-4):
        ends = [evaluate(moved(h)) for h in (step, -step)]
        values = np.array([[solution.compliance, field.mixture.mass] for field, solution in ends])
        return (values[0] - values[1]) / (2 * step)

    field, solution = evaluate(base)
    slopes = space.sensitivities(base, field, Derivatives(-solution.energies))
    for rows in (np.s_[:count], np.s_[count:]):
        way = np.zeros_like(base.values)
        way[rows] = rng.uniform(-0.3, 1, way[rows].shape) * base.values[rows]
        found = difference(lambda h, w=way: replace(base, values=base.values + h * w))
        assert found == pytest.approx(
            [-np.vdot(slopes.gain, way), np.vdot(slopes.cost, way)], rel=1e-5
        )
    for material in range(turns[0]):
        way = np.zeros(turns)
        way[material] = rng.uniform(0, 2, turns[1:]) * np.sign(slopes.torque[material].T)
        found = difference(
            lambda h, w=way: replace(base, rotation=rotations(h * w) @ base.rotation)
        )
        assert found == pytest.approx([-np.vdot(slopes.torque.swapaxes(1, 2), way), 0], rel=1e-5)
