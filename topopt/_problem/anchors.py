"""The nodes that the solid must reach."""

import numpy as np

from .problem import Problem, responses_of

_SPOT = 0.05  # the most of the nodes, that a spot of heat has


def anchors_of(problem: Problem) -> np.ndarray:
    """(n,), the nodes that a body may hang from: supports, or failing those fixed temperatures."""
    held = problem.fixed @ np.ones(problem.mesh.dim, bool)
    return held if held.any() else np.isfinite(problem.temperature)


def needed_nodes(problem: Problem) -> np.ndarray:
    """(n,), those that must be of the solid: under a load, a mass, a spot of heat or a gauge."""
    needed = (
        problem.point_mass > 0 if problem.point_mass.size else np.zeros(len(problem.fixed), bool)
    )
    for forces in problem.forces:
        size = np.abs(forces * ~problem.fixed).ravel()
        needed[np.flatnonzero(size > 1e-12 * size.max()) // problem.mesh.dim] = True
    if 0 < np.count_nonzero(problem.power) < _SPOT * len(needed):
        needed |= problem.power != 0
    for response in responses_of(problem):
        if response.holds_place:
            needed |= response.place != 0
    return needed
