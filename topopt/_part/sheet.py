"""Where the points of a background grid stand to a shell.

A field on the grid is kept constant along the shell's normal, by giving each point the place of its
foot on the shell (Ruuth and Merriman's closest point method).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._geometry.normals import normals_of, unit
from .._meshing.cutting import scattered
from .._meshing.spline import Spline
from .domain import Domain

_RINGS = 6  # of the grid around the shell, whose points have a foot
_SAMPLING, _OVER = 0.5, 0.4  # of points on the shell, and how near one is to a foot, in the size


class Sheet(NamedTuple):
    """By point of the grid: its `height` over the shell in the size, and whether its foot is `on`
    the shell and in a `designed` cell. The `feet` are those of the points that have a `number`."""

    height: np.ndarray
    on: np.ndarray
    designed: np.ndarray
    number: np.ndarray
    feet: np.ndarray

    @classmethod
    def of(cls, domain: Domain, grid: Spline) -> "Sheet":
        from scipy.spatial import KDTree  # slow to import

        shape, size, cells = domain.shape, domain.size, domain.shape.corners(2)
        samples, owners = scattered(shape.points, cells, _SAMPLING * size, inner=True)
        band = np.zeros(grid.coefficients.shape, bool)
        band[*np.rint((samples - grid.origin) / grid.spacing).astype(int).T] = True
        band = ndimage.maximum_filter(band, 2 * _RINGS + 1)
        points = grid.origin + grid.spacing * np.argwhere(band)
        nearest = KDTree(samples, balanced_tree=False).query(points)[1]
        normals = unit(normals_of(shape.points, cells))[owners[nearest]]
        heights = np.einsum("pi,pi->p", points - samples[nearest], normals)
        feet = points - heights[:, None] * normals
        over = (
            np.linalg.norm(feet - samples[nearest], axis=1)
            < (_OVER + 0.1 * np.abs(heights) / size) * size
        )
        number = np.where(band, band.cumsum(dtype=np.int32).reshape(band.shape) - 1, -1)
        designed = over & domain.designed[shape.is_cell][owners[nearest]]
        return cls(
            np.append(np.abs(heights) / size, np.inf).astype(np.float32)[number],
            np.append(over, False)[number],
            np.append(designed, False)[number],
            number,
            feet,
        )
