"""One material in many cells: its stiffness there, and the energy that it would store.

With S = ∫ε εᵀ dV over a cell, summed over load cases, a stiffness C stores C : S. Every
sensitivity follows from S, whatever the element. Tensors and energies are as in `CellTensors`
without a basis, and so are the `curve`'s values.
"""

from typing import Any

import numpy as np

from .._machine.jit import helper, kernel
from .._machine.stack import square
from .curves import Cubics
from .tensors import bond_generators

_NO_WEIGHT = 1e-13  # far below the void's own stiffness
_GENERATORS = {dim: bond_generators(dim) for dim in (2, 3)}


def add_stiffness(
    total: np.ndarray,
    weight: np.ndarray,
    curve: Cubics,
    fraction: np.ndarray,
    rotation: np.ndarray | None,
) -> None:
    """Add weight · rotated(curve(fraction), rotation) to `total`, (e, m)."""
    _add(total, weight, *_arguments(curve, fraction, rotation))


def stored_energy(
    energies: np.ndarray, curve: Cubics, fraction: np.ndarray, rotation: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """C : S in each cell, its derivative by `fraction`, and its torque if there is a rotation."""
    generators = _GENERATORS[2 if energies.shape[-1] == 6 else 3]
    energy, slope = np.zeros((2, len(energies)))
    torque = np.zeros((len(generators), 0 if rotation is None else len(energies)))
    _energy(energies, generators, energy, slope, torque, *_arguments(curve, fraction, rotation))
    return energy, slope, torque


def density_and_slope(
    curve: Cubics, fraction: np.ndarray, density: np.ndarray, slope: np.ndarray
) -> None:
    """Fill the last two with a scalar curve's values and derivatives."""
    _scalar(np.ascontiguousarray(curve.powers), curve.knots, fraction, density, slope)


def _arguments(curve: Cubics, fraction: np.ndarray, rotation: np.ndarray | None) -> tuple:
    dim = 2 if curve.powers.shape[-1] == 6 else 3
    return (
        np.ascontiguousarray(curve.powers),
        curve.knots,
        np.require(fraction, requirements=("C", "W")),
        np.empty((0, dim, dim)) if rotation is None else rotation,
        tuple(range(3 * dim - 3)),
    )


@kernel
def _add(
    total: np.ndarray,
    weight: np.ndarray,
    cubics: np.ndarray,
    knots: np.ndarray,
    fraction: np.ndarray,
    rotation: np.ndarray,
    voigt: tuple,
) -> None:
    v = len(voigt)
    c, turn, scratch = square(voigt), square(voigt), square(voigt)
    for cell in range(len(total)):
        if weight[cell] < _NO_WEIGHT:
            continue
        piece, x = _locate(knots, fraction[cell])
        for i in range(v):
            for j in range(i + 1):
                c[i, j] = c[j, i] = _cubic(cubics, piece, i * (i + 1) // 2 + j, x)[0]
        if len(rotation):
            _bond(rotation, cell, turn, False, voigt)
            _transform(turn, c, scratch, voigt)
        for i in range(v):
            for j in range(i + 1):
                total[cell, i * (i + 1) // 2 + j] += weight[cell] * c[i, j]


@kernel
def _energy(
    energies: np.ndarray,
    generators: np.ndarray,
    energy: np.ndarray,
    derivative: np.ndarray,
    torque: np.ndarray,
    cubics: np.ndarray,
    knots: np.ndarray,
    fraction: np.ndarray,
    rotation: np.ndarray,
    voigt: tuple,
) -> None:
    """The moments are turned into the material's axes, and the torque back out of them."""
    v = len(voigt)
    c, s, turn, scratch = square(voigt), square(voigt), square(voigt), square(voigt)
    for cell in range(len(energies)):
        size = 0.0
        for i in range(v):
            for j in range(i + 1):
                s[i, j] = s[j, i] = energies[cell, i * (i + 1) // 2 + j] * (1 if i == j else 0.5)
                size += abs(s[i, j])
        if size == 0:
            continue
        if len(rotation):
            _bond(rotation, cell, turn, True, voigt)
            _transform(turn, s, scratch, voigt)
        piece, x = _locate(knots, fraction[cell])
        stored = rate = 0.0
        for i in range(v):
            for j in range(i + 1):
                value, slope = _cubic(cubics, piece, i * (i + 1) // 2 + j, x)
                c[i, j] = c[j, i] = value
                moment = s[i, j] * (1 if i == j else 2)
                stored, rate = stored + value * moment, rate + slope * moment
        energy[cell], derivative[cell] = stored, rate
        if len(rotation):
            _multiply(s, c, scratch, voigt)
            for own in range(2 * v // 3 - 1):
                about = 0.0
                for i in range(v):
                    for j in range(v):
                        about += 2 * generators[own, i, j] * scratch[i, j]
                for axis in range(2 * v // 3 - 1):
                    torque[axis, cell] += about * (rotation[cell, axis, own] if v == 6 else 1.0)


@kernel
def _scalar(
    cubics: np.ndarray,
    knots: np.ndarray,
    fraction: np.ndarray,
    value: np.ndarray,
    slope: np.ndarray,
) -> None:
    for cell in range(len(fraction)):
        piece, x = _locate(knots, fraction[cell])
        a3, a2, a1 = cubics[0, piece], cubics[1, piece], cubics[2, piece]
        value[cell] = ((a3 * x + a2) * x + a1) * x + cubics[3, piece]
        slope[cell] = (3 * a3 * x + 2 * a2) * x + a1


@helper
def _locate(knots: np.ndarray, t: float) -> tuple[Any, float]:
    """The piece that holds t, and how far into it. Knots are often evenly spaced."""
    last = len(knots) - 2
    piece = min(max(int(t * (last + 1)), 0), last)
    while piece > 0 and knots[piece] > t:
        piece -= 1
    while piece < last and knots[piece + 1] <= t:
        piece += 1
    return np.uint64(piece), t - knots[piece]


@helper
def _cubic(cubics: np.ndarray, piece: int, entry: int, x: float) -> tuple[float, float]:
    a3, a2, a1 = cubics[0, piece, entry], cubics[1, piece, entry], cubics[2, piece, entry]
    return ((a3 * x + a2) * x + a1) * x + cubics[3, piece, entry], (3 * a3 * x + 2 * a2) * x + a1


@helper
def _pair(component: int, voigt: tuple) -> tuple[int, int]:
    """The axes of a Voigt component."""
    if component <= len(voigt) // 3:
        return component, component
    return (component + 1) % 3, (component + 2) % 3


@helper
def _bond(r: np.ndarray, cell: int, turn: np.ndarray, transposed: bool, voigt: tuple) -> None:
    for row in range(len(voigt)):
        i, j = _pair(row, voigt)
        for column in range(len(voigt)):
            k, m = _pair(column, voigt)
            value = r[cell, i, k] * r[cell, j, m] + (r[cell, i, m] * r[cell, j, k] if k != m else 0)
            if transposed:
                turn[column, row] = value
            else:
                turn[row, column] = value


@helper
def _multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, voigt: tuple) -> None:
    """out ← a · bᵀ."""
    for i in range(len(voigt)):
        for j in range(len(voigt)):
            total = 0.0
            for k in range(len(voigt)):
                total += a[i, k] * b[j, k]
            out[i, j] = total


@helper
def _transform(turn: np.ndarray, c: np.ndarray, scratch: np.ndarray, voigt: tuple) -> None:
    """c ← turn · c · turnᵀ, for a symmetric c."""
    _multiply(turn, c, scratch, voigt)
    _multiply(scratch, turn, c, voigt)
