"""Orientations as rotation matrices, and their filter.

A rotation R with columns r_i is embedded as the tensor T(R) = Σ_i w_i r_i ⊗ … ⊗ r_i, whose order
and weights are chosen so that T is the same for rotations that the material cannot tell apart.
The filtered rotation is the one whose embedding is nearest to the filtered embedding T̄: it
maximizes T(R)·T̄. In 2D this is the paper's atan2 of the filtered sine and cosine, which
`CircularMean` takes in closed form.

Derivatives are torques: (1, e) about z in 2D, (3, e) about the global axes in 3D.
"""

from itertools import product
from math import factorial, prod

import numpy as np

from .._machine.jit import helper, kernel
from .material import ANY_ANGLE, Material, unchanged
from .tensors import GENERATORS


class Embedding:
    """T(R) for one symmetry in 3D. Each row of `weights` gives a tensor of the given `order`."""

    def __init__(self, order: int, weights: np.ndarray) -> None:
        self.order, self.weights = order, np.array(weights, float, ndmin=2)
        powers = [p for p in product(range(order + 1), repeat=3) if sum(p) == order]
        # Monomials, scaled so that the dot product is that of the full tensors.
        self.scales = np.sqrt([factorial(order) / prod(map(factorial, p)) for p in powers])
        self.factors = np.array([np.repeat(range(3), p) for p in powers])
        self.width = len(self.weights) * len(powers)
        self.generators = self._generators(powers)
        self._sizes = tuple(tuple(range(n)) for n in (order, len(powers), len(self.weights)))

    def __call__(self, rotation: np.ndarray) -> np.ndarray:
        """(width, e)."""
        out = np.empty((self.width, len(rotation)))
        _embed_all(rotation, self.weights, self.factors, self.scales, out, self._sizes)
        return out

    def nearest(self, mean: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The rotations that maximize T(R)·mean, by exact turns about each axis from `start`."""
        rotation, mean = start.copy(), np.ascontiguousarray(mean.T)
        _ascend(
            rotation, mean, self.weights, self.factors, self.scales, self.generators, self._sizes
        )
        return rotation

    def pull_back(self, torque: np.ndarray, nearest: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """From a derivative with respect to `nearest`, the one with respect to `mean`."""
        tangents = self._tangents(self(nearest))
        curvature = np.einsum("afe,bfe->abe", self._tangents(mean), tangents)
        # A fibre spins freely about its axis, and opposed neighbours leave no preference at all.
        curvature += 1e-9 * np.eye(len(torque))[..., None]
        rows = np.roll(curvature, -1, axis=0), np.roll(curvature, -2, axis=0)
        adjugate = np.cross(*rows, axis=1)
        turn = np.einsum("abe,ae->be", adjugate, torque) / (adjugate[0] * curvature[0]).sum(axis=0)
        return np.einsum("ae,afe->fe", turn, tangents)

    def torque(self, derivative: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """From a derivative with respect to T(rotation), the one with respect to `rotation`."""
        return np.einsum("afe,fe->ae", self._tangents(self(rotation)), derivative)

    def _tangents(self, tensors: np.ndarray) -> np.ndarray:
        return self.generators @ tensors

    def _generators(self, powers: list[tuple[int, ...]]) -> np.ndarray:
        """The matrices L_a for which T changes by L_a T in a turn about axis a."""
        matrices = np.zeros((3, len(powers), len(powers)))
        for (row, power), i, j in product(enumerate(powers), range(3), range(3)):
            if power[i]:
                column = powers.index(tuple(p - (k == i) + (k == j) for k, p in enumerate(power)))
                ratio = self.scales[row] / self.scales[column]
                matrices[:, row, column] += GENERATORS[3][:, i, j] * power[i] * ratio
        return np.array([np.kron(np.eye(len(self.weights)), matrix) for matrix in matrices])


class CircularMean:
    """The same in 2D, where T(R) is the cosine and the sine of `order` times the angle."""

    width = 2

    def __init__(self, order: int) -> None:
        self.order = order

    def __call__(self, rotation: np.ndarray) -> np.ndarray:
        cos, sin = rotation[:, 0, 0], rotation[:, 1, 0]
        for _ in range(self.order // 2):
            cos, sin = cos * cos - sin * sin, 2 * cos * sin
        return np.array([cos, sin])

    def nearest(self, mean: np.ndarray, start: np.ndarray) -> np.ndarray:
        rotation = np.empty_like(start)
        _nearest_root(np.ascontiguousarray(mean), start, self.order, rotation)
        return rotation

    def pull_back(self, torque: np.ndarray, nearest: np.ndarray, mean: np.ndarray) -> np.ndarray:
        # Opposed neighbours leave no preference at all.
        turn = torque[0] / (self.order * (mean[0] ** 2 + mean[1] ** 2) + 1e-18)
        return np.array([-turn * mean[1], turn * mean[0]])

    def torque(self, derivative: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        cos, sin = self(rotation)
        return self.order * (cos * derivative[1] - sin * derivative[0])[None]


def embedding_for(material: Material) -> Embedding | CircularMean | None:
    """The embedding for the material's symmetry, or None if its orientation is not a variable."""
    if not material.free or material.isotropic:
        return None
    axes = np.eye(len(GENERATORS[material.dim]))
    spins = [unchanged(material, axis, *ANY_ANGLE) for axis in axes]
    weights: np.ndarray
    if material.period == 360 or not all(unchanged(material, axis, np.pi) for axis in axes):
        order, weights = 1, np.eye(3)
    elif any(spins):
        order, weights = 2, np.array(spins)
    elif all(unchanged(material, axis, np.pi / 2) for axis in axes):
        order, weights = 4, np.ones(3)
    else:
        order, weights = 2, np.array([1, 0, -1])
    return CircularMean(order) if material.dim == 2 else Embedding(order, weights)


def turned(rotation: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Rotations (e, d, d) after turns (1 or 3, e) about the global axes."""
    out = np.empty_like(rotation)
    _turn(rotation, np.ascontiguousarray(turns), out)
    return out


@kernel
def _turn(rotation: np.ndarray, turns: np.ndarray, out: np.ndarray) -> None:
    """By Rodrigues' formula, with series that are exact for the update's small turns."""
    for cell in range(len(rotation)):
        x, y, z = (
            (turns[0, cell], turns[1, cell], turns[2, cell])
            if len(turns) == 3
            else (0.0, 0.0, turns[0, cell])
        )
        square = x * x + y * y + z * z
        sine = versine = 1.0  # sin θ / θ, and (1 − cos θ) / θ²
        for n in range(14, 0, -2):
            sine = 1 - sine * square * (1 / (n * (n + 1)))
            versine = 1 - versine * square * (1 / ((n + 1) * (n + 2)))
        for k in range(rotation.shape[2]):
            a = rotation[cell, 0, k]
            b = rotation[cell, 1, k]
            c = rotation[cell, 2, k] if len(turns) == 3 else 0.0
            p, q, r = y * c - z * b, z * a - x * c, x * b - y * a
            out[cell, 0, k] = a + sine * p + versine / 2 * (y * r - z * q)
            out[cell, 1, k] = b + sine * q + versine / 2 * (z * p - x * r)
            if len(turns) == 3:
                out[cell, 2, k] = c + sine * r + versine / 2 * (x * q - y * p)


@kernel
def _nearest_root(mean: np.ndarray, start: np.ndarray, order: int, out: np.ndarray) -> None:
    """The turn from `start` is the angle from its embedding to the mean, over the order."""
    for cell in range(len(start)):
        own = power = complex(start[cell, 0, 0], start[cell, 1, 0])
        for _ in range(order // 2):
            power *= power
        turn = complex(mean[0, cell], mean[1, cell]) * power.conjugate() + 1e-10
        for _ in range(order // 2):  # halve the angle
            turn += np.sqrt(turn.real**2 + turn.imag**2) + 1e-30j
        own *= turn
        scale = 1 / np.sqrt(own.real**2 + own.imag**2)
        out[cell, 0, 0] = out[cell, 1, 1] = scale * own.real
        out[cell, 1, 0], out[cell, 0, 1] = scale * own.imag, -scale * own.imag


@helper
def _embed(
    rotation: np.ndarray,
    cell: int,
    weights: np.ndarray,
    factors: np.ndarray,
    scales: np.ndarray,
    out: np.ndarray,
    sizes: tuple,
) -> None:
    order, terms, blocks = len(sizes[0]), len(sizes[1]), len(sizes[2])
    for m in range(blocks * terms):
        out[m] = 0.0
    for block in range(blocks):
        for axis in range(3):
            for m in range(terms if weights[block, axis] else 0):
                term = weights[block, axis] * scales[m]
                for f in range(order):
                    term *= rotation[cell, np.uint64(factors[m, f]), axis]
                out[block * terms + m] += term


@kernel
def _embed_all(
    rotation: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    scales: np.ndarray,
    out: np.ndarray,
    sizes: tuple,
) -> None:
    tensor = np.empty(len(out))
    for cell in range(len(rotation)):
        _embed(rotation, cell, weights, factors, scales, tensor, sizes)
        for m in range(len(out)):
            out[m, cell] = tensor[m]


@kernel
def _ascend(
    rotation: np.ndarray,
    mean: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    scales: np.ndarray,
    generators: np.ndarray,
    sizes: tuple,
) -> None:
    """Along a turn θ about one of R's own axes, T(R)·mean = A + B cos(order·θ) + C sin(order·θ)."""
    order, width = len(sizes[0]), len(sizes[1]) * len(sizes[2])
    tensor = np.empty(width)
    for cell in range(len(rotation)):
        calm = 0
        for step in range(120):
            axis = step % 3
            i, j = (axis + 1) % 3, (axis + 2) % 3
            calm += 1
            if len(weights) > 1 or weights[0, i] or weights[0, j]:  # or it only spins a fibre
                _embed(rotation, cell, weights, factors, scales, tensor, sizes)
                slope = curvature = 0.0
                for m in range(width):
                    rate = mean_rate = 0.0
                    for n in range(width):
                        entry = 0.0
                        for a in range(3):
                            entry += rotation[cell, a, axis] * generators[a, m, n]
                        rate = rate + entry * tensor[n]
                        mean_rate = mean_rate + entry * mean[cell, n]
                    slope, curvature = slope + rate * mean[cell, m], curvature + rate * mean_rate
                if abs(slope) + abs(curvature) > 1e-10:
                    turn = complex(curvature / order, slope)
                    for _ in range(order // 2):  # halve the angle
                        turn += np.sqrt(turn.real**2 + turn.imag**2) + 1e-30j
                    turn *= 1 / np.sqrt(turn.real**2 + turn.imag**2)
                    for k in range(3):
                        pair = (
                            complex(rotation[cell, k, i], rotation[cell, k, j]) * turn.conjugate()
                        )
                        rotation[cell, k, i], rotation[cell, k, j] = pair.real, pair.imag
                    calm = calm if abs(turn.imag) < 1e-7 else 1
            if calm >= 3:
                break
