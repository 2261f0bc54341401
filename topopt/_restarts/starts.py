"""The starts that a run can try besides its first. Each goes through the same continuation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from .._geometry.mesh import thick, typical_size
from .._problem.derived import with_bounds, with_materials
from .._problem.problem import VOID, Problem, responses_of, rules_of
from .._problem.skeleton import middles_of
from .._responses.evaluator import Evaluator
from .._result.design import Design
from .._result.result import Result
from .._rounding.finish import finish
from .._search.continuation import Continuation, continuation_for
from .._search.loop import iterations
from .._search.settings import Settings
from .._search.start import cold_start
from .._search.state import History
from .._search.update import first_steps
from .transfer import transferred

_NARROW, _NARROWEST = 1.5, 2.5  # cells, within which one row is solid; and times less than asked
_WIDE = (0.07, 0.12, 0.17)  # of the edge of a square or cube of the part's volume
_WIDENINGS = (1.5, 2.2, 2.8)  # the least, over the narrow radius
_MOST_NEIGHBOURS = 400  # within a wide filter
_FORMING, _NARROWING, _SETTLING = 60, 15, 10  # iterations: wide; at each radius; after continuation
_FULL_PENALTY = 0.62  # the share of the continuation that leads up to it

Phase = tuple[float, Continuation]  # with the filter's radius


@dataclass(frozen=True)
class Start:
    """One more try. It is `narrow` if it ends with a narrower filter than was asked for."""

    name: str
    iterations: int
    narrow: bool
    run: Callable[[], Result]


@dataclass(frozen=True, eq=False)
class Starts:
    """Makes each kind of start for one problem."""

    evaluator: Evaluator
    settings: Settings

    def alone(self, material: int, run: Callable[[Problem], Result]) -> Start:
        """A whole run with only one material on offer."""
        problem = self.evaluator.problem
        name = f"with {problem.materials[material].name} alone"
        return Start(
            name, self.settings.iterations, False, partial(_alone, problem, material, name, run)
        )

    def stricter(self, factors: np.ndarray) -> Start:
        """From the uniform start, with each limit's bound times its factor."""
        problem, name = self.evaluator.problem, "with stricter limits"
        limits = responses_of(problem)[1:]

        def run() -> Result:
            other = Evaluator.of(with_bounds(problem, factors * [one.bound for one in limits]))
            found = _through(other, None, [(other.design_space.radius, self._continuation())])
            pairs = zip(limits, found.limits, strict=True)
            outcomes = tuple(one.outcome(outcome["value"]) for one, outcome in pairs)
            return replace(found, problem=problem, limits=outcomes, found_by=f"a second try {name}")

        return Start(name, self.settings.iterations, False, run)

    def settled(self, result: Result, narrow: bool = False) -> Start:
        """The later half of the continuation, from a finished design."""
        radius = self._narrow if narrow else self.evaluator.design_space.radius
        return self._start("from the rounded design", result, [(radius, self._later_half)])

    def around_thin_bars(self, result: Result) -> Start:
        """Likewise, with the middles of its faint and its thinnest bars held solid."""
        name, phases = "with the thinnest bars held solid", [(self._narrow, self._later_half)]
        return self._start(name, result, phases, holding=True)

    def widened(self, radius: float) -> Start:
        forming = self._continuation(0.3).uneased(projected=False).lasting(_FORMING)
        return self._start(
            "from a wider filter", None, [(radius, forming), *self._narrowing(radius)]
        )

    def straightened(self, result: Result) -> Start:
        radius = self.wide_radii[len(self.wide_radii) // 2]
        phases = [(radius, self._penalized.lasting(_FORMING)), *self._narrowing(radius)]
        return self._start("without the bars that rounding dropped", result, phases)

    def with_less_symmetry(self) -> Iterator["Starts"]:
        """With ever fewer of the mirrors that the run found: on a coarse mesh, a symmetric bar may
        be too heavy."""
        asked, space = rules_of(self.evaluator.problem), self.evaluator.design_space
        found = [one for one in space.rules.mirrors if one not in asked.mirrors]
        for count in reversed(range(len(found))):
            for kept in combinations(found, count):
                other = space.with_rules(asked.with_mirrors(kept))
                yield replace(self, evaluator=replace(self.evaluator, design_space=other))

    @cached_property
    def wide_radii(self) -> list[float]:
        """The radii of the wide filters, from the narrowest."""
        problem, narrow = self.evaluator.problem, self._narrow
        volumes, dim = problem.mesh.volumes, problem.mesh.cell_dim
        extent = (volumes @ (problem.fill != VOID)) ** (1 / dim)
        widest = (_MOST_NEIGHBOURS * volumes.mean() / (dim + 1.15)) ** (1 / dim)
        wishes = np.maximum(extent * np.array(_WIDE), narrow * np.array(_WIDENINGS))
        return np.unique(wishes.clip(narrow, max(widest, 2 * narrow))).tolist()

    @cached_property
    def _narrow(self) -> float:
        problem, own = self.evaluator.problem, self.evaluator.design_space.radius
        least = max(_NARROW * typical_size(problem.mesh), own / _NARROWEST)
        return own if problem.min_width else min(own, least)

    @property
    def _later_half(self) -> Continuation:
        return _to_its_end(self._continuation(skipped=0.5))

    @property
    def _penalized(self) -> Continuation:
        return self._continuation(skipped=_FULL_PENALTY).uneased(projected=False)

    def _continuation(self, length: float = 1.0, skipped: float = 0.0) -> Continuation:
        return continuation_for(self.settings, self.evaluator.problem, length, skipped)

    def _narrowing(self, wide: float) -> Iterator[Phase]:
        """The radius is halved a few times, and the projection comes last."""
        halvings = max(round(np.log2(wide / self._narrow)), 1)
        for radius in np.geomspace(wide, self._narrow, halvings + 1)[1:-1]:
            yield radius, self._penalized.lasting(_NARROWING)
        yield self._narrow, _to_its_end(self._continuation(0.5).uneased())

    def _start(
        self, name: str, earlier: Result | None, phases: Sequence[Phase], holding: bool = False
    ) -> Start:
        radius, asked = phases[-1][0], self.evaluator.design_space.radius
        remarks = [
            f"with filter_radius = {asked:.3g}, bars came out too faint to be made, so a second "
            f"try ended with {radius:.3g}, and its bars may be as thin: set min_width to prevent "
            "that, or allow more mass"
        ] * bool(radius < asked)

        def run() -> Result:
            evaluator = _holding(self.evaluator, earlier) if earlier and holding else self.evaluator
            found = _through(evaluator, earlier, phases)
            return replace(
                found, found_by=f"a second try {name}", warnings=(*remarks, *found.warnings)
            )

        return Start(name, sum(one.settings.iterations for _, one in phases), bool(remarks), run)


def _to_its_end(continuation: Continuation) -> Continuation:
    return continuation.lasting(continuation.settled + _SETTLING)


def _holding(evaluator: Evaluator, result: Result) -> Evaluator:
    problem, space, design = evaluator.problem, evaluator.design_space, result.design
    filled = result.density.sum(axis=1)
    frail = (filled < 0.5) | ~thick(problem.mesh, design.solid)
    held = space.rules.completed(
        middles_of(problem, design.solid, filled) & frail, design.solid * filled
    )
    held = space.rules.raised(held) & design.solid
    return evaluator.with_fill(np.where(held & space.designed, design.material, space.fill))


def _through(evaluator: Evaluator, earlier: Result | None, phases: Sequence[Phase]) -> Result:
    """From the uniform start, or from an `earlier` design's whole cells."""
    problem, progress = evaluator.problem, cold_start(evaluator)
    if earlier and earlier.design.solid.any():
        whole = earlier.design.material[:, None] == np.arange(len(problem.materials))
        earlier, space = replace(earlier, density=1.0 * whole), evaluator.design_space
        progress = replace(
            progress, variables=transferred(earlier, problem, space, progress.variables, 0.0)
        )
    for radius, continuation in phases:
        phase, steps = evaluator.with_radius(radius), first_steps(progress.variables)
        progress = replace(progress, history=History(*np.empty((3, 0))), steps=steps)
        for progress in iterations(phase, continuation, progress, 0.0):  # noqa: B007, B020
            pass
    return finish(phase, continuation, progress)


def _alone(problem: Problem, offered: int, name: str, run: Callable[[Problem], Result]) -> Result:
    """As a result of the whole problem."""
    narrowed, kept = with_materials(problem, offered)
    result = run(narrowed)
    design, shape = result.design, (len(problem.volumes), len(problem.materials))
    density, parameter = np.zeros((2, *shape))
    parameter += [0 if one.parameter is None else one.parameter.mean() for one in problem.materials]
    density[:, kept], parameter[:, kept] = result.density, result.parameter
    design = Design(np.append(kept, VOID)[design.material], design.parameter, design.rotation)
    result = replace(result, problem=problem, design=design, density=density, parameter=parameter)
    return replace(result, found_by=f"a second try {name}")
