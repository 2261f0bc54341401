"""Choosing among roundings, by solving them."""

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from .._problem.problem import VOID, Problem, is_local, is_plain
from .._problem.skeleton import keeping_bars
from .._responses.body import state_of
from .._responses.evaluator import Evaluator
from .._result.merit import Merit
from .._search.state import Progress
from .._space.variables import Penalty, Variables
from .reconnection import Joiner, hinge_in
from .rounding import Rounding

_FAIR_LOSS = {False: 1.1, True: 1.02}  # over the last iterate; by whether it is tidy
_TRIAL_TOLERANCE = 1e-5
_LOCAL_LOSS = 1.3  # a peak of stress rises, and is mended afterwards
# The filtered densities down to which bars are kept, the likeliest first.
_FAINTEST = (1, 0.3, 0.45, 0.2, 0.55, 0.12, 0.37, 0.06)
_HINGED = 1.5  # what a hinge counts for, since nothing later would mend it
_BY_SCORE = attrgetter("score")


@dataclass(frozen=True, eq=False)
class Trial:
    """A rounding, solved. `fill` leaves out idle pieces. It is `whole` if no load rests on void."""

    rounding: Rounding
    fill: np.ndarray
    score: float
    whole: bool


class Trials:
    """Solves roundings of one iterate, each from the solution before.

    `expected` is the value of the objective that a sound one comes near.
    """

    def __init__(
        self, evaluator: Evaluator, progress: Progress, variables: Variables, expected: float
    ) -> None:
        self.evaluator, self.variables, self.expected = evaluator, variables, expected
        self.iterate = progress.variables
        self.warm, self.guesses = progress.warm, progress.guesses
        self._mixture = evaluator.design_space.mixture(variables, Penalty())
        self.joiner = Joiner(evaluator.problem, evaluator.design_space.rules, self._mixture.filled)

    def judged(self, fill: np.ndarray, tolerance: float = _TRIAL_TOLERANCE) -> Merit:
        """Solve a fill, and keep its solution as the next guess if it carries its loads."""
        found = self.evaluator.with_fill(fill).finished(
            self.variables, self.warm, self.guesses, tolerance
        )
        merit = Merit(found.body, self.expected)
        if merit.is_whole(fill):
            self.warm = self.evaluator.equilibrium.guess(found.warm)
            self.guesses = state_of(found.body).guesses
        return merit

    def attempt(self, rounding: Rounding, joined: bool = True) -> Trial:
        """Round, reconnect and solve. Unless `joined`, only a broken design is reconnected."""
        problem, rules, solid = self.evaluator.problem, rounding.rules, rounding.solid()
        if joined or rules.min_width or rules.need_supports or not self.joiner.is_one_body(solid):
            solid = rounding.joined(self.joiner)
        merit = self.judged(fill := rounding.fill(solid))
        whole, idle = merit.is_whole(fill), np.zeros(len(fill), bool)
        if whole and is_plain(problem):  # beside a broken load path, no piece seems to carry much
            idle = _idle(problem, fill, merit.stored)
            idle &= ~rules.raised((fill != VOID) & ~idle)
        fill = np.where(idle, VOID, fill)
        hinged = joined and hinge_in(problem.mesh, fill != VOID) is not None
        return Trial(rounding, fill, merit.score * _HINGED**hinged, whole)

    def best(self, mass: float, attempts: int, tidy: bool) -> Trial:
        """The plain rounding, unless it is much worse than expected.

        Then it has cut a bar that was thinner than the filter, and fainter bars are kept, in
        so many further `attempts`. A `tidy` design has no speck, skin or pinch.
        """
        problem, space = self.evaluator.problem, self.evaluator.design_space
        attempt, filled = partial(self.attempt, joined=tidy), self._mixture.filled.round(9)
        plain = Rounding.of(problem, space, self._mixture, mass)
        plain = plain.despeckled(space) if tidy else plain
        best = attempt(replace(plain, opened=tidy))
        fair = _LOCAL_LOSS if is_local(problem) else _FAIR_LOSS[tidy]
        for faintest in _FAINTEST[not tidy :][:attempts]:
            if best.whole and best.score < fair:
                break
            rank = plain.rank if faintest == 1 else keeping_bars(problem, filled, faintest).round(9)
            best = min(best, attempt(replace(plain, rank=rank)), key=_BY_SCORE)

        if plain.masses @ (best.fill != VOID) < 0.99 * mass:  # thicken what there is
            rank = space.filter((best.fill != VOID)[None])[0].round(9) + (best.fill != VOID)
            best = min(best, attempt(replace(plain, rank=rank)), key=_BY_SCORE)
        return best


def _idle(problem: Problem, fill: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Designed cells in pieces that carry nothing: islands, and flaps that hang by a node."""
    solid = fill != VOID
    piece = problem.mesh.pieces(solid)
    working = np.bincount(piece, energy[solid]) > 1e-9 * energy.sum()
    wanted = np.bincount(piece, problem.fill[solid] >= 0) > 0
    solid[solid] = ~(working | wanted)[piece]
    return solid
