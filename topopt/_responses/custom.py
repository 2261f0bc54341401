"""A function of the user's, whose answers are checked."""

import numpy as np

from .._errors import InputError
from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, FullGradient, Gradient, Measure


def custom(body: Body, response: Response) -> Measure:
    assert callable(response.of)
    answer = response.of(body)
    if not (isinstance(answer, tuple) and len(answer) == 2 and callable(answer[1])):
        raise InputError(
            f"{response.name} must return its values and a function for their gradient"
        )
    values = np.asarray(answer[0], float)
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"{response.name} gave no values, or some that are not finite")

    def gradient(weights: np.ndarray) -> Gradient:
        found = answer[1](weights.reshape(values.shape))
        if not isinstance(found, Gradient):
            raise InputError(f"the gradient of {response.name} must be a topopt.Gradient")
        for name, part in vars(found).items():
            if part is not None and np.shape(part) != (shape := getattr(body, name).shape):
                raise InputError(
                    f"the gradient of {response.name} by {name} must be of shape {shape}"
                )
        return FullGradient() + found

    return values.ravel(), gradient


QUANTITIES[None] = Quantity(
    measure=custom, signed=True, opaque=True, symmetric=False, reads_void=True, follows_loads=False
)
