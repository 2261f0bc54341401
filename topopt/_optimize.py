"""A whole run: the loop, its finish, second tries where it fell short, and the lower bound."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial, reduce
from time import perf_counter

import numpy as np

from ._bound.any_objective import bound_for
from ._bound.dual import Dual
from ._bound.search import Bound, lower_bound
from ._errors import DesignWarning
from ._machine.threads import single_threaded_blas
from ._problem.problem import Problem, is_plain, with_materials
from ._responses.evaluator import Evaluator
from ._restarts.second_tries import (
    among_all,
    better,
    from_what_is_left,
    from_wide_filters,
    health_of,
    promising,
    without_stubs,
    worth_trying,
)
from ._restarts.transfer import transferred
from ._result.answers import doubts, misses, notable_loss, unknown_stress
from ._result.locking import locking
from ._result.result import Result
from ._rounding.finish import finish
from ._search.continuation import continuation_for
from ._search.loop import iterations
from ._search.settings import Settings
from ._search.start import cold_start, refining, resumed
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
    began, settings = perf_counter(), settings or Settings()
    with single_threaded_blas():
        evaluator = Evaluator.of(problem, published=settings.method == "paper")
        begun = [cold_start(evaluator)]
        early = [*locking(problem), *doubts(evaluator, begun[0].variables)]
        for message in early:
            warnings.warn(message, DesignWarning, stacklevel=2)
        begun = [_begin(evaluator, begun.pop(), start, resume)]
        began -= begun[0].history.seconds.max(initial=0)
        result = _best(evaluator, settings, begun, began, observer)
    for message in (faults := (*result.warnings, *notable_loss(result), *misses(result))):
        warnings.warn(message, DesignWarning, stacklevel=2)
    notices = (*problem.warnings, *early, *faults, *unknown_stress(problem, result.design))
    evaluator.physics.release()
    rotation = np.require(result.design.rotation, requirements=("C", "W"))  # it may be a view
    design = replace(result.design, rotation=rotation)
    return replace(result, design=design, seconds=perf_counter() - began, warnings=notices)


def _begin(
    evaluator: Evaluator, cold: Progress, earlier: Result | None, state: State | None
) -> Progress:
    if state is not None:
        return resumed(evaluator, state)
    if earlier is None:
        return cold
    variables = transferred(earlier, evaluator.problem, evaluator.design_space, cold.variables)
    return refining(evaluator, cold, variables)


def _best(
    evaluator: Evaluator,
    settings: Settings,
    begun: list[Progress],
    began: float,
    observer: Observer | None = None,
) -> Result:
    """The start is taken out of `begun`, so that nothing holds on to its arrays."""
    problem, progress = evaluator.problem, begun.pop()
    continuation = continuation_for(settings, problem, progress.refining)
    for progress in iterations(evaluator, continuation, progress, began):  # noqa: B020
        if observer:
            observer(State(progress))
    progress = replace(progress, warm=evaluator.equilibrium.guess(progress.warm))
    _LOG.info("rounding to whole cells")
    best = first = finish(evaluator, continuation, progress)
    if not is_plain(problem):
        wanted = settings.bound_solves != 0 and first.intact
        return replace(
            first,
            lower_bound=bound_for(evaluator, first, settings.bound_solves) if wanted else None,
        )
    health, refined = health_of(first, continuation), progress.refining
    expected = continuation.expected(first.history.compliance)
    probes = [*progress.probes, first.displacement.reshape(evaluator.equilibrium.forces.shape)]
    bound = cache(partial(_bound, evaluator, probes, first.iterations))
    del progress

    if worth_trying(problem, settings, health) and (health == "cut" or not refined):
        if health == "sound":
            best = without_stubs(evaluator, settings, first)
        singly = promising(first, lambda m: bound(None).alone(m))
        for m in singly:
            best = better(best, _alone(problem, settings, m))
        if health != "sound" and not (singly and max(first.shares.values()) > 0.95):
            _LOG.info("trying again, from wider filters")
            best = reduce(better, from_wide_filters(evaluator, settings), best)
            best = from_what_is_left(evaluator, settings, best, expected)
    value = None if settings.bound_solves == 0 else bound(settings.bound_solves).value
    return replace(best, history=first.history, converged=first.converged, lower_bound=value)


def _bound(
    evaluator: Evaluator, probes: list[np.ndarray], iterations: int, solves: int | None
) -> Bound:
    _LOG.info("finding the lower bound")
    return lower_bound(Dual.of(evaluator, evaluator.problem.mass_limit), probes, iterations, solves)


def _alone(problem: Problem, settings: Settings, material: int) -> Result:
    """Just what a user would get who offered only this material."""
    _LOG.info("trying %s alone", problem.materials[material].name)
    narrowed, kept = with_materials(problem, material)
    evaluator = Evaluator.of(narrowed)
    result = _best(evaluator, replace(settings, bound_solves=0), [cold_start(evaluator)], 0.0)
    return among_all(result, problem, kept, material)
