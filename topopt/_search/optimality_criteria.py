"""The Optimality Criteria step for densities and parameters, with the paper's nested multipliers.

    x ← clip(x · B^½),    B = (gain + ε) / (Λ · cost + μ + ε).

Λ meets the mass limit and each cell's μ keeps Σz ≤ 1. A negative gain or cost changes sides, so
B stays positive and the mass falls as Λ grows. The search sees the mass linearized, which keeps
the filter out of it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._machine.jit import helper, summing_kernel
from .._machine.threads import spread

_EPSILON = 1e-12  # of the mean gain
_MULTIPLIER_RANGE = 60.0  # of ln Λ, either side of its natural size
_NEAR = 1e-4  # of μ
_BLOCK = 1024  # cells, which stay in the cache


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The separable approximation that one step solves.

    Arrays are (N + P, e): the first `count` rows are densities, and share μ. Λ stays within
    its `span`, even if the mass is then missed.
    """

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    gain: np.ndarray
    cost: np.ndarray
    volumes: np.ndarray
    count: int
    span: tuple[float, float] = (0.0, np.inf)

    def solve(
        self,
        allowance: float,
        multiplier: float,
        cell_multipliers: np.ndarray,
        tolerance: float = 1e-6,
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """New values that add `allowance` to the mass, or the nearest within the bounds.

        `multiplier` (Λ) and `cell_multipliers` (μ) are first guesses, and are returned as
        found. The `tolerance` is a share of the mass.
        """
        cells, count = len(self.volumes), len(self.values)
        gain, cost, mass, volume = np.add.reduce(
            spread(_totals, cells, 2 * count, self.values, self.gain, self.cost, self.volumes)
        )
        epsilon = _EPSILON * (gain + 1e-300) / (volume * count)
        natural = (gain + 1e-300) / (cost or 1.0)
        new = np.empty_like(self.values)
        cell_multipliers = (
            cell_multipliers.copy() if self.count > 1 else cell_multipliers
        )  # one material is never crowded
        arrays = (self.values, self.lower, self.upper, self.gain, self.cost, self.volumes)

        def excess(log_multiplier: float) -> tuple[float, float]:
            numbers = (epsilon, self.count, natural * np.exp(log_multiplier))
            added, slope = np.add.reduce(
                spread(_respond, cells, 6 * count, arrays, numbers, cell_multipliers, new)
            )
            return added - allowance, slope

        found = _root(
            excess, float(np.log(multiplier / natural)) if multiplier > 0 else 0.0, tolerance * mass
        )
        multiplier = float(np.clip(free := natural * np.exp(found), *self.span))
        if multiplier != free:
            excess(np.log(multiplier / natural))
        return new, multiplier, cell_multipliers


def _root(excess: Callable[[float], tuple[float, float]], start: float, tolerance: float) -> float:
    """Of a falling function, by Newton's steps within a bracket. It is the last point evaluated.

    Without a root, it is −∞ if the function stays negative, and the end of the range if positive.
    """
    low, high = -np.inf, np.inf
    x, (value, slope), stride = start, excess(start), 0.1
    for attempt in range(200):
        if abs(value) <= tolerance or (x >= _MULTIPLIER_RANGE and value > 0):
            break
        if x <= -_MULTIPLIER_RANGE and value < 0:
            excess(-np.inf)
            return -np.inf
        low, high = (x, high) if value > 0 else (low, x)
        step = -value / slope if slope < 0 else np.copysign(np.inf, value)
        trial = np.clip(x + np.clip(step, -stride, stride), -_MULTIPLIER_RANGE, _MULTIPLIER_RANGE)
        if high - low < np.inf and (attempt % 5 == 4 or not low < trial < high):
            trial = (low + high) / 2
        if trial == x:
            break
        x, (value, slope), stride = trial, excess(trial), 4 * stride
    return x


@summing_kernel
def _totals(
    first: int,
    last: int,
    values: np.ndarray,
    gain: np.ndarray,
    cost: np.ndarray,
    volumes: np.ndarray,
) -> np.ndarray:
    gains = costs = mass = volume = 0.0
    for m in range(len(values)):
        for cell in range(np.uint64(first), np.uint64(last)):
            gains, costs = gains + abs(gain[m, cell]), costs + abs(cost[m, cell])
            mass, volume = mass + abs(cost[m, cell]) * values[m, cell], volume + volumes[cell]
    return np.array([gains, costs, mass, volume / len(values)])


@summing_kernel
def _respond(
    first: int,
    last: int,
    cells: tuple,
    numbers: tuple,
    cell_multipliers: np.ndarray,
    new: np.ndarray,
) -> np.ndarray:
    """Every cell's answer to one Λ. Returns the mass that they add, and its derivative by ln Λ.

    A block of cells first answers as if μ were 0, a register at a time. Then the crowded ones find
    theirs.
    """
    values, lower, upper, gain, cost, volumes = cells
    epsilon, count, multiplier = numbers
    added = slope = 0.0
    for start in range(first, last, _BLOCK):
        begin, end = np.uint64(start), np.uint64(min(start + _BLOCK, last))
        for m in range(len(values)):
            for cell in range(begin, end):
                top, bottom = _sides(
                    gain[m, cell], multiplier * cost[m, cell], epsilon * volumes[cell]
                )
                x = values[m, cell] * np.sqrt(top / bottom)
                new[m, cell] = min(max(x, lower[m, cell]), upper[m, cell])
        for cell in range(begin, end if count > 1 else begin):
            total = 0.0
            for m in range(count):
                total += new[m, cell]
            if total > 1 + 1e-13:
                cell_multipliers[cell], eased = _crowded(
                    cells, numbers, cell, cell_multipliers[cell], new
                )
                slope += eased
            else:
                cell_multipliers[cell] = 0.0
        for m in range(len(values)):
            shared = 1.0 if m < count and count > 1 else 0.0
            for cell in range(begin, end):
                x, charged = new[m, cell], multiplier * cost[m, cell]
                top, bottom = _sides(gain[m, cell], charged, epsilon * volumes[cell])
                side = bottom + shared * cell_multipliers[cell] if charged > 0 else top
                movable = (lower[m, cell] < x) & (x < upper[m, cell])
                added += cost[m, cell] * (x - values[m, cell])
                slope -= cost[m, cell] * charged * x / (2 * side) * movable
    return np.array([added, slope])


@helper
def _crowded(
    cells: tuple, numbers: tuple, cell: int, mu: float, new: np.ndarray
) -> tuple[float, float]:
    """The μ at which Σz = 1, from a guess; and what its fall adds to the derivative by ln Λ."""
    values, lower, upper, gain, cost, volumes = cells
    epsilon, count, multiplier = numbers
    least, most = 0.0, np.inf
    for attempt in range(200):
        total = movable = rate = weighed = 0.0
        for m in range(count):
            top, bottom = _sides(gain[m, cell], multiplier * cost[m, cell], epsilon * volumes[cell])
            share = 1 / (bottom + mu)
            x = values[m, cell] * np.sqrt(top * share)
            new[m, cell] = min(max(x, lower[m, cell]), upper[m, cell])
            total += new[m, cell]
            x *= (lower[m, cell] < x) & (x < upper[m, cell])
            movable, rate = movable + x, rate + x * share / 2
            weighed += x * share / 2 * cost[m, cell]
        if abs(total - 1) < 1e-12:
            break
        if abs(total - 1) < _NEAR * rate * mu and _nudged(
            cells, numbers, cell, new, mu, (total - 1) / rate
        ):
            mu += (total - 1) / rate
            break
        least, most = (mu, most) if total > 1 else (least, mu)
        room = 1 - total + movable  # Newton's step on 1 / x², which is linear in μ
        mu += movable / (2 * rate) * ((movable / room) ** 2 - 1) if min(rate, room) > 0 else np.inf
        if attempt > 20 or not least < mu < most:  # Newton's step failed: bisect ln μ
            most = most if most < np.inf else _emptying(cells, numbers, cell)
            mu = np.sqrt(max(least, 1e-4 * most)) * np.sqrt(most)
    return mu, multiplier * weighed**2 / rate if rate > 0 else 0.0


@helper
def _nudged(
    cells: tuple, numbers: tuple, cell: int, new: np.ndarray, mu: float, step: float
) -> bool:
    """Follow a last small step of μ to first order. False if a density would pass a bound."""
    _, lower, upper, gain, cost, volumes = cells
    epsilon, count, multiplier = numbers
    for m in range(count):
        if lower[m, cell] < new[m, cell] < upper[m, cell]:
            bottom = _sides(gain[m, cell], multiplier * cost[m, cell], epsilon * volumes[cell])[1]
            x = new[m, cell] * (1 - step / (2 * (bottom + mu)))
            if not lower[m, cell] < x < upper[m, cell]:
                return False
            new[m, cell] = x
    return True


@helper
def _emptying(cells: tuple, numbers: tuple, cell: int) -> float:
    """The μ that takes every density of a cell to its lower bound."""
    values, lower, _, gain, cost, volumes = cells
    epsilon, count, multiplier = numbers
    most = 0.0
    for m in range(count):
        top, bottom = _sides(gain[m, cell], multiplier * cost[m, cell], epsilon * volumes[cell])
        if lower[m, cell] > 0:
            most = max(most, top * (values[m, cell] / lower[m, cell]) ** 2 - bottom)
    return most


@helper
def _sides(gain: float, cost: float, epsilon: float) -> tuple[float, float]:
    top = max(gain, 0.0) + max(-cost, 0.0)
    bottom = max(cost, 0.0) + max(-gain, 0.0)
    return top + epsilon, bottom + epsilon
