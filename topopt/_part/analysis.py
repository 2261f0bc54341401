"""A part, solved and judged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._geometry.location import located
from .._geometry.mesh import Mesh, dof_count
from .._responses.body import Body, Guesses, state_of
from .._responses.physics import Physics
from .._result.answers import answers_of
from .._result.design import contents_of
from .._result.merit import Merit
from .._result.result import Result
from .level_set import idle_cells
from .part import Part

_TOLERANCE = 1e-9  # of a solve, in energy


@dataclass(frozen=True, eq=False)
class Analysis:
    part: Part
    merit: Merit

    @classmethod
    def of(
        cls, part: Part, many: bool = False, earlier: "Analysis | None" = None, enough: float = 0.0
    ) -> "Analysis":
        """Ready for `many` adjoints. An `earlier` one gives the first guesses. A load factor is
        found only roughly if it is well above both its limit and what is `enough`."""
        physics, guesses = Physics(part.problem), Guesses()
        warm = physics.main.blank()
        for route in physics.main.routes if many or part.background.dim == 2 else ():
            route.expect_many()
        if earlier and earlier.part.layout is part.layout:
            state = state_of(earlier.body)
            guesses = state.guesses
            warm = replace(warm, solutions=(state.elastic.displacement,) if state.elastic else ())
        elif earlier and (modes := state_of(earlier.body).guesses.buckled) is not None:
            guesses = Guesses(buckled=_carried(modes, earlier.part.problem.mesh, part.points))
        body = physics.solved(
            contents_of(part.problem, part.design),
            warm,
            guesses,
            _TOLERANCE,
            whole=True,
            enough=max(enough, physics.enough),
        )[0]
        analysis = cls(part, Merit(body, 1.0))
        analysis.answers  # noqa: B018  while its system is at hand
        return analysis

    @property
    def body(self) -> Body:
        return self.merit.body

    @cached_property
    def answers(self) -> dict:
        return answers_of(self.merit)

    @property
    def violation(self) -> float:
        """The largest excess over a limit, or 0."""
        pairs = zip(self.merit.measurements[1:], self.answers["limits"], strict=True)
        return max(
            (
                one.excess(one.response.bound or 0.0).max()
                for one, outcome in pairs
                if not outcome["met"]
            ),
            default=0.0,
        )

    @property
    def standing(self) -> str:
        objective, *limits = self.merit.measurements
        words = [f"{one.response.name} {one.value:.5g}/{one.response.bound:.5g}" for one in limits]
        return ", ".join([f"{objective.response.name} {objective.value:.5g}", *words])

    @cached_property
    def utilization(self) -> np.ndarray:
        """(n,), each node's stress or failure over its limit, or over its peak; else 0."""
        shares = np.zeros(len(self.part.points))
        for measurement in self.merit.measurements:
            if measurement.response.quantity.local:
                peaks = measurement.values.reshape(-1, len(shares)).max(axis=0)
                shares = np.maximum(
                    shares, peaks / (measurement.response.bound or measurement.value or 1)
                )
        return shares

    @property
    def idle(self) -> np.ndarray:
        """(e,), the cells that carry next to nothing, if nothing but loads is asked about."""
        part, body = self.part, self.body
        return idle_cells(body.problem, part.domain.rules, part.design, body.stress)

    def gain_on(self, other: "Analysis") -> float:
        """The share by which its objective is better; 0 unless both hold their limits."""
        if self.violation or other.violation:
            return 0.0
        own, others = (one.merit.measurements[0] for one in (self, other))
        return own.response.sense * (others.value - own.value) / (abs(others.value) or 1)

    def setback_from(self, other: "Analysis") -> float:
        """The most that the compliance, the objective or a limit's excess is worse. Peaks of
        stress are noisy, and count for less."""
        new, old = self.answers["compliance"], other.answers["compliance"]
        setbacks = [
            float(np.sign(new - old) * np.log1p(abs(new - old) / (min(abs(new), abs(old)) or 1)))
        ]
        for own, before in zip(self.merit.measurements, other.merit.measurements, strict=True):
            bound = before.value if own.response.bound is None else own.response.bound
            rise = own.excess(bound).max() - max(before.excess(bound).max(), 0)
            setbacks.append(rise * (0.35 if own.response.quantity.local else 1))
        return max(setbacks)

    def beats(self, other: "Analysis") -> bool:
        if self.violation or other.violation:
            return self.violation < other.violation
        return self.gain_on(other) > 0

    def released(self) -> "Analysis":
        """Itself, without the memory of its system."""
        for solution in state_of(self.body).solutions:
            solution.release()
        return self

    def result(self, design: Result) -> Result:
        """The part as a `Result`, which keeps its `design`'s history."""
        presence, own = self.body.presence.T, self.part.design
        parameter = presence * own.parameter[:, None]
        return replace(
            design,
            problem=self.body.problem,
            design=own,
            lower_bound=None,
            density=presence,
            parameter=parameter,
            smoothed=True,
            **self.answers,
        )


def _carried(vectors: np.ndarray, mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """Vectors (..., size) of a mesh, interpolated at other points."""
    nodal, rest = np.split(vectors, [dof_count(mesh)], axis=-1)
    weights = located(mesh, points)[0]
    moved = [(weights @ own).ravel() for own in nodal.reshape(-1, *mesh.points.shape)]
    return np.concatenate([np.reshape(moved, (*vectors.shape[:-1], -1)), rest], axis=-1)
