"""A multifrontal Cholesky factor (Duff and Reid), for several right-hand sides, or hundreds.

The cells are halved again and again (nested dissection), and each set eliminates the nodes that no
other has, in a dense front. The factor is kept in single precision as products, so substitution is
all matrix multiplication. CHOLMOD, as cvxopt offers it, takes one right-hand side at a time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._machine.jit import kernel, summing_kernel
from .._machine.threads import in_parts, spread
from .matrix import BlockMatrix
from .shifts import factor_shifted

_LEAF = {2: 190, 3: 60}  # nodes
_SEARCHED = 500  # cells, above which several cuts are compared


@dataclass(eq=False)
class _Front:
    """Its nodes: the `own`, which it eliminates, and those of its `border` with the rest."""

    own: np.ndarray
    border: np.ndarray
    children: int


class Dissection:
    """The fronts of a mesh, each after its children; its factor's `entries` and `bytes`."""

    def __init__(
        self, matrix: BlockMatrix, cells: np.ndarray, points: np.ndarray, linked: bool
    ) -> None:
        """If it is `linked`, the matrix also couples nodes that share no cell."""
        self.fronts: list[_Front] = []
        self._centres, unknowns = points[cells].mean(axis=1), len(matrix.unknowns)
        self._leaf = max(_LEAF[points.shape[1]] * len(cells) / len(points), 1)
        if linked or matrix.nodes > len(points):
            links = _links_as_cells(matrix, cells)
            cells = np.vstack([cells, links])
            self._centres = np.vstack([self._centres, points.take(links[:, 0], 0, mode="clip")])
        self._cells, self._counts = cells, np.bincount(cells.ravel())
        self._marks = np.zeros(matrix.nodes, int)
        self._divide(np.arange(len(cells)))
        sizes = unknowns * np.array([(len(one.own), len(one.border)) for one in self.fronts], float)
        self.entries = sizes[:, 0] @ sizes.sum(axis=1)
        self.bytes = 4 * self.entries + 24 * sizes.sum(axis=1).max() ** 2

    def _divide(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the border of these cells, and how many of them each of its nodes has."""
        if leaf := len(rows) <= self._leaf:
            nodes, counts = np.unique(self._cells[rows], return_counts=True)
        else:
            nodes, counts = map(
                np.concatenate, zip(*map(self._divide, self._halves(rows)), strict=True)
            )
            nodes, which = np.unique(nodes, return_inverse=True)
            counts = np.bincount(which, counts)
        own = counts == self._counts[nodes]
        self.fronts.append(_Front(nodes[own], nodes[~own], 2 * (not leaf)))
        return nodes[~own], counts[~own]

    def _halves(self, rows: np.ndarray) -> list[np.ndarray]:
        """Across a principal axis, where the fewest nodes are shared for the balance."""
        arms = self._centres[rows] - self._centres[rows].mean(axis=0)
        ways = np.linalg.eigh(arms.T @ arms)[1].T[::-1]
        if len(rows) < _SEARCHED:
            return np.array_split(rows[np.argsort(arms @ ways[0], kind="stable")], 2)
        orders = [rows[np.argsort(_ranks(arms @ way), kind="stable")] for way in ways]
        cuts = [_best_cut(self._cells, order, self._marks) for order in orders]
        best = int(np.argmin([cost for cost, _ in cuts]))
        return np.split(orders[best], [cuts[best][1]])


class Frontal:
    """The factor of a matrix, which also preconditions. Vectors are (cases, n, unknowns)."""

    def __init__(self, matrix: BlockMatrix, dissection: Dissection, build_cost: int = 50) -> None:
        self._matrix, self._fronts, self.build_cost = matrix, dissection.fronts, build_cost
        count, nodes = len(matrix.unknowns), [np.append(f.own, f.border) for f in self._fronts]
        self._dofs = _unknowns(np.concatenate(nodes), count)
        self._sizes = count * np.array([(len(f.own), len(f.border)) for f in self._fronts])
        # For each front, L⁻¹ of its own block; then L⁻¹ times its coupling to the border.
        self._entries = np.empty(int(dissection.entries), np.float32)
        self._factors, dof, entry = {}, 0, 0
        for front, (own, border) in zip(self._fronts, self._sizes.tolist(), strict=True):
            dofs, entries = self._dofs[dof:][: own + border], self._entries[entry:]
            inverse = entries[: own * own].reshape(own, own)
            beside = entries[own * own :][: own * border].reshape(own, border)
            self._factors[front] = dofs[:own], dofs[own:], inverse, beside
            dof, entry = dof + own + border, entry + own * (own + border)

    def build(self) -> None:
        """Factor the matrix. The two halves of the mesh are eliminated side by side."""
        diagonal, fronts = self._matrix.diagonal(), self._fronts
        self._scales = np.divide(
            1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0
        )
        depths = np.cumsum([1 - front.children for front in fronts[:-1]])
        middle = 1 + int(np.flatnonzero(depths == 1).max(initial=-1))
        halves = fronts[:middle], fronts[middle:-1]

        def factor(shift: float) -> None:
            found = in_parts(lambda k, _, by: self._eliminated(halves[k], [], by), 2, 2, shift)
            self._eliminated(fronts[-1:], [*found[0], *found[1]], shift)

        factor_shifted(factor)

    def _eliminated(self, fronts: list[_Front], waiting: list[tuple], shift: float) -> list[tuple]:
        """Fills their factors. Returns the updates, each with its border, that then wait."""
        matrix, count = self._matrix, len(self._matrix.unknowns)
        arrays = (matrix.starts, matrix.columns, matrix.blocks, self._scales)
        places = np.full(matrix.nodes, -1)
        for front in fronts:
            nodes, size = np.append(front.own, front.border), count * len(front.own)
            places[nodes], top = np.arange(len(nodes)), np.zeros((size, count * len(nodes)))
            _gather(front.own, places, arrays, shift, top)
            children = [
                (_unknowns(places[border], count), update)
                for border, update in waiting[len(waiting) - front.children :]
            ]
            del waiting[len(waiting) - front.children :]
            for rows, update in children:
                _extend(rows, update, top, 0, -1.0)
            lower = np.linalg.cholesky(top[:, :size].T)
            inverse = lapack.dtrtri(lower.T, overwrite_c=1)[0].T if size else lower
            beside = inverse @ top[:, size:]
            update = beside.T @ beside
            for rows, earlier in children:
                _extend(rows, earlier, update, size, 1.0)
            places[nodes] = -1
            waiting.append((front.border, update))
            self._factors[front][2][:], self._factors[front][3][:] = inverse, beside
        return waiting

    def refresh(self) -> None:
        """An old factor serves as it is."""

    def apply(self, residual: np.ndarray) -> np.ndarray:
        scaled = (residual * self._scales).reshape(len(residual), -1)
        sizes = np.abs(scaled).max(axis=1, keepdims=True) + 1e-300
        x = (scaled / sizes).astype(np.float32)
        spread(_substitute, len(x), len(self._entries), self._sizes, self._dofs, self._entries, x)
        return (x * sizes).reshape(residual.shape) * self._scales

    def solved(self, x: np.ndarray) -> np.ndarray:
        """Solve in place for columns (n · unknowns, any) of forces near 1, in single precision."""
        typical = self._scales.max()
        x *= np.float32(self._scales / typical).reshape(-1, 1)
        for own, border, inverse, beside in self._factors.values():
            if (right := x[own]).any():  # a local force reaches few fronts
                x[own] = right = inverse @ right
                x[border] -= beside.T @ right
        for own, border, inverse, beside in reversed(self._factors.values()):
            x[own] = inverse.T @ (x[own] - beside @ x[border])
        x *= np.float32(self._scales * typical).reshape(-1, 1)
        return x


def _links_as_cells(matrix: BlockMatrix, cells: np.ndarray) -> np.ndarray:
    """A cell for each pair of nodes that only the matrix couples, padded with the first of them."""
    starts = np.arange(len(cells) + 1) * cells.shape[1]
    entries = np.ones(cells.size, np.float32), cells.ravel(), starts
    incidence = sparse.csr_array(entries, (len(cells), matrix.nodes), copy=True)
    pairs = sparse.triu(matrix.pattern > incidence.T @ incidence).coords
    return np.column_stack([*[pairs[0]] * (cells.shape[1] - 1), pairs[1]]).astype(cells.dtype)


def _ranks(x: np.ndarray) -> np.ndarray:
    """In sixteen bits, which NumPy sorts in linear time."""
    return (x * (2**15 - 1) / (np.abs(x).max() or 1)).astype(np.int16)


def _unknowns(nodes: np.ndarray, count: int) -> np.ndarray:
    return (count * nodes[:, None] + np.arange(count)).ravel()


@summing_kernel
def _substitute(
    first: int, last: int, sizes: np.ndarray, dofs: np.ndarray, entries: np.ndarray, x: np.ndarray
) -> None:
    """Forward and backward, in place, for a few cases: too few for BLAS to pay."""
    dof = entry = 0
    values, found = np.empty(x.shape[1], np.float32), np.empty(x.shape[1], np.float32)
    for turn in range(2 * len(sizes)):
        forward = turn < len(sizes)
        front = turn if forward else 2 * len(sizes) - 1 - turn
        own, border = sizes[front, 0], sizes[front, 1]
        if not forward:
            dof, entry = dof - own - border, entry - own * (own + border)
        for case in range(first, last):
            for k in range(own + border):
                values[k] = x[case, dofs[dof + k]]
                found[k] = 0
            for k in range(own):
                inverse, y = entries[entry + k * own :], np.float32(0)
                beside, outer = entries[entry + own * own + k * border :], values[own:]
                if forward:
                    for j in range(np.uint64(k + 1)):
                        y += inverse[j] * values[j]
                    for j in range(np.uint64(border)):
                        outer[j] -= y * beside[j]
                    found[k] = y
                else:
                    for j in range(np.uint64(border)):
                        y += beside[j] * outer[j]
                    y = values[k] - y
                    for j in range(np.uint64(k + 1)):
                        found[j] += y * inverse[j]
            for k in range(own + border * forward):
                x[case, dofs[dof + k]] = found[k] if k < own else values[k]
        if forward:
            dof, entry = dof + own + border, entry + own * (own + border)


@kernel
def _best_cut(cells: np.ndarray, order: np.ndarray, marks: np.ndarray) -> tuple[float, int]:
    """Its cost, and how many of the cells come before it. `marks` are zero, and are left so."""
    for cell in order:
        for k in range(cells.shape[1]):
            marks[cells[cell, k]] += 2
    shared, least, best = 0, np.inf, len(order) // 2
    for done in range(len(order)):
        for k in range(cells.shape[1]):
            node = cells[order[done], k]
            shared += 1 - marks[node] % 2  # an odd mark says that the node was met
            marks[node] = (marks[node] | 1) - 2
            if marks[node] == 1:
                shared, marks[node] = shared - 1, 0
        share = (done + 1) / len(order)
        if 0.25 < share < 0.75 and shared / (share * (1 - share)) < least:
            least, best = shared / (share * (1 - share)), done + 1
    return least, best


@kernel
def _gather(
    own: np.ndarray, places: np.ndarray, matrix: tuple, shift: float, out: np.ndarray
) -> None:
    """The rows of a front's own nodes, scaled to a unit diagonal."""
    starts, columns, blocks, scales = matrix
    count = blocks.shape[1]
    for a in range(len(own)):
        for entry in range(starts[own[a]], starts[own[a] + 1]):
            b = places[columns[entry]]
            for i in range(count if b >= 0 else 0):
                for j in range(count):
                    scale = scales[own[a], i] * scales[columns[entry], j]
                    out[count * a + i, count * b + j] = scale * blocks[entry, i, j]
        for i in range(count):
            out[count * a + i, count * a + i] = 1 + shift


@kernel
def _extend(
    places: np.ndarray, update: np.ndarray, out: np.ndarray, first: int, sign: float
) -> None:
    """Add a child's update to the block of a front that starts at its `first` row and column."""
    for i in range(len(places)):
        row = places[i] - first
        for j in range(len(places) if 0 <= row < len(out) else 0):
            if places[j] >= first:
                out[np.uint64(row), np.uint64(places[j] - first)] += sign * update[i, j]
