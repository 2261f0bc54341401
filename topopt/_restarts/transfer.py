"""From a result to the variables that a new run starts from, on any mesh of the part."""

import numpy as np

from .._errors import InputError
from .._geometry.mesh import Mesh, box_of, describe
from .._problem.problem import LEAST_DENSITY, Problem
from .._responses.evaluator import Evaluator
from .._result.result import Result
from .._search.start import cold_start, refining
from .._search.state import Progress
from .._space.design_space import DesignSpace
from .._space.variables import Variables

_FRESH = 0.4  # the share of the uniform start that is kept, from which new bars can grow


def started_from(evaluator: Evaluator, earlier: Result) -> Progress:
    """A start from an earlier design, with the mass that this problem allows."""
    cold = cold_start(evaluator)
    variables = transferred(earlier, evaluator.problem, evaluator.design_space, cold.variables)
    return refining(evaluator, cold, variables)


def transferred(
    earlier: Result,
    problem: Problem,
    design_space: DesignSpace,
    uniform: Variables,
    fresh: float = _FRESH,
) -> Variables:
    """Each cell takes what the nearest earlier cell held. Materials are matched by name.

    Whatever the earlier design does not tell stays as in the `uniform` start.
    """
    from scipy.spatial import KDTree  # slow to import

    _check(earlier, problem)
    old, count = earlier.problem, len(problem.materials)
    nearest = _within_reach(
        old.mesh, problem.mesh, *KDTree(old.mesh.centres).query(problem.mesh.centres)
    )
    solid = np.flatnonzero(earlier.design.solid)
    # Void has no orientation of its own, and a bar that grows should find its neighbour's.
    nearest_solid = solid[KDTree(old.mesh.centres[solid]).query(problem.mesh.centres)[1]]

    names = [material.name for material in old.materials]
    values, rotation = uniform.values.copy(), uniform.rotation.copy()
    density = np.zeros((count, len(nearest)))
    for m, material in enumerate(problem.materials):
        if material.name not in names:
            continue
        k = names.index(material.name)
        density[m] = earlier.density[nearest, k] * (nearest >= 0) * problem.allowed[m]
        if material.parameter is not None and old.materials[k].parameter is not None:
            row = count + design_space.parametric.index(m)
            values[row] = np.interp(
                earlier.parameter[nearest_solid, k], material.parameter[[0, -1]], (0, 1)
            )
        if m in design_space.embeddings and not old.materials[k].isotropic:
            own = earlier.design.material[nearest_solid] == k
            turned = earlier.design.rotation[nearest_solid[own]]
            rotation[list(design_space.embeddings).index(m), own] = turned
    # The place of a material that is not offered there goes to all that are.
    vacant = earlier.density.sum(axis=1)[nearest] * (nearest >= 0) - density.sum(axis=0)
    density = (1 - fresh) * (
        density + vacant / problem.allowed.sum(axis=0)
    ) + fresh * uniform.values[:count]
    density = LEAST_DENSITY + density.clip(0, 1) * (1 - count * LEAST_DENSITY)
    values[:count] = np.where(design_space.free, density, uniform.values[:count])
    return Variables(values, rotation)


def _within_reach(old: Mesh, new: Mesh, distance: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Each new cell's `nearest` old one; -1 where the old mesh does not reach."""
    nodes = old.cells[nearest]
    reach = np.linalg.norm(old.points[nodes[:, 0]] - old.centres[nearest], axis=1)
    return np.where(distance < 2 * reach + new.volumes ** (1 / new.cell_dim), nearest, -1)


def _check(earlier: Result, problem: Problem) -> None:
    if not isinstance(earlier, Result):
        raise InputError(
            f"start takes a Result, and not a {type(earlier).__name__}; a State goes to resume="
        )
    old, new = earlier.problem.mesh, problem.mesh
    if old.shell != new.shell:
        raise InputError("start: only one of that result and this problem is a shell")
    if old.dim != new.dim:
        raise InputError(f"start: that result is {old.dim}D and this problem is {new.dim}D")
    if not earlier.design.solid.any():
        raise InputError("start: that result is all void; start afresh without it")
    boxes = np.array([box_of(mesh) for mesh in (old, new)])
    shared = (boxes[:, 1].min(axis=0) - boxes[:, 0].max(axis=0)).clip(0)
    if (shared < 0.25 * np.ptp(boxes, axis=1).max(axis=0)).any():
        old_span, new_span = (" to ".join(map(describe, box)) for box in boxes)
        raise InputError(
            f"start: that result spans {old_span} and this problem {new_span}: give a result "
            "of the same part, in the same place and units"
        )
