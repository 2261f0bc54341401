"""The search for a displacement that gives a high bound, within a budget of solves."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._errors import SolveError
from .dual import Dual, Energies
from .relaxed import Relaxed

_TOLERANCE = 1e-3  # of a solve: any displacement gives a bound
_ITERATIONS_A_SOLVE = 10
_FEWEST_SOLVES, _MOST_SOLVES = 3, 16  # fewer do not catch up with the probes
_SOLVES_A_CHECK = 5
# No more solves are made once the bound is this near to a compliance.
_NEAR_THE_DESIGN, _NEAR_THE_RELAXED = 0.96, 0.99


@dataclass(frozen=True, eq=False)
class Bound:
    """No design within the mass limit has a compliance below `value`."""

    value: float
    dual: Dual
    displacement: np.ndarray
    energies: Energies

    @classmethod
    def at(cls, dual: Dual, displacement: np.ndarray) -> "Bound":
        energies = dual.energies(displacement)
        return cls(dual.bound(energies), dual, displacement, energies)

    def alone(self, m: int) -> float:
        """A rigorous bound on the designs whose designed cells use only material m."""
        return max(self.value, self.dual.bound(self.energies, only=m))


def lower_bound(
    dual: Dual, probes: Sequence[np.ndarray], iterations: int, solves: int | None
) -> Bound:
    """Find a high bound, from the run's displacements and `solves` of the convex problem.

    The most promising of the `probes` is first, and the finished design's is last. By default the
    solves are a share of the run's `iterations`, and end once more could gain little.
    """
    best = Bound.at(dual, probes[0])
    enough = None
    if solves is None:
        enough = _NEAR_THE_DESIGN * dual.equilibrium.work(probes[-1])
        solves = _budget(iterations) if best.value < enough else 0
    if solves:
        with suppress(SolveError):  # the probes' bound holds, and the design is not to be lost
            relaxed = Bound.at(dual, _relaxed_displacement(dual, probes[0], solves, enough))
            best = max(best, relaxed, key=lambda bound: bound.value)
    for probe in probes:
        best = _towards(best, probe)
    return best


def _budget(iterations: int) -> int:
    """A solve and its update cost about as much as an iteration."""
    count = min(iterations // _ITERATIONS_A_SOLVE, _MOST_SOLVES)
    return count if count >= _FEWEST_SOLVES else 0


def _relaxed_displacement(
    dual: Dual, average: np.ndarray, solves: int, enough: float | None
) -> np.ndarray:
    """A running mean of the convex problem's, which evens out cells that swing between options.

    It is also each solve's first guess, so no other is kept. Given a bound that is `enough`, the
    solves may end early.
    """
    equilibrium, relaxed = dual.equilibrium, Relaxed(dual)
    factored = False
    for k in range(1, solves + 1):
        guess = replace(equilibrium.blank(), solutions=(average,), factored=factored)
        solution = equilibrium.solve_exactly(relaxed.stiffness(), guess, _TOLERANCE)
        factored, compliance = solution.warm.factored, solution.compliance
        average = _blend(dual, average, solution.displacement, 4 / (k + 3))
        if k == solves:
            break
        relaxed.improve(solution.energies)
        del solution, guess  # before the next are made
        if enough is not None and k % _SOLVES_A_CHECK == 0:
            goal = min(enough, _NEAR_THE_RELAXED * compliance)
            if dual.bound(dual.energies(average)) >= goal:
                break
    return average


def _towards(best: Bound, other: np.ndarray) -> Bound:
    """Step towards another displacement for as long as the bound rises."""
    for share in () if other is best.displacement else (1 / 4, 1 / 3, 1 / 2, 1):
        trial = Bound.at(best.dual, _blend(best.dual, best.displacement, other, share))
        if trial.value <= best.value:
            break
        best = trial
    return best


def _blend(dual: Dual, one: np.ndarray, other: np.ndarray, share: float) -> np.ndarray:
    """Of the two, each scaled to f·u = 1, with this `share` of the other."""
    work = dual.equilibrium.work
    blend = one * ((1 - share) / share * work(other) / work(one))
    blend += other
    return blend
