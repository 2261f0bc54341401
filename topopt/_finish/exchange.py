"""Making limits hold in the finished design, by steps on whole cells that exact solves judge.

The solid is where a level is positive, which starts as the rounding's rank. While a limit is
missed, the level rises with the gradient's worth, just until enough cells change; single peaks of
stress are left to `Sweeps`. Then the level falls where material is worth least, and the best design
that held is kept.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._geometry.mesh import around, incidence_of
from .._problem.problem import DESIGNED, demands_of
from .._responses.worth import worth_of
from .._search.steering import is_local
from .._space.variables import Penalty
from .peaks.patches import LAYER, Patches
from .peaks.sweeps import Sweeps
from .rounding import Rounding
from .thinning import middles_of
from .trials import Trials
from .verdict import Verdict

_TOLERANCE = 1e-9
_FIRST_SHARE = 0.01  # of the solid's cells, that a step from a design that holds changes
_FAILURES = 5
_PATIENCE = 3  # solves, to make a lighter design hold
_CYCLES, _SWEEPS = 2, 70  # of annealing, each from the best so far; and their sweeps that save mass
_SWEPT = 10_000  # the most patches in all of them
_BLOATED = 1.12  # a growth of mass which shows that the layout is at fault
_SLACK = 0.08


@dataclass(frozen=True, eq=False)
class Judged:
    solid: np.ndarray
    level: np.ndarray
    verdict: Verdict
    whole: bool

    def beats(self, other: "Judged") -> bool:
        return self.whole and self.verdict.beats(other.verdict)


class Exchange:
    def __init__(self, trials: Trials, rounding: Rounding, attempts: int) -> None:
        specific = trials.evaluator.design_space.mixture(trials.variables, Penalty()).specific[0]
        rounding = replace(rounding, specific=specific)
        self.trials, self.rounding, self._problem = trials, rounding, trials.evaluator.problem
        self._space, self._designed = trials.evaluator.design_space, self._problem.fill == DESIGNED
        whole = self._space.with_fill(rounding.fill(np.ones(len(self._designed), bool)))
        mixture = whole.mixture(trials.variables, Penalty())
        self._full = whole.stiffness_field(trials.variables, mixture).stiffness
        self._masses, self._incidence = rounding.masses, incidence_of(self._problem.mesh)
        self._budget, self._local = demands_of(self._problem)[0].is_budget, is_local(self._problem)
        self._left = self._solves = attempts
        self._annealed = False

    @cached_property
    def _patches(self) -> Patches:
        return Patches(self._problem, self._full, self.rounding.fill(np.ones_like(self._designed)))

    def held(self, solid: np.ndarray, effort: float) -> Judged:
        """As near to the limits as the attempts allow; and lighter, where sweeps are affordable."""
        rank, designed = self.rounding.rank.clip(0, 1), self._designed | ~self._designed.any()
        best = self._judged(solid, rank - np.quantile(rank[designed], 1 - solid[designed].mean()))
        if not self._thrifty(best):
            return self._held(best, self._solves)
        sweeps = effort * min(_SWEPT / self._patches.work(solid), _CYCLES * _SWEEPS)
        cycles, self._annealed = max(round(sweeps / _SWEEPS), 1), sweeps > _SWEEPS / 5
        for _ in range(cycles):
            best = self._held(best, self._solves, int(sweeps / cycles) * self._annealed)
        return best

    def bettered(self, best: Judged, attempts: int) -> Judged:
        if self._thrifty(best) and self._annealed:
            return best
        count, failures, self._left = _FIRST_SHARE * best.solid.sum(), 0, attempts
        while self._left > 0 and failures < _FAILURES and not best.verdict.violation:
            worth = self._spread(self._worth(best), best.solid)
            trial = self._sound(self._bettered(best.level, worth, count), worth)
            trial = self._held(trial, min(_PATIENCE * (1 + self._local), self._left))
            if trial.beats(best):
                best = trial
            else:
                count, failures = count / 2, failures + 1
        return best

    def _thrifty(self, judged: Judged) -> bool:
        """Whether mass can be saved cell by cell, with only stress to look out for."""
        problem = self._problem
        ruled = problem.mirror or problem.extrude or problem.draw or problem.min_width
        return self._local and self._budget and not ruled and judged.verdict.worst_overall < -_SLACK

    def _held(self, now: Judged, solves: int, saving: int = 0) -> Judged:
        """The best design within so many solves, after so many sweeps that are `saving` mass."""
        best, haste, bloated = now, 1.0, _BLOATED * self._masses @ now.solid
        sweeps = Sweeps(self._problem, self._patches, self._masses) if self._local else None
        for step in range(saving + solves):
            whole = step < saving and now.verdict.worst_overall < 0
            if not (now.whole and (whole or now.verdict.violation)):
                break
            if saving and self._masses @ now.solid > bloated:
                break
            if sweeps and (whole or _peaks_are_worst(now.verdict)):
                progress = step / saving if whole else 1 + max(step - saving, 0) / solves
                whole |= saving > 0 and step % 3 == 0  # a peak may yield only to changes far off
                trial, now = self._swept(self._latest(now), sweeps, progress, whole)
            else:
                now = trial = self._thickened(now, self._worth(now), haste)
                haste *= 1.3
            best = trial if trial.beats(best) else best
        return best

    def _swept(
        self, now: Judged, sweeps: Sweeps, progress: float, whole: bool
    ) -> tuple[Judged, Judged]:
        """The design after one sweep, and the one to go on from."""
        wishes = sweeps.wishes(now.verdict, now.solid, progress)
        trial = self._changed(now, sweeps.swept(now.verdict, now.solid, wishes, whole))
        taken = trial.whole and sweeps.accepts(trial.verdict, trial.solid * 1.0 - now.solid, wishes)
        return trial, trial if taken else now

    def _changed(self, now: Judged, solid: np.ndarray) -> Judged:
        level, rules = now.level.copy(), self._space.rules
        level[~rules.lowered(solid | ~now.solid)] = -0.1
        level[rules.raised(solid & ~now.solid)] = 0.1
        heavy = self._masses @ (level > 0) > self._problem.mass_limit
        return self._sound(level, self._spread(self._worth(now), now.solid) if heavy else 0 * level)

    def _thickened(self, now: Judged, worth: np.ndarray, haste: float) -> Judged:
        """By as much as the gradient promises will do."""
        worth = self._spread(worth, now.solid)
        times, cells = self._crossings(now.level, worth)
        gains = (np.abs(worth) * self._masses)[cells].cumsum()
        count = min(
            haste * np.searchsorted(gains, 1.2 * now.verdict.violation), 0.03 * now.solid.sum()
        )
        return self._sound(now.level + worth * times[: int(count) + 1].max(initial=0), worth)

    def _judged(self, solid: np.ndarray, level: np.ndarray) -> Judged:
        fill, self._left = self.rounding.fill(solid), self._left - 1
        layer = (
            LAYER
            * (around(self._problem.mesh, solid) & self._designed & ~solid)[:, None]
            * self._full.coefficients
        )
        verdict = self.trials.judged(fill, _TOLERANCE, layer)
        level = np.where((level > 0) == solid, level, 0.02 * (2 * solid - 1))
        return Judged(solid, level, verdict, verdict.is_whole(fill))

    def _latest(self, judged: Judged) -> Judged:
        """Solved again if another was since, for adjoints need its matrix."""
        if judged.verdict is self.trials.latest:
            return judged
        return self._judged(judged.solid, judged.level)

    def _worth(self, judged: Judged) -> np.ndarray:
        judged = self._latest(judged)
        body, gradient = judged.verdict.body, judged.verdict.gradient()
        return worth_of(
            body, gradient, self._full.coefficients, self.rounding.material, self._masses
        )

    def _spread(self, worth: np.ndarray, solid: np.ndarray) -> np.ndarray:
        """Per mass, of the solid around each cell's nodes."""
        sums = np.column_stack([worth, self._masses]) * solid[:, None]
        sums = self._incidence @ (self._incidence.T @ sums)
        return sums[:, 0] / (sums[:, 1] + 1e-300)

    def _bettered(self, level: np.ndarray, worth: np.ndarray, count: float) -> np.ndarray:
        """For a mass, only the lesser half by worth goes; otherwise the better half comes too."""
        near = self._designed & (np.abs(level) < 0.3) & (worth != 0)
        usual = np.median(worth[near]) if near.any() else 0.0
        speed = (
            np.tanh((worth - usual) / (np.median(np.abs(worth[near] - usual)) + 1e-300))
            if near.any()
            else worth
        )
        speed = np.minimum(speed, 0) if self._budget else speed
        speed = speed * (worth != 0)
        return level + speed * self._crossings(level, speed)[0][: int(np.ceil(count))].max(
            initial=0
        )

    def _crossings(self, level: np.ndarray, speed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When each cell would change sides, in order, and which."""
        cells = np.flatnonzero(self._designed & (speed != 0) & ((level > 0) != (speed > 0)))
        times = np.abs(level[cells] / speed[cells]) * (1 + 1e-6) + 1e-9 / np.abs(speed[cells])
        order = np.argsort(times, kind="stable")
        return times[order], cells[order]

    def _sound(self, level: np.ndarray, worth: np.ndarray) -> Judged:
        """By the rules, in one body, and within the mass, for which the least worthy cells go."""
        rules, joiner, limit = self._space.rules, self.trials.joiner, self._problem.mass_limit
        falling = -1 / (1 + worth.clip(0) / (np.abs(worth).mean() + 1e-300))
        for _ in range(8):
            solid = rules.raised(level > 0) & self._designed | (self._problem.fill >= 0)
            if rules.min_width:
                solid = joiner.wide(solid, middles_of(self._problem, solid, level))
            solid = joiner.plugged(joiner.joined(solid, level))
            if (over := self._masses @ solid - limit * (1 + 1e-12)) <= 0:
                return self._judged(solid, level)
            times, cells = self._crossings(level, falling)
            level = level + falling * times[
                : np.searchsorted(self._masses[cells].cumsum(), over) + 1
            ].max(initial=0)
        return self._judged(replace(self.rounding, rank=level, limit=limit).joined(joiner), level)


def _peaks_are_worst(verdict: Verdict) -> bool:
    return bool(verdict.cell_excess.any() and verdict.cell_excess.max() > verdict.worst_overall)
