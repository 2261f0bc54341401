"""Each condition through a result's folder, its part and its deck, which CalculiX solves."""

import shutil

import numpy as np
import pytest
from ccx import displacements_by_ccx
from conditions import NAMES, box, heated, ply, solid, stated, tied

import pipelines
import topopt
from benchmarks.calculix import gaps_to_calculix

pytestmark = [
    pytest.mark.filterwarnings("ignore::topopt.DesignWarning"),
    pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX"),
]


def confirm(result, folder, tolerance=1e-4):
    pipelines.write_result(result, folder / "result", plots=False)
    stored = pipelines.read_result(folder / "result")
    for name, case in result.cases.items():
        assert np.array(stored.cases[name]["reactions"]) == pytest.approx(
            np.array(case["reactions"]), abs=1e-6
        )
    pipelines.write_design(stored, deck := folder / "deck.inp")
    nodes = np.unique(result.problem.mesh.cells[result.design.solid])
    found = displacements_by_ccx(deck, result)[: len(result.cases), nodes]
    assert found == pytest.approx(
        result.displacement[:, nodes], abs=tolerance * np.abs(found).max()
    )
    return deck


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dim", [2, 3])
def test_calculix_confirms_each_condition(tmp_path, dim, name):
    keys = stated(name, dim) | (heated(dim) if name == "fields" else {})
    mesh, limits = (
        topopt.grid((4, 2, 1)[:dim], (8, 4, 2)[:dim]),
        [topopt.Limit("frequency", least=1e-3)],
    )
    material = ply(dim, cylindrical=[[-1, 0, 0], [-1, 0, 1]])
    result = solid(mesh, [material], **keys, limits=limits, order=2)
    assert abs(gaps_to_calculix(confirm(result, tmp_path, 2e-3), result)["frequency"]) < 0.01


@pytest.mark.parametrize("dim", [2, 3])
def test_calculix_confirms_a_tie(tmp_path, dim):
    (mesh, tie), load = tied(dim), topopt.Load(**box(dim, 4), force=[0.2, 1, 0.3][:dim])
    result = solid(
        mesh, [ply(dim)], [topopt.Support(**box(dim, 0))], [load], ties=[tie], **heated(dim)
    )
    assert abs(gaps_to_calculix(confirm(result, tmp_path), result)["heat"]) < 1e-4


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.long
def test_calculix_confirms_a_design_and_its_part(tmp_path, name):
    keys = stated(name, 2) | (heated(2) if name == "fields" else {})
    mesh = topopt.grid((4, 2), (32, 16), "quad")
    problem = topopt.Problem(mesh, [ply(2)], **keys, mass_fraction=0.6)
    design = topopt.optimize(problem, topopt.Settings(iterations=30, bound_solves=0))
    confirm(design, tmp_path, 2e-3)
    confirm(topopt.smooth(design), tmp_path, 2e-3)
