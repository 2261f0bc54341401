"""The system of a shell, as an assembled matrix."""

import numpy as np

from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh
from .._machine.jit import kernel
from .._materials.cells import CellTensors, by_entries
from .block_system import BlockSystem
from .shell_strains import STRAINS, Batch, in_batches

_AT_ONCE = 4_000_000  # entries of the cells' matrices


class ShellSystem(BlockSystem):
    def __init__(self, mesh: Mesh, constraints: Constraints, penalty: float) -> None:
        super().__init__(mesh, constraints, penalty)
        self._mesh = mesh

    def assemble(self, tensors: CellTensors, kept: np.ndarray) -> None:
        def matrices(rows: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
            strains, shape = batch.matrices, (len(rows), -1, batch.matrices.shape[3])
            stresses = tensors.matrices(batch.cells)[:, None] @ strains
            stresses *= batch.weights[..., None, None]
            return rows, strains.reshape(shape).swapaxes(1, 2) @ stresses.reshape(shape)

        self.matrix.blocks[:] = 0
        places, step = np.flatnonzero(kept[self.numbers]), _AT_ONCE // (9 * self.slots[0].size)
        for some in np.split(places, range(step, len(places), step)):
            for rows, own in in_batches(self._mesh, self.numbers[some], matrices):
                _add(own, some[rows], self.slots, self.matrix.blocks)

    def energies(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray:
        found = np.zeros((len(kept), STRAINS * (STRAINS + 1) // 2))
        both = self.outward(u if w is u else np.concatenate([u, w]))
        both = both.reshape(len(both), -1, 3)

        def fill(_: np.ndarray, batch: Batch) -> None:
            strains, shape = batch.strains(both).swapaxes(0, 1), (len(batch.cells), -1, STRAINS)
            first = strains[:, : len(u)] * batch.weights[:, None, :, None]
            moments = first.reshape(shape).swapaxes(1, 2) @ strains[:, -len(u) :].reshape(shape)
            found[batch.cells] = by_entries(moments)

        in_batches(self._mesh, np.flatnonzero(kept), fill)
        return found


@kernel
def _add(matrices: np.ndarray, cells: np.ndarray, slots: np.ndarray, blocks: np.ndarray) -> None:
    """The `slots` have room for the nodes of the largest cell, and then for their rotations."""
    k, room = matrices.shape[1] // 6, slots.shape[1] // 2
    for e in range(len(cells)):
        for a in range(2 * k):
            for b in range(2 * k):
                slot = slots[cells[e], a % k + room * (a // k), b % k + room * (b // k)]
                for i in range(3):
                    for j in range(3):
                        blocks[slot, i, j] += matrices[e, 3 * a + i, 3 * b + j]
