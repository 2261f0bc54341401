"""A level of multigrid that has a matrix: Gauss-Seidel forward on the way down, then backward."""

import numpy as np
from scipy import sparse

from .._machine.jit import helper, kernel
from .._machine.threads import spread
from .matrix import BlockMatrix, is_empty
from .row_sums import group_of, row_sums
from .slivers import LocalSolve
from .vectors import combine


class MatrixLevel:
    def __init__(
        self,
        matrix: BlockMatrix,
        up: sparse.csr_array,
        points: np.ndarray,
        sweeps: int,
        local: LocalSolve | None = None,
    ) -> None:
        """`up` interpolates from the coarse nodes, which are at `points`.

        Reference points are nodes beyond those. They go down to the last level, unsmoothed.
        """
        self._slabs = _slabs(matrix, up.shape[0])
        if references := matrix.nodes - up.shape[0]:
            up = sparse.block_diag([up, sparse.eye_array(references)], "csr")
        self._matrix, self._sweeps, self._local, self.points = matrix, sweeps, local, points
        down = up.T.tocsr()
        self._up, self._down = (
            (m.indptr.astype(np.int32), m.indices.astype(np.int32), m.data) for m in (up, down)
        )
        links = up.astype(np.float32)
        links.data[:] = 1
        self.coarse = BlockMatrix.like(
            links.T.tocsr() @ matrix.pattern @ links, len(matrix.unknowns)
        )

    def build(self) -> None:
        fine, coarse = self._matrix, self.coarse
        spread(
            _galerkin, coarse.nodes, 6 * fine.row_cost * fine.nodes / coarse.nodes,
            (fine.starts, fine.columns, fine.blocks, fine.on_diagonal), self._down, self._up,
            (coarse.starts, coarse.columns, coarse.blocks), fine.unknowns,
        )  # fmt: skip
        self.refresh()

    def refresh(self) -> None:
        self._free = self._matrix.diagonal() > 0
        if self._local:
            self._local.build()

    def descend(self, right: np.ndarray) -> np.ndarray:
        self._x, residual = np.zeros_like(right), np.empty_like(right)
        self._relax(right, forward=True)
        if self._local:
            self._local.correct(right, self._x)
        self._matrix.multiply(self._x, residual)
        combine((residual, -np.ones(len(right)), right, np.ones(len(right))))
        residual *= self._free
        coarse = np.zeros((len(right), self.coarse.nodes, right.shape[2]))
        self._transfer(self._down, residual, coarse)
        return coarse

    def ascend(self, right: np.ndarray, correction: np.ndarray) -> np.ndarray:
        self._transfer(self._up, correction, self._x)
        self._x *= self._free
        if self._local:
            self._local.correct(right, self._x)
        self._relax(right, forward=False)
        return self._x

    def _transfer(self, rows: tuple, x: np.ndarray, out: np.ndarray) -> None:
        cost = 4 * len(x) * len(rows[1]) / out.shape[1]
        spread(_add_transferred, out.shape[1], cost, *rows, x, out, self._matrix.unknowns)

    def _relax(self, right: np.ndarray, forward: bool) -> None:
        """Even slabs do not touch each other, nor do odd ones."""
        matrix, slabs = self._matrix, self._slabs
        arrays = (matrix.starts, matrix.columns, matrix.blocks, matrix.on_diagonal)
        cost = 2 * matrix.row_cost * len(right) * matrix.nodes / len(slabs)
        sizes = group_of(len(right)), matrix.unknowns
        for parity in (0, 1)[:: 1 if forward else -1] * self._sweeps:
            own = np.ascontiguousarray(slabs[parity::2])
            spread(_sweep, len(own), cost, own, *arrays, right, self._x, forward, *sizes)


def interpolation(
    points: np.ndarray, lines: list[np.ndarray]
) -> tuple[sparse.csr_array, np.ndarray]:
    """From a lattice's nodes to the points, and those nodes, without any that no point needs.

    They are numbered with the longest axis slowest, which makes the narrowest band.
    """
    axes = np.argsort([-len(line) for line in lines], kind="stable")
    columns, weights = np.zeros((len(points), 1), int), np.ones((len(points), 1))
    for axis in axes:
        place = np.interp(points[:, axis], lines[axis], np.arange(len(lines[axis]))).round(6)
        low = np.minimum(place.astype(int), len(lines[axis]) - 2)[:, None]
        share, base = place[:, None] - low, columns * len(lines[axis]) + low
        columns = np.hstack([base, base + 1])
        weights = np.hstack([weights * (1 - share), weights * share])
    rows, _ = np.nonzero(weights)
    used, columns = np.unique(columns[weights != 0], return_inverse=True)
    index = dict(
        zip(axes, np.unravel_index(used, [len(lines[axis]) for axis in axes]), strict=True)
    )
    nodes = np.column_stack([line[index[axis]] for axis, line in enumerate(lines)])
    return sparse.csr_array((weights[weights != 0], (rows, columns))), nodes


