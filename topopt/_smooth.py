"""A design's part: cut from the shape, solved, and optimized until its limits hold."""

import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np

from ._errors import DesignWarning, InputError
from ._geometry.gauss import GaussPoints
from ._machine.threads import single_threaded_blas
from ._optimize import optimize
from ._part.analysis import Analysis
from ._part.background import Background
from ._part.contents import Sources
from ._part.domain import Domain
from ._part.error import errors_of
from ._part.level_set import first_level_set
from ._part.part import Part
from ._part.shape_optimization import Arrays, optimized
from ._problem.derived import with_bounds
from ._problem.problem import is_plain, responses_of, spends_all_mass
from ._responses.body import state_of
from ._responses.stability import buckled
from ._result.answers import buckling_answers, corrections, loss_in_smoothing, misses
from ._result.result import Result
from ._search.settings import Settings

_LOG = logging.getLogger("topopt")
_CORRECTIONS = 2  # of the design's limits, if its part cannot hold them
_NOTABLE_ERROR, _NOTABLE_EXCESS = 0.1, 0.005
_GLANCE = 1e-6  # the tolerance of a check that nothing depends on
_HOPELESS = 1.0  # an excess, as a logarithm, that no other design would mend


def smooth(
    result: Result,
    *,
    observer: Callable[[Arrays], object] | None = None,
    resume: Mapping[str, np.ndarray] | None = None,
) -> Result:
    """The part that gets made from a design, on curved cells of second order, solved as such.

    It has the true faces of the shape and of the regions, and a smooth surface elsewhere. Unless
    the problem asks only for stiffness, that surface is then moved until every limit holds, with
    the best objective. The mesh is of the solid alone, unless void conducts heat.

    `observer` is called with arrays by name after each such step. Given those, `resume` goes on
    from there.
    """
    if not isinstance(result, Result):
        raise InputError(f"smooth takes a Result, and not a {type(result).__name__}")
    if result.smoothed:
        return result
    if not result.intact:
        raise InputError(
            "this design is not intact, and smoothing would not mend it: allow more mass or use a "
            "finer mesh, and optimize again"
        )
    began = perf_counter()
    with single_threaded_blas():
        best = _held(result, observer, resume)
        if state_of(best.body).buckling:
            best = Analysis.of(best.part, many=True, earlier=best, enough=np.inf).released()
        part = _checked_for_buckling(best.result(result), best)
        limits = tuple(
            one | {"error": error} for one, error in zip(part.limits, errors_of(best), strict=True)
        )
    faults = [*_overweight(part), *loss_in_smoothing(part, result), *misses(part), *_buckles(part)]
    for message in faults:
        warnings.warn(message, DesignWarning, stacklevel=2)
    kept = [text for text in result.warnings if text not in misses(result)]
    notices = (*kept, *_dents(best.part), *_unsettled(limits), *faults)
    return replace(part, limits=limits, seconds=perf_counter() - began, warnings=notices)


def _held(
    result: Result,
    observer: Callable[[Arrays], object] | None,
    resume: Mapping[str, np.ndarray] | None,
) -> Analysis:
    """If the topology cannot hold, the design's limits are corrected by what its part showed."""
    wanted = np.array(
        [limit.most if limit.least is None else limit.least for limit in result.problem.limits],
        float,
    )
    tried = np.asarray(resume["bounds"]) if resume and "bounds" in resume else wanted[None]
    best = None
    while True:

        def observe(arrays: Arrays, bounds: np.ndarray = tried) -> None:
            if observer:
                observer(arrays | {"bounds": bounds})

        design = result if len(tried) == 1 else _redesigned(result, tried[-1])
        if best and not design.intact:
            return best
        latest, resume = _shaped(design, observe, resume), None
        best = latest if best is None or latest.beats(best) else best
        if not 0 < best.violation < _HOPELESS or best is not latest or len(tried) > _CORRECTIONS:
            return best
        tried = np.vstack([tried, tried[-1] * corrections(latest.answers["limits"])])


def _redesigned(result: Result, bounds: np.ndarray) -> Result:
    _LOG.info("the part cannot hold its limits: designing again, with stricter ones")
    with warnings.catch_warnings(action="ignore", category=DesignWarning):
        other = optimize(
            with_bounds(result.problem, bounds.tolist()), Settings(bound_solves=0), start=result
        )
    return replace(other, problem=result.problem)


def _shaped(
    result: Result, observer: Callable[[Arrays], object], resume: Mapping[str, np.ndarray] | None
) -> Analysis:
    problem = result.problem
    _LOG.info("drawing the part's surface")
    domain = Domain(problem, result.design.solid)
    background, mass = Background(domain), None
    if not responses_of(problem)[0].is_budget:
        mass = problem.mass_limit if result.mass > 0.97 * problem.mass_limit else result.mass
    level, bounds = first_level_set(result, domain, background, mass)
    _LOG.info("cutting and meshing the part")
    part = Part.first(domain, Sources(result, background), level, mass, bounds)
    if is_plain(problem):
        _LOG.info("solving the part")
        return Analysis.of(part).released()
    # Under its own weight alone, a part would only dwindle.
    if spends_all_mass(problem) and not (solved := Analysis.of(part).released()).violation:
        return solved
    return optimized(part, bounds, observer, resume)


def _checked_for_buckling(part: Result, analysis: Analysis) -> Result:
    """A part that is as light as possible is checked in every case, asked or not."""
    problem, state = part.problem, state_of(analysis.body)
    known = part.buckling is not None and not np.isnan(part.buckling).any()
    if known or not (responses_of(problem)[0].is_budget and state.elastic and problem.cases):
        return part
    _LOG.info("checking the part for buckling")
    for one in state.elastic.stiffnesses:
        one.route.expect_many()
    points, cases = GaussPoints(problem.mesh, problem.thickness), np.arange(len(problem.cases))
    found = buckled(points, state.contents, state.elastic, state.warmed, cases, None, _GLANCE)
    analysis.released()
    return replace(part, **buckling_answers(problem, found))


def _buckles(part: Result) -> list[str]:
    if part.buckling is None or not (factor := np.nanmin(part.buckling)) < 1:
        return []
    flat = part.problem.mesh.dim == 2
    return [
        f"the part buckles{' in its plane' * flat} at {factor:.3g} times the load of "
        f"{part.problem.cases[np.nanargmin(part.buckling)]!r}: add a limit with "
        'of = "buckling" and least = 2, or another margin'
        + "; buckling out of the plane is not checked"
        * flat
    ]


def _overweight(part: Result) -> list[str]:
    return [
        f"the smooth part weighs {part.mass:.4g}, above the limit of {part.mass_limit:.4g}, since "
        "its thinnest bars cannot be made thinner: use smaller cells"
    ] * (part.mass > (1 + _NOTABLE_EXCESS) * part.mass_limit)


def _unsettled(limits: tuple[dict, ...]) -> list[str]:
    return [
        f"limit[{k}], on {one['of']}, changes by {one['error']:.0%} when the part's cells are "
        "halved: leave that much room in it, or design on smaller cells"
        for k, one in enumerate(limits)
        if one["error"] > _NOTABLE_ERROR
    ]


def _dents(part: Part) -> list[str]:
    mesh, loads = part.layout.curved.complex, set(part.domain.statement.numbers("load"))
    if (
        mesh.dim == 2
        or not mesh.each(lambda label: bool(label.places & loads))[mesh.dims == 0].any()
    ):
        return []
    return [
        "a force at a point dents the part the more, the finer its elements are, so the smooth "
        "part's compliance is too high: spread the force over a face"
    ]
