"""The two methods, as values of one continuation."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._materials.material import curves_of
from .._problem.corners import corner_margins
from .._problem.problem import Problem, is_local, responses_of
from .._space.variables import Penalty
from .augmented_lagrangian import Aggregation
from .settings import Settings, Usual

_CONTRASTS = (7, 20)  # between these, the penalty on mixing rises to that on void
_STRETCHED = 90_000  # cells, below which a limit on stress is given more iterations
_GUIDANCE = 0.3  # without it, grey webs take the place of bars
_WINDOW = 5  # iterations over which the compliance must settle


class Stage(NamedTuple):
    """A point of the continuation. `void` and `mixing` run from 0 for no penalty to 1 for all."""

    iteration: float
    void: float = 0.0
    mixing: float = 0.0
    beta: float = 0.0
    erosion: float = 1.0


@dataclass(frozen=True)
class MoveLimits:
    """How far the variables may move in one update.

    move:      limit on the change of a density.
    shift:     the paper's δ, as a fraction of a parameter's range.
    adaptive:  each variable has its own move limit or angle step, cut when it turns back.
    turn:      limit on the change of an orientation, in radians.
    calming:   the move is divided by 1 + this times the projection's beta.
    """

    move: float
    shift: float
    adaptive: bool
    turn: float = 0.3
    calming: float = 0.0


@dataclass(frozen=True)
class Continuation:
    """The steps of a method.

    stages:    of the continuation, interpolated linearly.
    refining:  the shorter ones for a run that starts from an earlier design.
    polish:    iterations on the parameters and angles of the finished layout, which is first
               cleared of specks.
    margin:    by which the iterates keep a limit on each cell, since rounding raises peaks.
    """

    stages: tuple[Stage, ...]
    refining: tuple[Stage, ...]
    moves: MoveLimits
    polish: int
    margin: float = 0.0
    corner_margins: np.ndarray = field(default_factory=lambda: np.empty(0))
    settings: Settings = field(default_factory=Settings)

    @property
    def settled(self) -> int:
        """The iteration at which continuation is over."""
        return int(np.ceil(self.stages[-1].iteration))

    @property
    def last_convex(self) -> int:
        """The last iteration without a penalty, whose displacement gives the best bound; or 0."""
        first = self.stages[0]
        return min(int(first.iteration), self.settings.iterations - 1) if first.void == 0 else 0

    def realigns(self, iteration: int) -> bool:
        """Now and then, while the layout is still forming."""
        forming = iteration < max(0.7 * self.settled, 3)
        return self.moves.adaptive and iteration % 20 == 2 and forming

    def converged(self, compliances: np.ndarray) -> bool:
        recent = compliances[self.settled :][-_WINDOW:]
        return len(recent) == _WINDOW and bool(
            np.ptp(recent) < self.settings.tolerance * recent[-1]
        )

    def expected(self, compliances: np.ndarray) -> float:
        """What a sound rounding should come near. The last, mild penalty flatters thin bars."""
        fair = next((s.iteration for s in self.stages if s.beta and not s.erosion), np.inf)
        return float(compliances[int(min(fair, len(compliances) - 1)) :].max())

    def over(self, compliances: np.ndarray) -> bool:
        return len(compliances) >= self.settings.iterations or self.converged(compliances)

    def moves_at(self, iteration: int) -> MoveLimits:
        """After continuation, adaptive moves dwindle, which lets borders come to rest."""
        moves = self.moves
        left = 0.85 ** (max(0, iteration - self.settled) if moves.adaptive else 0)
        steep = 1 + moves.calming * self.penalty_at(iteration).beta
        return replace(
            moves, move=moves.move * max(left, 1e-3) / steep, turn=moves.turn * max(left, 1e-2)
        )

    def aggregation_at(self, iteration: int) -> Aggregation:
        """As borders sharpen, the largest stress counts for more beside the rest.

        While all is grey, stress is high whatever the mass. A short run has no time to shed what
        it adds then, so its mass climbs more slowly.
        """
        if not self.margin:
            return Aggregation(guidance=_GUIDANCE)
        power = float(np.interp(self.penalty_at(iteration).beta, (5, 16), (10, 25)))
        return Aggregation(
            power,
            self.margin,
            _GUIDANCE,
            float(np.clip(self.settled / 480, 0.25, 1)),
            self.corner_margins,
        )

    def penalty_at(self, iteration: int) -> Penalty:
        when, *columns = np.transpose(self.stages)
        void, mixing, beta, erosion = (
            float(np.interp(iteration, when, column)) for column in columns
        )
        steepness = min(1.0, (iteration + 1) / (0.8 * when[-1] + 1))
        rise = self.settings.penalty - 1
        return Penalty(1 + void * rise, 1 + mixing * rise, beta, erosion, steepness)


SCHEMES = {
    "default": Continuation(
        stages=(
            Stage(iteration=12),
            Stage(iteration=60, void=0.5, mixing=0.03, beta=3),
            Stage(iteration=85, void=1, mixing=0.08, beta=6),
            Stage(iteration=100, void=1, mixing=0.1, beta=8),
            Stage(iteration=112, void=0.5, mixing=0.1, beta=10, erosion=0),
            Stage(iteration=138, void=0.25, mixing=0.05, beta=16, erosion=0),
        ),
        refining=(
            Stage(iteration=3),
            Stage(iteration=16, void=0.5, mixing=0.03, beta=3),
            Stage(iteration=28, void=1, mixing=0.1, beta=8),
            Stage(iteration=38, void=0.5, mixing=0.1, beta=12, erosion=0),
        ),
        moves=MoveLimits(move=0.1, shift=1.0, adaptive=True, turn=0.15),
        polish=20,
    ),
    "paper": Continuation(
        stages=(Stage(iteration=29), Stage(iteration=59, void=1, mixing=1)),
        refining=(Stage(iteration=0, void=0.5, mixing=0.5), Stage(iteration=10, void=1, mixing=1)),
        # Its δ = 0.001 is on classes of σ that are 0.4 wide.
        moves=MoveLimits(move=0.05, shift=0.0025, adaptive=False),
        polish=0,
    ),
}

# A stress needs the full penalty from the start, and whole cells at the end, in smaller steps.
_LOCAL = Continuation(
    stages=(
        Stage(iteration=0, void=0.75, mixing=0.1, beta=1, erosion=0),
        Stage(iteration=20, void=1, mixing=0.2, beta=2, erosion=0),
        Stage(iteration=60, void=1, mixing=0.3, beta=6, erosion=0),
        Stage(iteration=110, void=1, mixing=0.3, beta=12, erosion=0),
        Stage(iteration=160, void=1, mixing=0.3, beta=24, erosion=0),
    ),
    refining=(
        Stage(iteration=0, void=1, mixing=0.2, beta=2, erosion=0),
        Stage(iteration=70, void=1, mixing=0.3, beta=24, erosion=0),
    ),
    moves=MoveLimits(move=0.08, shift=1.0, adaptive=True, turn=0.15, calming=0.5),
    polish=60,
    margin=0.08,
)


def continuation_for(settings: Settings, problem: Problem, refining: bool = False) -> Continuation:
    continuation = _method(settings, problem)
    stages = continuation.refining if refining else continuation.stages
    if continuation is _LOCAL:
        if isinstance(settings.iterations, Usual):
            stretch = np.clip(_STRETCHED / len(problem.volumes), 1, 3)
            settings = replace(settings, iterations=int(stretch * settings.iterations))
        stretch = max(settings.iterations / Settings.iterations, 1)
        # Fibres would otherwise fan out into bars too thin to be rounded.
        erosion = float(any(one.free and not one.isotropic for one in problem.materials))
        stages = tuple(
            Stage(stretch * s.iteration, s.void, s.mixing, s.beta, erosion) for s in stages
        )
    return with_stages(stages, settings, problem)


def with_stages(stages: tuple[Stage, ...], settings: Settings, problem: Problem) -> Continuation:
    """The method's continuation with these stages, fitted to the settings and the materials."""
    continuation = _method(settings, problem)
    # Beside a much stiffer material, a soft one is like void, and mixing with it is like grey.
    moduli = [np.trace(curves_of(material).stiffness(0.5)) for material in problem.materials]
    likeness = np.interp(np.log(max(moduli) / min(moduli)), np.log(_CONTRASTS), (0, 1))
    haste = min(1.0, 0.8 * settings.iterations / (stages[-1].iteration or 1))
    blurred = (
        bool(problem.filter_radius or problem.min_width) and settings.penalty > 1
    )  # or there is nothing to sharpen
    if (
        any(0 < one.quantity.least_penalty < 1 for one in responses_of(problem))
        or problem.gravity.any()
    ):
        # These want thin bars, which a mild penalty at the end would leave grey.
        stages = tuple(s if s.erosion else Stage(s[0], (2 + s.void) / 3, *s[2:]) for s in stages)
    stages = tuple(
        Stage(
            stage.iteration * (haste if continuation.moves.adaptive else 1),
            stage.void,
            stage.mixing + likeness * (stage.void - stage.mixing),
            stage.beta * blurred,
            stage.erosion,
        )
        for stage in stages
    )
    if not settings.continuation:
        last = max(stages, key=lambda stage: (stage.void, stage.mixing))
        stages = tuple(Stage(s.iteration, last.void, last.mixing, *s[3:]) for s in stages)
        if not stages[-1].beta:
            stages = (Stage(0, last.void, last.mixing),)
    moves = replace(continuation.moves, move=settings.move or continuation.moves.move)
    return replace(
        continuation,
        stages=stages,
        moves=moves,
        settings=settings,
        corner_margins=corner_margins(problem),
    )


def _method(settings: Settings, problem: Problem) -> Continuation:
    return (
        _LOCAL if settings.method == "default" and is_local(problem) else SCHEMES[settings.method]
    )
