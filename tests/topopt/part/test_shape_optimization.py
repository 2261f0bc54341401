"""A part's limits hold at its nodes, and its shape goes where theory says."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import topopt
from topopt import Limit, Load, Material, Objective, Problem, Region, Settings, Support
from topopt._part.part import Part

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
ALLOY = Material("alloy", topopt.isotropic(1000, 0.3, plane="stress"))


def as_drawn(problem, solid):
    result = topopt.optimize(problem, Settings(iterations=1, bound_solves=0))
    design = replace(result.design, material=solid - 1)
    mass = problem.volumes @ solid
    return replace(result, design=design, density=1.0 * solid[:, None], mass=mass, intact=True)


def quarter_plate(side, cells, pulls, **options):
    """With rollers on its planes of symmetry."""
    rollers = [
        Support(box=[[0, 0], [0, side]], fix=["x"]),
        Support(box=[[0, 0], [side, 0]], fix=["y"]),
    ]
    loads = [Load(box=[[side, 0], [side, side]], traction=(pulls[0], 0))]
    loads += [Load(box=[[0, side], [side, side]], traction=(0, pulls[1]))]
    mesh = topopt.grid((side, side), (cells, cells), "quad")
    return Problem(mesh, [ALLOY], rollers, loads, **options)


@pytest.mark.long
def test_a_square_hole_becomes_the_ellipse_of_even_stress():
    """Under stresses of 2 : 1, the best hole has axes of 2 : 1, and their sum at its edge."""
    limit = Limit("mass", most=99)
    problem = quarter_plate(10, 100, (2, 1), objective=Objective("stress"), limits=[limit])
    part = topopt.smooth(as_drawn(problem, problem.mesh.centres.max(axis=1) > 1))
    points = part.problem.mesh.points
    a, b = (points[np.abs(points[:, 1 - axis]) < 1e-9, axis].min() for axis in (0, 1))
    assert 98.8 < part.mass <= 99  # the hole's size hardly matters, so this limit need not bind
    assert part.objective == pytest.approx(3, rel=0.03)
    assert a / b == pytest.approx(2, rel=0.1)


def test_a_cut_that_severs_the_part_costs_one_step_and_not_the_rest(monkeypatch):
    """A tie of any shape weighs at least its force times its length over the stress."""
    recut, failures = Part.recut, [topopt.InputError("it falls apart")]

    def severing(*arguments):
        if failures:
            raise failures.pop()
        return recut(*arguments)

    monkeypatch.setattr(Part, "recut", severing)
    supports = [Support(box=[[0, 0], [0, 1]], fix=["x"]), Support(box=[[0, 0], [2, 0]], fix=["y"])]
    question = {"objective": Objective("mass"), "limits": [Limit("stress", most=2)]}
    pull = Load(box=[[2, 0], [2, 0.3]], force=(0.4, 0))
    problem = Problem(topopt.grid((2, 1), (20, 10), "quad"), [ALLOY], supports, [pull], **question)
    part = topopt.smooth(as_drawn(problem, problem.mesh.centres[:, 1] < 0.5))
    assert not failures
    assert part.feasible
    assert 0.4 < part.mass < 0.6


def test_nodal_stress_finds_kirschs_peak_and_its_error_is_small():
    hole = Region(ball={"centre": [0, 0], "radius": 1})
    options = {"regions": [hole, Region(ball={"centre": [0, 0], "radius": 99}, fill="alloy"), hole]}
    problem = quarter_plate(30, 30, (1, 0), limits=[Limit("stress", most=9)], **options)
    part = topopt.smooth(topopt.optimize(problem, Settings(iterations=1)))
    (limit,) = part.limits
    assert limit["value"] == part.cases["default"]["stress"] == part.nodal_von_mises.max()
    assert limit["value"] == pytest.approx(3.01, rel=0.02)
    assert 0 < limit["error"] < 0.02
    assert not part.problem.averaged.any()


def test_the_part_draws_back_from_a_corner_and_holds_its_stress():
    mesh = topopt.grid((1, 1), (40, 40), "quad", arm=0.4)
    top, tip = Support(box=[[0, 1], [0.4, 1]]), Load(box=[[1, 0.3], [1, 0.4]], force=(0, -2))
    question = {"objective": Objective("mass"), "limits": [Limit("stress", most=90)]}
    result = topopt.optimize(
        Problem(mesh, [ALLOY], [top], [tip], **question), Settings(iterations=120)
    )
    part = topopt.smooth(result)
    points, averaged = part.problem.mesh.points, part.problem.averaged
    assert 88 < part.nodal_von_mises.max() <= 90
    assert part.mass < result.mass
    assert np.hypot(*(points - 0.4).T).min() > 0.005
    assert (points.min(axis=1) <= 0.4 + 1e-9).all()
    assert points.min() > -1e-9
    assert points[averaged, 1].min() >= 1 - result.problem.filter_radius


def test_designed_leaves_the_filled_regions_out():
    mesh, wall = topopt.grid((8, 2), (32, 8), "quad"), Support(box=[[0, 0], [0, 2]])
    root, tip = (
        Region(box=[[0, 0], [4, 2]], fill="alloy"),
        Load(box=[[8, 0], [8, 2]], force=(0, -1)),
    )
    limits = [Limit("stress", most=99), Limit("stress", most=99, designed=True)]
    problem = Problem(mesh, [ALLOY], [wall], [tip], regions=[root], limits=limits)
    part = topopt.smooth(topopt.optimize(problem, Settings(iterations=20)))
    everywhere, designed = (limit["value"] for limit in part.limits)
    assert designed == pytest.approx(6 * 4 / 2**2, rel=0.03)  # M / W, halfway along
    assert everywhere > 1.8 * designed
    with pytest.raises(topopt.InputError, match="designed does not apply"):
        Problem(mesh, [ALLOY], [wall], [tip], limits=[Limit("displacement", most=1, designed=True)])


def test_the_least_width_outlasts_shape_optimization():
    mesh, wall = topopt.grid((8, 4), (48, 24), "quad"), Support(box=[[0, 0], [0, 4]])
    question = {"objective": Objective("mass"), "limits": [Limit("displacement", most=0.14)]}
    tip = Load(box=[[8, 1.5], [8, 2.5]], force=(0, -1))
    problem = Problem(mesh, [ALLOY], [wall], [tip], min_width=0.5, **question)
    part = topopt.smooth(topopt.optimize(problem, Settings(iterations=80)))
    own = part.problem.mesh
    body = shapely.union_all(shapely.polygons(own.points[own.surface()[0]]))
    assert part.feasible
    assert body.buffer(-0.23).buffer(0.23).area > 0.97 * body.area
