"""A whole run: start, iterate, round, try other starts, and find the lower bound."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from ._bound.bounds import Bounds
from ._errors import DesignWarning, InputError
from ._machine.threads import single_threaded_blas
from ._problem.problem import Problem
from ._responses.evaluator import Evaluator
from ._restarts.restarts import FirstTry, best_of_starts
from ._restarts.transfer import started_from
from ._result.answers import doubts, misses, remarks, shortfalls, unknown_stress
from ._result.locking import locking
from ._result.result import Result
from ._rounding.finish import finish
from ._search.continuation import REFINING, continuation_for
from ._search.loop import iterations
from ._search.settings import Settings
from ._search.start import cold_start, resumed
from ._search.state import Progress, State

Observer = Callable[[State], object]
_LOG = logging.getLogger("topopt")


def optimize(
    problem: Problem,
    settings: Settings | None = None,
    *,
    observer: Observer | None = None,
    resume: State | None = None,
    start: Result | None = None,
) -> Result:
    """Find the best design: by default, the stiffest.

    `observer` is called after every iteration of the first try. Given one of the states that it
    was shown, `resume` goes on from there, and ends just as the undisturbed run would. `start`
    begins from an earlier design of the part, on any mesh and for any mass or loads, with a
    shorter continuation.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"optimize takes a Problem, and not a {type(problem).__name__}")
    began, settings = perf_counter(), settings or Settings()
    with single_threaded_blas():
        evaluator = Evaluator.of(problem, published=settings.method == "paper")
        early = _warned([*locking(problem), *doubts(evaluator)])
        began -= resume.history.seconds.max(initial=0) if isinstance(resume, State) else 0

        def begin() -> Progress:
            if resume is not None:
                return resumed(evaluator, resume)
            return cold_start(evaluator) if start is None else started_from(evaluator, start)

        result = _run(evaluator, settings, begin, began, observer)
    late = _warned([*result.warnings, *shortfalls(result), *remarks(result), *misses(result)])
    notices = (*problem.warnings, *early, *late, *unknown_stress(problem, result.design))
    evaluator.physics.release()
    rotation = np.require(result.design.rotation, requirements=("C", "W"))  # it may be a view
    design = replace(result.design, rotation=rotation)
    return replace(result, design=design, seconds=perf_counter() - began, warnings=notices)


def _run(
    evaluator: Evaluator,
    settings: Settings,
    begin: Callable[[], Progress],
    began: float = 0.0,
    observer: Observer | None = None,
) -> Result:
    """The start is made here, so that no caller holds on to its arrays."""
    progress = begin()
    refining = progress.refining
    continuation = continuation_for(settings, evaluator.problem, REFINING if refining else 1)
    for progress in iterations(evaluator, continuation, progress, began):  # noqa: B020
        if observer:
            observer(State(progress))

    _LOG.info("rounding to whole cells")
    progress = replace(progress, warm=evaluator.equilibrium.guess(progress.warm))
    first = finish(evaluator, continuation, progress)
    bounds = Bounds(evaluator, first, progress.probes)
    del progress

    def run_other(problem: Problem) -> Result:
        other = Evaluator.of(problem)
        return _run(other, replace(settings, bound_solves=0), lambda: cold_start(other))

    best = best_of_starts(
        FirstTry(evaluator, continuation, first, bounds.alone, refining), run_other
    )
    bound = bounds.value(settings.bound_solves)
    return replace(best, history=first.history, converged=first.converged, lower_bound=bound)


def _warned(messages: list[str]) -> list[str]:
    for message in messages:
        warnings.warn(message, DesignWarning, stacklevel=3)
    return messages
