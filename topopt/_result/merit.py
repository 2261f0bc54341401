"""How well a finished design answers the question."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._problem.problem import VOID
from .._responses.body import Body, FullGradient, Gradient, state_of
from .._responses.measurement import Measurement, measurements_of

_STRAY_ENERGY = 1e-3  # the share in void above which a load path is broken
_MARGIN = 2e-4  # for the rounding of the last solve
_URGENCY = 0.03  # every miss weighs at least as an excess of this much


@dataclass(frozen=True, eq=False)
class Merit:
    """The merit function of a solved design. `reference` is an objective to compare with."""

    body: Body
    reference: float

    @cached_property
    def measurements(self) -> list[Measurement]:
        return measurements_of(self.body)

    @cached_property
    def excesses(self) -> list[np.ndarray]:
        """By how much each limit's values exceed it. Rounding itself meets one on the mass."""
        return [
            one.excess(one.response.bound or 0.0)
            + _MARGIN * (not one.response.quantity.is_mass)
            - 1e-10
            for one in self.measurements[1:]
        ]

    @property
    def worst(self) -> float:
        """The largest excess, of the limits that the objective can trade against."""
        pairs = zip(self.measurements[1:], self.excesses, strict=True)
        return max(
            (z.max() for one, z in pairs if not one.response.is_budget or z.max() > 0), default=-1
        )

    @cached_property
    def violation(self) -> float:
        """A penalty on the excesses, which is zero if every limit holds."""
        return float(sum(z.clip(0) @ (z.clip(0) + _URGENCY) for z in self.excesses))

    @cached_property
    def loss(self) -> float:
        """The objective's excess over the reference."""
        return float(self.measurements[0].excess(self.reference).max())

    @property
    def score(self) -> float:
        """Objective and excess in one number: 1 is as good as the reference, and less is better."""
        if self.measurements[0].response.is_budget:
            return float(np.exp(self.worst))
        return float(np.exp(self.loss + 2 * max(self.worst, 0)))

    @cached_property
    def stored(self) -> np.ndarray:
        """(e,), the loads' energy."""
        state = state_of(self.body)
        if state.elastic is None:
            return np.zeros(len(self.body.problem.volumes))
        return state.contents.tensors.stored(state.elastic.energies)

    def is_whole(self, fill: np.ndarray) -> bool:
        """Whether the solid carries all the load."""
        return bool(self.stored @ (fill == VOID) <= _STRAY_ENERGY * self.stored.sum())

    def gradient(self) -> Gradient:
        """The gradient of the violation."""
        total = FullGradient()
        for one, z in zip(self.measurements[1:], self.excesses, strict=True):
            if (z > 0).any():
                total += one.pulled(np.where(z > 0, 2 * z + _URGENCY, 0), one.response.bound or 0.0)
        return total
