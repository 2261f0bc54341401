"""Mass, in all or of one material."""

import numpy as np

from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, Gradient, Measure


def mass(body: Body, response: Response) -> Measure:
    counted = counted_by(response, len(body.mass))[:, None]

    def gradient(weight: np.ndarray) -> Gradient:
        return Gradient(mass=np.broadcast_to(weight[0] * counted, body.mass.shape))

    return np.array([(counted * body.mass).sum()]), gradient


def counted_by(response: Response, count: int) -> np.ndarray:
    """(N,), one for each material that counts."""
    return np.ones(count) if response.material < 0 else np.eye(count)[response.material]


QUANTITIES["mass"] = Quantity(measure=mass, selectors=("material",), is_mass=True)
