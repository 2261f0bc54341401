"""Every gradient on a shell, of a design and of a part, against central differences."""

from dataclasses import replace

import numpy as np
import pytest
from differences import confirm_gradients, confirm_shape_gradient, first_part, nudged
from shells import CARBON, KINDS, barrel, metal, sheet

import topopt
from topopt import Limit, Load, Support
from topopt._materials.tensors import rotations

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")

STRENGTH = {"tension": [1500, 50], "compression": [1200, 250], "shear": 70}
STACK = topopt.Material(
    "stack", CARBON, 1.6, "free", layup=[0, 35, 90], thickness=[0.05, 0.2], strength=STRENGTH
)


def own(body):
    arrays = {name: getattr(body, name) for name in ("displacement", "stress", "mass")}
    value = sum(np.square(x).mean() for x in arrays.values())
    return value, lambda w: topopt.Gradient(**{k: 2 * w * x / x.size for k, x in arrays.items()})


LOCAL = [Limit("stress", most=1), Limit("failure", most=1)]
OTHERS = [Limit("mass", most=99), Limit("displacement", most=1), Limit(own, most=1)]
OTHERS += [Limit("frequency", least=1), Limit("buckling", least=1e6)]


def posed(mesh, materials, limits, **more):
    supports = [Support(group="s0"), Support(group="t0", stiffness=[0, 50, 0], case="weight")]
    loads = [
        Load(group="s1", force=(-8, 0.3, -0.2), case="tip"),
        Load(group="s1", moment=(0.1, 0.2, 0), case="tip"),
        Load(gravity=(-9, 0, -1), case="weight"),
        Load(spin={"axis": [(5, 0, 0), (5, 0, 1)], "rate": 0.5}, case="weight"),
    ]
    return topopt.Problem(mesh, materials, supports, loads, limits=limits, **more)


@pytest.mark.parametrize(("element", "order"), KINDS)
def test_of_a_design(element, order):
    mesh = sheet(barrel(4, 2, 70, -35), (6 // order, 4), element, order, jitter=0.2 * (order - 1))
    steered = topopt.Material(
        "steered", CARBON, layup=[20, -20], thickness=0.1, direction=(1, 1, 0), offset=0.5,
        strength=STRENGTH,
    )  # fmt: skip
    materials = [STACK, steered, metal([0.04, 0.1], 7e4, strength=200)]
    more = {"filter_radius": 1.1, "mirror": {"y": 0} if order == 1 else None}
    confirm_gradients(posed(mesh, materials, OTHERS, **more))
    confirm_gradients(posed(mesh, materials, LOCAL, **more), 2e-5)  # no other ply becomes the worst


def test_of_a_part():
    problem = posed(sheet(barrel(4, 2, 70), (14, 8)), [STACK], LOCAL + OTHERS)
    centres = problem.mesh.centres
    density = (np.linalg.norm(centres - (2, 1.1, 1.67), axis=1) / 1.2).clip(0, 1)
    design = topopt.Design(
        (density > 0.5) - 1, 0.1 + 0.01 * centres[:, 0], rotations(0.3 * centres[:, :1])
    )
    result = topopt.optimize(problem, topopt.Settings(iterations=1))
    analysis = first_part(replace(result, design=design, density=density[:, None]))
    for kind in ("shape", "material"):
        moved = nudged(analysis, kind)
        for k in range(len(analysis.merit.measurements)):
            confirm_shape_gradient(analysis, k, *moved)
