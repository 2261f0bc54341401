"""Every system and preconditioner, under each condition, against the factor that is the default."""

import numpy as np
import pytest
from cases import distorted
from conditions import NAMES, ply, solid, stated
from scipy import sparse

import topopt
from topopt._responses.body import Guesses, state_of
from topopt._responses.physics import Physics
from topopt._result.design import contents_of
from topopt._solvers import links, routes

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")


@pytest.mark.parametrize("name", NAMES[:-1])
@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("dim", [2, 3])
def test_multigrid_and_a_frontal_factor_agree_with_it(monkeypatch, dim, regular, name):
    mesh = topopt.grid((4, 2, 1)[:dim], (48, 24) if dim == 2 else (16, 8, 4))
    expected = solid(mesh if regular else distorted(mesh, 0.1), [ply(dim)], **stated(name, dim))
    problem, size = expected.problem, np.abs(expected.displacement).max()
    monkeypatch.setattr(routes, "_QUICKER", {dim: (0, 0)})
    monkeypatch.setattr(routes, "_LARGEST_FACTOR", {dim: 0})
    monkeypatch.setattr(links, "_LONG", 20)
    physics, contents = Physics(problem), contents_of(problem, expected.design)
    body, _ = physics.solved(contents, physics.main.blank(), Guesses(), 1e-12)
    assert body.displacement == pytest.approx(expected.displacement, abs=1e-5 * size)

    stiffness, loads = state_of(body).elastic.stiffness_in(1), problem.forces.reshape(2, -1)
    one_by_one = stiffness.solve(loads, None, 1e-12)[:, : loads.shape[1]]
    stiffness.route.expect_many()
    together = stiffness.solve_many(sparse.csr_array(loads)).T
    assert together == pytest.approx(one_by_one, abs=0.01 * np.abs(one_by_one).max())
