"""Further runs, where the first may have come to rest far from the best design.

Two things mislead a run. Bars that the mass makes thinner than the filter stay faint, and are
too many: a much wider filter finds fewer, and a narrow one then makes them solid. And the convex
start prefers the material that is stiffest for its mass, however thin its bars will be.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._geometry.mesh import thick, typical_size
from .._problem.problem import DESIGNED, VOID, Problem, is_plain
from .._responses.evaluator import Evaluator
from .._result.result import Design, Result
from .._rounding.finish import finish
from .._search.continuation import Continuation, Stage, with_stages
from .._search.loop import iterations
from .._search.settings import Settings
from .._search.start import cold_start
from .._search.state import History, Progress
from .._search.update import first_steps
from .transfer import transferred

_LEAST_ITERATIONS = 100  # a shorter run is only a trial
_FAINT, _CUT = 1.2, 1.08  # the eroded iterate over the finished design, and the reverse
_LARGEST = {"sound": 40_000, "faint": 60_000, "cut": 200_000}  # cells, for which it is worth it
_WIDE_RADII = (0.07, 0.12, 0.17)  # of the edge of a square or cube of the part's volume
_WIDENINGS = (1.5, 2.2, 2.8)  # the least, over the radius that a try ends with
_PAYING = 0.95  # the gain of one widening that earns the next
_MOST_NEIGHBOURS = 400
_LEAST_GAP = 1.08  # that a material alone would leave to its bound, with the 2% that are let pass
_MOST_ALONE, _MOST_MENDINGS, _MOST_STRAIGHTENINGS = 3, 2, 4
_MENDED, _BENT = 1.3, 2.0  # the finished design over its last iterate, and over the first try's
_RAGGED = 1.01  # a sound design over its last iterate
_LEAST_GAIN, _THIN_COST = 1e-3, 0.15

_Stages = tuple[tuple[Stage, ...], int]  # and their iterations
_Phase = tuple[float, _Stages]  # with a radius
_FORMING = (Stage(5), Stage(25, void=1, mixing=1)), 60
_STRAIGHTENING = (Stage(0, void=1, mixing=1),), 80
_NARROWING = (Stage(0, void=1, mixing=1),), 15
_SHARPENING = (Stage(0, 0.5, 1), Stage(30, 0.5, 1, 2, erosion=0), Stage(55, 1, 1, 8, 0)), 65
_MENDING = (Stage(0, 1, 1, 3), Stage(50, 1, 1, 8), Stage(70, 0.5, 1, 12, 0)), 90
_SETTLING = (
    (
        Stage(0, 1, 0.1, 4),
        Stage(20, 1, 0.1, 8),
        Stage(30, 0.5, 0.1, 10, 0),
        Stage(50, 0.25, 0.05, 16, 0),
    ),
    65,
)


def health_of(result: Result, continuation: Continuation) -> str:
    """ "cut" if rounding lost a bar, "faint" if bars were thinner than the filter, or "sound"."""
    history = result.history.compliance
    if not result.intact or result.compliance > _CUT * continuation.expected(history):
        return "cut"
    return (
        "faint"
        if history[int(0.7 * continuation.settled) :].max(initial=0) > _FAINT * result.compliance
        else "sound"
    )


def worth_trying(problem: Problem, settings: Settings, health: str) -> bool:
    usual = settings.method == "default" and settings.continuation and settings.penalty > 1
    large = len(problem.volumes) > _LARGEST[health]
    return (
        usual
        and is_plain(problem)
        and not large
        and settings.iterations >= _LEAST_ITERATIONS
        and problem.filter_radius > 0
    )


def from_wide_filters(evaluator: Evaluator, settings: Settings) -> Iterator[Result]:
    reached: list[float] = []
    for wide in np.unique(_radii(evaluator)[1]):
        if len(reached) > 1 and reached[-1] > _PAYING * reached[-2]:
            return
        phases = _narrowing(evaluator, wide, _FORMING)
        found = _through(evaluator, settings, cold_start(evaluator), phases)
        reached.append(found.compliance)
        yield replace(found, found_by="a second try from a wider filter")


def without_stubs(evaluator: Evaluator, settings: Settings, result: Result) -> Result:
    """A faint bar that rounding drops leaves stubs, whose mass does more elsewhere."""
    if result.compliance < _RAGGED * result.relaxed_compliance:
        return result
    phase = evaluator.design_space.radius, _SETTLING
    return better(result, _again(evaluator, settings, result, [phase]))


def from_what_is_left(
    evaluator: Evaluator, settings: Settings, result: Result, expected: float
) -> Result:
    """Where rounding dropped bars, those that remain are optimized again without them.

    If they still bend, a wider filter straightens them, a little more each time.
    """
    aim = expected
    for _ in range(_MOST_MENDINGS):
        if result.compliance < _MENDED * aim or not result.design.solid.any():
            break
        found = _again(evaluator, settings, result, [(evaluator.design_space.radius, _MENDING)])
        if better(result, found) is result:
            break
        result, aim = found, found.relaxed_compliance
    latest, bent = result, result.compliance > _BENT * expected
    for _ in range(_MOST_STRAIGHTENINGS * bent):
        if result.compliance < _MENDED * expected or not latest.design.solid.any():
            break
        phases = _narrowing(evaluator, _radii(evaluator)[1][0], _STRAIGHTENING)
        result = better(result, latest := _again(evaluator, settings, latest, phases))
    return result


def _again(
    evaluator: Evaluator, settings: Settings, result: Result, phases: list[_Phase]
) -> Result:
    """From the finished design alone."""
    problem, space, cold = evaluator.problem, evaluator.design_space, cold_start(evaluator)
    whole = result.design.material[:, None] == np.arange(len(problem.materials))
    left = transferred(replace(result, density=1.0 * whole), problem, space, cold.variables, 0.0)
    found = _through(evaluator, settings, replace(cold, variables=left), phases)
    return replace(found, found_by="a second try without the bars that rounding dropped")


def _radii(evaluator: Evaluator) -> tuple[float, np.ndarray]:
    """The one that a try ends with, and the wide ones that it may begin with."""
    problem, own = evaluator.problem, evaluator.design_space.radius
    mesh, size = problem.mesh, typical_size(problem.mesh)
    narrow = own if problem.min_width else min(own, max(1.5 * size, own / 2.5))
    extent = (mesh.volumes @ (problem.fill != VOID)) ** (1 / mesh.dim)
    most = _MOST_NEIGHBOURS * (8 if problem.min_width and len(mesh.cells) < 20_000 else 1)
    widest = (most * mesh.volumes.mean() / (mesh.dim + 1.15)) ** (1 / mesh.dim)
    wishes = np.maximum(extent * np.array(_WIDE_RADII), narrow * np.array(_WIDENINGS))
    return narrow, np.maximum(np.minimum(wishes, widest), narrow)


def _narrowing(evaluator: Evaluator, wide: float, first: _Stages) -> list[_Phase]:
    narrow = _radii(evaluator)[0]
    radii = np.geomspace(wide, narrow, max(2, round(np.log2(wide / narrow) + 1)))
    phases = [first, *[_NARROWING] * (len(radii) - 2), _SHARPENING]
    return list(zip(radii, phases, strict=True))


def _through(
    evaluator: Evaluator, settings: Settings, progress: Progress, phases: Iterable[_Phase]
) -> Result:
    for radius, (stages, count) in phases:
        phase, brief = (
            evaluator.with_radius(radius),
            replace(settings, iterations=count, tolerance=0),
        )
        continuation = with_stages(stages, brief, evaluator.problem)
        progress = replace(
            progress, history=History(*np.empty((3, 0))), steps=first_steps(progress.variables)
        )
        for progress in iterations(phase, continuation, progress, 0.0):  # noqa: B007, B020
            pass
    return finish(phase, continuation, progress)


def promising(result: Result, bound_alone: Callable[[int], float]) -> list[int]:
    """The materials that might do better alone, the likeliest first."""
    problem = result.problem
    everywhere = problem.allowed[:, problem.fill == DESIGNED].all(axis=1)
    if problem.allowed.sum(axis=0).min() < 2:
        return []
    bounds = {m: bound_alone(m) for m in np.flatnonzero(everywhere).tolist()}
    return sorted(
        (m for m in bounds if _LEAST_GAP * bounds[m] < result.compliance), key=bounds.__getitem__
    )[:_MOST_ALONE]


def better(best: Result, other: Result) -> Result:
    """The earlier one, unless the other is clearly better."""
    if best.intact != other.intact:
        return best if best.intact else other
    return other if _demerit(other) < (1 - _LEAST_GAIN) * _demerit(best) else best


def _demerit(result: Result) -> float:
    """Bars that are one cell thick count against a design: they hang by single facets."""
    mesh, solid = result.problem.mesh, result.design.solid
    thin = solid & ~thick(mesh, solid)
    return result.compliance * (1 + _THIN_COST * (mesh.volumes @ thin) / (mesh.volumes @ solid))


def among_all(result: Result, problem: Problem, kept: list[int], offered: int) -> Result:
    """A result from the materials that were `kept`, as one of the whole problem."""
    design, shape = result.design, (len(problem.volumes), len(problem.materials))
    density, parameter = np.zeros((2, *shape))
    parameter += [0 if one.parameter is None else one.parameter.mean() for one in problem.materials]
    how = f"a second try with {problem.materials[offered].name} alone"
    density[:, kept], parameter[:, kept] = result.density, result.parameter
    design = Design(np.append(kept, VOID)[design.material], design.parameter, design.rotation)
    return replace(
        result, problem=problem, design=design, density=density, parameter=parameter, found_by=how
    )
