"""The warning that first-order cells are too stiff, against beam theory."""

import re

import pytest
from cases import tetrahedra

import topopt


def bent(mesh, **options):
    steel = topopt.Material("steel", topopt.isotropic(1000, 0, 3))
    wall = topopt.Support(box=[[0, 0, 0], [0, 4, 9]])
    load = topopt.Load(box=[[40, 0, 0], [40, 4, 9]], force=[0, 0, 1])
    problem = topopt.Problem(mesh, [steel], [wall], [load], mass_fraction=1, **options)
    result = topopt.optimize(problem, topopt.Settings(iterations=1, bound_solves=0))
    return result, [text for text in result.warnings if "order = 2" in text]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("mesher", [topopt.grid, tetrahedra])
def test_a_thin_wall_is_told_by_how_much_it_locks(mesher):
    mesh, theory = mesher((40, 4, 1), (10, 2, 1)), 40**3 / (3 * 1000 * 4 / 12)
    result, (text,) = bent(mesh)
    told = float(re.search(r"is ([\d.]+) times", text)[1])
    assert told * result.compliance == pytest.approx(theory, rel=0.05)
    assert not bent(mesh, order=2)[1]


@pytest.mark.filterwarnings("ignore")
def test_small_bricks_do_not_lock():
    assert not bent(topopt.grid((40, 4, 4), (30, 3, 3)))[1]
