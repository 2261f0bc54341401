"""SIMP for several materials (Bendsøe and Sigmund), and its transpose.

Material m weighs in a cell's stiffness with s̄^p g_m^q, where s̄ is the projected sum of the
densities z, and g_m its share of them. With p = q and no projection, that is z_m^p.
"""

import numpy as np

from .._machine.elementary import exp, log
from .._machine.jit import kernel

_TINY = 1e-30  # less counts as nothing


def simp(solid: np.ndarray, shares: np.ndarray, powers: tuple[float, float]) -> np.ndarray:
    """(N, e), each material's weight, for `powers` p and q."""
    weight = to_the(solid, powers[0])
    return weight * to_the(shares, powers[1]) if len(shares) > 1 else weight[None]


def to_the(values: np.ndarray, power: float) -> np.ndarray:
    """Raise values of 0 or more to a power, more quickly than NumPy does."""
    if power in (0, 1):
        return values if power else np.ones_like(values)
    if power in (2, 3):
        return values * to_the(values, power - 1)
    result = np.array(values, order="C")
    _raise(result.reshape(-1), float(power))
    return result


def sharpened(
    density: np.ndarray, filled: np.ndarray, power: float
) -> tuple[np.ndarray, np.ndarray]:
    """g = z^power / Σz^power, which narrows the borders between materials; and power · g s / z."""
    lower = to_the(density, power - 1) if power > 1 else 1.0 * (density > 0)
    lower = lower / np.maximum(np.einsum("me,me->e", lower, density), 1e-100)
    return lower * density, lower * (power * filled)


def simp_transposed(
    mixed: tuple[np.ndarray, np.ndarray, np.ndarray],
    projected: np.ndarray,
    powers: tuple[float, float],
    values: np.ndarray,
) -> np.ndarray:
    """The derivative of s̄^p Σ_m shares_m^q values_m by each filtered z, for `powers` p and q.

    `mixed` is the mixture's filled, shares and leverage. More of one material adds to the mean
    of all, and shifts the mixture towards its own.
    """
    (filled, shares, leverage), (solid, steepness), (p, q) = mixed, projected, powers
    outer = to_the(solid, p - 1)
    if len(values) == 1:
        return p * outer * steepness * values
    own, out = values if q == 1 else to_the(shares, q - 1) * values, np.empty(values.shape)
    by_share, by_amount = q * outer * solid / np.maximum(filled, 1e-100), p * outer * steepness
    mean = np.einsum("me,me->e", shares, own)
    for rows in zip(leverage, own, out, strict=True):
        _combine(mean, by_share, by_amount, *rows)
    return out


@kernel
def _combine(
    mean: np.ndarray,
    by_share: np.ndarray,
    by_amount: np.ndarray,
    leverage: np.ndarray,
    own: np.ndarray,
    out: np.ndarray,
) -> None:
    for k in range(len(out)):
        out[k] = by_amount[k] * mean[k] + by_share[k] * leverage[k] * (own[k] - mean[k])


@kernel
def _raise(values: np.ndarray, power: float) -> None:
    for k in range(len(values)):
        values[k] = log(values[k]) if values[k] > _TINY else -np.inf
    for k in range(len(values)):
        values[k] = exp(power * values[k]) if values[k] > -np.inf else 0.0
