"""The cells that a distributed load lies on, which are solid throughout a run.

Left to the optimizer they turn grey: a faint deck on a fan of faint bars, which no rounding to
whole cells resembles.
"""

import numpy as np

from .._geometry.mesh import Mesh, cells_at
from .._geometry.topology import facets_of, identities
from .carriers import loaded_nodes, loaded_throughout
from .mass_limit import Masses
from .problem import DESIGNED, VOID, Problem, is_local, rules_of

_MOST = 1 / 3  # of the mass to be spent. Beyond, gaps between the loaded nodes are worth having


def covered_cells(problem: Problem, faces: bool = True) -> np.ndarray:
    """(e,), or empty if there are none: the designed cells under a load on a shell's surface, or
    on the `faces` of a solid.

    Where a peak of stress counts, it shapes the cells under the load, and faces are left to it.
    """
    faces &= not is_local(problem)
    if problem.mesh.shell:
        covered = loaded_throughout(problem.forces, problem.mesh)
    elif faces and (covered := _with_loaded_facet(problem.forces, problem.mesh)).any():
        rules = rules_of(problem)
        covered = rules.lowered(rules.raised(covered) | (problem.fill > VOID))
        covered &= _is_affordable(problem, covered)
    else:
        return np.empty(0, bool)
    covered &= problem.fill == DESIGNED
    return covered if covered.any() else np.empty(0, bool)


def _with_loaded_facet(forces: np.ndarray, mesh: Mesh) -> np.ndarray:
    """(e,), the cells with one on the boundary, unless it is a body force that loads it."""
    loaded, covered = loaded_nodes(forces, mesh), np.zeros(len(mesh.cells), bool)
    near = np.flatnonzero(cells_at(mesh, loaded))
    facets, owners = facets_of(mesh.cells[near], mesh.dim)
    pressed = np.append(loaded, True)[facets].all(axis=1)
    _, first, count = np.unique(identities(facets[pressed]), return_index=True, return_counts=True)
    covered[near[owners[pressed][first[count == 1]]]] = True
    return covered & cells_at(mesh, ~loaded)


def _is_affordable(problem: Problem, covered: np.ndarray) -> bool:
    without, whole = (
        Masses.of(problem.materials, problem.volumes, problem.fill, problem.allowed, cells).least
        for cells in (covered[:0], covered)
    )
    return whole - without <= _MOST * (problem.mass_limit - without)
