"""From filtered densities to each material's weight, and the derivatives back."""

import numpy as np

from .._machine.elementary import exp, log
from .._machine.jit import helper, kernel

_TINY = 1e-30  # less counts as nothing


def project(filled: np.ndarray, sharpness: float, edge: float, out: np.ndarray) -> None:
    """Fill `out` (2, e) with a smooth step at `edge` that keeps 0 and 1, and its derivative."""
    if sharpness == 0:
        out[0], out[1] = filled, 1
        return
    _step(filled, float(sharpness), edge, out[0], out[1])


def raised(values: np.ndarray, power: float) -> np.ndarray:
    """For values of 0 or more."""
    if power in (0, 1):
        return values if power else np.ones_like(values)
    if power in (2, 3):
        return values * raised(values, power - 1)
    result = np.array(values, order="C")
    _raise(result.reshape(-1), float(power))
    return result


def sharpened(
    density: np.ndarray, filled: np.ndarray, power: float
) -> tuple[np.ndarray, np.ndarray]:
    """g = z^power / Σz^power, which narrows the borders between materials; and power · g s / z."""
    lower = raised(density, power - 1) if power > 1 else 1.0 * (density > 0)
    lower = lower / np.maximum(np.einsum("me,me->e", lower, density), 1e-100)
    return lower * density, lower * (power * filled)


def by_density(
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
    outer = raised(solid, p - 1)
    if len(values) == 1:
        return p * outer * steepness * values
    own, out = values if q == 1 else raised(shares, q - 1) * values, np.empty(values.shape)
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


@kernel
def _step(
    filled: np.ndarray, sharpness: float, edge: float, value: np.ndarray, slope: np.ndarray
) -> None:
    low, high = _logistic(-sharpness * edge), _logistic(sharpness * (1 - edge))
    for cell in range(len(filled)):
        y = _logistic(sharpness * (filled[cell] - edge))
        value[cell] = min(max((y - low) / (high - low), 0.0), 1.0)
        slope[cell] = 2 * sharpness * y * (1 - y) / (high - low)


@helper
def _logistic(x: float) -> float:
    """(1 + tanh x) / 2."""
    return 1 / (1 + exp(-2 * x))
