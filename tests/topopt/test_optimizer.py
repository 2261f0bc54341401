"""Whole runs through the Python API."""

from functools import cache

import numpy as np
import pytest
from cases import FIBRE, PLY, cantilever, copolymers, distorted
from hypothesis import given, settings
from hypothesis import strategies as st

import topopt
from topopt import Load, Material, Problem, Region, Settings, Support
from topopt._materials.tensors import rotations
from topopt._search.continuation import continuation_for
from topopt._space.design_space import DesignSpace

PUBLISHED = Settings("paper", continuation=False, move=0.2)


def test_top88():
    solid = Material("solid", topopt.isotropic(1, 0.3, plane="stress"))
    supports = [Support(box=[[0, 0], [0, 20]], fix=["x"]), Support(at=(60, 0), fix=["y"])]
    mesh, load = topopt.grid((60, 20), (60, 20), "quad"), Load(at=(0, 20), force=(0, -1))
    problem = Problem(mesh, [solid], supports, [load], mass_fraction=0.5, filter_radius=2.4)
    result = topopt.optimize(problem, PUBLISHED)
    assert result.history.compliance[0] == pytest.approx(1007.022, rel=1e-5)
    assert result.relaxed_compliance == pytest.approx(233.71, rel=0.005)


def test_top3d():
    solid = Material("solid", topopt.isotropic(1, 0.3, dim=3))
    loads = [Load(at=(60, 0, z), force=(0, -1, 0)) for z in range(5)]
    mesh, wall = topopt.grid((60, 20, 4), (60, 20, 4)), Support(box=[[0, 0, 0], [0, 20, 4]])
    problem = Problem(mesh, [solid], [wall], loads, mass_fraction=0.3, filter_radius=1.5)
    assert topopt.optimize(problem, PUBLISHED).relaxed_compliance == pytest.approx(2416, rel=0.02)


def test_the_papers_continuation():
    continuation = continuation_for(Settings("paper"), cantilever(copolymers()))
    exponents = [continuation.penalty_at(k).void for k in range(70)]
    assert exponents == pytest.approx([1] * 30 + [*np.linspace(1, 3, 31)[1:]] + [3] * 10)
    assert all(continuation.penalty_at(k).mixing == exponents[k] for k in range(70))


def test_the_l_shape_has_stripes_along_its_bars_and_the_default_method_is_stiffer():
    mesh = topopt.grid((8, 8), (100, 100), "quad", arm=3.2)
    top, tip = Support(box=[[0, 8], [3.2, 8]]), Load(box=[[8, 2.8], [8, 3.2]], force=(0, -1))
    problem = Problem(mesh, copolymers(), [top], [tip], mass=10, filter_radius=0.2)
    paper, default = (topopt.optimize(problem, Settings(method)) for method in ("paper", "default"))
    assert list(paper.shares.values()) == pytest.approx([0, 0.9, 0.1], abs=0.03)
    upright = (paper.design.material >= 0) & (np.abs(mesh.centres[:, 1] - 6) < 1)
    assert np.abs(paper.design.angle[upright] - 90).mean() < 3
    assert default.converged
    assert default.compliance < 0.29841 < paper.compliance  # the best of an independent prototype
    assert default.lower_bound == pytest.approx(0.2762, rel=0.01)  # its bound after 120 solves
    for kind in np.unique(default.design.material):  # no specks, and no pinholes
        assert np.bincount(mesh.pieces(default.design.material == kind)).min() > 6


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
@settings(max_examples=12)
@given(st.floats(0.2, 1), st.sampled_from(["paper", "default"]), st.integers(1, 40), st.booleans())
def test_the_finished_design_is_what_is_reported(fraction, method, iterations, filtered):
    materials = [*copolymers()[1:], Material("ply", 4 * PLY, 0.9, 30)]
    problem = cantilever(materials, radius=0.3 * filtered, mass_fraction=fraction, thickness=0.3)
    result = topopt.optimize(problem, Settings(method, iterations, tolerance=0))
    design, mass = result.design, 0
    stiffness = np.tile(DesignSpace(problem).void, (len(design.material), 1, 1))
    for m, material in enumerate(materials):
        here = design.material == m
        stiffness[here] = material.stiffness_at(design.parameter[here], design.angle[here])
        mass += problem.volumes[here] @ material.density_at(design.parameter[here])
    assert result.iterations == iterations
    assert result.mass == pytest.approx(mass)
    assert mass <= problem.mass_limit * (1 + 1e-9)
    again = topopt.analyze(problem.mesh, stiffness, problem.fixed, problem.forces, 0.3)
    assert result.lower_bound <= result.compliance == pytest.approx(again.compliance, rel=1e-4)


