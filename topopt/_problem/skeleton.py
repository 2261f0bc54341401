"""Homotopic thinning: an order in which cells can go with no bar cut, however faint it is."""

import numpy as np

from .._geometry.graph import count_parts
from .._geometry.mesh import cells_at, incidence_of, neighbours_of
from .._machine.jit import kernel
from .anchors import anchors_of, needed_nodes
from .problem import DESIGNED, VOID, Problem, conditions_of


def keeping_bars(
    problem: Problem, rank: np.ndarray, faintest: float, loose: np.ndarray | bool = True
) -> np.ndarray:
    """The ranks at which cells can go, from all those above `faintest`, with no link lost.

    A cell goes as soon as the solid around it hangs together without it. The last row of cells
    along a bar never can, and ranks above all others. Only the `loose` cells are tried.
    """
    mesh, stars = problem.mesh, incidence_of(problem.mesh).T.tocsr()
    solid = (rank > faintest) & (problem.fill != VOID) | (problem.fill > VOID)
    kinematics = conditions_of(problem).kinematics
    held = anchors_of(problem) | kinematics.nodes_of(kinematics.owned_by("tie"))
    ends = cells_at(mesh, held) + 2 * cells_at(mesh, needed_nodes(problem))
    order = np.flatnonzero(solid & (problem.fill == DESIGNED) & loose)
    order, new = order[np.argsort(rank[order], kind="stable")], rank + solid
    _thin(
        order, rank, mesh.cells, stars.indptr, stars.indices, neighbours_of(mesh), ends, solid, new
    )
    return new


def middles_of(problem: Problem, solid: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """The last row of cells along each bar."""
    order = np.where(solid, (1 + np.argsort(np.argsort(rank, kind="stable"))) / len(rank), 0)
    return solid & (keeping_bars(problem, order, 0) > 1)


@kernel
def _thin(
    order: np.ndarray,
    rank: np.ndarray,
    cells: np.ndarray,
    starts: np.ndarray,
    stars: np.ndarray,
    neighbours: np.ndarray,
    ends: np.ndarray,
    solid: np.ndarray,
    new: np.ndarray,
) -> None:
    """`ends` has a bit for supported cells and one for loaded ones, which hold a bar's end."""
    waiting, seen = np.zeros(len(solid), np.bool_), np.zeros(len(solid), np.int64)
    around, part = np.empty(len(solid), stars.dtype), np.empty(len(solid), np.int64)
    visit = 0
    for first in order:
        stack = [first]
        while len(stack):
            cell, count, kept, whole = stack.pop(), 0, 0, True
            solid[cell], waiting[cell], visit = False, False, visit + 1
            for node in cells[cell]:
                star = stars[starts[node] : starts[node + 1] if node >= 0 else 0]
                whole = whole and count_parts(star, neighbours, solid, part) < 2
                for other in star:
                    if solid[other] and seen[other] != visit:
                        around[count] = other
                        seen[other] = visit
                        count = count + 1
                        kept = kept | ends[other]
            if (
                whole
                and not ends[cell] & ~kept
                and count_parts(around[:count], neighbours, solid, part) < 2
            ):
                new[cell] = rank[first]
                for other in around[:count]:
                    if waiting[other]:
                        waiting[other] = False
                        stack.append(np.int64(other))
            else:
                solid[cell] = waiting[cell] = True
