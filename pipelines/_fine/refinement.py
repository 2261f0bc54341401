"""Cutting a 2D mesh's cells into n × n, with its supports and loads carried over."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

import topopt

# A node of the coarse mesh stands for a patch, not a point: a true point would yield without
# limit as the mesh is refined. These are the values of its shape function that bound the patch.
_SUPPORT_PATCH, _LOAD_PATCH = 0.7, 0.5


@dataclass(frozen=True, eq=False)
class Refined:
    """A finer mesh.

    `parent` is each cell's coarse cell; `weights` (fine, coarse) are shape functions' values.
    """

    mesh: topopt.Mesh
    parent: np.ndarray
    weights: sparse.csr_array

    def fixed(self, coarse: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [np.diff(self._reach(held, _SUPPORT_PATCH).indptr) > 0 for held in coarse.T]
        )

    def forces(self, coarse: np.ndarray) -> np.ndarray:
        """Spread nodal forces over the finer mesh. Each keeps its total."""
        cases = []
        for forces in coarse:
            reach = self._reach(forces.any(axis=1), _LOAD_PATCH)
            cases.append(reach @ (forces / np.maximum(reach.sum(axis=0), 1e-300)[:, None]))
        return np.array(cases)

    def _reach(self, marked: np.ndarray, patch: float) -> sparse.csr_array:
        """The weights of marked nodes: between such nodes, or in the patch around a lone one."""
        entries = self.weights.tocoo()
        between = (self.weights @ marked > 1 - 1e-9)[entries.row]
        lone = np.bincount(entries.col[between], minlength=len(marked)) <= 1
        keep = marked[entries.col] & (between | (lone[entries.col] & (entries.data >= patch)))
        return sparse.csr_array(
            (entries.data[keep], (entries.row[keep], entries.col[keep])), entries.shape
        )


def refine(mesh: topopt.Mesh, chosen: np.ndarray, cuts: int) -> Refined:
    """The `chosen` cells alone."""
    if mesh.order == 1:
        rows, owners = mesh.cells[chosen], np.flatnonzero(chosen)
    else:  # flat pieces through all its nodes, each about half as wide
        (rows, owners), cuts = mesh.surface(chosen), -(-cuts // 2)
    counts = (rows >= 0).sum(axis=1)
    nodes: list[np.ndarray] = []
    shares, cells, parents = [], [], []
    for count in np.unique(counts):
        parent = np.flatnonzero(counts == count)
        share, local = _subdivision(count, cuts)
        first = sum(map(len, nodes)) + len(share) * np.arange(len(parent))
        cells.append(np.where(local < 0, -1, first[:, None, None] + local).reshape(-1, 4))
        nodes.append(np.repeat(rows[parent][:, np.arange(4) % count], len(share), axis=0))
        shares.append(np.tile(share, (len(parent), 1)))
        parents.append(np.repeat(owners[parent], len(local)))
    corner, share, cell = np.concatenate(nodes), np.concatenate(shares), np.concatenate(cells)

    # Copies of a point have the same whole-number shares of the same coarse nodes.
    tokens = np.random.default_rng(0).integers(2**63, size=len(mesh.points))
    _, kept, number = np.unique(
        (share * tokens[corner]).sum(axis=1), return_index=True, return_inverse=True
    )
    entries = (
        share[kept].ravel() / cuts**2,
        (np.arange(len(kept)).repeat(4), corner[kept].ravel()),
    )
    weights = sparse.csr_array(entries, (len(kept), len(mesh.points)))
    weights.eliminate_zeros()
    fine = topopt.Mesh(weights @ mesh.points, np.append(number, -1)[cell])
    return Refined(fine, np.concatenate(parents), weights)


def _subdivision(count: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The new points' shares of the corners, out of n², and the new cells; both 4 wide."""
    i, j = np.indices((n + 1, n + 1))
    inside = np.ones_like(i, bool) if count == 4 else i + j <= n
    number = np.where(inside, inside.cumsum().reshape(i.shape) - 1, -1)
    squares = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], -1)
    squares, i, j = squares.reshape(-1, 4), i[inside], j[inside]
    if count == 4:
        return np.column_stack([(n - i) * (n - j), i * (n - j), i * j, (n - i) * j]), squares
    triangles = np.vstack([squares[:, [0, 1, 3]], squares[:, 1:]])
    triangles = np.pad(triangles[triangles.min(axis=1) >= 0], ((0, 0), (0, 1)), constant_values=-1)
    return n * np.column_stack([n - i - j, i, j, 0 * i]), triangles
