"""Properties of the Optimality Criteria step."""

import numpy as np
import pytest
from cases import cantilever, copolymers
from hypothesis import given, settings
from hypothesis import strategies as st

import topopt
from topopt._search.optimality_criteria import Subproblem


@settings(max_examples=150)
@given(
    count=st.integers(1, 8),
    move=st.floats(0.01, 1),
    allowance=st.floats(-5, 5),
    scale=st.sampled_from([1e-20, 1, 1e20]),
    signed=st.booleans(),
    seed=st.integers(0, 9999),
)
def test_a_step_keeps_bounds_and_complementarity(count, move, allowance, scale, signed, seed):
    rng, shape = np.random.default_rng(seed), (40, count + 2)
    densities = rng.dirichlet(np.full(count + 1, 0.4), 40)[:, :count]
    densities[:10] /= densities[:10].sum(axis=1, keepdims=True)  # full cells
    values = np.hstack([1e-3 + densities * (1 - 1e-3 * count), rng.uniform(1e-3, 1, (40, 2))])
    lower, upper = np.maximum(values - move, 1e-3), np.minimum(values + move, 1)
    gain, cost = scale * 10 ** rng.uniform(-8, 2, shape), rng.uniform(0.1, 2, shape)
    if signed:  # a stiffness or a density that falls with its variable, or ignores it
        gain, cost = (x * rng.choice([1, 1, 1, 0, -1], shape) for x in (gain, cost))

    problem = Subproblem(
        *(x.T.copy() for x in (values, lower, upper, gain, cost)), np.ones(40), count
    )
    new, multiplier, cell_multipliers = problem.solve(allowance, 0.0, np.zeros(40))
    new = new.T

    total, added = new[:, :count].sum(axis=1), np.vdot(cost, new - values)
    assert np.all((lower <= new) & (new <= upper))
    assert total.max() <= 1 + 1e-10
    assert multiplier >= 0
    assert cell_multipliers.min() >= 0
    assert total[cell_multipliers > 0] == pytest.approx(1, abs=1e-10)
    if multiplier == 0:
        assert added <= allowance
    elif added > allowance + 1e-4:  # out of reach: all that has a cost is as low as it can be
        assert new[cost > 0] == pytest.approx(lower[cost > 0])
    else:
        assert added == pytest.approx(allowance, abs=1e-4)
    if not signed:
        epsilon = 1e-12 * gain.mean()
        mu = cell_multipliers[:, None] * (np.arange(count + 2) < count)
        ratio = (gain + epsilon) / (multiplier * cost + mu + epsilon)
        assert new == pytest.approx(np.clip(values * np.sqrt(ratio), lower, upper))


@pytest.mark.parametrize("method", ["paper", "default"])
def test_every_iterate_is_feasible(method):
    problem, states = cantilever(copolymers()), []
    result = topopt.optimize(
        problem, topopt.Settings(method, 70, move=0.07), observer=states.append
    )
    density, fraction = np.split(
        np.array([state.to_arrays()["variables/values"] for state in states]), 2, axis=1
    )
    assert density.min() >= 1e-3
    assert density.sum(axis=1).max() <= 1 + 1e-10
    assert np.abs(np.diff(density, axis=0)).max() <= 0.07 + 1e-12
    assert 0 <= fraction.min() < fraction.max() <= 1
    assert result.history.mass == pytest.approx(problem.mass_limit, rel=1e-3)
