"""Every quantity against a closed form, and its gradient against central differences."""

import numpy as np
import pytest
from cases import FIBRE, PLY, copolymers, distorted, mixed
from conditions import NAMES, heated, ply, stated, tied
from differences import confirm_gradients

import topopt
from topopt import Heat, Limit, Load, Material, Objective, PointMass, Problem, Support, Temperature
from topopt._materials.strength import Criterion

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")

STRENGTH = {"tension": [15, 0.5], "compression": [12, 2.5], "shear": [0.7]}
ONCE = topopt.Settings(iterations=1, bound_solves=0)
BUCKLING = Limit("buckling", least=1e6)  # it must bind: far above a limit, modes are left rough


def everything_read(body):
    """A quantity of a user's own, which reads every array."""
    names = ("displacement", "stress", "stiffness", "mass", "presence", "temperature")
    arrays = {name: getattr(body, name) for name in names}
    scales = {
        name: np.cos(np.arange(x.size)).reshape(x.shape) ** 2 / x.size for name, x in arrays.items()
    }
    value = sum(np.vdot(scales[name], x) for name, x in arrays.items())
    return value, lambda weight: topopt.Gradient(**{name: weight * scales[name] for name in names})


def posed(dim, cooler):
    if dim == 2:
        mesh, stripes = distorted(mixed((4, 2), (8, 4))), copolymers()[1]
        rows = np.outer(np.linspace(1, 2, len(stripes.parameter)), [90, 60, 0])
        forms = [Criterion.of(3 + k / 2).quadratic + np.eye(6) / (30 + k) for k in range(len(rows))]
        graded = Material(
            "graded", stripes.stiffness, stripes.density, "free", stripes.parameter,
            out_of_plane=rows, strength={"quadratic": forms}, conductivity=rows[:, :2] / 30,
        )  # fmt: skip
        materials = [
            graded,
            Material("ply", 5 * PLY, 1.6, "free", strength=STRENGTH, conductivity=[5, 1]),
        ]
    else:
        mesh = distorted(topopt.grid((4, 2, 2), (4, 2, 2)), 0.1)
        materials = [Material("ply", FIBRE, 1.6, "free", strength=STRENGTH, conductivity=[5, 1, 1])]
    far = mesh.points.max(axis=0)
    materials.append(
        Material("resin", topopt.isotropic(90, 0.35, dim), 1.2, strength=2, conductivity=2)
    )
    wall = {"box": [0 * far, far * (0, 1, 1)[:dim]]}
    loads = [
        Load(at=far, force=(0.2, -1, 0.3)[:dim], case="tip"),
        Load(gravity=(0.1, -0.3, 0)[:dim], case="weight"),
    ]
    limits = [
        Limit("compliance", weights={"tip": 2, "weight": 0.5}, most=1),
        Limit("mass", material="resin", most=1),
        Limit("displacement", most=1),
        Limit("displacement", box=[far / 2, far], direction=np.ones(dim), case="tip", least=-1),
        Limit("stress", most=1),
        Limit("failure", box=[0 * far, 0.8 * far], most=1),
        Limit("frequency", least=1),
        BUCKLING,
        Limit("heat", most=1),
        Limit("temperature", most=1),
        Limit(everything_read, most=1),
    ]
    return Problem(
        mesh, materials, [Support(**wall)], loads, limits=limits, filter_radius=1.1, mass=5,
        point_masses=[PointMass(at=far, mass=0.7)], heats=[Heat(source=0.3)],
        temperatures=[Temperature(**wall, value=20), Temperature(at=far, value=cooler)],
    )  # fmt: skip


@pytest.mark.parametrize(("dim", "cooler"), [(2, 20), (2, 23), (3, 19)])
def test_central_differences(dim, cooler):
    confirm_gradients(posed(dim, cooler))


