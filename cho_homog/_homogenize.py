"""A cell's stiffness and conductivity: which grids its pattern and its mixing are solved on."""

from collections.abc import Callable, Sequence

import numpy as np

from ._cell import IMAGE, Cell, resample
from ._errors import InputError, PatternError
from ._grid import VOIGT, effective
from ._phases import Phases

_COARSENING = 0.75
_SHARP_TOLERANCE = 2e-5  # far below the error of the staircase
_SHARP_3D = 0.5  # of the pattern's own points, an edge; and at least 40

Moduli = Callable[[np.ndarray], Sequence[np.ndarray]]


def homogenize(cell: Cell, phases: Phases, plane: str = "strain") -> np.ndarray:
    """The cell's stiffness as a Voigt matrix on engineering shear strain: 3 × 3 or 6 × 6.

    `plane` is "strain" or "stress", and has no effect on a 3D cell.
    """
    check_plane(plane)

    def moduli(phi: np.ndarray) -> Sequence[np.ndarray]:
        lam, mu = phases.lame(phi)
        _check(cell, phi, "modulus", mu, 3 * lam + 2 * mu)
        return phases.lame(phi, plane if phi.ndim == 2 else None)

    return _extrapolated(cell, moduli, phases.mixing)


def conductivity(cell: Cell, phases: Phases) -> np.ndarray:
    """The cell's (dim, dim) tensor. Permeability and static permittivity obey the same equation."""

    def moduli(phi: np.ndarray) -> Sequence[np.ndarray]:
        values = phases.conductivity_at(phi)
        _check(cell, phi, "conductivity", values)
        return (values,)

    return _extrapolated(cell, moduli, phases.mixing)


def check_plane(plane: str) -> None:
    if plane not in ("strain", "stress"):
        raise InputError(f'plane = {plane!r}: choose "strain" or "stress"')


def _extrapolated(cell: Cell, moduli: Moduli, mixing: str) -> np.ndarray:
    """The error goes as h² for a diffuse pattern, and as h for the staircase of a sharp one."""
    shape, cubic = np.array(cell.phi.shape), cell.pattern in ("gyroid", "spheres")
    if cell.pattern == IMAGE:
        return effective(moduli(cell.phi), cell.size)
    if mixing != "sharp":
        coarser = resample(cell.phi, tuple(np.ceil(_COARSENING * shape).astype(int)))
        fine, coarse = (effective(moduli(phi), cell.size, cubic) for phi in (cell.phi, coarser))
        return (fine - _COARSENING**2 * coarse) / (1 - _COARSENING**2)
    if (shape > 1).sum() == 1:
        return _layers(cell, moduli)

    def solved(factor: float) -> np.ndarray:
        points = np.where(
            shape > 1, 4 * np.rint(factor * shape[0] * cell.size / cell.size[0] / 4), 1
        ).astype(int)
        phi = _sharpened(resample(cell.phi, tuple(points)), cell.sigma)
        return effective(moduli(phi), cell.size, cubic, _SHARP_TOLERANCE)

    if (shape > 1).sum() == 3:
        return solved(max(_SHARP_3D, 40 / shape.max()))
    return 2 * solved(3) - solved(1.5)


def _sharpened(phi: np.ndarray, sigma: float) -> np.ndarray:
    """±1, with phase A in the share (1 + σ) / 2 where φ is highest."""
    signs = np.ones(phi.size)
    signs[np.argsort(phi.ravel().round(9), kind="stable")[: round((1 - sigma) / 2 * phi.size)]] = -1
    return signs.reshape(phi.shape)


def _layers(cell: Cell, moduli: Moduli) -> np.ndarray:
    """Exactly: layers share the traction or flux across them, and the strain or gradient along."""
    dim, axis = cell.phi.ndim, int(np.argmax(cell.phi.shape))
    own = np.array(
        [effective(moduli(np.full((1,) * dim, sign)), np.ones(dim)) for sign in (1.0, -1.0)]
    )
    pairs = VOIGT[dim] if len(moduli(cell.phi)) == 2 else [(i,) for i in range(dim)]
    across = np.array([axis in pair for pair in pairs])
    shares = np.array([1 + cell.sigma, 1 - cell.sigma]) / 2
    return _exchanged(np.tensordot(shares, [_exchanged(one, across) for one in own], 1), across)


def _exchanged(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The same relation, with what is given and what is sought exchanged in some `rows`."""
    identity = np.eye(len(rows))
    given = np.where(rows[:, None], matrix, identity)
    sought = np.where(rows[:, None], identity, matrix)
    return sought @ np.linalg.inv(given)


def _check(cell: Cell, phi: np.ndarray, what: str, *values: np.ndarray) -> None:
    if min(one.min() for one in values) <= 0:
        raise PatternError(
            f"{cell.pattern} at σ = {cell.sigma:.6g}, γ = {cell.gamma:g}: |φ| reaches "
            f"{np.abs(phi).max():.4f}, where the mixed {what} of these phases is negative; "
            'mixing = "log" or "sharp" never is'
        )
