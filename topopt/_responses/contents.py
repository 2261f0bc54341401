"""What each cell holds, whether in an iterate or in a finished design."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._materials.cells import CellTensors
from .._materials.material import Material, fixed_rotation

# Below these presences, inertia dwindles with the stiffness, or faint cells would swing and sag
# without limit. Weight dwindles far later: faint material that weighed little would be a bargain.
VIBRATING, WEIGHING = 0.01, 1e-4


@dataclass(frozen=True, eq=False)
class Contents:
    """The materials in each cell, and the stiffness that they give it.

    presence:   (N, e), each material's weight in the stiffness.
    amount:     factors whose product (N, e) is each material's mass.
    fraction:   (N, e), each parameter as a fraction of its range.
    rotations:  (e, d, d) by material, for those that are free to turn.
    exponent:   of the penalty, by which presence follows density; None if it is 0 or 1.
    """

    materials: Sequence[Material]
    tensors: CellTensors
    presence: np.ndarray
    amount: tuple[np.ndarray, ...]
    fraction: np.ndarray
    rotations: dict[int, np.ndarray]
    exponent: float | None

    @cached_property
    def mass(self) -> np.ndarray:
        return np.prod(np.broadcast_arrays(*self.amount), axis=0)

    @cached_property
    def solidity(self) -> np.ndarray:
        """(e,), the presence of all materials together."""
        return self.presence.sum(axis=0)

    def inertia(self, faint: float) -> np.ndarray:
        """(e,), the mass, which dwindles below a `faint` presence."""
        return self.mass.sum(axis=0) * (1 + faint) * self.solidity / (self.solidity + faint)

    def inertia_transposed(self, by_inertia: np.ndarray, faint: float) -> dict[str, np.ndarray]:
        """From derivatives by that, those by the `mass` and the `presence`."""
        scaled, below = (1 + faint) * by_inertia, self.solidity + faint
        by_mass, by_presence = scaled * self.solidity / below, scaled * faint / below**2
        return {
            "mass": np.broadcast_to(by_mass, self.mass.shape),
            "presence": np.broadcast_to(by_presence * self.mass.sum(axis=0), self.mass.shape),
        }

    def rotation(self, m: int, cells: np.ndarray) -> np.ndarray:
        """A material's rotation in some cells, (cells, d, d); or (d, d) if it is fixed."""
        return (
            self.rotations[m][cells] if m in self.rotations else fixed_rotation(self.materials[m])
        )
