"""VTK's cells and grids, which its legacy and its XML files share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._errors import InputError
from .arrays import as_integers, damaged
from .draft import FAMILIES
from .pieces import Block, Piece, kind_of, tag_names

# VTK's number of each type, and its count of nodes.
_FIXED = {
    "vertex": {1: 1},
    "line": {3: 2, 21: 3, 35: 4},
    "triangle": {5: 3, 22: 6, 34: 7},
    "quad": {8: 4, 9: 4, 23: 8, 28: 9, 30: 6},
    "tetra": {10: 4, 24: 10},
    "hexahedron": {11: 8, 12: 8, 25: 20, 29: 27, 33: 24},
    "wedge": {13: 6, 26: 15, 31: 12, 32: 18},
    "pyramid": {14: 5, 27: 13, 37: 19},
}
_OF_ANY_ORDER = ("line", "triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid")
_LAGRANGE = dict(enumerate(_OF_ANY_ORDER, 68))
_BEZIER = dict(enumerate(_OF_ANY_ORDER, 75))
POLY_VERTEX, POLY_LINE, STRIP, POLYGON = 2, 4, 6, 7
_CHAINS = {POLY_VERTEX: "vertex", POLY_LINE: "line", STRIP: "triangle"}
_PIXEL, _VOXEL = 8, 11
_AROUND = [0, 1, 3, 2, 4, 5, 7, 6]  # a pixel's and a voxel's corners are listed row by row
_REFUSED = {
    15: "pentagonal prisms",
    16: "hexagonal prisms",
    36: "quadratic polygons",
    41: "convex point sets",
    42: "polyhedra",
    **dict.fromkeys(_BEZIER, "curved Bézier cells"),
}
_ABSENT_CELL = 1 | 8 | 32  # in vtkGhostType: another piece's, refined, or hidden
_HIDDEN_POINT = 2
_BOOKKEEPING = ("vtkGhost", "vtkOriginal")


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell i is of `types[i]`, and has `sizes[i]` nodes from `nodes[starts[i]]` on."""

    types: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray
    nodes: np.ndarray

    def blocks(self, first: int = 0) -> Iterator[Block]:
        """`first` is the place of the first cell in the piece's cell arrays."""
        if len(self.types) != len(self.sizes):
            raise damaged(f"{len(self.sizes)} cells have {len(self.types)} types")
        if (
            (self.sizes < 0) | (self.starts < 0) | (self.starts + self.sizes > len(self.nodes))
        ).any():
            raise damaged("the list of cells does not add up")
        types, nodes = as_integers(self.types), as_integers(self.nodes)
        for number in np.unique(types[types != 0]).tolist():  # 0 is an empty cell
            typed = types == number
            for size in np.unique(self.sizes[typed]).tolist():
                places = np.flatnonzero(typed & (self.sizes == size))
                rows = sliding_window_view(nodes, size)[self.starts[places]]
                yield _block(number, rows, first + places)


def cells_ending_at(ends: np.ndarray, nodes: np.ndarray, types: np.ndarray) -> Cells:
    ends = as_integers(ends)
    sizes = np.diff(ends, prepend=0)
    return Cells(types, ends - sizes, sizes, nodes)


def blocks_of(lists: Sequence[Cells]) -> tuple[list[Block], int]:
    """The blocks of lists whose cells are numbered on from one to the next; and their count."""
    blocks: list[Block] = []
    count = 0
    for cells in lists:
        blocks += cells.blocks(count)
        count += len(cells.types)
    return blocks, count


def _block(number: int, rows: np.ndarray, places: np.ndarray) -> Block:
    size = rows.shape[1]
    if number in _CHAINS and size >= (corners := FAMILIES[_CHAINS[number]][1]):
        links = sliding_window_view(rows, corners, axis=1)
        return Block(_CHAINS[number], links.reshape(-1, corners), places.repeat(links.shape[1]))
    kind = kind_of(_family(number, size), size)
    return Block(kind, rows[:, _AROUND[:size]] if number in (_PIXEL, _VOXEL) else rows, places)


def _family(number: int, size: int) -> str:
    for family, sizes in _FIXED.items():
        if sizes.get(number) == size:
            return family
    if number in _LAGRANGE:
        return _LAGRANGE[number]
    if number in _BEZIER and size == FAMILIES[_BEZIER[number]][1]:
        return _BEZIER[number]
    if number == POLYGON and size in (3, 4):
        return "triangle" if size == 3 else "quad"
    if number in _CHAINS or any(number in sizes for sizes in _FIXED.values()):
        raise damaged(f"a cell of VTK's type {number} has {size} nodes")
    refused = {POLYGON: f"polygons of {size} nodes", **_REFUSED}
    raise InputError(
        f"{refused.get(number, f'cells of type {number}')} are not supported: cut them into "
        "triangles or tetrahedra, as ParaView's filter Tetrahedralize does"
    )


def lattice_points(axes: Sequence[np.ndarray]) -> np.ndarray:
    """The points of a grid with these coordinates along x, y and z. x runs fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def lattice_cells(counts: Sequence[int]) -> Cells:
    """The cells of a grid with so many points along x, y and z."""
    numbers = np.arange(np.prod(counts)).reshape(tuple(counts)[::-1]).squeeze()
    if not numbers.size or numbers.ndim < 2:
        raise InputError("the grid has no area: give it two points or more along two axes")
    size = 2**numbers.ndim
    nodes = sliding_window_view(numbers, (2,) * numbers.ndim).ravel()
    ends = np.arange(size, len(nodes) + 1, size)
    return cells_ending_at(ends, nodes, np.full(len(ends), _PIXEL if size == 4 else _VOXEL))


def piece_of(
    points: np.ndarray,
    blocks: list[Block],
    cell_arrays: Mapping[str, np.ndarray],
    point_arrays: Mapping[str, np.ndarray],
    fields: Mapping[str, np.ndarray],
) -> Piece:
    """A piece, without the cells that belong to a neighbouring one or are blanked out."""
    for name, bits in (("vtkGhostType", _ABSENT_CELL), ("vtkGhostLevels", 255)):
        if name in cell_arrays:
            present = as_integers(cell_arrays[name]).ravel() & bits == 0
            blocks = [block.only(present[block.places]) for block in blocks]
    if "vtkGhostType" in point_arrays:
        shown = as_integers(point_arrays["vtkGhostType"]).ravel() & _HIDDEN_POINT == 0
        blocks = [block.only(shown[block.nodes].all(axis=1)) for block in blocks]
    of_cells, of_points = (
        {name: array for name, array in arrays.items() if not name.startswith(_BOOKKEEPING)}
        for arrays in (cell_arrays, point_arrays)
    )
    return Piece(points, blocks, of_cells, of_points, names=tag_names(fields))
