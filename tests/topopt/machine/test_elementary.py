"""Our own logarithm and exponential, through the steps that use them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from topopt._space.heaviside import project
from topopt._space.simp import to_the


@given(st.floats(0.01, 9))
def test_powers_are_numpys(power):
    values = np.append(np.geomspace(1e-29, 1e12, 3000), [0, 1])
    assert to_the(values, power) == pytest.approx(values**power, rel=1e-12, abs=0)


@given(st.floats(0.1, 64), st.floats(0.5, 0.7))
def test_the_projection_is_a_hyperbolic_tangent_that_keeps_0_and_1(beta, edge):
    filled, out = np.linspace(0, 1, 101), np.empty((2, 101))
    project(filled, beta, edge, out)
    tanh = np.tanh(beta * (filled - edge))
    assert out[0] == pytest.approx((tanh - tanh[0]) / np.ptp(tanh), abs=1e-13)
    assert out[1] == pytest.approx(beta * (1 - tanh**2) / np.ptp(tanh), abs=1e-12)
