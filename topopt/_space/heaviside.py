"""The Heaviside projection, in the form of Wang, Lazarov and Sigmund (2011).

    s̄ = (tanh βη + tanh β(s − η)) / (tanh βη + tanh β(1 − η))

It takes a filtered density s towards 0 and 1 as β grows. A threshold η above ½ erodes the design.
"""

import numpy as np

from .._machine.elementary import exp
from .._machine.jit import helper, kernel


def project(filled: np.ndarray, beta: float, eta: float, out: np.ndarray) -> None:
    """Fill `out` (2, e) with the projection and its derivative."""
    if beta == 0:
        out[0], out[1] = filled, 1
        return
    _step(filled, float(beta), eta, out[0], out[1])


@kernel
def _step(
    filled: np.ndarray, beta: float, eta: float, value: np.ndarray, slope: np.ndarray
) -> None:
    low, high = _logistic(-beta * eta), _logistic(beta * (1 - eta))
    for cell in range(len(filled)):
        y = _logistic(beta * (filled[cell] - eta))
        value[cell] = min(max((y - low) / (high - low), 0.0), 1.0)
        slope[cell] = 2 * beta * y * (1 - y) / (high - low)


@helper
def _logistic(x: float) -> float:
    """(1 + tanh x) / 2."""
    return 1 / (1 + exp(-2 * x))
