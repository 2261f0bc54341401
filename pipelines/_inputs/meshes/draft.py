"""A mesh as a file lists it, and its reduction to cells and groups."""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import topopt

from ..._errors import InputError

# Dimension, corners, and the nodes of second order. Corners come first, then the edges' middles.
FAMILIES = {
    "vertex": (0, 1, 1),
    "line": (1, 2, 3),
    "triangle": (2, 3, 6),
    "quad": (2, 4, 8),
    "tetra": (3, 4, 10),
    "pyramid": (3, 5, 13),
    "wedge": (3, 6, 15),
    "hexahedron": (3, 8, 20),
}
_WITH_CENTRES = ("quad9", "triangle7", "pyramid14", "wedge18", "hexahedron24", "hexahedron27")
INSTANCE = 10**12  # parts of a file that number their nodes apart add multiples of this
_BATCH = 8192  # rows at a time, which stay in the cache

Key = str | int


@dataclass(frozen=True, eq=False)
class _Block:
    kind: str
    dim: int
    corners: np.ndarray
    nodes: np.ndarray


@dataclass
class _Members:
    """What a group lists: node labels, and blocks of elements."""

    nodes: list[np.ndarray] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Reduced:
    """A draft's mesh, and how the file's nodes and axes map onto it.

    labels, points:  of every node of the file, in rising order; points are (n, 3).
    numbers:         each one's index in the mesh, or -1 if no cell uses it.
    axes:            the file's axes that the mesh keeps.
    """

    mesh: topopt.Mesh
    labels: np.ndarray
    points: np.ndarray
    numbers: np.ndarray
    axes: list[int]

    def places(self, labels: np.ndarray | list[int]) -> np.ndarray:
        """Where these labels stand in `labels`. An unknown one is an error."""
        return _indices(self.labels, np.asarray(labels, np.int64))

    def numbers_of(self, labels: np.ndarray | list[int]) -> np.ndarray:
        return self.numbers[self.places(labels)]

    def group(self, name: str, nodes: ArrayLike = (), cells: np.ndarray | tuple = ()) -> str:
        """Add a group of the mesh's nodes or cells, and return its key."""
        if len(cells):
            nodes = np.setdiff1d(self.mesh.cells[list(cells)], [-1])
        self.mesh.groups[f"deck:{name}"] = topopt.Group(nodes, (), cells)  # type: ignore[index]
        return f"deck:{name}"


