"""The lower bound of any objective for which one is proven."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from .._materials.cells import CellTensors, packed
from .._materials.material import has_given_axes
from .._problem.problem import conditions_of, is_plain, responses_of
from .._problem.question import Response
from .._responses.conduction import lift_of, void_tensor
from .._responses.evaluator import Evaluator
from .._result.result import Result, displacements_of
from .dual import Dual
from .heat import HeatChooser
from .search import Bound, lower_bound

_LOG = logging.getLogger("topopt")


class Bounds:
    """Finds lower bounds from a finished `result`, and the displacements kept as `probes`."""

    def __init__(self, evaluator: Evaluator, result: Result, probes: Sequence[np.ndarray]) -> None:
        self._evaluator, self._result, self._probes = evaluator, result, probes
        self._found: dict[int | None, Bound] = {}

    def value(self, solves: int | None) -> float | None:
        """The objective's bound, within so many `solves`; by default a share of the run's."""
        # The options of a cell know no laminates, and no axes that turn from place to place.
        problem = self._evaluator.problem
        if solves == 0 or problem.mesh.shell or any(map(has_given_axes, problem.materials)):
            return None
        if is_plain(self._evaluator.problem):
            return self._of_compliance(solves).value
        return _bound_for(self._evaluator, self._result, solves) if self._result.intact else None

    def alone(self, material: int) -> float:
        """The bound on the plain compliance, if only this material is designed with."""
        return 0.0 if self._result.problem.mesh.shell else self._of_compliance(None).alone(material)

    def _of_compliance(self, solves: int | None) -> Bound:
        if solves not in self._found:
            _LOG.info("finding the lower bound")
            dual, result = Dual.of(self._evaluator, self._result.mass_limit), self._result
            probes = [*self._probes, displacements_of(result)]
            self._found[solves] = lower_bound(dual, probes, result.iterations, solves)
        return self._found[solves]


def _bound_for(evaluator: Evaluator, result: Result, solves: int | None) -> float | None:
    """A work's within the mass limit, or a mass's within limits on a work. Other limits only
    raise the optimum."""
    objective, *limits = responses_of(evaluator.problem)
    if objective.is_budget and objective.material < 0:
        found = [
            bound.dual.least_mass(bound.energies, limit.bound or 0.0)
            for limit in limits
            for bound in _of_work(evaluator, limit, result, result.mass, solves)
        ]
        return max(found, default=None)
    if result.mass_limit == np.inf:
        return None
    bounds = _of_work(evaluator, objective, result, result.mass_limit, solves)
    return next((bound.value for bound in bounds), None)


def _of_work(
    evaluator: Evaluator, response: Response, result: Result, mass: float, solves: int | None
) -> Iterator[Bound]:
    """If it is a work of loads that do not follow the design."""
    problem, physics = evaluator.problem, evaluator.physics
    if response.sense < 0 or not response.quantity.is_work:
        return
    conditions = conditions_of(problem)
    if "displacement" in response.quantity.needs:
        following = np.array(problem.gravity.any(axis=(1, 2)))
        following[[one.case for one in conditions.fields]] = True
        if conditions.driven or following[response.cases > 0].any():
            return
        dual = Dual.of(evaluator, mass, response.cases)
        probe = np.sqrt(response.cases)[:, None] * displacements_of(result)
    elif (
        "temperature" in response.quantity.needs and physics.flow and not lift_of(conditions).any()
    ):
        assert result.temperature is not None
        void = packed(void_tensor(problem))[None]
        dual = Dual(problem, physics.flow, CellTensors(void, void[:0]), HeatChooser(problem), mass)
        probe = result.temperature[None] - np.nanmin(problem.temperature)
    else:
        return
    yield lower_bound(dual, [probe], max(result.iterations, 160), solves)
