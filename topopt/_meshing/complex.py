"""A simplicial complex: triangles or tetrahedra, with the facets, edges and points that matter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._geometry.graph import cells_at_nodes, nodes_of_cells
from .._geometry.topology import identities
from .._machine.jit import helper, kernel

UNSETTLED = -2  # the material of a cell that has none yet
_MOST_CHILDREN = 8


class Label(NamedTuple):
    """What a simplex is: the `surface` that it lies on, its `places`, and a cell's `material`."""

    surface: int = -1
    places: frozenset[int] = frozenset()
    material: int = UNSETTLED


@dataclass(frozen=True, eq=False)
class Complex:
    """A simplicial complex: cells, and the facets, edges and points that are marked.

    `simplices` (s, 4) are rows of corners, padded with -1, and `tags` index their `labels`.

    All cells are listed, with a positive volume. Of the lower dimensions only the marked are: the
    boundary, the interfaces, the creases and the places. A `shell` is of triangles in space, each
    of which is labelled with its surface.
    """

    points: np.ndarray
    simplices: np.ndarray
    tags: np.ndarray
    labels: tuple[Label, ...]
    shell: bool = False

    @property
    def dim(self) -> int:
        """That of its cells."""
        return self.points.shape[1] - self.shell

    @cached_property
    def dims(self) -> np.ndarray:
        """(s,), each simplex's dimension."""
        return sum((column >= 0).view(np.int8) for column in self.simplices.T[1:])  # type: ignore[return-value]

    @cached_property
    def is_cell(self) -> np.ndarray:
        return self.dims == self.dim

    @property
    def pinned(self) -> np.ndarray:
        """(n,), the corners of the shape, which are points with a surface, and those of places."""
        fixed = self.each(lambda label: label.surface >= 0 or bool(label.places))
        return self.nodes((self.dims == 0) & fixed)

    def corners(self, dim: int, chosen: np.ndarray | bool = True) -> np.ndarray:
        """The corners of the `chosen` simplices of one dimension, unpadded."""
        return self.simplices[(self.dims == dim) & chosen, : dim + 1]

    def each(self, read: Callable[[Label], object]) -> np.ndarray:
        """(s,), what `read` finds in each simplex's label."""
        return np.array([read(label) for label in self.labels])[self.tags]

    def touching(self, marked: np.ndarray) -> np.ndarray:
        """(s,), the simplices with some corner that is `marked`."""
        return cells_at_nodes(self.simplices, marked)

    def nodes(self, chosen: np.ndarray) -> np.ndarray:
        """(n,), true at the corners of the `chosen` simplices."""
        return nodes_of_cells(self.simplices, chosen, len(self.points))

    def edges(self, chosen: np.ndarray) -> np.ndarray:
        """(m, 2), those of the `chosen` simplices, each once and with its lower node first."""
        rows, count, keys = self.simplices[chosen].astype(np.int64), len(self.points), []
        for a, b in combinations(rows.T[: self.dim + 1], 2):
            keys.append((np.minimum(a, b) * count + np.maximum(a, b))[b >= 0])
        ordered = np.sort(np.concatenate(keys))
        return np.column_stack(np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], count))

    def lengths(self, edges: np.ndarray) -> np.ndarray:
        sides = self.points[edges[:, 1]] - self.points[edges[:, 0]]
        return np.sqrt(np.einsum("ei,ei->e", sides, sides))

    def only(self, chosen: np.ndarray) -> "Complex":
        """A complex of some of the simplices, with the same points."""
        return replace(self, simplices=self.simplices[chosen], tags=self.tags[chosen])

    def without(self, cells: np.ndarray) -> tuple["Complex", np.ndarray]:
        """Remove these cells and whatever only they had. Also returns each point's old number."""
        kept, exposed = ~(cells & self.is_cell), self.nodes(cells & self.is_cell)
        used = self.nodes(kept & self.is_cell)
        kept &= ~self.touching(~used)
        doubtful = kept & ~self.is_cell & ~self.touching(~exposed)
        near = self.corners(self.dim, kept & self.touching(self.nodes(doubtful)))
        for dim in range(1, self.dim):
            rows = np.flatnonzero(doubtful & (self.dims == dim))
            kept[rows] = among(self.simplices[rows], faces_of(near, dim))
        number = np.append(used.cumsum() - 1, -1).astype(np.int32)
        left = self.only(kept)
        return replace(
            left, points=self.points[used], simplices=number[left.simplices]
        ), np.flatnonzero(used)

    def relabelled(self, chosen: np.ndarray, change: Callable[[Label], Label]) -> "Complex":
        labels, table = list(self.labels), np.arange(len(self.labels), dtype=np.int32)
        for tag in np.flatnonzero(np.bincount(self.tags[chosen])):
            if (label := change(labels[tag])) not in labels:
                labels.append(label)
            table[tag] = labels.index(label)
        return replace(self, tags=np.where(chosen, table[self.tags], self.tags), labels=(*labels,))

    def marked(self, entities: np.ndarray, change: Callable[[Label], Label]) -> "Complex":
        """List these rows of corners, if they were not listed, and change their labels."""
        rows = np.flatnonzero(self.dims == entities.shape[1] - 1)
        listed = keys_of(self.simplices[rows])
        keys, first = np.unique(keys_of(entities), return_index=True)
        new = padded(entities[first[~np.isin(keys, listed)]])
        chosen = np.append(np.zeros(len(self.tags), bool), np.ones(len(new), bool))
        chosen[rows] = np.isin(listed, keys)
        tags = np.append(self.tags, np.zeros(len(new), np.int32))  # the first label is blank
        return replace(self, simplices=np.vstack([self.simplices, new]), tags=tags).relabelled(
            chosen, change
        )

    def split(self, edges: np.ndarray, points: np.ndarray) -> tuple["Complex", np.ndarray]:
        """Split these edges at new `points`. Also returns the simplex that each new one lies in.

        Every simplex bisects its edges in their given order, so that neighbours fit together.
        """
        low, high = np.sort(edges, axis=1).T
        order = np.argsort(low, kind="stable")
        starts = np.searchsorted(low[order], np.arange(len(self.points) + len(points) + 1))
        table = (starts, high[order].astype(np.int64), order + len(self.points))
        room = len(self.tags) + (_MOST_CHILDREN - 1) * self.touching(np.diff(starts) > 0).sum()
        simplices, parent = np.empty((room, 4), np.int32), np.empty(room, np.int32)
        count = _bisect(self.simplices, table, simplices, parent)
        simplices, parent = simplices[:count], parent[:count]
        points = np.vstack([self.points, points])
        return replace(self, points=points, simplices=simplices, tags=self.tags[parent]), parent