@pytest.mark.parametrize("name", [*NAMES, "tie"])
@pytest.mark.parametrize("dim", [2, 3])
def test_central_differences_under_each_condition(dim, name):
    keys = stated("fields" if name == "tie" else name, dim) | heated(dim)
    mesh = topopt.grid((4, 2, 1)[:dim], (8, 4) if dim == 2 else (4, 2, 1))
    if name == "tie":
        mesh, *keys["ties"] = tied(dim)
    stiffness, expansion = ply(dim).stiffness, [[1e-4, 9e-4, 5e-4], [3e-4, 2e-4, 0]]
    materials = [
        Material(
            "graded", [0.5 * stiffness, stiffness], [1, 1.5], "free", [0, 1],
            strength=3, conductivity=[2, 3], expansion=expansion,
        ),
        ply(dim, cylindrical=[[-1, 0, 0], [-1, 0, 1]], strength=STRENGTH),
    ]  # fmt: skip
    limits = [Limit(of, most=1) for of in ("displacement", "stress", "failure", everything_read)]
    limits += [Limit("compliance", case="b", most=1), Limit("frequency", least=1)]
    limits += [BUCKLING]
    if name in ("rigid", "spreading"):
        limits += [Limit("displacement", rigid="pin", most=1)]
    # With more mass the loaded cells are solid, and a peak in them may have no slope to compare.
    problem = Problem(mesh, materials, **keys, limits=limits, filter_radius=1.1, mass=1)
    confirm_gradients(problem, 2e-3)  # the penalty in the matrix leaves twelve digits


def solid(mesh, material, supports=(), loads=(), **options):
    whole = topopt.Region(
        box=[mesh.points.min(axis=0), mesh.points.max(axis=0)], fill=material.name
    )
    problem = Problem(
        mesh, [material], supports, loads, regions=[whole], mass_fraction=1, **options
    )
    return topopt.optimize(problem, ONCE)


@pytest.mark.parametrize(("clamped", "omega"), [(False, 68.7), (True, 146.1)])
def test_du_and_olhoffs_beams(clamped, omega):
    material = Material("half", 0.125 * topopt.isotropic(1e7, 0.3, plane="stress"), 0.5)
    ends = [Support(box=[[x, 0], [x, 1]]) if clamped else Support(at=(x, 0.5)) for x in (0, 8)]
    mesh = topopt.grid((8, 1), (160, 20), "quad")
    result = solid(mesh, material, ends, objective=Objective(maximize="frequency"))
    assert 2 * np.pi * result.objective == pytest.approx(omega, rel=0.01)
    assert np.abs(result.mode[..., 1]).argmax() in np.flatnonzero(np.isclose(mesh.points[:, 0], 4))


def test_a_hanging_bar_converges_at_second_order():
    def error(cells, order=1):
        mesh, material = (
            topopt.grid((1, 6), (1, cells), "quad"),
            Material("m", topopt.isotropic(7, 0), 2),
        )
        top, weight = Support(box=[[0, 6], [1, 6]]), Load(gravity=(0, -3))
        result = solid(mesh, material, [top], [weight], thickness=0.5, order=order)
        assert result.cases["default"]["compliance"] == pytest.approx(result.compliance)
        return 1 - result.compliance / ((2 * 3) ** 2 * 0.5 * 6**3 / (3 * 7))

    assert error(4) / error(8) == pytest.approx(4, rel=1e-3)
    assert error(2, order=2) == pytest.approx(0, abs=1e-7)


def test_tsai_wu_fails_at_each_strength():
    criterion = Criterion.of(
        {"tension": [9, 2, 3], "compression": [7, 5, 4], "shear": [1, 1.5, 0.8]}
    )
    assert criterion.index(np.diag([9.0, 2, 3, 0.8, 1.5, 1]), None) == pytest.approx(1)
    assert criterion.index(-2 * np.diag([7.0, 5, 4, 0.8, 1.5, 1]), None) == pytest.approx(2)


def test_a_heated_slab_between_two_temperatures():
    mesh, metal = topopt.grid((4, 1), (16, 2), "quad"), Material("m", conductivity=[2, 5], angle=90)
    ends = [Temperature(box=[[x, 0], [x, 1]], value=value) for x, value in ((0, 10), (4, 18))]
    result = solid(
        mesh, metal, temperatures=ends, heats=[Heat(source=3)], objective=Objective("temperature")
    )
    x = mesh.points[:, 0]
    assert result.temperature == pytest.approx(10 + 2 * x + 3 * x * (4 - x) / (2 * 5))
    assert (result.objective, result.cases) == (pytest.approx(18), {})