@pytest.mark.parametrize("method", ["paper", "default"])
@pytest.mark.parametrize("length", [1e-3, 1e-6])
def test_units_do_not_change_the_design(method, length):
    def run(length, stress):
        materials = [
            Material(
                one.name, one.stiffness * stress, one.density / length**3, "free", one.parameter
            )
            for one in copolymers()
        ]
        mesh = topopt.grid((4 * length, 2 * length), (24, 12))
        return topopt.optimize(
            cantilever(materials, mesh, 0.3 * length, thickness=length), Settings(method, 80)
        )

    first, second = run(1, 1), run(length, 1e6)
    assert np.array_equal(first.design.material, second.design.material)
    assert second.compliance * 1e6 * length == pytest.approx(first.compliance, rel=1e-4)


def test_a_part_that_is_all_one_region_grades_its_parameter_within_the_limit():
    whole = Region(box=[[0, 0], [4, 2]], fill="stripes")
    problem = cantilever(copolymers(), regions=[whole], mass=4.7)
    result = topopt.optimize(problem, Settings("paper", 20))
    assert 0.999 * 4.7 < result.mass <= 4.7 * (1 + 1e-12)
    assert np.ptp(result.design.parameter) > 0.3


def test_regions_are_kept_and_weighed():
    regions = [Region(box=[[1.5, 0.5], [2.5, 1.5]]), Region(box=[[3.5, 0], [4, 2]], fill="a_spots")]
    problem = cantilever(copolymers(), regions=regions)
    result, (x, y) = topopt.optimize(problem, Settings(iterations=40)), problem.mesh.centres.T
    assert np.all(result.design.material[(abs(x - 2) < 0.5) & (abs(y - 1) < 0.5)] == -1)
    assert np.all(result.design.material[x > 3.5] == 0)
    assert 0.99 * problem.mass_limit < result.mass <= problem.mass_limit


@pytest.mark.parametrize("method", ["paper", "default"])
def test_rounding_leaves_no_load_on_void(method):
    """A light load along an edge is carried by grey cells, which plain rounding would remove."""
    loads = [Load(at=(4, 1), force=(0, -1)), Load(box=[[1, 2], [4, 2]], force=(0, -0.05))]
    mesh, wall = topopt.grid((4, 2), (48, 24), "quad"), Support(box=[[0, 0], [0, 2]])
    solid = Material("solid", topopt.isotropic(1, 0.3))
    problem = Problem(mesh, [solid], [wall], loads, mass_fraction=0.4, filter_radius=0.2)
    result = topopt.optimize(problem, Settings(method))
    assert result.compliance < 2 * result.lower_bound


def tip_loaded(materials, fraction, *loads, mesh=None):
    mesh = mesh or topopt.grid((8, 4), (48, 24), "quad")
    dim = mesh.dim
    wall = Support(box=[[0, 0, 0][:dim], [0, 4, 1][:dim]])
    tip = Load(box=[[8, 2, 0][:dim], [8, 2, 1][:dim]], force=(0, -1, 0)[:dim])
    return Problem(
        mesh, materials, [wall], loads or [tip], mass_fraction=fraction, filter_radius=0.35
    )


STEEL = Material("steel", topopt.isotropic(210, 0.3), 7.8)


@cache
def of_steel_alone():
    return topopt.optimize(tip_loaded([STEEL], 0.2)).compliance


