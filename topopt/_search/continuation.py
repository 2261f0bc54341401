"""Continuation: how SIMP's penalty and the Heaviside projection's β grow over the iterations.

A run begins convex, with no penalty, so that its outcome depends little on its start.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._materials.material import curves_of
from .._problem.corners import corner_margins
from .._problem.problem import Problem, conditions_of, is_local, responses_of
from .._space.variables import Penalty
from .augmented_lagrangian import Aggregation
from .settings import FULL_RUN, Settings


class Stage(NamedTuple):
    """A row of the table. `void` and `mixing` are shares of the full penalty, from 0 to 1."""

    iteration: float
    void: float = 0.0
    mixing: float = 0.0
    beta: float = 0.0
    erosion: float = 1.0


class MoveLimits(NamedTuple):
    """How far the variables may move in one update.

    move:      limit on the change of a density.
    shift:     the paper's δ, as a fraction of a parameter's range.
    adaptive:  each variable has its own move limit or angle step, cut when it turns back.
    turn:      limit on the change of an orientation, in radians.
    """

    move: float
    shift: float
    adaptive: bool
    turn: float


# Interpolated linearly. The erosion discourages thin bars while the layout forms. Once borders
# are sharp, it and the penalty are eased, so that they can still move.
_STAGES = {
    "default": (
        Stage(iteration=12),
        Stage(iteration=60, void=0.5, mixing=0.03, beta=3),
        Stage(iteration=85, void=1, mixing=0.08, beta=6),
        Stage(iteration=100, void=1, mixing=0.1, beta=8),
        Stage(iteration=112, void=0.5, mixing=0.1, beta=10, erosion=0),
        Stage(iteration=138, void=0.25, mixing=0.05, beta=16, erosion=0),
    ),
    "paper": (Stage(iteration=29), Stage(iteration=59, void=1, mixing=1)),
}
_MOVES = {
    "default": MoveLimits(move=0.1, shift=1.0, adaptive=True, turn=0.15),
    # Its δ = 0.001 is on classes of σ that are 0.4 wide.
    "paper": MoveLimits(move=0.05, shift=0.0025, adaptive=False, turn=0.3),
}
REFINING = 0.3  # the share of those iterations that a start from an earlier design takes
_CONTINUED = 0.8  # the most of a run's iterations that continuation takes
_CONTRASTS = (7, 20)  # between these, the penalty on mixing rises to that on void
_UNDER_GRAVITY = 0.75  # the least share of the penalty at the end: a faint bar is also a light one
_WINDOW = 5  # iterations over which the objective must settle

# For a quantity that favours grey, such as buckling:
_FIRST_PENALTY = 0.5  # the share of the penalty with which a run begins
_STIFFENING = (3, 10), (6, 0.5)  # two values of β, and the compliance's weight beside its own

# For a local quantity, such as stress:
_MARGIN = 0.08  # by which the iterates keep its limit, since rounding raises peaks
_GUIDANCE = 0.3  # of free angles by the compliance; without it, grey webs take the place of bars
_SHARPER = 1.45  # times β, since a grey border hides a peak
_CALMING = 0.5  # the move limit is divided by 1 + this times β, or peaks would jump about
_CLIMB = 480  # updates in the continuation, from which the mass may rise as fast as it may fall
_MOST_UPDATES, _WORK = 600, 1.8e7  # in a run of full length; and those times the cells


@dataclass(frozen=True, eq=False)
class Continuation:
    """The penalty, the projection and the move limits at each iteration of one run.

    Each iteration makes so many `updates`. `corner_margins` are those of a local quantity, if the
    method treats one apart.
    """

    stages: tuple[Stage, ...]
    moves: MoveLimits
    settings: Settings
    corner_margins: np.ndarray | None = None
    updates: int = 1

    @property
    def settled(self) -> int:
        """The iteration at which continuation is over."""
        return int(np.ceil(self.stages[-1].iteration))

    @property
    def last_convex(self) -> int:
        """The last iteration without a penalty, whose displacement gives the best bound; or 0."""
        first = self.stages[0]
        last = int(np.clip(first.iteration, 0, self.settings.iterations - 1))
        return last if first.void == 0 else 0

    def uneased(self, projected: bool = True) -> "Continuation":
        """A copy whose penalty never falls again, so that it flatters no faint bar."""
        voids = np.maximum.accumulate([stage.void for stage in self.stages])
        stages = (
            stage._replace(void=void, mixing=void, beta=stage.beta * projected)
            for stage, void in zip(self.stages, voids, strict=True)
        )
        return replace(self, stages=tuple(stages))

    def lasting(self, iterations: int) -> "Continuation":
        return replace(self, settings=replace(self.settings, iterations=iterations, tolerance=0))

    def updates_of(self, iteration: int) -> Iterator[tuple[float, float]]:
        """When each begins and ends, in iterations."""
        return pairwise(iteration + step / self.updates for step in range(self.updates + 1))

    def penalty_at(self, iteration: float) -> Penalty:
        when, *columns = np.transpose(self.stages)
        void, mixing, beta, erosion = (float(np.interp(iteration, when, x)) for x in columns)
        progress = min(1.0, (iteration + 1) / (_CONTINUED * when[-1] + 1))
        rise = self.settings.penalty - 1
        return Penalty(1 + void * rise, 1 + mixing * rise, beta, erosion, progress)

    def moves_at(self, iteration: float) -> MoveLimits:
        """The move limits. Adaptive ones dwindle after continuation, so that borders come to
        rest."""
        moves = self.moves
        left = 0.85 ** (max(0, iteration - self.settled) * self.updates if moves.adaptive else 0)
        steep = 1 + _CALMING * self.penalty_at(iteration).beta * (self.corner_margins is not None)
        return moves._replace(
            move=moves.move * max(left, 1e-3) / steep, turn=moves.turn * max(left, 1e-2)
        )

    def aggregation_at(self, iteration: float) -> Aggregation:
        """How the limits are weighed. As borders sharpen, the largest stress counts for more.

        While all is grey, stress is high whatever the mass. A short run has no time to shed what
        it adds then, so its mass climbs more slowly.
        """
        beta = self.penalty_at(iteration).beta
        stiffening = float(np.interp(beta, *_STIFFENING))
        if self.corner_margins is None:
            return Aggregation(guidance=_GUIDANCE, stiffening=stiffening)
        power = float(np.interp(beta, (5, 16), (10, 25)))
        climb = float(np.clip(self.settled * self.updates / _CLIMB, 0.25, 1))
        return Aggregation(power, _MARGIN, _GUIDANCE, stiffening, climb, self.corner_margins)

    def realigns(self, iteration: float) -> bool:
        """Whether to turn fibres to the stresses: now and then, while the layout is forming."""
        forming = iteration < max(0.7 * self.settled, 3)
        return self.moves.adaptive and iteration % 20 == 2 and forming

    def converged(self, objectives: np.ndarray) -> bool:
        recent = objectives[self.settled :][-_WINDOW:]
        slack = self.settings.tolerance * np.abs(recent[-1:]).sum()
        return len(recent) == _WINDOW and bool(np.ptp(recent) < slack)

    def over(self, objectives: np.ndarray) -> bool:
        return len(objectives) >= self.settings.iterations or self.converged(objectives)

    def expected(self, objectives: np.ndarray, sense: int) -> float:
        """What a sound rounding should come near. The last, mild penalty flatters thin bars."""
        if self.corner_margins is not None:
            return float(objectives[-1])
        fair = next((s.iteration for s in self.stages if s.beta and not s.erosion), np.inf)
        return float(sense * (sense * objectives[int(min(fair, len(objectives) - 1)) :]).max())


def continuation_for(
    settings: Settings, problem: Problem, length: float = 1.0, skipped: float = 0.0
) -> Continuation:
    """The method's table, fitted to the problem. It takes this `length` of its usual iterations,
    and a share of it at the beginning is `skipped`."""
    moves, stages = _MOVES[settings.method], _STAGES[settings.method]
    moves = moves._replace(move=settings.move or moves.move)
    last = stages[-1].iteration
    stages = tuple(s._replace(iteration=s.iteration - skipped * last) for s in stages)
    available, margins = _CONTINUED * settings.iterations / stages[-1].iteration, None
    if moves.adaptive and is_local(problem):
        # It never settles early, and gains from every iteration that it is given.
        length, margins = min(length * max(available, 1), available), corner_margins(problem)
        moves = moves._replace(move=settings.move or 0.8 * moves.move)
        stages = tuple(_for_a_local_quantity(stage, problem) for stage in stages)
    elif moves.adaptive:
        length = min(length, available)
    stages = tuple(_fitted(stage, settings, problem, length) for stage in stages)
    if not settings.continuation:
        full = max(stages, key=lambda stage: (stage.void, stage.mixing))
        stages = tuple(stage._replace(void=full.void, mixing=full.mixing) for stage in stages)
        stages = stages if stages[-1].beta else (Stage(0, full.void, full.mixing),)
    updates = 1 if margins is None else _updates_for(settings.iterations, len(problem.volumes))
    return Continuation(stages, moves, settings, margins, updates)


def _updates_for(iterations: int, cells: int) -> int:
    """A peak needs more small steps than a run has iterations. It gets those that are cheap."""
    affordable = min(_MOST_UPDATES, _WORK / cells) * min(iterations / FULL_RUN, 1) ** 2
    return max(int(affordable / iterations), 1)


def _for_a_local_quantity(stage: Stage, problem: Problem) -> Stage:
    """The full penalty throughout, for stress has no convex start. Only free fibres are eroded,
    which would otherwise fan out into bars too thin to be rounded."""
    fibres = any(one.free and not one.isotropic for one in problem.materials)
    return Stage(stage.iteration, 1, 0.3, 1 + _SHARPER * stage.beta, float(fibres))


def _fitted(stage: Stage, settings: Settings, problem: Problem, length: float) -> Stage:
    least = max(one.quantity.least_penalty for one in responses_of(problem))
    least = max(least, _UNDER_GRAVITY * conditions_of(problem).follows_design)
    void = stage.void if stage.erosion else max(stage.void, least)
    if any(one.quantity.favours_grey for one in responses_of(problem)):
        void = max(void, _FIRST_PENALTY)
    # Beside a much stiffer material, a soft one is like void, and mixing with it is like grey.
    moduli = [np.trace(curves_of(material).stiffness(0.5)) for material in problem.materials]
    likeness = np.interp(np.log(max(moduli) / min(moduli)), np.log(_CONTRASTS), (0, 1))
    blurred = bool(problem.filter_radius or problem.min_width) and settings.penalty > 1
    mixing = stage.mixing + likeness * (void - stage.mixing)
    return Stage(length * stage.iteration, void, mixing, stage.beta * blurred, stage.erosion)
