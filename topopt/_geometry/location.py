"""Finding points in a mesh, to interpolate its nodal values there."""

import numpy as np
from scipy import sparse

from .elements import KINDS, Kind, by_count, shape_functions, shape_slopes
from .mesh import Mesh

_CANDIDATES = 16  # cells, by the distance of their centres
_NEWTON_STEPS = 4


def located(
    mesh: Mesh, points: np.ndarray, cells: np.ndarray | None = None
) -> tuple[sparse.csr_array, np.ndarray]:
    """The shape functions (points, n) of the nearest of some `cells`, and the gaps to those cells.

    A point outside its cell is extrapolated to, so a rigid motion is carried over exactly; on a
    shell, to the point's foot.
    """
    from scipy.spatial import KDTree  # slow to import

    cells = np.arange(len(mesh.cells)) if cells is None else cells
    ranks = range(1, min(_CANDIDATES, len(cells)) + 1)
    candidates = cells[KDTree(mesh.centres[cells]).query(points, ranks)[1]]
    gaps, owners = np.full(len(points), np.inf), candidates[:, 0].copy()
    values = np.zeros((len(points), mesh.cells.shape[1]))
    for column in candidates.T:
        left = np.flatnonzero(gaps > 1e-9 * mesh.volumes[owners] ** (1 / mesh.cell_dim))
        for rows, nodes in by_count(mesh.cells[column[left]]):
            kind, own = KINDS[mesh.cell_dim, nodes.shape[1]], left[rows]
            found, gap = _inverted(kind, mesh.points[nodes], points[own])
            own, found, gap = (x[gap < gaps[own]] for x in (own, found, gap))
            gaps[own], owners[own] = gap, column[own]
            values[own] = np.pad(found, ((0, 0), (0, values.shape[1] - found.shape[1])))
    rows, columns = np.nonzero(np.abs(values) > 1e-10)
    entries = values[rows, columns], (rows, mesh.cells[owners[rows], columns])
    return sparse.csr_array(entries, (len(points), len(mesh.points))), gaps


def _inverted(kind: Kind, nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape functions at each point, in a cell with these `nodes`; and its gap to that cell."""

    def misses(places: np.ndarray) -> np.ndarray:
        return points - np.einsum("pk,pkd->pd", shape_functions(kind, places), nodes)

    places = np.tile(kind.places[: kind.corners].mean(axis=0), (len(points), 1))
    dim = places.shape[1]
    for _ in range(1 if nodes.shape[1] == dim + 1 else _NEWTON_STEPS):
        jacobians, right = (
            nodes.swapaxes(1, 2) @ shape_slopes(kind, places),
            misses(places)[..., None],
        )
        if dim < points.shape[1]:  # the foot on a shell
            jacobians, right = (jacobians.swapaxes(1, 2) @ x for x in (jacobians, right))
        jacobians[np.linalg.det(jacobians) == 0] = np.eye(dim)
        places += np.linalg.solve(jacobians, right)[..., 0]
        places = places.clip(-2, 3)
    within = places.clip(0, 1)
    for axis, later in reversed(list(enumerate(kind.family.squeezed))):
        room = 1 - within[:, list(map(int, later))].sum(axis=1)
        within[:, axis] = np.minimum(within[:, axis], room)
    gaps = np.maximum(*(np.linalg.norm(misses(x), axis=1) for x in (within, places)))
    return shape_functions(kind, places), gaps
