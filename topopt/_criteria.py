"""The Optimality Criteria step for densities and parameters, with its nested multipliers.

    x ← clip(x · B^½),    B = (gain + ε) / (Λ · cost + μ + ε).

Λ meets the mass limit and each cell's μ keeps Σz ≤ 1. A negative gain or cost changes sides, so
B stays positive and the mass falls as Λ grows. The search sees the mass linearized, which keeps
the filter out of it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ._jit import helper, kernel, prange

_EPSILON = 1e-12  # of the mean gain
_PRICE_RANGE = 60.0  # of ln Λ, either side of its natural size


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Arrays are (e, N + P): the first `count` columns are densities, and share μ."""

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    gain: np.ndarray
    cost: np.ndarray
    volumes: np.ndarray
    count: int

    def solve(
        self, allowance: float, price: float, crowding: np.ndarray
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """New values that add `allowance` to the mass, or the nearest within the bounds.

        `price` (Λ) and `crowding` (μ) are first guesses, and are returned as found.
        """
        gain = np.abs(self.gain).sum() + 1e-300
        epsilon = _EPSILON * gain / (self.volumes.sum() * self.gain.shape[1]) * self.volumes
        new, added, crowding = np.empty_like(self.values), np.empty(len(epsilon)), crowding.copy()
        arrays = (self.values, self.lower, self.upper, self.gain, self.cost, epsilon)
        natural = gain / (np.abs(self.cost).sum() or 1.0)
        known: dict[float, float] = {}

        def excess(log_price: float) -> float:
            if log_price not in known:
                _respond(*arrays, self.count, natural * np.exp(log_price), crowding, new, added)
                known[log_price] = added.sum() - allowance
            return known[log_price]

        near = float(np.log(price / natural)) if price > 0 else 0.0
        sign, stride = np.sign(excess(near)) or -1.0, 0.02
        while sign * near < _PRICE_RANGE:
            far = np.clip(near + sign * stride, -_PRICE_RANGE, _PRICE_RANGE)
            if sign * excess(far) < 0:
                found = brentq(excess, near, far, xtol=1e-7)
                break
            near, stride = far, 4 * stride
        else:  # the limit does not bind, or is out of reach of this step
            found = _PRICE_RANGE if sign > 0 else -np.inf
        if found != next(reversed(known)):
            known.clear()
            excess(found)
        return new, float(natural * np.exp(found)), crowding


@kernel
def _respond(
    values: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    gain: np.ndarray,
    cost: np.ndarray,
    epsilon: np.ndarray,
    count: int,
    price: float,
    crowding: np.ndarray,
    new: np.ndarray,
    added: np.ndarray,
) -> None:
    """Every cell's answer to one Λ: its μ, its new values, and the mass that they add."""
    for cell in prange(len(values)):
        total = most = 0.0
        for m in range(values.shape[1]):
            top, bottom = _sides(gain[cell, m], price * cost[cell, m], epsilon[cell])
            x = values[cell, m] * np.sqrt(top / bottom)
            new[cell, m] = min(max(x, lower[cell, m]), upper[cell, m])
            if m < count:
                total += new[cell, m]
        mu = 0.0
        if total > 1 + 1e-13:
            for m in range(count):  # the μ that takes every density to its lower bound
                top, bottom = _sides(gain[cell, m], price * cost[cell, m], epsilon[cell])
                most = max(most, top * (values[cell, m] / lower[cell, m]) ** 2 - bottom)
            least, mu = 0.0, min(crowding[cell], most)
            for attempt in range(200):
                total = slope = 0.0
                for m in range(count):
                    top, bottom = _sides(gain[cell, m], price * cost[cell, m], epsilon[cell])
                    x = values[cell, m] * np.sqrt(top / (bottom + mu))
                    new[cell, m] = min(max(x, lower[cell, m]), upper[cell, m])
                    total += new[cell, m]
                    if lower[cell, m] < x < upper[cell, m]:
                        slope += x / (2 * (bottom + mu))
                if abs(total - 1) < 1e-12:
                    break
                least, most = (mu, most) if total > 1 else (least, mu)
                mu += (total - 1) / slope if slope > 0 else most
                if attempt > 20 or not least < mu < most:  # Newton's step failed: bisect ln μ
                    mu = np.sqrt(max(least, 1e-4 * most)) * np.sqrt(most)
        crowding[cell] = mu
        change = 0.0
        for m in range(values.shape[1]):
            change += cost[cell, m] * (new[cell, m] - values[cell, m])
        added[cell] = change


@helper
def _sides(gain: float, cost: float, epsilon: float) -> tuple[float, float]:
    top = max(gain, 0.0) + max(-cost, 0.0)
    bottom = max(cost, 0.0) + max(-gain, 0.0)
    return top + epsilon, bottom + epsilon