class Draft:
    """Nodes carry the file's labels, which may have gaps.

    A name or number that could mean two things is given only as "qualifier:name", once for each
    meaning. Asking for the bare name is then an error that lists them.
    """

    def __init__(self) -> None:
        self._labels: list[np.ndarray] = []
        self._points: list[np.ndarray] = []
        self._blocks: list[_Block] = []
        self._groups: dict[Key, _Members] = defaultdict(_Members)
        self._structural: dict[str, int] = {}
        self.coincident = False  # set it if the file repeats the nodes where its pieces meet
        self.millimetres: float | None = None  # in the file's unit of length, if it names one
        self.faithful = False  # whether it stands for a shape, and is not itself to be solved on
        self.connected = False  # whether ties, bodies or equations may join its pieces
        self.renumbered: list[str] = []  # groups of a shape whose numbers Gmsh changes in joining

    def add_nodes(self, labels: np.ndarray, points: np.ndarray) -> None:
        self._labels.append(np.asarray(labels, np.int64))
        self._points.append(np.pad(np.asarray(points, float), ((0, 0), (0, 3 - points.shape[1]))))

    def add_elements(self, kind: str, nodes: np.ndarray, groups: Sequence[Key] = ()) -> None:
        """Add elements of one kind.

        `kind` is meshio's name, and `nodes` are in VTK's order. Repeats are merged.

        Those of the highest dimension are the cells. The others only serve their groups.
        """
        if len(nodes):
            block = _block(kind, nodes)
            self._blocks.append(block)
            for key in groups:
                self._groups[key].blocks.append(block)

    def add_to_groups(self, kind: str, nodes: np.ndarray, groups: Sequence[Key]) -> None:
        """Cells that are added elsewhere, or their faces and edges; corners are enough."""
        for key in groups if len(nodes) else ():
            self._groups[key].blocks.append(_block(kind, nodes))

    def add_node_set(self, key: Key, labels: np.ndarray) -> None:
        """Labels of no node are passed over, since a range may span gaps."""
        self._groups[key].nodes.append(np.asarray(labels, np.int64))

    def add_structural(self, name: str, dim: int) -> None:
        """The file has elements of this name that carry stiffness; dimension 0 if never cells."""
        self._structural[name] = dim

    @property
    def dim(self) -> int:
        return max((block.dim for block in self._blocks), default=0)

    @property
    def dropped(self) -> list[str]:
        """The elements that carry stiffness and are not among the cells."""
        return [name for name, dim in self._structural.items() if dim < max(self.dim, 2)]

    def flat_axis(self) -> int | None:
        """The axis that is normal to all of its cells, if they are flat and one is."""
        if self.dim != 2 or not self._labels:
            return None
        used = np.concatenate([block.nodes.ravel() for block in self._blocks if block.dim == 2])
        points = np.concatenate(self._points)[np.isin(np.concatenate(self._labels), used)]
        return _flat_axis(points) if len(points) else 2

    def reduced(self, shell: bool = False) -> Reduced:
        dim = self.dim
        if dim < 2 or not self._labels:
            raise InputError(
                "there are no surface or volume cells: mesh the surface or the volume and export "
                "it whole. In Gmsh, put it into a physical group too"
            )
        labels, points = np.concatenate(self._labels), np.concatenate(self._points)
        order = np.argsort(labels, kind="stable")
        labels, points = labels[order], points[order]
        if (twice := labels[1:][np.diff(labels) == 0]).size:
            raise InputError(f"node {twice[0] % INSTANCE} is defined twice: renumber the mesh")
        twin = np.append(_twins(points) if self.coincident else np.arange(len(labels)), -1)

        indices = partial(_numbered, labels, twin)
        blocks = [block for block in self._blocks if block.dim == dim]
        cells = indices(_solved_nodes(blocks))
        linear = all(block.corners.shape == block.nodes.shape for block in blocks)
        listed = _identities(cells if linear else indices([block.corners for block in blocks]))
        keys, cell_of, first = _distinct(listed)
        if not first.all():
            cells = cells[first]
            if self._structural:
                notice = f"{len(listed) - len(keys)} elements lie on others, and are left out"
                warnings.warn(f"{notice} with the stiffness that they carry", stacklevel=1)

        groups = {}
        for key, members in self._groups.items():
            rows = {
                d: indices([block.corners for block in members.blocks if block.dim == d])
                for d in {block.dim for block in members.blocks}
            }
            own = cell_of[_found(keys, _identities(rows[dim]))] if dim in rows else ()
            touched = np.zeros(len(twin), bool)
            if members.nodes:
                touched[twin[:-1][np.isin(labels, np.concatenate(members.nodes))]] = True
            for block in [] if members.nodes else _acted_on(key, members, dim):
                touched[indices([block.nodes])] = True
            groups[key] = topopt.Group(np.flatnonzero(touched), rows.get(dim - 1, ()), own)

        used = np.zeros(len(twin), bool)
        used[cells] = True
        shell &= dim == 2
        axes = _plane_of(points[used[:-1]]) if dim == 2 and not shell else [0, 1, 2]
        numbers = np.where(used, used.cumsum() - 1, -1)[twin[:-1]]
        mesh = topopt.Mesh(points[:, axes], cells, groups, shell)
        if not self.connected:
            _note_pieces(mesh)
        return Reduced(mesh, labels, points, numbers, axes)


def _note_pieces(mesh: topopt.Mesh) -> None:
    """Give a notice if the cells form several pieces, and say where the smallest is."""
    pieces = mesh.pieces()
    if pieces.any():
        sizes = np.bincount(pieces)
        nodes = mesh.cells[pieces == sizes.argmin()]
        points = mesh.points[nodes[nodes >= 0]]
        place = ", ".join(f"{x:.6g}" for x in (points.min(axis=0) + points.max(axis=0)) / 2)
        warnings.warn(
            f"the mesh is in {len(sizes)} pieces that are not joined by any "
            f"{'face' if mesh.cell_dim == 3 else 'edge'}, the smallest around ({place}): if they "
            "are meant as one part, close the gaps or merge the nodes where they meet",
            stacklevel=1,
        )


def _block(kind: str, nodes: np.ndarray) -> _Block:
    family = re.sub(r"\d+$", "", kind)
    if family not in FAMILIES:
        raise InputError(
            f"{kind} elements are not supported: mesh the part with triangles and quads, or with "
            "tetrahedra, pyramids, wedges and hexahedra"
        )
    dim, corners, _ = FAMILIES[family]
    nodes = np.asarray(nodes, np.int64)
    if nodes.shape[1] < corners or nodes.min() < 0:
        raise InputError(f"a {kind} element lacks some of its nodes: export the file again")
    return _Block(kind, dim, nodes[:, :corners], nodes)


