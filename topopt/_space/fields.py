"""What the variables become on their way to each cell's stiffness, and what comes back."""

from dataclasses import dataclass

import numpy as np

from .._materials.cells import CellTensors
from .._rules.rule import Transpose
from .variables import Penalty


@dataclass(frozen=True, eq=False)
class Mixture:
    """Filtered densities and parameters. What is the same in every cell is only a view.

    filled:    (e,) s = Σz, filtered.
    solid:     (2, e) s̄, the same projected, and its derivative by s.
    shares:    (N, e) z/s, sharpened in step with the projection.
    leverage:  (N, e) by how much that sharpening multiplies derivatives.
    fraction:  (N, e) each parameter as a fraction of its range; 0 where there is none.
    specific:  (2, N, e) each material's density there, and its derivative by the fraction.
    transposed:  that of the maps that led here.
    """

    penalty: Penalty
    filled: np.ndarray
    solid: np.ndarray
    shares: np.ndarray
    leverage: np.ndarray
    fraction: np.ndarray
    specific: np.ndarray
    mass: float
    transposed: Transpose


@dataclass(frozen=True, eq=False)
class StiffnessField:
    """A mixture with its filtered orientations, by material, and the `stiffness` that they give.

    bearing:  (2, e) like `Mixture.solid` but slightly eroded: the part that carries load.
    weights:  (N, e) of each material in the stiffness.
    means:    each orientation's embedding, mapped; and the `transposes` of those maps.
    """

    mixture: Mixture
    bearing: np.ndarray
    weights: np.ndarray
    means: dict[int, np.ndarray]
    transposes: dict[int, Transpose]
    rotations: dict[int, np.ndarray]
    stiffness: CellTensors


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The derivatives of a quantity by what each cell holds.

    energies:  (e, c), by the coefficients of the stiffness.
    presence, mass, fraction:  (N, e), by each material's weight, mass and parameter otherwise.
    turn:      (N, 1 or 3, e), likewise for a turn about each axis.
    """

    energies: np.ndarray
    presence: np.ndarray | None = None
    mass: np.ndarray | None = None
    fraction: np.ndarray | None = None
    turn: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """The derivatives of the objective and of the mass by the design variables.

    gain:    (N + P, e) −∂quantity, by the densities and then the fractions.
    cost:    (N + P, e) ∂mass.
    torque:  (F, 1 or 3, e) −∂quantity for a turn about each axis.
    """

    gain: np.ndarray
    cost: np.ndarray
    torque: np.ndarray
