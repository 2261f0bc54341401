"""The pure phases, and the isotropic solid at each composition between two of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._errors import InputError

_MIXINGS = ("linear", "log", "sharp")


@dataclass(frozen=True)
class Phases:
    """Young's moduli, Poisson ratios, densities and conductivities, with a value for each phase.

    A copolymer has two, (A, B), where A is φ = +1. A cell of labels may have any number. A modulus
    of 0 is a void.

    Without `density`, the first solid's is 1 and the others are in the ratio of the moduli, so that
    none is stiffer for its mass; `conductivity` has the same default. `mixing` gives the moduli
    between two phases: "linear" in φ, as in the paper; "log", whose logarithms are; or "sharp",
    which has nothing between them. `strength` is von Mises's, and `expansion` the strain
    for each degree.
    """

    young: tuple[float, ...] = (1000.0, 100.0)
    poisson: tuple[float, ...] = (0.3, 0.3)
    density: tuple[float, ...] | None = None
    conductivity: tuple[float, ...] | None = None
    mixing: str = "linear"
    strength: tuple[float, ...] | None = None
    expansion: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        young = np.asarray(self.young, float)
        if young.ndim != 1 or len(young) < 2 or not np.all((young >= 0) & (young < np.inf)):
            raise InputError(
                f"young = {young.tolist()}: give two or more positive numbers, or 0 for a void"
            )
        if not young.any():
            raise InputError(f"young = {young.tolist()}: give at least one phase that is no void")
        object.__setattr__(self, "young", tuple(young.tolist()))
        if self.poisson is Phases.poisson:
            object.__setattr__(self, "poisson", self.poisson[:1] * len(young))
        self._accept("poisson", -1, 0.5, "numbers above -1 and below 0.5 (try 0.49 for a rubber)")
        least = np.where(young > 0, 0, -1e-300)  # a void may have none
        for name in ("density", "conductivity"):
            if getattr(self, name) is None:
                object.__setattr__(self, name, young / young[young > 0][0])
            self._accept(name, least, np.inf, "positive numbers")
        if self.strength is not None:
            self._accept("strength", least, np.inf, "positive numbers")
        if self.expansion is not None:
            self._accept("expansion", -np.inf, np.inf, "numbers")
        if self.mixing not in _MIXINGS:
            raise InputError(f"mixing = {self.mixing!r}: choose from {', '.join(_MIXINGS)}")

    def _accept(self, name: str, low: float | np.ndarray, high: float, wanted: str) -> None:
        values, count = np.asarray(getattr(self, name), float), len(self.young)
        if values.shape != (count,) or not np.all((low < values) & (values < high)):
            each = "two" if count == 2 else count, "phases A and B" if count == 2 else "the phases"
            raise InputError(f"{name} = {values.tolist()}: give {each[0]} {wanted}, for {each[1]}")
        object.__setattr__(self, name, tuple(values.tolist()))

    def lame(self, phi: np.ndarray, plane: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Lamé moduli (λ, μ) at composition φ, from the mixed bulk and shear moduli.

        In plane stress the mixed 3D moduli are reduced at each point: λ → 2λμ / (λ + 2μ).
        """
        return lame_of(self, lambda values: _mixed(values, phi, self.mixing), plane)

    def conductivity_at(self, phi: np.ndarray) -> np.ndarray:
        return _mixed(np.array(self.conductivity), phi, self.mixing)

    def mean_density(self, sigma: np.ndarray) -> np.ndarray:
        """Density of any pattern whose mean composition is σ."""
        return _mixed(np.array(self.density), sigma, "linear")


def expansion_of(phases: Phases, placed: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """α at each pixel. Between two phases, it is the thermal stress 3Kα that mixes."""
    bulk = np.array(phases.young) / (1 - 2 * np.array(phases.poisson))
    mixed = placed(bulk)
    return placed(bulk * np.array(phases.expansion)) / np.where(mixed, mixed, 1)


def lame_of(
    phases: Phases, placed: Callable[[np.ndarray], np.ndarray], plane: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """(λ, μ), where `placed` takes a value for each phase to one for each pixel."""
    young, poisson = np.array(phases.young), np.array(phases.poisson)
    mu = placed(young / (2 * (1 + poisson)))
    lam = placed(young / (3 - 6 * poisson)) - 2 / 3 * mu
    return (2 * lam * mu / np.where(mu, lam + 2 * mu, 1) if plane == "stress" else lam), mu


def _mixed(pair: np.ndarray, phi: np.ndarray, mixing: str) -> np.ndarray:
    if len(pair) != 2:
        raise InputError(f"{len(pair)} phases need a cell of labels; any other has two, A and B")
    if mixing == "sharp":
        return np.where(np.asarray(phi) > 0, *pair)
    if mixing == "log":
        share = (1 + np.asarray(phi)) / 2
        return pair[0] ** share * pair[1] ** (1 - share)
    return (pair[0] + pair[1]) / 2 + (pair[0] - pair[1]) / 2 * np.asarray(phi)
