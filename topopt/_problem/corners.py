"""The domain's sharp inner corners, which a design must leave if stress counts there.

Stress has no finite value in such a corner, but a cell's mean would not show it.
"""

import numpy as np

from .._geometry.mesh import Mesh, around, cells_at
from .._geometry.normals import flat_boundary, unit
from .anchors import anchors_of, needed_nodes
from .problem import DESIGNED, VOID, Problem, responses_of, rules_of

_MARGIN, _RINGS = 0.1, {2: 5, 3: 2}
_SHARP = 0.4  # the mean sine by which the boundary around a node rises above its plane


def corner_cells(problem: Problem) -> np.ndarray:
    """(e,), the designed cells at those corners, where the domain is at least five cells deep."""
    mesh, room, counted = problem.mesh, problem.fill != VOID, np.zeros(len(problem.fill), bool)
    for response in responses_of(problem):
        if response.quantity.local:
            counted |= response.place if response.place.size else True
    columns = any(rule.fills_columns for rule in rules_of(problem).each)
    # On voxels, every step of a slope would seem a corner.
    if not counted.any() or columns or problem.voxel_size:
        return counted & False
    facets, normals = flat_boundary(mesh, room)
    rim = np.isin(np.arange(len(mesh.points)), facets)
    deep = around(mesh, room & ~around(mesh, cells_at(mesh, rim)), 3)
    unused = ~cells_at(mesh, needed_nodes(problem) | anchors_of(problem))
    corners = cells_at(mesh, _in_corners(mesh, facets, normals))
    return corners & counted & deep & unused & (problem.fill == DESIGNED)


def corner_margins(problem: Problem) -> np.ndarray:
    """(e,), the further margin of a cell near such a corner, so that the fillet is wide."""
    return _MARGIN * around(problem.mesh, corner_cells(problem), _RINGS[problem.mesh.cell_dim])


def _in_corners(mesh: Mesh, facets: np.ndarray, normals: np.ndarray) -> np.ndarray:
    corners, means = mesh.points[facets], np.zeros_like(mesh.points)
    np.add.at(means, facets, normals[:, None])
    sines = np.einsum(
        "fki,fki->fk", unit(corners.mean(axis=1)[:, None] - corners), unit(means)[facets]
    )
    return np.bincount(facets.ravel(), sines.ravel() - _SHARP, len(mesh.points)) > 0
