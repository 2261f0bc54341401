"""The density filter (Bruns and Tortorelli; Bourdin).

    x̃_l = Σ_r w_lr V_r x_r / Σ_r w_lr V_r,    w_lr = max(0, radius − |c_l − c_r|).

The cell volumes V make it an integral mean on a graded mesh. It is not symmetric, so
sensitivities pass through its transpose. On a shell, distances are along the surface.
"""

import numpy as np
from scipy import sparse

from .cone import ListedCone, StencilCone
from .geodesic import SurfaceCone
from .mesh import Mesh, lattice_of, neighbours_of

_REACH = 1.5  # at least, in distances to a cell's farthest neighbour


class Filter:
    """Acts on (f, e) arrays, f fields at a time."""

    def __init__(self, mesh: Mesh, radius: float, widening: bool = False) -> None:
        """`widening` makes the radius reach the neighbours of cells that are coarser than it."""
        self._cone: StencilCone | ListedCone | SurfaceCone | None = None
        self._wider = None
        if radius > 0 and mesh.shell:
            radii = _reach(mesh, radius) if widening else np.full(len(mesh.cells), float(radius))
            self._cone = SurfaceCone(mesh, radii)
        elif radius > 0 and (lattice := lattice_of(mesh)):
            self._cone = StencilCone(lattice, radius)
        elif radius > 0:
            self._cone = ListedCone(mesh.centres, radius)
            self._wider = _beyond(mesh, radius) if widening else None
        ones, self._volumes = np.ones_like(mesh.volumes), mesh.volumes
        self._norms = 1 / self._weigh(ones, ones[None], self._volumes)[0]

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        return self._weigh(self._norms, fields, self._volumes)

    def transposed(self, fields: np.ndarray) -> np.ndarray:
        return self._weigh(self._volumes, fields, self._norms)

    def _weigh(self, left: np.ndarray, fields: np.ndarray, right: np.ndarray) -> np.ndarray:
        """left · w · right · fields."""
        if self._cone is None:
            return np.array(fields, float, order="C")
        out = self._cone(left, np.ascontiguousarray(fields, float), right)
        if self._wider is not None:
            out += left * (self._wider @ (fields * right).T).T
        return out

    @property
    def coverage(self) -> np.ndarray:
        """(e,), how much of each cell's cone lies within the mesh."""
        return np.minimum(np.quantile(self._norms, 0.05) / self._norms, 1)


def _reach(mesh: Mesh, radius: float) -> np.ndarray:
    """(e,), the radius, or more where that would not reach a cell's neighbours."""
    centres, neighbours = mesh.centres, neighbours_of(mesh)
    steps = [np.linalg.norm(centres[side] - centres, axis=1) * (side >= 0) for side in neighbours.T]
    return np.maximum(_REACH * np.max(steps, axis=0), radius)


def _beyond(mesh: Mesh, radius: float) -> sparse.csr_array | None:
    """What the weights gain where the coarser of two cells has a larger radius of its own."""
    from scipy.spatial import KDTree  # slow to import

    centres, reach = mesh.centres, _reach(mesh, radius)
    coarse = np.flatnonzero(reach > radius)
    if not coarse.size:
        return None
    found = KDTree(centres).query_ball_point(centres[coarse], reach[coarse])
    rows, columns = coarse.repeat([len(row) for row in found]), np.concatenate(found)
    distance = np.linalg.norm(centres[rows] - centres[columns], axis=1)
    gains = (1 - distance / reach[rows]).clip(0) - (1 - distance / radius).clip(0)
    matrix = sparse.csr_array((gains, (rows, columns)), (len(centres),) * 2)
    return matrix.maximum(matrix.T)
