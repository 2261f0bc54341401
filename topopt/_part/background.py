"""The grid that a part's smooth fields are defined on, and the rules of manufacture on it."""

import numpy as np
from scipy import ndimage, sparse

from .._geometry.mesh import box_of, lattice_of
from .._geometry.voxels import Voxels
from .._machine.resources import resources
from .._meshing.spline import Spline
from .._problem.problem import DESIGNED
from .domain import Domain
from .sheet import Sheet

_PADDING = 3  # points beyond the shape
_SKIN, _SLAB = 0.87, 1.5  # heights over a shell, in the size
_BYTES_A_POINT = 150
_RELAXATIONS, _FADING = 3, 2.5  # of a field beyond the shape, in full at so many cells from it


class Background:
    """A grid over the shape. On a lattice, its points are the centres of the cells.

    inside:  the points that lie in the designed part of the shape; `near` has two rings more.
    outside: those that lie in no part of it.
    skin, slab:  those next to a shell, and those in the `layers` around it; of a solid, all.
    dim:     that of the shape's cells.
    open:    the design's cells that no region settles, though a rule may.
    """

    def __init__(self, domain: Domain) -> None:
        problem, mesh, shape = domain.problem, domain.problem.mesh, domain.shape
        lattice, (low, high) = lattice_of(mesh), box_of(mesh)
        spacing = lattice.spacing if lattice else np.full(mesh.dim, domain.size)
        self._rules = domain.rules
        middle = (low + high) / 2
        for mirror in self._rules.mirrors:
            middle[mirror.axis] = mirror.level
        counts = (
            np.rint(2 * np.maximum(high - middle, middle - low) / spacing).astype(int)
            + 2 * _PADDING
        )
        resources().require(counts.prod() * _BYTES_A_POINT, "the part's grid", "use larger cells")
        self.blank = Spline(middle - (counts - 1) / 2 * spacing, spacing, np.zeros(counts))
        self.shape, self.size = self.blank.coefficients.shape, domain.size

        self.dim, self.filter_radius = mesh.cell_dim, problem.filter_radius
        self._shares, self._volumes = self._scattering(mesh.centres), mesh.volumes
        self._sheet = Sheet.of(domain, self.blank) if mesh.shell else None
        self.open, self.layers = problem.fill == DESIGNED, 2 * _SLAB if mesh.shell else 1
        self.skin = self.slab = np.broadcast_to(True, self.shape)
        if sheet := self._sheet:
            self.skin, self.slab = sheet.height < _SKIN, sheet.height < _SLAB
            self.inside, self.outside = sheet.designed & self.slab, ~(sheet.on & self.slab)
        else:
            voxels = Voxels(np.full(mesh.dim, -0.5), 1.0, self.shape)
            owners = voxels.owners(self._places(shape.points), shape.corners(mesh.dim))
            self.inside = np.append(domain.designed[shape.is_cell], False)[owners]
            self.outside = owners < 0
            within = self._shares.T @ ndimage.binary_erosion(self.inside | self.outside).ravel()
            self.open |= (within > 0.5) & (self._shares.T @ self.inside.ravel() > 0.5)
            opened = (self._shares @ (self.open * mesh.volumes)).reshape(self.shape)
            self.inside |= opened > spacing.prod() / 2
        self.near = ndimage.binary_dilation(self.inside, np.ones((3,) * mesh.dim), 2)
        self._symmetric = self.inside
        for mirror in self._rules.mirrors:
            self._symmetric = self._symmetric | np.flip(self._symmetric, mirror.axis)

    def points(self, chosen: np.ndarray) -> np.ndarray:
        """Where some points of the grid are, or their feet on a shell."""
        points = self.blank.origin + self.blank.spacing * np.argwhere(chosen)
        if self._sheet:
            number = self._sheet.number[chosen]
            points[number >= 0] = self._sheet.feet[number[number >= 0]]
        return points

    def sampled(self, fields: np.ndarray, known: np.ndarray) -> np.ndarray:
        """(f, *shape), from `fields` (f, e) on the `known` cells of the design.

        Beyond those cells, each is constant along the normal, so that its contours cross the
        shape's faces squarely.
        """
        weights = known * self._volumes
        totals = (self._shares @ weights).reshape(self.shape)
        empty = totals < 0.2 * min(self.blank.spacing[: self.dim].prod(), totals.max())
        sums = (self._shares @ (fields * weights).T).T.reshape(-1, *self.shape)
        gaps, nearest = ndimage.distance_transform_edt(empty, self.blank.spacing, True, True)
        found = np.array([one[*nearest] / totals[*nearest] for one in sums])
        # Evened out only gently near a face, or a skin would close the mouth of a small hole.
        rate = (gaps / (_FADING * self.size)).clip(0, 1) ** 2
        for _ in range(_RELAXATIONS):
            even = ndimage.uniform_filter(found, (1,) + (3,) * totals.ndim, mode="nearest")
            found += rate * (even - found)
        return found

    def tied(
        self,
        field: np.ndarray,
        way: int = 0,
        signs: np.ndarray | None = None,
        supported: bool = True,
    ) -> np.ndarray:
        """The nearest field that keeps the rules; with a `way` of 1 or -1, above or below it.

        With `signs` it is not a level set, and takes one in the mirror across each axis. Unless
        `supported`, the rules that need supports are left out.
        """
        for rule in self._rules.each:
            if supported or not rule.needs_supports:
                field = rule.on_grid(field, self._symmetric, way, signs)
        return field

    def tied_columns(
        self, fields: sparse.csr_array, signs: np.ndarray | None = None
    ) -> sparse.csr_array:
        """As `tied`, for fields as the columns of a matrix. Only linear rules count."""
        for rule in self._rules.each:
            fields = rule.on_bumps(fields, self._symmetric, signs)
        return fields

    def _places(self, points: np.ndarray) -> np.ndarray:
        return (points - self.blank.origin) / self.blank.spacing

    def _scattering(self, points: np.ndarray) -> sparse.csr_array:
        """(grid, points), by multilinear weights."""
        low, share = np.divmod(self._places(points).round(6), 1)
        parts = []
        for corner in np.ndindex((2,) * points.shape[1]):
            weights = np.where(corner, share, 1 - share).prod(axis=1)
            own = np.flatnonzero(weights)
            rows = np.ravel_multi_index(tuple((low[own].astype(int) + corner).T), self.shape)
            parts.append((weights[own], rows, own))
        weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((weights, (rows, columns)), (np.prod(self.shape), len(points)))
