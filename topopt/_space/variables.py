"""What the optimizer chooses, and the penalty under which that becomes material."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Variables:
    """The design before filtering, for N materials, P with a parameter and F free to turn.

    values:    (N + P, e): the paper's z, then each parameter as a fraction of its range.
    rotation:  (F, e, d, d).
    """

    values: np.ndarray
    rotation: np.ndarray


@dataclass(frozen=True)
class Penalty:
    """Material m weighs in with s̄^void · (z_m/s)^mixing, where s = Σz and s̄ is s projected.

    void, mixing:  SIMP's exponents. If they are equal and `beta` is 0, that is the paper's z_m^p.
    beta:          of the Heaviside projection. It also pushes the shares z_m/s towards 0 and 1.
    erosion:       the share of the usual amount by which stiffness sees an eroded projection.
    progress:      of the continuation, from 0 to 1, for the rules' maps.
    """

    void: float = 1.0
    mixing: float = 1.0
    beta: float = 0.0
    erosion: float = 1.0
    progress: float = 1.0

    @property
    def powers(self) -> tuple[float, float]:
        return self.void, self.mixing
