"""Problems whose first try is poor, against designs that are drawn by hand."""

from dataclasses import replace

import numpy as np
import pytest

import topopt
from topopt import Limit, Load, Material, Objective, Problem, Region, Settings, Support
from topopt._result.answers import shortfalls

STEEL = Material("steel", topopt.isotropic(1e5, 0.3))
BEAM, WALL = topopt.grid((48, 12), (48, 12), "quad"), Support(box=[[0, 0], [0, 12]])
WEIGHT = Load(gravity=(0, -0.01))

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")


def drawn(mesh, material, supports, loads, solid):
    mesh = topopt.Mesh(mesh.points, mesh.cells[solid])
    whole = Region(box=[mesh.points.min(axis=0), mesh.points.max(axis=0)], fill=material.name)
    problem = Problem(mesh, [material], supports, loads, regions=[whole], mass_fraction=1)
    return topopt.optimize(problem, Settings(iterations=1))


def test_a_beam_under_its_own_weight_beats_a_wedge():
    loads = [WEIGHT, Load(at=(48, 6), force=(0, -0.02))]
    x, y = BEAM.centres.T
    wedge = drawn(BEAM, STEEL, [WALL], loads, np.abs(y - 6) < np.maximum(6 - x / 6, 1))
    result = topopt.optimize(Problem(BEAM, [STEEL], [WALL], loads, mass=wedge.mass))
    assert result.intact
    assert result.compliance < wedge.compliance


@pytest.mark.parametrize("fraction", [0.5, 1])
def test_where_weight_is_the_only_load_all_the_mass_is_used(fraction):
    problem = Problem(BEAM, [STEEL], [WALL], [WEIGHT], mass_fraction=fraction)
    result = topopt.optimize(problem, Settings(iterations=60))
    assert result.mass == pytest.approx(problem.mass_limit, rel=0.01)
    assert topopt.smooth(result).mass == pytest.approx(problem.mass_limit, rel=0.01)
    assert result.pieces == 1
    assert "uses all the mass given" in " ".join(result.warnings)


@pytest.mark.long
def test_a_coarse_bar_gives_up_a_symmetry_that_it_cannot_afford():
    mesh, steel = (
        topopt.grid((10, 2, 2), (10, 2, 2)),
        Material("steel", topopt.isotropic(1, 0.3, 3)),
    )
    wall = [Support(box=[[0, 0, 0], [0, 2, 2]])]
    tip = [Load(box=[[10, 0, 0], [10, 2, 2]], force=(0, 0, -1))]
    x, y, _ = mesh.centres.T
    upright = drawn(mesh, steel, wall, tip, (y < 1) | (x < 1) | (x > 9))
    result = topopt.optimize(Problem(mesh, [steel], wall, tip, mass=upright.mass))
    assert result.intact
    assert result.compliance < (1 + 1e-6) * upright.compliance
    assert "a second try ended with 1.5" in " ".join(result.warnings)
    assert topopt.smooth(result).mass == pytest.approx(upright.mass, rel=1e-3)


@pytest.mark.long
def test_the_default_limit_on_iterations_is_a_limit_like_any_other():
    mesh, tip = topopt.grid((24, 12), (24, 12), "quad"), Load(box=[[24, 4], [24, 8]], force=(0, -1))
    question = {"objective": Objective("mass"), "limits": [Limit("stress", most=2)]}
    problem = Problem(mesh, [STEEL], [WALL], [tip], **question)
    default, given = topopt.optimize(problem), topopt.optimize(problem, Settings(iterations=200))
    assert default.iterations <= 200
    assert np.array_equal(default.history.mass, given.history.mass)


def test_an_objective_below_zero_converges():
    tip = {"at": (48, 6)}
    sag = Objective(maximize="displacement", direction=(0, 1), **tip)
    problem = Problem(BEAM, [STEEL], [WALL], [Load(force=(0, -1), **tip)], objective=sag, mass=300)
    result = topopt.optimize(problem)
    assert result.objective < 0
    assert result.converged


def test_a_design_far_above_its_last_iterate_or_its_bound_says_so():
    problem = Problem(BEAM, [STEEL], [WALL], [Load(at=(48, 6), force=(0, -1))], mass=300)
    sound = topopt.optimize(problem, Settings(iterations=60))
    assert not shortfalls(sound)
    assert "in the last iterate" in shortfalls(replace(sound, objective=2 * sound.objective))[0]
    assert "4 times its lower" in shortfalls(replace(sound, lower_bound=sound.objective / 4))[0]
