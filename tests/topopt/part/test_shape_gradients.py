"""Every quantity's gradient by shape, parameter and orientation, against differences."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from conditions import NAMES, stated
from differences import confirm_shape_gradient, first_part, nudged

import topopt
from topopt import Limit
from topopt._materials.tensors import rotations

pytestmark = pytest.mark.filterwarnings("ignore")


def own(body):
    """Reads every array that a user's quantity may."""
    arrays = {name: getattr(body, name) for name in ("displacement", "stress", "temperature")}
    value = sum(np.square(x).mean() for x in arrays.values()) + (body.mass.sum() + 1) ** 2

    def gradient(weight):
        parts = {name: 2 * weight * x / x.size for name, x in arrays.items()}
        by_mass = np.full(body.mass.shape, 2 * weight * (body.mass.sum() + 1))
        return topopt.Gradient(mass=by_mass, **parts)

    return value, gradient


QUANTITIES = {
    "compliance": Limit("compliance", most=1),
    "mass": Limit("mass", most=99),
    "displacement": Limit("displacement", most=1),
    "stress": Limit("stress", most=1),
    "failure": Limit("failure", most=1),
    "frequency": Limit("frequency", least=1),
    "buckling": Limit("buckling", least=1e6),  # a factor far above its limit is found roughly
    "heat": Limit("heat", most=1),
    "temperature": Limit("temperature", most=9),
    "own": Limit(own, most=1),
}


@cache
def solved(dim, condition=None):
    """A block of a graded ply with a hole, under a force, its weight and heat."""
    size, cells = (4, 2, 1)[:dim], (24, 12) if dim == 2 else (12, 6, 3)
    stiffness = topopt.orthotropic([140, 30, 30], [0.3] * 3, [15] * 3, dim)
    ply = topopt.Material(
        "ply",
        [0.5 * stiffness, stiffness],
        [1, 1.5],
        "free",
        [0, 1],
        strength={"tension": [90, 20], "compression": [70, 40], "shear": 15}
        if dim == 2
        else {"quadratic": [np.diag([1, 9, 9, 20, 20, 30]) / 4e3, np.eye(6) / 2e3]},
        conductivity=[np.diag([2, 1, 1][:dim]), np.diag([5, 1, 1][:dim])],
        expansion=[[1e-3, 9e-3, 5e-3], [3e-3, 2e-3, 0]],
    )
    wall, end = ({"box": [[x, 0, 0][:dim], [x, 2, 1][:dim]]} for x in (0, 4))
    loads = [
        topopt.Load(**end, force=[0.2, -1, 0.3][:dim]),
        topopt.Load(gravity=[0, -0.3, 0][:dim]),
    ]
    problem = topopt.Problem(
        topopt.grid(size, cells, "quad" if dim == 2 else None),
        [ply],
        **stated(condition, dim)
        if condition
        else {"supports": [topopt.Support(**wall)], "loads": loads},
        temperatures=[topopt.Temperature(**wall, value=1)],
        heats=[topopt.Heat(source=0.2)],
        void_conductivity=0.1,
        limits=QUANTITIES.values(),
    )
    centres = problem.mesh.centres
    density = (np.linalg.norm(centres[:, :2] - (2, 0.9), axis=1) / 1.2).clip(0, 1)
    turns = np.outer(0.3 * centres[:, 0], [0.2, 0.1, 1][6 - 2 * dim :])
    design = topopt.Design((density > 0.5) - 1, 0.2 + 0.1 * centres[:, 0], rotations(turns))
    result = topopt.optimize(problem, topopt.Settings(iterations=1, bound_solves=0))
    return first_part(replace(result, design=design, density=density[:, None]))


@cache
def moved(dim, condition, kind):
    return nudged(solved(dim, condition), kind)


@pytest.mark.parametrize("kind", ["shape", "material"])
@pytest.mark.parametrize("name", QUANTITIES)
@pytest.mark.parametrize("dim", [2, 3])
def test_finite_differences_confirm_the_gradient(dim, name, kind):
    confirm_gradient(dim, None, name, kind)


@pytest.mark.parametrize("kind", ["shape", "material"])
@pytest.mark.parametrize(("dim", "condition"), [*((2, name) for name in NAMES), (3, "fields")])
def test_finite_differences_under_each_condition(dim, condition, kind):
    for name in ("compliance", "displacement", "stress", "failure", "frequency", "buckling", "own"):
        confirm_gradient(dim, condition, name, kind)


def confirm_gradient(dim, condition, name, kind):
    k = 1 + list(QUANTITIES).index(name)
    confirm_shape_gradient(solved(dim, condition), k, *moved(dim, condition, kind))