@pytest.mark.parametrize(("young", "density"), [(0.1, 0.1), (3.5, 1.2), (30, 1.5), (70, 2.7)])
@pytest.mark.long
def test_offering_a_softer_material_does_no_harm(young, density):
    other = Material("other", topopt.isotropic(young, 0.3), density)
    assert topopt.optimize(tip_loaded([STEEL, other], 0.2)).compliance < 1.03 * of_steel_alone()


def test_holes_in_a_thin_plate_are_not_taken_for_specks():
    solid = Material("solid", topopt.isotropic(1, 0.3, dim=3))
    result = topopt.optimize(tip_loaded([solid], 0.4, mesh=topopt.grid((8, 4, 0.02), (48, 24, 1))))
    assert result.compliance < 1.3 * result.lower_bound


def test_a_load_that_must_rest_on_void_is_reported():
    mesh, wall = topopt.grid((4, 2), (16, 8), "quad"), Support(box=[[0, 0], [0, 2]])
    solid = Material("solid", topopt.isotropic(1, 0.3))
    problem = Problem(
        mesh, [solid], [wall], [Load(body=(0, -1))], mass_fraction=0.1, filter_radius=0.5
    )
    with pytest.warns(topopt.DesignWarning, match="rests on void"):
        topopt.optimize(problem, Settings(iterations=20))


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
@pytest.mark.parametrize(
    "turn", [(0, 0, np.pi / 2), (0, np.pi / 2, 0), (0.4, 1.2, -0.7), (0, 0, 0.5), None]
)
def test_fibres_in_a_bar_line_up_from_any_start(turn):
    mesh = distorted(topopt.grid((4, 1, 1), (8, 2, 2)), 0.05)  # symmetry would align them
    supports = [
        Support(box=[[0, 0, 0], [0, 1, 1]], fix=["x"]),
        Support(at=(0, 0, 0)),
        Support(at=(0, 1, 0), fix=["z"]),
    ]
    pull, fibre = (
        Load(box=[[4, 0, 0], [4, 1, 1]], force=(1, 0, 0)),
        Material("fibre", FIBRE, 1, "free"),
    )
    problem, states = (
        Problem(mesh, [fibre], supports, [pull], mass_fraction=1, filter_radius=0.8),
        [],
    )
    topopt.optimize(problem, Settings(iterations=1), observer=states.append)
    turns = (
        np.random.default_rng(0).normal(size=(1, 32, 3))
        if turn is None
        else np.tile(turn, (1, 32, 1))
    )
    start = topopt.State.from_arrays(
        states[0].to_arrays() | {"variables/rotation": rotations(turns)}
    )
    result = topopt.optimize(problem, resume=start)
    assert result.history.compliance[1] > 2 * result.compliance
    assert np.abs(result.design.rotation[:, 0, 0]).min() > np.cos(np.radians(1))
    assert result.compliance == pytest.approx(4 / 140, rel=2e-3)


@pytest.mark.parametrize("method", ["paper", "default"])
@pytest.mark.parametrize("dim", [2, 3])
def test_resuming_repeats_the_run_exactly(method, dim):
    mesh = topopt.grid((4, 2), (48, 24)) if dim == 2 else topopt.grid((4, 2, 2), (8, 4, 4))
    materials = copolymers() if dim == 2 else [Material("fibre", FIBRE, 1, "free")]
    problem, states = cantilever(materials, mesh, 0.15 if dim == 2 else 0.8, mass_fraction=0.25), []
    limit = Settings(method, 80)
    whole = topopt.optimize(problem, limit, observer=states.append)
    for state in (states[0], states[66], states[-1]) if dim == 2 else (states[66],):
        resumed = topopt.optimize(
            problem, limit, resume=topopt.State.from_arrays(state.to_arrays())
        )
        assert resumed.history.compliance == pytest.approx(whole.history.compliance, rel=1e-12)
        assert (resumed.compliance, resumed.lower_bound) == pytest.approx(
            (whole.compliance, whole.lower_bound), rel=1e-10
        )


def test_only_a_problem_is_optimized():
    with pytest.raises(topopt.InputError, match="takes a Problem, and not a str"):
        topopt.optimize("cantilever.toml")