def faces_of(simplices: np.ndarray, dim: int) -> np.ndarray:
    """The faces of one dimension, simplex after simplex."""
    return simplices[:, list(combinations(range(simplices.shape[1]), dim + 1))].reshape(-1, dim + 1)


def keys_of(entities: np.ndarray) -> np.ndarray:
    """A hash of each row's set of corners."""
    return identities(entities[:, : max((entities.max(axis=0, initial=-1) >= 0).sum(), 1)])


def among(entities: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each row has the corners of one of the `others`. `np.isin` is far slower."""
    keys, known = keys_of(entities), np.sort(keys_of(others))
    return np.searchsorted(known, keys, side="right") > np.searchsorted(known, keys)


def padded(entities: np.ndarray) -> np.ndarray:
    rows = np.full((len(entities), 4), -1, np.int32)
    rows[:, : entities.shape[1]] = entities
    return rows


def shared_faces(simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct faces one dimension down, how many simplices have each, and (f, 2) the first
    and the last of those."""
    width = simplices.shape[1]
    faces = faces_of(simplices, width - 2)
    keys = keys_of(faces)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.append(len(keys) > 0, np.diff(keys[order]) != 0))
    first, last = (extreme.reduceat(order, starts) for extreme in (np.minimum, np.maximum))
    return faces[first], np.diff(starts, append=len(keys)), np.column_stack([first, last]) // width


def measures(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """Lengths, areas or volumes; 1 for a point."""
    sides = points[simplices[:, 1:]] - points[simplices[:, :1]]
    gram = np.linalg.det(sides @ sides.swapaxes(1, 2))
    return np.sqrt(np.abs(gram)) / (1, 1, 2, 6)[sides.shape[1]]


def shares_along(sides: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """(s, k), how much of each of their `sides` (s, k, d) makes some `arms`, or comes nearest."""
    matrices, right = sides.swapaxes(1, 2), arms[..., None]
    if sides.shape[1] < sides.shape[2]:
        matrices, right = sides @ matrices, sides @ right
    return np.linalg.solve(matrices, right)[..., 0]


@kernel
def _bisect(simplices: np.ndarray, table: tuple, out: np.ndarray, parent: np.ndarray) -> int:
    """Returns how many there are."""
    stack, count = np.empty((_MOST_CHILDREN, 4), np.int32), 0
    for s in range(len(simplices)):
        for k in range(4):
            stack[0, k] = simplices[s, k]
        top = 0
        while top >= 0:
            middle, first, second, marked = -1, 0, 0, False
            for k in range(4):
                marked |= (
                    stack[top, k] >= 0 and table[0][stack[top, k]] < table[0][stack[top, k] + 1]
                )
            for j in range(1, 4 * marked):
                for i in range(j if stack[top, j] >= 0 else 0):
                    found = _middle(table, stack[top, i], stack[top, j])
                    if found >= 0 and (middle < 0 or found < middle):
                        middle, first, second = found, i, j
            if middle >= 0:
                for k in range(4):
                    stack[top + 1, k] = stack[top, k]
                stack[top, first], stack[top + 1, second], top = middle, middle, top + 1
                continue
            parent[count] = s
            for k in range(4):
                out[count, k] = stack[top, k]
            count, top = count + 1, top - 1
    return count


@helper
def _middle(table: tuple, a: int, b: int) -> int:
    starts, ends, middles = table
    for entry in range(starts[min(a, b)], starts[min(a, b) + 1]):
        if ends[entry] == max(a, b):
            return middles[entry]
    return -1
