"""The cells under a distributed load are solid throughout a run."""

import numpy as np
import pytest
from cases import PLY
from differences import confirm_gradients

import topopt
from topopt import Limit, Load, Material, Problem, Region, Settings, Support
from topopt._problem.covering import covered_cells

MESH = topopt.grid((24, 12), (24, 12), "quad")
X, Y = MESH.centres.T
DECK = Load(box=[[0, 12], [24, 12]], pressure=1)
FEET = [Support(box=[[x, 0], [x + 2, 0]]) for x in (0, 22)]
SOLID = Material("solid", topopt.isotropic(1, 0.3))


def bridge(load=DECK, mesh=MESH, materials=(SOLID,), **keys):
    return Problem(mesh, materials, FEET, [load], **{"mass_fraction": 0.3} | keys)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("element", ["quad", "triangle"])
def test_they_are_one_for_each_loaded_facet(element, order):
    problem = bridge(mesh=topopt.grid((24, 12), (24, 12), element), order=order)
    covered = covered_cells(problem)
    assert covered.sum() == 24
    assert (problem.mesh.centres[covered, 1] > 11).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"load": Load(at=[12, 12], force=[0, -1])},
        {"load": Load(box=[[8, 6], [16, 6]], force=[0, -1])},  # either side could carry it
        {"load": Load(box=[[8, 10], [16, 12]], body=[0, -1])},
        {"regions": [Region(box=[[0, 11], [24, 12]], fill="solid")]},
        {"build": "+y"},  # they would need supports
        {"limits": [Limit("stress", most=100)]},  # it shapes them itself
        {"mass_fraction": 0.2},  # a twelfth is over a third of that
    ],
)
def test_there_are_none(keys):
    assert not covered_cells(bridge(**keys)).size


def test_a_rule_extends_them():
    load = Load(box=[[2, 12], [4, 12]], pressure=1)
    under, image = np.abs(X - 3) < 1, np.abs(X - 21) < 1
    assert np.array_equal(covered_cells(bridge(load, draw="+y")), under)
    assert np.array_equal(covered_cells(bridge(load, mirror={"x": 12})), (under | image) & (Y > 11))


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_the_deck_is_whole_while_the_rest_is_grey_except_by_the_paper():
    for method, whole in (("default", True), ("paper", False)):
        result = topopt.optimize(bridge(), Settings(method, iterations=1, bound_solves=0))
        assert np.allclose(result.density[Y > 11], 1 if whole else 0.3)
        assert result.density[Y < 11].max() < 0.31
        assert result.history.mass[0] == pytest.approx(0.3 * 24 * 12)


def test_central_differences_with_a_choice_of_material_in_them():
    ply = Material("ply", PLY, 0.7, angle="free")
    limits = [Limit("displacement", most=1), Limit("mass", material="ply", most=40)]
    problem = bridge(materials=[SOLID, ply], limits=limits)
    assert covered_cells(problem).any()
    confirm_gradients(problem)
