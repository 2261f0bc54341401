"""Other starts, for a run that may have come to rest far from the best design.

One rule decides: a start is tried if what it might gain is worth the work. The best is kept.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._geometry.mesh import thick
from .._problem.problem import DESIGNED, Problem, is_local, is_plain, responses_of
from .._responses.evaluator import Evaluator
from .._result.answers import corrections
from .._result.result import Result
from .._search.continuation import Continuation
from .._search.settings import FULL_RUN
from .starts import Start, Starts

_LOG = logging.getLogger("topopt")

# Gains and losses are logarithms of the objective. Work is in cells times iterations.
_BUDGET = 3e8  # of work, for a gain of 1
_OVERHEAD = 5000  # of an iteration, in cells
_SHELL_CELL = 20  # in cells of a solid, which need no factor
_LEAST_PROMISE = 0.01
_LEAST_GAIN = {False: 1e-3, True: 0.02}  # by whether it took a narrower filter than was asked for
_CUT = 0.08  # a loss in rounding that only a missing bar explains
_BENT = 0.25  # one that leaves bars bending
_HOPELESS = 1.0  # one for which the symmetry that the run found is given up
_FAINT = 0.18  # a loss to the erosion that only bars thinner than the filter explain
_USUAL_GAP, _WITHIN_REACH = 0.08, 0.25  # to a lower bound; and the share of the rest
_PAYING = 0.03  # the gain of one start that earns another of its kind
_MOST_REPEATS = 4
_STRICTER = 0.15  # by which a missed limit is tightened, beyond its miss
_THIN_COST = 0.15  # of a design that is all one cell thick, and so hangs by single facets


@dataclass(frozen=True, eq=False)
class FirstTry:
    """A run's first design, and what made it.

    `bound_alone` is the lower bound if only one material is offered.
    """

    evaluator: Evaluator
    continuation: Continuation
    result: Result
    bound_alone: Callable[[int], float]
    refining: bool


def best_of_starts(first: FirstTry, run: Callable[[Problem], Result]) -> Result:
    """Try other starts, and return the best design. `run` optimizes another problem."""
    problem, settings = first.result.problem, first.continuation.settings
    usual = settings.method == "default" and settings.continuation and settings.penalty > 1
    # Where the mass or a peak is at stake, the loss in rounding is mended on the part.
    shaped = is_local(problem) or responses_of(problem)[0].is_budget
    if not usual or shaped or not problem.filter_radius:
        return first.result
    search, starts = _Search(first), Starts(first.evaluator, settings)
    if first.refining and not search.is_cut(first.result):
        return first.result

    if not search.is_cut(first.result):  # a faint bar that rounding dropped has left stubs
        search.tried(starts.settled(first.result), _rounding_loss(first.result))
    if is_plain(problem):
        before = search.best
        _try_materials(search, starts, run)
        # A material alone has had starts of its own.
        if search.best is not before and max(first.result.shares.values()) > 0.95:
            return search.best
        _try_thin_bars(search, starts, first.result)
        _try_wide_filters(search, starts)
    symmetric = search.best
    if symmetric is not first.result or not is_plain(problem):
        _try_thin_bars(search, starts, symmetric)
    if _loss(search.best, search.expected) > _HOPELESS:
        for asymmetric in starts.with_less_symmetry():  # from a broken design, any loss is suspect
            _repeat(search, asymmetric.around_thin_bars, symmetric, _rounding_loss)
    _try_stricter_limits(search, starts)
    return search.best


class _Search:
    """The `best` design so far, and the work that was spent on it."""

    def __init__(self, first: FirstTry) -> None:
        self.first, self.best, self._spent = first, first.result, 0.0
        self._narrow = False
        sense, history = responses_of(self.best.problem)[0].sense, self.best.history.objective
        self.expected = first.continuation.expected(history, sense)
        length = min(first.continuation.settings.iterations / FULL_RUN, 1)
        self._budget = _BUDGET * length**5

    def affords(self, start: Start, promise: float) -> bool:
        work = self._spent + self._work(start)
        return promise > _LEAST_PROMISE and work < self._budget * min(promise, 1)

    def tried(self, start: Start, promise: float) -> Result | None:
        """Run a start if it might gain enough, and keep its design if that is the best."""
        if not self.affords(start, promise):
            return None
        _LOG.info("trying again, %s", start.name)
        found, self._spent = start.run(), self._spent + self._work(start)
        if _gain(found, self.best) > _LEAST_GAIN[start.narrow and not self._narrow]:
            self.best, self._narrow = found, start.narrow
        return found

    def _work(self, start: Start) -> float:
        mesh = self.best.problem.mesh
        return start.iterations * (len(mesh.cells) * (_SHELL_CELL if mesh.shell else 1) + _OVERHEAD)

    def is_cut(self, result: Result) -> bool:
        return _loss(result, self.expected) > _CUT


def _try_materials(search: _Search, starts: Starts, run: Callable[[Problem], Result]) -> None:
    """The convex start prefers the stiffest for its mass, however thin its bars will be."""
    problem = search.best.problem
    if problem.allowed.sum(axis=0).min() < 2 or not search.affords(
        starts.alone(0, run), _WITHIN_REACH
    ):
        return
    everywhere = np.flatnonzero(problem.allowed[:, problem.fill == DESIGNED].all(axis=1))
    for bound, m in sorted((search.first.bound_alone(m), m) for m in everywhere.tolist()):
        gap = (
            _loss(search.best, bound) - _USUAL_GAP if bound else _rounding_loss(search.best) - _CUT
        )
        promise = _WITHIN_REACH * gap
        search.tried(starts.alone(m, run), promise)


def _try_wide_filters(search: _Search, starts: Starts) -> None:
    """With little mass, the bars are too many to be solid. A wide filter finds fewer of them, and
    straightens those that rounding has left without their braces."""
    first, settled = search.first.result, search.first.continuation.settled
    eroded = first.history.objective[int(0.7 * settled) :].max(initial=0)
    faint = np.log(eroded / first.objective + 1e-100) - _FAINT
    promise = max(faint, _loss(first, search.expected) - _CUT)
    if promise < 0:
        return
    promise += 2 * _LEAST_PROMISE
    for k, radius in enumerate((None, *starts.wide_radii)):
        before = search.best
        found = search.tried(starts.widened(radius), promise) if radius else first
        if found and _rounding_loss(found) > _BENT:
            _repeat(search, starts.straightened, found, lambda _: promise)
        if k > 1 and _gain(search.best, before) < _PAYING:
            break
    search.tried(starts.settled(search.best, narrow=True), promise)


def _try_thin_bars(search: _Search, starts: Starts, result: Result) -> None:
    """Rounding must make a faint bar solid, at a cost in mass and weight that the rest of the
    design was not shaped for."""
    _repeat(search, starts.around_thin_bars, result, lambda one: _rounding_loss(one) - _CUT)


def _try_stricter_limits(search: _Search, starts: Starts) -> None:
    """Grey may meet a limit until the layout is settled, or to the end by bars that rounding
    drops. More is then asked from the start, and the design settles to the true limit."""
    first, factors = search.best, np.ones(len(search.best.limits))
    for k in range(_MOST_REPEATS):
        if (before := search.best).feasible:
            break
        needed = corrections(before.limits)
        factors = factors * needed * (1 + _STRICTER * np.sign(needed - 1))
        search.tried(starts.stricter(factors), _CUT + _miss(before.limits))
        if k and _gain(search.best, before) < _PAYING:
            break
    if search.best is not first:
        _repeat(search, starts.settled, search.best, lambda one: _loss(one, first.objective))


def _repeat(
    search: _Search,
    start: Callable[[Result], Start],
    latest: Result,
    promise: Callable[[Result], float],
) -> None:
    """From each outcome in turn, for as long as that pays."""
    for _ in range(_MOST_REPEATS):
        found = search.tried(start(latest), promise(latest))
        if not found or _gain(found, latest) < _PAYING:
            break
        latest = found


def _rounding_loss(result: Result) -> float:
    return _loss(result, result.history.objective[-1])


def _loss(result: Result, reference: float) -> float:
    """Of a design, against a value of the objective."""
    if not result.intact:
        return np.inf
    change = responses_of(result.problem)[0].sense * (result.objective - reference)
    least = min(abs(reference), abs(result.objective)) or 1.0
    return float(np.copysign(np.log1p(abs(change) / least), change))


def _gain(new: Result, old: Result) -> float:
    if (ranks := [(one.intact, one.feasible) for one in (new, old)])[0] != ranks[1]:
        return np.inf if ranks[0] > ranks[1] else -np.inf
    if not new.intact:
        return float(np.log((old.compliance or 1) / (new.compliance or 1)))
    if not new.feasible:
        return _miss(old.limits) - _miss(new.limits)
    return _loss(old, new.objective) + _THIN_COST * (_thin_share(old) - _thin_share(new))


def _miss(outcomes: Sequence[Mapping[str, Any]]) -> float:
    return float(np.abs(np.log(corrections(outcomes))).sum())


def _thin_share(result: Result) -> float:
    mesh, solid = result.problem.mesh, result.design.solid
    return mesh.volumes @ (solid & ~thick(mesh, solid)) / (mesh.volumes @ solid or 1)
