"""A coarser lattice under a grid's system: its matrix, and the way there and back.

A 2D lattice is taken as a 3D one with a single node along its middle axis.
"""

from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from .._machine.jit import helper, kernel
from .._machine.lanes import DOUBLES, vectorized
from .._machine.threads import by_slices, spread
from .grid import GridSystem
from .grid_kernels import BLOCK
from .matrix import BlockMatrix, widened

_SPRING = 2.0  # that stands for a support, in diagonal entries of the mesh's matrix


class CoarseLattice:
    """Every few of the grid's lines, and the last. Coarse vectors are (cases, nodes, unknowns)."""

    def __init__(self, system: GridSystem, coarsening: int) -> None:
        self._system, spacing = system, system.lattice.spacing[system.axes]
        finest = min(
            h
            for h, n in zip(spacing, system.counts, strict=True)
            if n > 2 or max(system.counts) == 2
        )
        strides = np.clip(np.rint(coarsening * finest / spacing + 1e-6), 1, coarsening).astype(int)
        marks = [
            np.append(np.arange(0, n - 1, s), n - 1)
            for n, s in zip(system.counts, strides, strict=True)
        ]
        self.lines = [mark * h for mark, h in zip(marks, spacing, strict=True)]
        self.points = np.stack(np.meshgrid(*self.lines, indexing="ij"), axis=-1).reshape(
            -1, len(marks)
        )
        chains = [
            sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(len(x),) * 2) for x in marks
        ]
        pattern = reduce(lambda a, b: sparse.kron(a, b, "csr"), chains)
        self.matrix = BlockMatrix.like(pattern, len(system.unknowns))

        self._marks = _in_3d(marks, np.zeros(1, int))
        # For each line of the grid: the coarse one at or before it, and its share of the next.
        places = [
            np.interp(np.arange(mark[-1] + 1), mark, np.arange(len(mark))) for mark in self._marks
        ]
        self._lows = tuple(
            np.minimum(p.astype(int), max(len(m) - 2, 0))
            for p, m in zip(places, self._marks, strict=True)
        )
        self._shares = tuple(
            (p - low).astype(np.float32) for p, low in zip(places, self._lows, strict=True)
        )
        self._kinds, self._within = _cells_within(marks)
        slots = system.node_slots[system.node_slots < system.beyond]
        unknown, node = np.nonzero(~system.free[:, slots])
        self.held = np.column_stack([unknown, slots[node]])
        self._basis: np.ndarray | None = None
        self._own, self._references = self.matrix, len(system.node_slots) - len(slots)
        if links := system.links:
            self._up, count = self._interpolation(links.places), len(system.unknowns)
            pairs = np.array((self._up.T @ links.pattern @ self._up).tocoo().coords) // count
            nodes = len(self.points) + self._references
            self.matrix = BlockMatrix.like(widened(self._own.pattern, nodes, *pairs), count)
            self._slots = self.matrix.slots(self._own.rows, self._own.columns)

    def build(self, diagonal: np.ndarray, links: sparse.csr_array | None) -> None:
        """The Galerkin product without supports, and then a spring for each held unknown.

        `diagonal` is the mesh's own, at those unknowns, and `links` the matrix of the system's.
        """
        system, matrix, cells = self._system, self._own, self._system.cells
        if self._basis is None or not np.array_equal(self._basis, cells.basis):
            self._basis, self._tables = cells.basis, self._coarse_elements(cells.basis)
        by_slices(lambda span: matrix.blocks[span].fill(0), len(matrix.blocks), 4)
        layers = len(self._marks[0]) - 1
        cost = system.slots / layers * self._tables[-1][0].size / 16
        arrays = (cells.coefficients, cells.occupied, system.plane, self._marks, self._kinds)
        sizes = (system.unknowns, tuple(range(len(system.counts))))
        for parity in (0, 1):  # neighbouring layers share a plane of nodes
            spread(
                _galerkin,
                (layers + 1 - parity) // 2,
                cost,
                parity,
                *arrays,
                self._tables,
                (matrix.starts, matrix.blocks),
                *sizes,
            )
        _add_springs(
            self.held, _SPRING * diagonal, system.plane, self._lows, self._shares, self._marks,
            matrix.starts, matrix.blocks,
        )  # fmt: skip
        if links is not None:
            self.matrix.blocks[:], added = 0, (self._up.T @ links @ self._up).tocoo()
            self.matrix.blocks[self._slots] = matrix.blocks
            self.matrix.add(added.row, added.col, added.data)

    def restricted(self, residual: np.ndarray) -> np.ndarray:
        out = np.empty((len(residual), *map(len, self._marks), residual.shape[1]))
        cost = 0.7 * residual.size / out.shape[1]
        spread(
            _restrict,
            out.shape[1],
            cost,
            residual,
            self._system.plane,
            self._marks,
            self._lows,
            self._shares,
            out,
        )
        out = out.reshape(len(out), -1, out.shape[-1])
        if self.matrix.nodes == len(self.points):
            return out
        own = residual[..., self._system.beyond :][..., : self._references]
        return np.concatenate([out, own.swapaxes(1, 2)], axis=1)

    def add_interpolated(self, coarse: np.ndarray, inverse: np.ndarray, x: np.ndarray) -> None:
        """Add the coarse correction, wherever `inverse` is not zero."""
        coarse, own = np.split(coarse, [len(self.points)], axis=1)
        x[..., self._system.beyond :][..., : own.shape[1]] = own.swapaxes(1, 2)
        coarse = np.ascontiguousarray(coarse).reshape(len(x), *map(len, self._marks), -1)
        layers = coarse.shape[1] - 1
        spread(
            _interpolate,
            layers,
            0.7 * x.size / layers,
            coarse,
            self._system.plane,
            self._marks,
            self._lows,
            self._shares,
            inverse,
            x,
        )

    def _interpolation(self, places: np.ndarray) -> sparse.csr_array:
        """(places, coarse unknowns), for some places in a flattened vector of the grid."""
        system, count = self._system, len(self._system.unknowns)
        unknown, slot = np.divmod(places, system.slots)
        meshed, line = slot < system.beyond, len(self._lows[2])
        layer, within = np.divmod(slot * meshed, system.plane)
        nodes, weights = np.zeros((len(slot), 1), int), np.ones((len(slot), 1))
        for axis, at in enumerate((layer, *np.divmod(within, line))):
            lows, shares, marks = self._lows[axis], self._shares[axis], self._marks[axis]
            low, share = nodes * len(marks) + lows[at, None], shares[at, None]
            nodes = np.hstack([low, low + 1])
            weights = np.hstack([weights * (1 - share), weights * share])
        nodes[~meshed] = (len(self.points) + slot - system.beyond)[~meshed, None]
        rows, _ = used = np.nonzero(weights)
        shape = len(slot), count * (len(self.points) + self._references)
        return sparse.csr_array((weights[used], (rows, count * nodes[used] + unknown[rows])), shape)

    def _coarse_elements(self, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each coefficient of each kind of cell adds to its coarse cell's matrix.

        Only blocks (i, j ≤ i) that are not zero are listed: the start of each coefficient's,
        their places in that matrix, and their values (kinds, blocks, a · b).
        """
        elements = self._system.element_matrices(basis)
        elements = elements.reshape(-1, *elements.shape[2:])
        sizes = np.abs(elements).max(axis=(3, 4))
        owner, i, j = np.nonzero(np.tril(sizes > 1e-14 * sizes.max(axis=(1, 2), keepdims=True)))
        values = (
            self._within.swapaxes(1, 2)[:, None] @ elements[owner, i, j] @ self._within[:, None]
        )
        starts = np.searchsorted(owner, np.arange(len(elements) + 1))
        return starts, i * elements.shape[1] + j, values.reshape(*values.shape[:2], -1)


def _cells_within(marks: list[np.ndarray]) -> tuple[tuple, np.ndarray]:
    """Each cell's kind along each axis, which add up; and each kind's (corners, coarse corners)."""
    kinds: list[np.ndarray] = []
    tables = []
    for mark in marks:
        widths = np.diff(mark).repeat(np.diff(mark))
        starts = np.arange(mark[-1]) - mark[:-1].repeat(np.diff(mark))
        distinct, kind = np.unique(np.column_stack([starts, widths]), axis=0, return_inverse=True)
        ends = (distinct[:, :1] + (0, 1)) / distinct[:, 1:]
        tables.append(np.stack([1 - ends, ends], axis=-1))
        kinds = [*(k * len(distinct) for k in kinds), kind.ravel()]
    return _in_3d(kinds, np.zeros(1, int)), reduce(np.kron, tables)


def _in_3d(parts: list[np.ndarray], middle: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(parts) if len(parts) == 3 else (parts[0], middle, parts[1])


@kernel
def _galerkin(
    first: int,
    last: int,
    parity: int,
    coefficients: np.ndarray,
    occupied: np.ndarray,
    plane: int,
    marks: tuple,
    kinds: tuple,
    tables: tuple,
    matrix: tuple,
    unknowns: tuple,
    axes: tuple,
) -> None:
    """Each coarse cell's matrix is summed over its cells, and then added to the rows."""
    count, d, pairs, line = len(unknowns), len(axes), 4 ** len(axes), marks[2][-1] + 1
    local = np.empty((count, count, pairs))
    flat = coefficients.reshape(len(coefficients), -1, BLOCK)
    starts, places, values = tables
    for layer in range(2 * first + parity, 2 * last + parity, 2):
        for row in range(max(len(marks[1]) - 1, 1)):
            for column in range(len(marks[2]) - 1):
                local[:] = 0.0
                for x in range(marks[0][layer], marks[0][layer + 1]):
                    for y in range(marks[1][row], marks[1][row + 1] if d == 3 else 1):
                        for z in range(marks[2][column], marks[2][column + 1]):
                            block, lane = divmod(x * plane + y * line + z, BLOCK)
                            if not occupied[block]:
                                continue
                            kind = kinds[0][x] + kinds[1][y] + kinds[2][z]
                            for c in range(flat.shape[1]):
                                factor = flat[block, c, lane]
                                for k in range(starts[c], starts[c + 1] if factor else 0):
                                    source = (kind * len(places) + k) * pairs
                                    _add_block(
                                        local, places[k] * pairs, values, source, factor, axes
                                    )
                _add_cell(local, (layer, row, column), marks, matrix, count, d)


@vectorized
def _add_block(out: Any, to: Any, values: Any, start: Any, factor: Any, axes: Any) -> None:
    for k in range(0, 4 ** len(axes), DOUBLES):
        out[to + k] += values[start + k] * factor


@helper
def _add_cell(
    local: np.ndarray, cell: tuple, marks: tuple, matrix: tuple, count: int, d: int
) -> None:
    starts, blocks = matrix
    k = 2**d
    for a in range(k):
        for b in range(k):
            entry = _entry(starts, marks, _corner(cell, a, d), _corner(cell, b, d))
            for i in range(count):
                blocks[entry, i, i] += local[i, i, k * a + b]
                for j in range(i):
                    blocks[entry, i, j] += local[i, j, k * a + b]
                    blocks[entry, j, i] += local[i, j, k * b + a]


@helper
def _corner(cell: tuple, number: int, d: int) -> tuple[int, int, int]:
    return cell[0] + (number >> d - 1), cell[1] + (number >> 1 & d - 2), cell[2] + (number & 1)


@helper
def _entry(starts: np.ndarray, marks: tuple, node: tuple, other: tuple) -> np.uint64:
    """Where the block between two neighbouring nodes stands."""
    row = place = 0
    for axis in range(3):
        low, high = max(node[axis] - 1, 0), min(node[axis] + 2, len(marks[axis]))
        row, place = row * len(marks[axis]) + node[axis], place * (high - low) + other[axis] - low
    return np.uint64(starts[row] + place)


@kernel
def _add_springs(
    held: np.ndarray,
    springs: np.ndarray,
    plane: int,
    lows: tuple,
    shares: tuple,
    marks: tuple,
    starts: np.ndarray,
    blocks: np.ndarray,
) -> None:
    line, weights = len(lows[2]), np.empty(8)
    for k in range(len(held)):
        i, slot = held[k, 0], held[k, 1]
        at = (slot // plane, slot % plane // line, slot % plane % line)
        cell = (lows[0][at[0]], lows[1][at[1]], lows[2][at[2]])
        for a in range(8):
            weights[a] = 1.0
            for axis in range(3):
                share = shares[axis][at[axis]]
                weights[a] *= share if a >> 2 - axis & 1 else 1 - share
        for a in range(8):
            for b in range(8):
                if weights[a] * weights[b] > 0:
                    entry = _entry(starts, marks, _corner(cell, a, 3), _corner(cell, b, 3))
                    blocks[entry, i, i] += springs[k] * weights[a] * weights[b]


@kernel
def _restrict(
    first: int,
    last: int,
    fine: np.ndarray,
    plane: int,
    marks: tuple,
    lows: tuple,
    shares: tuple,
    out: np.ndarray,
) -> None:
    """Across the planes first, then the lines, and along them last, when least is left."""
    rows, line = len(lows[1]), len(lows[2])
    sheet, lines = np.empty(plane, np.float32), np.empty((len(marks[1]) + 1, line), np.float32)
    for layer in range(first, last):
        begin, end = marks[0][max(layer - 1, 0)], marks[0][min(layer + 1, len(marks[0]) - 1)]
        out[:, layer] = 0.0
        for case in range(len(fine)):
            for i in range(fine.shape[1]):
                sheet[:], lines[:] = 0, 0
                for x in range(begin, end + 1):
                    weight = _hat(lows[0], shares[0], x, layer)
                    for k in range(plane if weight else 0):
                        sheet[k] += weight * fine[case, i, np.uint64(x * plane + k)]
                for y in range(rows):
                    low, share = lows[1][y], shares[1][y]
                    for z in range(line):
                        value = sheet[np.uint64(y * line + z)]
                        lines[low, z] += value - share * value
                        lines[low + 1, z] += share * value
                for row in range(len(marks[1])):
                    for z in range(line):
                        low, part = np.uint64(lows[2][z]), shares[2][z] * lines[row, z]
                        out[case, layer, row, low, i] += lines[row, z] - part
                        out[case, layer, row, low + np.uint64(1), i] += part


@kernel
def _interpolate(
    first: int,
    last: int,
    coarse: np.ndarray,
    plane: int,
    marks: tuple,
    lows: tuple,
    shares: tuple,
    inverse: np.ndarray,
    out: np.ndarray,
) -> None:
    rows, line = len(lows[1]), len(lows[2])
    sheets = np.zeros((2, plane), np.float32)
    lines = np.zeros((len(marks[1]) + 1, line), np.float32)
    for case in range(len(out)):
        for i in range(out.shape[1]):
            for layer in range(first, last + 1):
                after, before = sheets[layer % 2], sheets[1 - layer % 2]
                for row in range(len(marks[1])):
                    for z in range(line):
                        low = np.uint64(lows[2][z])
                        a = coarse[case, layer, row, low, i]
                        b = coarse[case, layer, row, low + np.uint64(1), i]
                        lines[row, z] = a + shares[2][z] * (b - a)
                for y in range(rows):
                    row, share = lows[1][y], shares[1][y]
                    for z in range(line):
                        step = lines[row + 1, z] - lines[row, z]
                        after[np.uint64(y * line + z)] = lines[row, z] + share * step
                if layer > first:
                    for x in range(
                        marks[0][layer - 1], marks[0][layer] + (layer == len(marks[0]) - 1)
                    ):
                        share = shares[0][x]
                        for k in range(plane):
                            slot = np.uint64(x * plane + k)
                            value = before[k] + share * (after[k] - before[k])
                            out[case, i, slot] += value if inverse[i, slot] > 0 else np.float32(0)


@helper
def _hat(lows: np.ndarray, shares: np.ndarray, fine: int, coarse: int) -> np.float32:
    if lows[fine] == coarse:
        return np.float32(1) - shares[fine]
    return shares[fine] if lows[fine] + 1 == coarse else np.float32(0)
