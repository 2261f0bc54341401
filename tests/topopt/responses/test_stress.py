"""Each case's numbers, against a bar's closed forms."""

import numpy as np
import pytest
from cases import PLY

import topopt

pytestmark = pytest.mark.filterwarnings("ignore:.*does not bind")
CONSTANTS = [9, 5, 3], [0.31, 0.22, 0.4], [2, 1.5, 1.1]


def bar(material):
    """Pulled with a stress of 3, and pushed with one of 1."""
    rollers = [topopt.Support(box=[[0, 0], [0, 1]], fix=["x"]), topopt.Support(at=(0, 0))]
    loads = [
        topopt.Load(box=[[4, 0], [4, 1]], traction=(stress, 0), case=name)
        for name, stress in (("pull", 3), ("push", -1))
    ]
    mesh = topopt.grid((4, 1), (8, 2), "quad")
    problem = topopt.Problem(mesh, [material], rollers, loads, mass_fraction=1, filter_radius=0)
    return topopt.optimize(problem, topopt.Settings(iterations=2))


@pytest.mark.parametrize(("plane", "nu"), [("strain", 0.3), ("stress", 0)])
def test_an_isotropic_bar(plane, nu):
    result = bar(topopt.Material("m", topopt.isotropic(2, 0.3, plane=plane)))
    along, across = 3 / 2 * (1 - nu**2), 3 / 2 * 0.3 * (1 + nu)
    figures = {key: x for key, x in result.cases["pull"].items() if "reaction" not in key}
    assert figures == pytest.approx(
        {
            "compliance": 3 * 4 * along,
            "displacement": np.hypot(4 * along, across),
            "stress": 3 * np.sqrt(1 - nu + nu**2),
        }
    )
    assert result.cases["push"]["compliance"] == pytest.approx(result.compliance / 10)
    assert result.stress.shape == (2, 16, 3)
    assert not any("σzz" in notice for notice in result.warnings)


def test_a_turned_orthotropic_bar_has_the_stress_that_keeps_it_from_thinning():
    result = bar(topopt.Material("m", topopt.orthotropic(*CONSTANTS), angle=30))
    solid = topopt.Material("m", topopt.orthotropic(*CONSTANTS, dim=3)).stiffness_at(angle=30)
    compliance = np.linalg.inv(solid)
    assert result.stress_zz[0] == pytest.approx(-3 * compliance[2, 0] / compliance[2, 2])


@pytest.mark.parametrize("matrix", [PLY, topopt.isotropic(1, 0.3) + topopt.isotropic(1, 0.1)])
def test_a_bare_matrix_leaves_it_out_and_says_so(matrix):
    result = bar(topopt.Material("m", matrix))
    assert result.cases["pull"]["stress"] == pytest.approx(3)
    assert "σzz" in result.warnings[-1]
