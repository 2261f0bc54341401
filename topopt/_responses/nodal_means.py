"""From what each cell of a part has at its nodes, to one value at each node."""

import numpy as np
from scipy import sparse

from .._problem.problem import Problem, averaging_of
from .contents import Contents


class NodalMeans:
    """A slot is a node with one material. Every cell has one at each of its nodes.

    slots:  (e, k).
    mean:   (slots, e · k), over the cells; and `blur` (slots, slots), near singular places.
    """

    def __init__(self, problem: Problem, contents: Contents, counted: np.ndarray | bool) -> None:
        mesh, solid = problem.mesh, contents.solidity > 0.5
        material = np.where(solid, contents.presence.argmax(axis=0), -1).astype(int)
        keys, slots = np.unique(
            mesh.cells + len(mesh.points) * material[:, None], return_inverse=True
        )
        self.slots: np.ndarray = slots.reshape(mesh.cells.shape)
        self._nodes = keys % len(mesh.points)
        entries = (
            1 / np.bincount(slots.ravel())[slots.ravel()],
            (slots.ravel(), np.arange(slots.size)),
        )
        self.mean, self.blur = sparse.csr_array(entries), _blur(problem, keys)
        self._counted = np.bincount(self.slots[solid & counted].ravel(), minlength=len(keys)) > 0
        self._count = len(mesh.points)

    def largest(self, by_slot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rows, n), the largest of each node's slots in the counted cells, and which it is."""
        values = np.zeros((len(by_slot), self._count))
        winners, nodes = np.zeros(values.shape, int), self._nodes
        for most, which, own in zip(values, winners, by_slot * self._counted, strict=True):
            np.maximum.at(most, nodes, own)
            which[nodes[own == most[nodes]]] = np.flatnonzero(own == most[nodes])
        return values, winners

    def spread(
        self, weights: np.ndarray, winners: np.ndarray, averaging: sparse.csr_array
    ) -> tuple[np.ndarray, np.ndarray]:
        """Weights (rows, n) carried back over an `averaging`: some cells, and (k, rows, cells)."""
        (row, node), count = np.nonzero(weights), self.slots.shape[1]
        picked = weights[row, node], (row, winners[row, node])
        found = (sparse.csr_array(picked, (len(weights), averaging.shape[0])) @ averaging).tocoo()
        cells, place = np.unique(found.col // count, return_inverse=True)
        shares = np.zeros((count, len(weights), len(cells)))
        shares[found.col % count, found.row, place] = found.data
        return cells, shares


def _blur(problem: Problem, keys: np.ndarray) -> sparse.csr_array:
    """(slots, slots): the identity, but at the `averaged` nodes a mean over their neighbours."""
    count, weights = len(problem.mesh.points), averaging_of(problem).tocoo()
    material, nodes = np.divmod(keys, count)
    rows, columns, values = (
        [x]
        for x in (
            *[np.flatnonzero(~problem.averaged[nodes])] * 2,
            np.ones((~problem.averaged[nodes]).sum()),
        )
    )
    for m in np.unique(material):
        ends = np.array([weights.row, weights.col]) + m * count
        own = np.isin(ends, keys).all(axis=0)
        first, second = np.searchsorted(keys, ends[:, own])
        rows, columns, values = [*rows, first], [*columns, second], [*values, weights.data[own]]
    row, column, value = map(np.concatenate, (rows, columns, values))
    return sparse.csr_array((value / np.bincount(row, value)[row], (row, column)))
