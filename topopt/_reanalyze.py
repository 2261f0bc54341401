"""A result solved again, with other contents in its cells."""

from dataclasses import replace

import numpy as np

from ._errors import InputError
from ._machine.threads import single_threaded_blas
from ._responses.body import Guesses
from ._responses.physics import Physics
from ._result.answers import answers_of
from ._result.design import Design, contents_of
from ._result.merit import Merit
from ._result.result import Result

_TOLERANCE = 1e-9


def reanalyze(result: Result, design: Design) -> Result:
    """The result with another `design` on its mesh, and with that design's figures and limits."""
    problem, shapes = result.problem, [np.shape(x) for x in vars(result.design).values()]
    if not isinstance(design, Design) or [np.shape(x) for x in vars(design).values()] != shapes:
        raise InputError("design: give a Design with arrays of the shapes that the result's has")
    if not np.isin(design.material, range(-1, len(problem.materials))).all():
        raise InputError("design.material: give the materials' indices, or -1 for void")
    with single_threaded_blas():
        physics, contents = Physics(problem), contents_of(problem, design)
        body = physics.solved(contents, physics.main.blank(), Guesses(), _TOLERANCE, whole=True)[0]
        return replace(result, design=design, lower_bound=None, **answers_of(Merit(body, 1.0)))
