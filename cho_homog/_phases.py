"""The two pure phases, and the isotropic solid at each composition between them."""

from dataclasses import dataclass

import numpy as np

from ._errors import InputError


@dataclass(frozen=True)
class Phases:
    """Young's moduli, Poisson ratios and densities, each as (A, B). Phase A is φ = +1.

    Without `density`, ρA = 1 and ρB = E_B/E_A, so that neither phase is stiffer for its mass.
    """

    young: tuple[float, float] = (1000.0, 100.0)
    poisson: tuple[float, float] = (0.3, 0.3)
    density: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        self._accept("young", 0, np.inf, "positive numbers")
        self._accept("poisson", -1, 0.5, "numbers above -1 and below 0.5 (try 0.49 for a rubber)")
        if self.density is None:
            object.__setattr__(self, "density", (1.0, self.young[1] / self.young[0]))
        self._accept("density", 0, np.inf, "positive numbers")

    def _accept(self, name: str, low: float, high: float, wanted: str) -> None:
        pair = np.asarray(getattr(self, name), float)
        if pair.shape != (2,) or not np.all((low < pair) & (pair < high)):
            raise InputError(f"{name} = {pair.tolist()}: give two {wanted}, for phases A and B")
        object.__setattr__(self, name, tuple(pair.tolist()))

    def lame(self, phi: np.ndarray, plane: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Lamé moduli (λ, μ) at composition φ, both linear in φ.

        In plane stress the mixed 3D moduli are reduced at each point: λ → 2λμ / (λ + 2μ).
        """
        young, poisson = np.array(self.young), np.array(self.poisson)
        lam = _mix(young * poisson / ((1 + poisson) * (1 - 2 * poisson)), phi)
        mu = _mix(young / (2 * (1 + poisson)), phi)
        return (2 * lam * mu / (lam + 2 * mu) if plane == "stress" else lam), mu

    def mean_density(self, sigma: np.ndarray) -> np.ndarray:
        """Density of any pattern whose mean composition is σ."""
        return _mix(np.array(self.density), sigma)


def _mix(pair: np.ndarray, phi: np.ndarray) -> np.ndarray:
    return (pair[0] + pair[1]) / 2 + (pair[0] - pair[1]) / 2 * np.asarray(phi)
