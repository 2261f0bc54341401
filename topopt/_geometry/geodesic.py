"""The filter's weights on a shell, by distances along its surface."""

import heapq

import numpy as np
from scipy import sparse

from .._machine.jit import helper, kernel
from .._machine.threads import in_parts, thread_count
from .mesh import Mesh, incidence_of

_DETOUR = 1.1  # the most that a path through neighbours' centres exceeds a straight one


class SurfaceCone:
    """A distance is the straight one, unless the shortest path over the cells is clearly longer.

    Of two cells, that with the larger of the `radii` (e,) sets the weight.
    """

    def __init__(self, mesh: Mesh, radii: np.ndarray) -> None:
        incidence = incidence_of(mesh)
        touching = (incidence @ incidence.T).tocsr()
        graph = touching.indptr, touching.indices, mesh.centres, radii
        parts = in_parts(_weights, len(radii), thread_count(), *graph)
        rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csr_array((weights, (rows, columns)), touching.shape)
        self._matrix = matrix.maximum(matrix.T).tocsr()

    def __call__(self, left: np.ndarray, fields: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.multiply(left, (self._matrix @ (fields * right).T).T, order="C")


@kernel
def _weights(
    first: int,
    last: int,
    starts: np.ndarray,
    neighbours: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Dijkstra's search from each cell."""
    rows, columns, weights = [], [], []
    reached, shortest = np.full(len(radii), -1), np.empty(len(radii))
    for cell in range(first, last):
        heap, reached[cell], shortest[cell] = [(0.0, np.int64(cell))], cell, 0.0
        while len(heap):
            path, near = heapq.heappop(heap)
            if path > shortest[near]:
                continue
            weight = 1 - max(_apart(centres, cell, near), path / _DETOUR) / radii[cell]
            if weight > 1e-6:
                rows.append(np.int32(cell))
                columns.append(np.int32(near))
                weights.append(weight)
            for other in neighbours[starts[near] : starts[near + 1]]:
                longer = path + _apart(centres, near, other)
                if longer < (shortest[other] if reached[other] == cell else _DETOUR * radii[cell]):
                    reached[other], shortest[other] = cell, longer
                    heapq.heappush(heap, (longer, np.int64(other)))
    return np.array(rows), np.array(columns), np.array(weights)


@helper
def _apart(centres: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for i in range(3):
        total += (centres[a, i] - centres[b, i]) ** 2
    return np.sqrt(total)
