"""A sparse matrix of small blocks, one block row a node. Vectors are (cases, n, unknowns)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._machine.jit import helper, kernel
from .._machine.threads import spread
from .row_sums import group_of, row_sums


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """Compressed rows with sorted columns. A held unknown has a zero row and column."""

    starts: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray

    @classmethod
    def like(cls, pattern: sparse.csr_array, unknowns: int) -> "BlockMatrix":
        pattern = pattern.tocsr()
        pattern.sort_indices()
        blocks = np.zeros((pattern.nnz, unknowns, unknowns))
        return cls(pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32), blocks)

    @property
    def nodes(self) -> int:
        return len(self.starts) - 1

    @property
    def unknowns(self) -> tuple[int, ...]:
        return tuple(range(self.blocks.shape[-1]))

    @property
    def rows(self) -> np.ndarray:
        """The row of each block."""
        return np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self.starts))

    @property
    def pattern(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.columns), np.float32), self.columns, self.starts))

    @property
    def row_cost(self) -> float:
        """Of a product with one case, in ns."""
        return (1 + 0.6 * self.blocks[0].size) * len(self.columns) / self.nodes

    @cached_property
    def on_diagonal(self) -> np.ndarray:
        """The index of each row's diagonal block."""
        return np.flatnonzero(self.rows == self.columns)

    def diagonal(self) -> np.ndarray:
        """(n, unknowns)."""
        return self.blocks.take(self.on_diagonal, axis=0).diagonal(axis1=1, axis2=2)

    def add(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        """Add to distinct entries, by their places in a flattened vector."""
        (first, i), (second, j) = (np.divmod(x, len(self.unknowns)) for x in (rows, columns))
        self.blocks[self.slots(first, second), i, j] += values

    def slots(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The index of the block between each pair of nodes."""
        return np.searchsorted(self._keys, rows.astype(np.int64) * self.nodes + columns)

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.rows.astype(np.int64) * self.nodes + self.columns

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None:
        arrays = (self.starts, self.columns, self.blocks, self.on_diagonal)
        sizes = group_of(len(x)), self.unknowns
        spread(_product, self.nodes, self.row_cost * len(x), *arrays, x, out, *sizes)


def widened(
    pattern: sparse.csr_array, nodes: int, rows: np.ndarray, columns: np.ndarray
) -> sparse.csr_array:
    """A pattern for so many `nodes`, with these further pairs of them, and with its diagonal."""
    pattern = pattern.tocsr(copy=True)
    pattern.resize(nodes, nodes)
    further = sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)), pattern.shape)
    return pattern + further + sparse.eye_array(nodes, dtype=np.float32)


@helper
def is_empty(blocks: np.ndarray, own: int, unknowns: tuple) -> bool:
    """Whether the node with this diagonal block is held, or has no cell with stiffness."""
    trace = 0.0
    for i in range(len(unknowns)):
        trace += blocks[own, i, i]
    return trace == 0


@kernel
def _product(
    first: int,
    last: int,
    starts: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,
    on_diagonal: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    group: tuple,
    unknowns: tuple,
) -> None:
    for row in range(first, last):
        length = (
            0 if is_empty(blocks, on_diagonal[row], unknowns) else starts[row + 1] - starts[row]
        )
        for case in range(0, len(x), len(group)):
            sums = row_sums(
                (np.intp(starts[row]), length, 1), columns, blocks, x, case, group, unknowns
            )
            for k in range(len(group)):
                for i in range(len(unknowns)):
                    out[case + k, row, i] = sums[k][i]
