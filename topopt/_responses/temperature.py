"""The temperature at each node of a place, whether solid or not."""

import numpy as np

from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, Gradient, Measure


def temperature(body: Body, response: Response) -> Measure:
    nodes = response.place if response.place.size else slice(None)

    def gradient(weights: np.ndarray) -> Gradient:
        load = np.zeros_like(body.temperature)
        load[nodes] = weights
        return Gradient(temperature=load)

    return body.temperature[nodes], gradient


QUANTITIES["temperature"] = Quantity(
    measure=temperature,
    needs=("temperature",),
    selectors=("place",),
    origin=lambda problem: float(np.nanmin(problem.temperature)),
    signed=True,
    follows_loads=False,
    least_penalty=0.75,  # or its thin fins stay grey
)