def _slabs(matrix: BlockMatrix, nodes: int) -> np.ndarray:
    """(s, 2) runs of the first rows, each of which touches only the two beside it."""
    columns = matrix.columns[: matrix.starts[nodes]]
    if nodes < matrix.nodes:
        columns = columns * (columns < nodes)
    reach = np.maximum.accumulate(np.maximum.reduceat(columns, matrix.starts[:nodes])) + 1
    bounds = [0, 1]
    while bounds[-1] < nodes:
        wide = max(reach[bounds[-1] - 1], bounds[-1] + nodes // 64 + 1)
        bounds.append(min(int(wide), nodes))
    return np.column_stack([bounds[:-1], bounds[1:]])


@kernel
def _sweep(
    first: int,
    last: int,
    slabs: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,
    on_diagonal: np.ndarray,
    right: np.ndarray,
    x: np.ndarray,
    forward: bool,
    group: tuple,
    unknowns: tuple,
) -> None:
    count = len(unknowns)
    for slab in range(first, last):
        low, high = slabs[slab, 0], slabs[slab, 1]
        for step in range(high - low):
            row = low + step if forward else high - 1 - step
            own, length = on_diagonal[row], np.intp(starts[row + 1] - starts[row])
            # In the direction of the rows, which the prefetcher follows.
            span = (
                (np.intp(starts[row]), length, 1) if forward else (starts[row + 1] - 1, length, -1)
            )
            for case in range(0, 0 if is_empty(blocks, own, unknowns) else len(x), len(group)):
                sums = row_sums(span, columns, blocks, x, case, group, unknowns)
                for k in range(len(group)):
                    s0, s1, s2 = sums[k]
                    for turn in range(count):
                        i = turn if forward else count - 1 - turn
                        if blocks[own, i, i] > 0:
                            residual = right[case + k, row, i] - (s0, s1, s2)[i]
                            change = residual * (1 / blocks[own, i, i])
                            x[case + k, row, i] += change
                            s0 += blocks[own, 0, i] * change
                            s1 += blocks[own, min(1, count - 1), i] * change
                            s2 += blocks[own, count - 1, i] * change


@kernel
def _add_transferred(
    first: int,
    last: int,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    unknowns: tuple,
) -> None:
    count = len(unknowns)
    for case in range(len(x)):
        for row in range(first, last):
            s0 = s1 = s2 = 0.0
            for link in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                node, weight = np.uint32(columns[link]), weights[link]
                s0 += weight * x[case, node, 0]
                s1 += weight * x[case, node, min(1, count - 1)]
                s2 += weight * x[case, node, count - 1]
            for i in range(count):
                out[case, row, i] += (s0, s1, s2)[i]


@kernel
def _galerkin(
    first: int, last: int, fine: tuple, down: tuple, up: tuple, coarse: tuple, unknowns: tuple
) -> None:
    """coarse = down · fine · up, all in compressed rows; a row of down · fine comes first."""
    starts, columns, blocks, on_diagonal = fine
    down_starts, children, down_weights = down
    up_starts, parents, up_weights = up
    coarse_starts, coarse_columns, coarse_blocks = coarse
    count, nodes = len(unknowns), len(starts) - 1
    place, touched = np.zeros(nodes, np.int32), np.empty(nodes, np.int32)
    sums, slot = np.empty((nodes + 1, count, count)), np.empty(len(coarse_starts), np.int32)
    for row in range(first, last):
        found = 0
        for link in range(down_starts[row], down_starts[row + 1]):
            child = children[link]
            if is_empty(blocks, on_diagonal[child], unknowns):
                continue
            for entry in range(np.uint64(starts[child]), np.uint64(starts[child + 1])):
                node = np.uint32(columns[entry])
                if not place[node]:
                    touched[found] = node
                    found += 1
                    place[node] = found
                    _clear_block(sums, found, count)
                _add_block(sums, place[node], down_weights[link], blocks, entry, count)
        for entry in range(coarse_starts[row], coarse_starts[row + 1]):
            slot[coarse_columns[entry]] = entry
            _clear_block(coarse_blocks, entry, count)
        for index in range(found):
            node = np.uint32(touched[index])
            place[node] = 0
            for link in range(np.uint64(up_starts[node]), np.uint64(up_starts[node + 1])):
                to = slot[np.uint32(parents[link])]
                _add_block(coarse_blocks, to, up_weights[link], sums, index + 1, count)


@helper
def _clear_block(blocks: np.ndarray, index: int, count: int) -> None:
    for i in range(count):
        for j in range(count):
            blocks[np.uint64(index), i, j] = 0.0


@helper
def _add_block(
    target: np.ndarray, to: int, weight: float, source: np.ndarray, index: int, count: int
) -> None:
    for i in range(count):
        for j in range(count):
            target[np.uint64(to), i, j] += weight * source[np.uint64(index), i, j]
