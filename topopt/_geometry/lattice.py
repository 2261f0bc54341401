"""Meshes whose cells are equal rectangles, their halves, or bricks, side by side along the axes."""

from dataclasses import dataclass

import numpy as np

_LEAST_FILLED = 0.15  # of its box; an emptier lattice would mostly be padding
_BATCH = 65536


@dataclass(frozen=True, eq=False)
class Lattice:
    """A regular grid of `shape` cells along each axis, of which the mesh may lack some.

    cells, nodes:  the flat place of each of the mesh's, or None if it has all, in their order.
    halves:        for triangles, the corner of its rectangle at which each has its right angle,
                   with a bit for each axis.
    """

    shape: tuple[int, ...]
    spacing: np.ndarray
    cells: np.ndarray | None = None
    nodes: np.ndarray | None = None
    halves: np.ndarray | None = None

    @property
    def whole(self) -> bool:
        """Whether the mesh is known to fill its box, in order."""
        return self.cells is None

    def slots(self, strides: np.ndarray, of_nodes: bool = False) -> np.ndarray:
        """Where each cell or node stands in an array with these strides."""
        steps = [
            np.arange(n + of_nodes, dtype=np.int32) * int(s)
            for n, s in zip(self.shape, strides, strict=True)
        ]
        every, own = sum(np.ix_(*steps)).ravel(), self.nodes if of_nodes else self.cells  # type: ignore[union-attr]
        return every if own is None else every[own]

    def flipped(self, axis: int, of_nodes: bool = False) -> np.ndarray:
        """The cell or node at each one's image in the box's middle plane; -1 if there is none."""
        shape, own = np.add(self.shape, of_nodes), self.nodes if of_nodes else self.cells
        images = np.flip(np.arange(shape.prod(), dtype=np.int32).reshape(shape), axis).ravel()
        if own is None:
            return images
        halves, turn = (0, 0) if of_nodes or self.halves is None else (self.halves, 1 << axis)
        found = np.full((len(images), 4 if turn else 1), -1, np.int32)
        found[own, halves] = np.arange(len(own))
        return found[images[own], halves ^ turn]


def find_lattice(points: np.ndarray, cells: np.ndarray) -> Lattice | None:
    """However the mesh is numbered. Coordinates may be off by a billionth of a cell."""
    dim = points.shape[1]
    if cells.shape[1] not in (2**dim, 3) or cells.min() < 0:
        return None
    origin, size = points.min(axis=0), np.ptp(points, axis=0)
    shape = np.rint(size / np.ptp(points[cells[0]], axis=0))
    if len(cells) < _LEAST_FILLED * shape.prod():
        return None
    spacing, counts = size / shape, tuple(shape.astype(int).tolist())
    places = (points - origin) / spacing
    index = np.rint(places).astype(np.int32)
    nodes = np.ravel_multi_index(tuple(index.T), [n + 1 for n in counts])
    if np.abs(places - index).max() > 1e-9 or np.bincount(nodes).max() > 1:  # or there is a slit
        return None

    slots, halves = np.empty(len(cells), np.int32), np.empty(len(cells), np.int8)
    for first in range(0, len(cells), _BATCH):
        span = slice(first, first + _BATCH)
        corners = index[cells[span].T]
        low = corners.min(axis=0)
        corners -= low
        present = np.bitwise_or.reduce(1 << corners @ (1 << np.arange(dim)), axis=0)
        if (
            corners.max() > 1
            or (np.bitwise_count(present) != len(corners)).any()
            or (low >= shape).any()
        ):
            return None
        slots[span] = np.ravel_multi_index(tuple(low.T), counts)
        halves[span] = 3 - np.bitwise_count(
            (15 - present % 16).clip(1) - 1
        )  # opposite the missing one
    triangles = cells.shape[1] == 3
    if np.bincount(4 * slots.astype(int) + halves if triangles else slots).max() > 1:
        return None
    return Lattice(counts, spacing, slots, nodes.astype(np.int32), halves if triangles else None)
