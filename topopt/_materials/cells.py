"""The stiffness of every cell, in as few numbers as its materials need.

A symmetric matrix is packed as its lower triangle, row by row.
"""

from dataclasses import dataclass

import numpy as np

from .._machine.threads import by_slices


@dataclass(frozen=True, eq=False)
class CellTensors:
    """C_cell = Σ_c coefficients[cell, c] · basis[c].

    coefficients:  (e, c).
    basis:         (c, m) packed; or (0, m), and the coefficients are the packed entries themselves.

    A cell's *energies* (e, c) are the derivatives of uᵀKu by its coefficients. Without a basis,
    they are the moments ∫ε εᵀ dV packed, with the entries off the diagonal doubled.
    """

    coefficients: np.ndarray
    basis: np.ndarray

    @classmethod
    def of(cls, matrices: np.ndarray) -> "CellTensors":
        entries = packed(matrices)
        return cls(entries, np.empty((0, entries.shape[1])))

    def matrices(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        own = self.coefficients[cells]
        return unpacked(own @ self.basis if len(self.basis) else own)

    def traces(self) -> np.ndarray:
        diagonal = packed(np.eye(side_of(self.basis.shape[1])))
        own = self.basis @ diagonal if len(self.basis) else diagonal
        return _row_products(self.coefficients, np.broadcast_to(own, self.coefficients.shape))

    def stored(self, energies: np.ndarray) -> np.ndarray:
        """(e,), each cell's part of uᵀKu."""
        return _row_products(self.coefficients, energies)


def _row_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    out = np.empty(len(first))

    def multiply(span: slice) -> None:
        np.einsum("ec,ec->e", first[span], second[span], out=out[span])

    by_slices(multiply, len(out), 2 + first.shape[1] / 2)
    return out


def side_of(entries: int) -> int:
    return int(np.sqrt(2 * entries))


def packed(matrices: np.ndarray) -> np.ndarray:
    rows, columns = np.tril_indices(matrices.shape[-1])
    return np.ascontiguousarray(matrices[..., rows, columns])


def unpacked(entries: np.ndarray) -> np.ndarray:
    return entries[..., places_in(side_of(entries.shape[-1]))]


def places_in(side: int) -> np.ndarray:
    """(side, side), where each entry of a matrix stands when it is packed."""
    high, low = np.maximum(*np.indices((side, side))), np.minimum(*np.indices((side, side)))
    return high * (high + 1) // 2 + low


def by_entries(by_matrices: np.ndarray) -> np.ndarray:
    """From derivatives by whole matrices, those by the packed entries of symmetric ones."""
    both = by_matrices + by_matrices.swapaxes(-1, -2)
    return packed(both * (1 - np.eye(both.shape[-1]) / 2))


def moments_of(energies: np.ndarray) -> np.ndarray:
    """∫ε εᵀ dV, (e, v, v), from the energies of tensors without a basis."""
    return unpacked(energies / (2 - packed(np.eye(side_of(energies.shape[-1])))))
