"""Sparse Cholesky factors: CHOLMOD from cvxopt, or SuperLU where cvxopt is missing."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._machine.memory import release_free_memory
from .matrix import BlockMatrix
from .shifts import factor_shifted

try:
    import cvxopt
    from cvxopt import cholmod
except ImportError:
    cvxopt = None

_LEAST_SHIFT = 1e-13
_LARGE = 20_000  # unknowns


class Cholesky:
    """Factors the unknowns that have stiffness. The analysis is kept while they stay the same."""

    def __init__(self, matrix: BlockMatrix, points: np.ndarray) -> None:
        self._matrix, count = matrix, len(matrix.unknowns)
        # A factorization, in steps of conjugate gradients.
        self.build_cost = 6 if points.shape[1] == 2 else 20
        self._order = (dissect(matrix, points)[:, None] * count + np.arange(count)).ravel()
        self._active = np.empty(0, bool)
        self._lower: Any = None
        self._factors: Any = None  # CHOLMOD's analysis and factor, or SuperLU's factor

    def build(self) -> None:
        """Factor the values that the matrix now has."""
        matrix = self._matrix
        active = matrix.diagonal().ravel() > 0
        if not np.array_equal(active, self._active):
            self._analyse(matrix, active)
            if len(active) > _LARGE:
                release_free_memory()
        values = matrix.blocks.take(self._entries)
        diagonal = values[self._diagonal]

        def factor(shift: float) -> None:
            values[self._diagonal] = diagonal * (1 + shift)
            try:
                self._factor(values)
            except (ArithmeticError, RuntimeError) as error:  # CHOLMOD's, and SuperLU's
                raise np.linalg.LinAlgError from error

        factor_shifted(factor, _LEAST_SHIFT)

    def refresh(self) -> None:
        """An old factor serves as it is."""

    def apply(self, residual: np.ndarray) -> np.ndarray:
        out = np.zeros_like(residual)
        right = residual.reshape(len(residual), -1).take(self._unknowns, 1)
        for case, found in zip(out, self._substitute(right.T).T, strict=True):
            case.put(self._unknowns, found)
        return out

    def _analyse(self, matrix: BlockMatrix, active: np.ndarray) -> None:
        """Find where the lower triangle's entries lie among the blocks."""
        self._active, self._unknowns = active, np.flatnonzero(active)
        size = len(self._unknowns)
        self._factors = self._lower = None  # free the old factor first
        upper = _upper_places(matrix, active)
        self._entries, self._diagonal = upper.data, upper.indptr[:-1]
        if cvxopt is None:
            self._lower = upper.T
            return
        columns = np.repeat(np.arange(size), np.diff(upper.indptr))
        rows = upper.indices.astype(int)
        self._lower = cvxopt.spmatrix(
            1.0, cvxopt.matrix(rows), cvxopt.matrix(columns), (size, size)
        )
        order = (active.cumsum() - 1)[self._order[active[self._order]]]
        # CHOLMOD takes the better of this order and its own minimum degree.
        self._factors = cholmod.symbolic(self._lower, p=cvxopt.matrix(order))

    def _factor(self, values: np.ndarray) -> None:
        if cvxopt is None:
            lower = sparse.csc_array((values, self._lower.indices, self._lower.indptr))
            whole = (lower + sparse.tril(lower, -1).T).tocsc()
            options = {"SymmetricMode": True}
            self._factors = splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
            return
        self._lower.V = cvxopt.matrix(values)
        cholmod.numeric(self._lower, self._factors)

    def _substitute(self, right: np.ndarray) -> np.ndarray:
        if cvxopt is None:
            return self._factors.solve(right)
        column = cvxopt.matrix(right)
        cholmod.solve(self._factors, column)
        return np.asarray(column)


def _upper_places(matrix: BlockMatrix, active: np.ndarray) -> sparse.csr_array:
    """The upper triangle of the active unknowns, whose values index the flattened blocks."""
    dim, rows = len(matrix.unknowns), matrix.rows
    wanted = active.reshape(-1, dim).max(axis=1)
    chosen = np.flatnonzero((rows <= matrix.columns) & wanted[rows] & wanted[matrix.columns])
    starts = np.searchsorted(chosen, matrix.starts).astype(np.int32)
    places = dim * dim * chosen[:, None, None] + np.arange(dim * dim).reshape(dim, dim)
    blocks = sparse.bsr_array((places, matrix.columns[chosen], starts), (len(active),) * 2)
    return sparse.triu(blocks.tocsr()[active][:, active], format="csr")


def dissect(matrix: BlockMatrix, points: np.ndarray) -> np.ndarray:
    """An order of elimination by nested dissection: each half, then the nodes between them.

    All parts of one level are halved at once, across their longest extent. Any nodes beyond the
    `points` come last.
    """
    rows, columns = matrix.rows, matrix.columns
    if matrix.nodes > len(points):
        rows, columns = (x[np.maximum(rows, columns) < len(points)] for x in (rows, columns))
    # Whole numbers, so that the order does not depend on the unit of length.
    places = np.rint((points - points.min(axis=0)) / np.ptp(points, axis=0).max() * 1e6)
    key = np.zeros(len(points), np.int64)
    undecided = np.ones(len(points), bool)
    for _ in range(int(np.log2(len(points) / 8 + 1))):
        nodes = np.flatnonzero(undecided)
        _, part = np.unique(key[nodes], return_inverse=True)
        count = np.bincount(part)
        means = np.array([np.bincount(part, x) / count for x in places[nodes].T]).T
        offsets = places[nodes] - means[part]
        longest = np.argmax([np.bincount(part, x * x) for x in offsets.T], axis=0)
        side = np.full(len(points), 2)
        side[nodes] = offsets[np.arange(len(nodes)), longest[part]] > 0
        between = rows[(side[rows] == 0) & (side[columns] == 1)]
        side[between], undecided[between] = 2, False
        key = 3 * key + side
    return np.append(np.argsort(key, kind="stable"), np.arange(len(points), matrix.nodes))
