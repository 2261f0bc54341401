"""Spectral integration of the Cahn-Hilliard-Oono equation in a periodic cell.

    ∂φ/∂t = Δ(φ³ − φ − Δφ/γ²) − (φ − σ)

descends the Ohta-Kawasaki energy, which per unit volume is

    mean[ |∇φ|²/2γ² + (1 − φ²)²/4 + (φ − σ)(−Δ)⁻¹(φ − σ)/2 ].

In a cell of size a, the first term goes as 1/a² and the last as a². The best size for a given
shape of φ makes them equal, and every step takes that size.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

_TIME_STEP = 10.0
_STABILIZER = 1.5  # above half the well's largest curvature, so that every step lowers the energy
_MEMORY = 12


@dataclass(frozen=True)
class Snapshot:
    """A field, its best cell size and its energy, and the field one time step later."""

    phi: np.ndarray
    size: float
    energy: float
    advanced: np.ndarray


class Flow:
    """The equation on a grid of `shape`, in a cell whose edges are in the ratio `aspect`."""

    def __init__(self, shape: tuple[int, ...], aspect: tuple[float, ...], gamma: float) -> None:
        self.gamma = gamma
        counts = [scipy.fft.fftfreq(n, 1 / n) for n in shape[:-1]] + [np.arange(shape[-1] // 2 + 1)]
        waves = np.meshgrid(*counts, indexing="ij", sparse=True)
        self._k2 = sum((2 * np.pi * m / edge) ** 2 for m, edge in zip(waves, aspect, strict=True))
        # The real transform keeps one of each pair of conjugate waves.
        twins = np.where((waves[-1] == 0) | (2 * waves[-1] == shape[-1]), 1, 2)
        self._gradient = twins * self._k2 / (2 * gamma**2)
        self._nonlocal = twins / (2 * np.where(self._k2 > 0, self._k2, np.inf))

    def step(self, phi: np.ndarray) -> Snapshot:
        """One stabilized semi-implicit step, which leaves the mean of φ as it is."""
        spectrum = scipy.fft.rfftn(phi, norm="forward")
        power = spectrum.real**2 + spectrum.imag**2
        gradient = np.vdot(self._gradient, power) + 1e-300
        nonlocal_ = np.vdot(self._nonlocal, power) + 1e-300
        size = (gradient / nonlocal_) ** 0.25
        well = phi * phi - 1
        energy = 2 * np.sqrt(gradient * nonlocal_) + np.vdot(well, well) / (4 * phi.size)

        k2 = self._k2 / size**2
        force = scipy.fft.rfftn(phi * well, norm="forward")
        linear = k2 * k2 / self.gamma**2 + (k2 > 0)
        change = -(k2 * force + linear * spectrum) / (1 / _TIME_STEP + linear + _STABILIZER * k2)
        advanced = phi + scipy.fft.irfftn(change, phi.shape, norm="forward")
        return Snapshot(phi, float(size), float(energy), advanced)

    def descend(self, phi: np.ndarray) -> Iterator[Snapshot]:
        """States of ever lower energy: time steps, extrapolated by Anderson's method.

        An extrapolation that raises the energy is dropped, lest it lead to a saddle.
        """
        now, count = self.step(phi), 0
        moves, changes = np.empty((2, _MEMORY, phi.size))
        products = np.empty((_MEMORY, _MEMORY))
        while True:
            yield now
            residual = (now.advanced - now.phi).ravel()
            guess = now.advanced
            kept = min(count, _MEMORY)
            if kept:
                weights = np.linalg.lstsq(
                    products[:kept, :kept], changes[:kept] @ residual, rcond=1e-12
                )[0]
                guess = guess - (weights @ moves[:kept]).reshape(phi.shape)
            later = self.step(guess)
            if kept and not later.energy <= now.energy * (1 + 1e-14):
                later = self.step(now.advanced)
            slot, kept = count % _MEMORY, min(count + 1, _MEMORY)
            moves[slot] = (later.advanced - now.advanced).ravel()
            changes[slot] = (later.advanced - later.phi).ravel() - residual
            products[slot, :kept] = products[:kept, slot] = changes[:kept] @ changes[slot]
            now, count = later, count + 1
