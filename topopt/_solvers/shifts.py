"""A Cholesky factor of a matrix that may be singular, by a small shift of its diagonal.

Islands in the void make a stiffness matrix singular, and so does a coarse space that repeats
itself. The factor is only a preconditioner, so conjugate gradients remove the shift's error.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._errors import SolveError

_GROWTH = (1, 1e3, 1e6)


def factor_shifted(factor: Callable[[float], None], least: float = 1e-12) -> None:
    """Call `factor` with growing relative shifts until it raises no LinAlgError."""
    for growth in _GROWTH:
        with suppress(np.linalg.LinAlgError):
            return factor(least * growth)
    raise SolveError("the stiffness matrix is not positive definite")
