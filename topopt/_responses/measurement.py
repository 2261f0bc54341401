"""The values of the objective or of a limit on one body, and how far they exceed a reference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._problem.problem import responses_of
from .._problem.question import Response
from .body import Body, Gradient

_LINEAR_BELOW = 0.05  # of the reference; above it, an excess is a logarithm


@dataclass(frozen=True, eq=False)
class Measurement:
    """A response's quantity on one body. Its `values` are counted from an `origin`."""

    response: Response
    values: np.ndarray
    gradient: Callable[[np.ndarray], Gradient]
    origin: float

    @classmethod
    def of(cls, body: Body, response: Response) -> "Measurement":
        values, gradient = response.quantity.measure(body, response)
        return cls(response, values, gradient, response.quantity.origin(body.problem))

    @property
    def value(self) -> float:
        return float(self.values[self._extreme])

    def excess(self, reference: float) -> np.ndarray:
        """By how much each value is worse than the `reference`: about ln(value / reference).

        If the wish is that the largest be large, the others have no part in it.
        """
        scale = self._scale(reference)
        rises = np.arcsinh((self.values - self.origin) / scale)
        excess = self.response.sense * (rises - np.arcsinh((reference - self.origin) / scale))
        if (self.response.sense < 0) != (self.response.quantity.spectrum):
            return np.where(np.arange(len(excess)) == self._extreme, excess, -np.inf)
        return excess

    def pulled(self, weights: np.ndarray, reference: float) -> Gradient:
        """The gradient of Σ weights · excess."""
        slopes = self.response.sense / np.hypot(self.values - self.origin, self._scale(reference))
        return self.gradient(weights * slopes)

    @property
    def _extreme(self) -> int:
        return int(
            self.values.argmin() if self.response.quantity.spectrum else self.values.argmax()
        )

    def _scale(self, reference: float) -> float:
        return _LINEAR_BELOW * (abs(reference - self.origin) or np.abs(self.values).max() or 1.0)


def measurements_of(body: Body) -> list[Measurement]:
    """Measure the objective, and then each limit."""
    return [Measurement.of(body, response) for response in responses_of(body.problem)]
