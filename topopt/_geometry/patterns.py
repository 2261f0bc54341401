"""Which cells a rule of manufacture relates: mirror images, and columns along an axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._errors import unknown
from .mesh import Mesh, box_of, lattice_of, typical_size


class Direction(NamedTuple):
    """One way along an axis, with a `sign` of 1 or -1."""

    axis: int
    sign: int

    @classmethod
    def named(cls, key: str, name: object, dim: int) -> "Direction":
        """From a name such as "+z", which was given for `key`."""
        names = [sign + axis for axis in "xyz"[:dim] for sign in "+-"]
        if not isinstance(name, str) or name not in names:
            raise unknown(key, name, names)
        return cls("xyz".index(name[1]), int(name[0] + "1"))


@dataclass(frozen=True, eq=False)
class Images:
    """The point or cell `nearest` to each one's mirror image, and its `distance`, in cells."""

    nearest: np.ndarray
    distance: np.ndarray

    @cached_property
    def exact(self) -> bool:
        return bool(self.distance.max() < 1e-4)


def images_of(mesh: Mesh, axis: int, level: float, of_nodes: bool = False) -> Images:
    lattice, ends = lattice_of(mesh), (mesh.points[:, axis].min(), mesh.points[:, axis].max())
    centred = lattice and abs(2 * level - sum(ends)) < 1e-6 * lattice.spacing[axis]
    if lattice and centred and (nearest := lattice.flipped(axis, of_nodes)).min() >= 0:
        return Images(nearest, np.zeros(1))
    from scipy.spatial import KDTree  # slow to import

    points = mesh.points if of_nodes else mesh.centres
    mirrored = points.copy()
    mirrored[:, axis] = 2 * level - points[:, axis]
    distance, nearest = KDTree(points, balanced_tree=False).query(mirrored)
    dim = mesh.cell_dim
    sizes = typical_size(mesh) if of_nodes else (mesh.volumes[nearest] * dim) ** (1 / dim)
    return Images(nearest.astype(np.int32), distance / sizes)


@dataclass(frozen=True, eq=False)
class Columns:
    """Cells in columns. `table` (columns, longest) has them in order, padded with -1 at the end.

    `number` (e,) is each cell's column.
    """

    table: np.ndarray
    number: np.ndarray

    @classmethod
    def along(cls, mesh: Mesh, axis: int, sign: int = 1) -> "Columns":
        """A mesh that was extruded along the axis has columns of its own. On any other, a column
        holds the cells whose centres lie over one square of a typical cell's size."""
        across, lattice = np.delete(mesh.centres - box_of(mesh)[0], axis, 1), lattice_of(mesh)
        size = np.delete(lattice.spacing, axis) if lattice else typical_size(mesh)
        column = np.unique(np.floor(across / size * 1e4 + 0.3), axis=0, return_inverse=True)[
            1
        ].ravel()
        if lattice or np.bincount(column).min() < 2:
            column = np.unique(np.floor(across / size + 1e-6), axis=0, return_inverse=True)[
                1
            ].ravel()
        order = np.lexsort((sign * np.rint(mesh.centres[:, axis] / np.max(size) * 1e6), column))
        counts = np.bincount(column)
        table = np.full((len(counts), counts.max()), -1, np.int32)
        table[np.arange(counts.max()) < counts[:, None]] = order
        return cls(table, column)

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """The cells' `values` as a table, padded with the last of each column."""
        last = np.take_along_axis(self.table, (self.table >= 0).sum(axis=1, keepdims=True) - 1, 1)
        return values[np.where(self.table < 0, last, self.table)]

    def scattered(self, table: np.ndarray) -> np.ndarray:
        """(e,), from such a table."""
        values = np.empty(len(self.number), table.dtype)
        values[self.table[self.table >= 0]] = table[self.table >= 0]
        return values
