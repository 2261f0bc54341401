"""A material in the cells of a mesh: its stiffness there, and the energy that it would store.

A solid's law is its curve, turned by the kernels of `constitutive.py`. A laminate's section is a
short Fourier series in its angle (Tsai and Pagano's invariants), times powers of its thickness.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .alignment import principal_axes, stiffest_axes
from .cells import packed, unpacked
from .constitutive import add_stiffness, stored_energy
from .laminate import POWERS, Laminate, turning
from .material import Material, curves_of, fixed_rotation, has_given_axes
from .tensors import ENGINEERING, bond, isotropic, rotated, rotations

Cells = slice | np.ndarray
# Lyly, Stenberg and Vihinen's α by a cell's nodes: shear counts with t² / (t² + α · area).
_RELIEF = {3: 0.6, 4: 0.0, 6: 0.01, 8: 0.02, 9: 0.0}
_DRILLING = 0.05  # of the shear modulus, times t² / (t² + area)
_KINDS = packed(POWERS - 1 + np.pad([[3, 3, 0], [3, 3, 0], [0, 0, 4]], (6, 0)))
_TRIED = np.radians(np.arange(0, 180, 7.5))


class SolidLaw:
    """A fixed angle is turned once, here. Tensors are packed."""

    def __init__(self, material: Material) -> None:
        curve = curves_of(material).stiffness
        turn = np.eye(material.dim) if has_given_axes(material) else fixed_rotation(material)
        self.curve = replace(curve, powers=packed(rotated(curve.powers, turn)))
        self._material = material

    @property
    def modulus(self) -> float:
        return float(np.linalg.eigvalsh(self._material.stiffness).max())

    def isotropic(self, share: float) -> np.ndarray:
        """A tensor with about this share of its stiffness."""
        modulus = share * self.modulus / 2
        return packed(np.asarray(isotropic(modulus, 0.3, self._material.dim, "stress")))

    def add(
        self,
        total: np.ndarray,
        weight: np.ndarray,
        fraction: np.ndarray,
        rotation: np.ndarray | None,
        _: Cells,
    ) -> None:
        """Add its weighted tensor in some cells."""
        add_stiffness(total, weight, self.curve, fraction, rotation)

    def stored(
        self, energies: np.ndarray, fraction: np.ndarray, rotation: np.ndarray | None, _: Cells
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `stored_energy`."""
        return stored_energy(energies, self.curve, fraction, rotation)

    def aligned(self, strains: np.ndarray, stresses: np.ndarray | None = None) -> np.ndarray:
        """Rotations that suit cells with these moments, ∫ε εᵀ, or ∫σ σᵀ if it is given."""
        doubling = ENGINEERING[self._material.dim]
        moments = strains if stresses is None else stresses * np.outer(doubling, doubling)
        return principal_axes(moments) @ self._stiffest

    def complementary(self, stresses: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """The energy that it would store under moments ∫σ σᵀ."""
        back, compliance = bond(rotation.swapaxes(1, 2)), np.linalg.inv(unpacked(self.curve(0.5)))
        return np.einsum("eij,eij->e", back @ stresses, compliance @ back)

    @cached_property
    def _stiffest(self) -> np.ndarray:
        return stiffest_axes(self._material).T


class ShellLaw:
    """The same for a laminate, in cells of these `areas`, with so many `nodes`."""

    def __init__(self, material: Laminate, areas: np.ndarray, nodes: np.ndarray) -> None:
        self._material, self._areas = material, areas
        self._reliefs = areas * np.array([_RELIEF.get(k, 0.0) for k in range(10)])[nodes]
        self._series = _series_of(material.section)

    @property
    def modulus(self) -> float:
        return float(np.linalg.eigvalsh(self._material.stiffness_at()[:3, :3]).max())

    def isotropic(self, share: float) -> np.ndarray:
        factors = self._factors(np.zeros(1), np.argsort(self._areas)[[len(self._areas) // 2]])[0]
        return share * self._series[0] * factors[0]

    def add(
        self,
        total: np.ndarray,
        weight: np.ndarray,
        fraction: np.ndarray,
        rotation: np.ndarray | None,
        cells: Cells,
    ) -> None:
        own = self._harmonics(rotation)[0] @ self._series
        total += weight[:, None] * own * self._factors(fraction, cells)[0]

    def slopes(
        self, fraction: np.ndarray, rotation: np.ndarray | None, cells: Cells
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its tensors, and their derivatives by the fraction and by a turn."""
        own, turned = (x @ self._series for x in self._harmonics(rotation))
        factors, rates = self._factors(fraction, cells)
        return own * factors, own * rates, turned * factors

    def stored(
        self, energies: np.ndarray, fraction: np.ndarray, rotation: np.ndarray | None, cells: Cells
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = [np.einsum("ec,ec->e", energies, x) for x in self.slopes(fraction, rotation, cells)]
        return found[0], found[1], found[2][None]

    def aligned(self, strains: np.ndarray, stresses: np.ndarray | None = None) -> np.ndarray:
        if stresses is None:
            moduli = unpacked(self._series[0]) * self._material.thickness.mean() ** POWERS
            stresses = moduli @ strains @ moduli
        energies = self._energies(stresses) @ _harmonics_at(_TRIED)[0].T
        best = (energies <= energies.min(axis=1, keepdims=True) * (1 + 1e-6)).argmax(axis=1)
        return rotations(_TRIED[best, None])

    def complementary(self, stresses: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        return np.einsum("ek,ek->e", self._energies(stresses), self._harmonics(rotation)[0])

    def _energies(self, stresses: np.ndarray) -> np.ndarray:
        """(e, 5), the series of the complementary energy of the membrane and of bending."""
        compliance = np.pad(np.linalg.inv(self._material.stiffness_at()[:6, :6]), (0, 3))
        series = unpacked(_series_of(compliance, of_strains=True))
        return np.tensordot(stresses, series, ((1, 2), (1, 2)))

    def _harmonics(self, rotation: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        own = fixed_rotation(self._material)[None] if rotation is None else rotation
        return _harmonics_at(np.arctan2(own[:, 1, 0], own[:, 0, 0]))

    def _factors(self, fraction: np.ndarray, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """(e, c), what the thickness makes of each entry; and its derivative by the fraction."""
        t = self._material.thickness_at(fraction)
        shear, drill = (t * t / (t * t + x[cells]) for x in (self._reliefs, self._areas))
        factors = np.array([t, t**2, t**3, t * shear, _DRILLING * t * drill])
        powers = np.array(np.broadcast_arrays(1, 2, 3, 3 - 2 * shear, 3 - 2 * drill))
        rates = factors * powers / t * np.ptp(self._material.thickness)
        return factors.T[:, _KINDS], rates.T[:, _KINDS]


def _harmonics_at(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(e, 5): 1, and the cosines and sines of twice and four times the angles; and their slopes."""
    cos, sin = (wave(np.outer(angles, (2, 4))) for wave in (np.cos, np.sin))
    one = np.ones((len(angles), 1))
    return np.hstack([one, cos, sin]), np.hstack([0 * one, sin * (-2, -4), cos * (2, 4)])


def _series_of(section: np.ndarray, of_strains: bool = False) -> np.ndarray:
    """(5, c), the Fourier coefficients of a turned stiffness, or of a compliance."""
    angles = np.arange(5) * np.pi / 5
    turn = turning(rotations(angles[:, None]))
    turn = np.linalg.inv(turn).swapaxes(1, 2) if of_strains else turn
    return np.linalg.solve(_harmonics_at(angles)[0], packed(turn @ section @ turn.swapaxes(1, 2)))