def _solved_nodes(blocks: list[_Block]) -> list[np.ndarray]:
    """Of each block. The cells stay of second order if all of them are."""
    kinds = {block.kind: FAMILIES[re.sub(r"\d+$", "", block.kind)][2] for block in blocks}
    if all(b.nodes.shape[1] == kinds[b.kind] or b.kind in _WITH_CENTRES for b in blocks):
        if trimmed := [kind for kind in kinds if kind in _WITH_CENTRES[1:]]:
            notice = f"{', '.join(trimmed)} cells are solved without the nodes at their centres"
            warnings.warn(notice, stacklevel=1)
        return [b.nodes if b.kind == "quad9" else b.nodes[:, : kinds[b.kind]] for b in blocks]
    if higher := sorted({b.kind for b in blocks if b.nodes.shape != b.corners.shape}):
        warnings.warn(
            f"{', '.join(higher)} cells are reduced to first order, which can be several times "
            "too stiff, since the mesh is not all of second order: set order = 2 to raise it",
            stacklevel=1,
        )
    return [block.corners for block in blocks]


def _acted_on(key: Key, members: _Members, dim: int) -> list[_Block]:
    """Gmsh may number a curve and an unrelated surface alike: a support means the curve."""
    lower = [block for block in members.blocks if block.dim < dim]
    return lower if isinstance(key, int) and lower else members.blocks


def _numbered(labels: np.ndarray, numbers: np.ndarray, blocks: list[np.ndarray]) -> np.ndarray:
    """The blocks' rows of labels as one array of the nodes' `numbers`, padded with -1."""
    out = np.full((sum(map(len, blocks)), max(block.shape[1] for block in blocks)), -1, np.int32)
    row = 0
    for block in blocks:
        for batch in np.split(block, range(_BATCH, len(block), _BATCH)):
            out[row : row + len(batch), : block.shape[1]] = numbers[_indices(labels, batch)]
            row += len(batch)
    return out


def _distinct(identities: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different ones in rising order, their places once repeats are gone, and which stay."""
    order = np.argsort(identities)
    keys = identities[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    if len(starts) == len(keys):
        return keys, order, np.ones(len(keys), bool)
    earliest, stay = np.minimum.reduceat(order, starts), np.zeros(len(keys), bool)
    stay[earliest] = True
    return keys[starts], (stay.cumsum() - 1)[earliest], stay


def _indices(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if labels[-1] - labels[0] == len(labels) - 1:  # no gaps
        index = np.clip(wanted - labels[0], 0, len(labels) - 1)
    else:
        index = np.minimum(np.searchsorted(labels, wanted), len(labels) - 1)
    missing = (labels[index] != wanted) & (wanted != -1)
    if missing.any():
        raise InputError(
            f"node {wanted[missing][0] % INSTANCE} is used but not defined: export the file "
            "again, with all its nodes"
        )
    return np.where(wanted == -1, -1, index)


def _identities(rows: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row that ignores the order of its nodes, and the padding."""
    total = np.zeros(len(rows), np.uint64)
    for first in range(0, len(rows), _BATCH):
        mixed = (rows[first : first + _BATCH].T + 1).astype(np.uint64, order="C")
        for odd in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
            mixed *= np.uint64(odd)
            mixed ^= mixed >> np.uint64(31)
        total[first : first + _BATCH] = mixed.sum(axis=0)
    return total


def _found(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    wanted = np.sort(wanted)  # searching in order is far kinder to the cache
    index = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    if (keys[index] != wanted).any():
        raise InputError("a group lists a cell that is not in the mesh: export the file again")
    return index


def _twins(points: np.ndarray) -> np.ndarray:
    """For each point, the first that lies at the same place."""
    if not np.isfinite(points).all():
        raise InputError("a node's coordinates are NaN or infinite: export the file again")
    pairs = KDTree(points).query_pairs(1e-7 * np.ptp(points, axis=0).max(), output_type="ndarray")
    graph = sparse.coo_array((np.ones(len(pairs), bool), pairs.T), (len(points),) * 2)
    place = connected_components(graph, directed=False)[1]
    return np.unique(place, return_index=True)[1][place]


def _flat_axis(points: np.ndarray) -> int | None:
    spread = np.ptp(points, axis=0)
    flat = np.flatnonzero(~(spread > 1e-6 * np.nan_to_num(spread).max()))
    return int(flat[-1]) if flat.size else None


def _plane_of(points: np.ndarray) -> list[int]:
    if (normal := _flat_axis(points)) is None:
        raise InputError(
            "the cells are surfaces that do not lie in a plane x, y or z = constant: for a shell, "
            'set plane = "shell"; for a 2D part, turn it into such a plane; for a 3D one, mesh the '
            "volume and put it into a physical group"
        )
    axes = [axis for axis in range(3) if axis != normal]
    if axes != [0, 1]:
        first, second = ("xyz"[axis] for axis in axes)
        warnings.warn(
            f"the plate lies in the {first}{second} plane: in the problem file and the results, "
            f"x stands for its {first} and y for its {second}",
            stacklevel=1,
        )
    return axes
