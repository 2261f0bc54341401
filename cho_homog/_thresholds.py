"""The borders between classes, from the patterns' energies."""

from functools import cache

import numpy as np

from ._cell import check_gamma, equilibrate, uniform_energy
from ._errors import InputError, PatternError
from ._patterns import PATTERNS

_SCAN = 0.05
_PRECISION = 2e-4


def find_thresholds(gamma: float = 20.0, dim: int = 2) -> tuple[float, ...]:
    """The largest |σ| at which each pattern has the lowest energy, for `Recipe.thresholds`.

    A pattern that is never the lowest, as the gyroid at γ = 20, gets an empty range.
    """
    check_gamma(gamma)
    if dim not in PATTERNS:
        raise InputError(f"dim = {dim}: choose 2 or 3")
    names = [pattern.name for pattern in PATTERNS[dim]]

    @cache
    def energy(index: int, sigma: float) -> float:
        if index == len(names):
            return uniform_energy(sigma)
        try:
            return equilibrate(names[index], sigma, gamma).energy
        except PatternError:
            return np.inf

    def holds(index: int, sigma: float) -> bool:
        """Whether neither of the next two patterns, nor the melt, is lower than this one."""
        rivals = sorted({min(index + 1, len(names)), min(index + 2, len(names)), len(names)})
        own = energy(index, sigma)
        return own < np.inf and all(own < energy(rival, sigma) for rival in reversed(rivals))

    borders, low = [], 0.0
    for index in range(len(names)):
        high = low + 2 * _PRECISION
        while high < 1 and holds(index, high):
            low, high = high, min(high + _SCAN, 1.0)
        while high - low > 2.5 * _PRECISION:
            middle = (low + high) / 2
            low, high = (middle, high) if holds(index, middle) else (low, middle)
        borders.append(round(low, 5))
    return tuple(borders)
