"""What a cell can be made of, and how its energy depends on its orientation.

Over a material's parameter, stiffness and density lie in the hull of the spline's Bézier control
points, so these are its *options*. Under rotation a tensor splits into a mean and harmonics of
order 2 and 4, each of which keeps its norm. With S the cell's moments, Cauchy-Schwarz gives

    C : S ≤ mean : S + |C₂| |S₂| + |C₄| |S₄|.

For a tighter limit, C is split into its average over spins about an axis and a remainder, which
is bounded as above. There is none in 2D, nor for fibres and layers. The average's energy is a
quartic form in the axis's direction. Its slope vanishes at its peak, so a direction at an angle δ
from there falls short by at most δ²/2 · Σ |C″| |S| over the harmonics, with C″ the second
derivative along the turn.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._materials.cells import moments_of, packed, unpacked
from .._materials.curves import Cubics
from .._materials.material import Material, curves_of, fixed_rotation
from .._materials.tensors import COMPONENT, ENGINEERING, bond_generators, rotated, rotations
from .directions import directions, monomials


class Options(NamedTuple):
    """One row an option. Tensors are the c coefficients of `CellTensors`.

    owner:      (o,) the index of its material.
    mean:       (o, c), over the orientations that it may take.
    quartic:    (o, c, q), the average about the axis, by the monomials of its direction.
    second:     (o, ·) C₂, and `fourth` C₄, in orthonormal bases; zero if it does not turn.
    remainder:  (o, 2), the norms of the remainder's harmonics.
    curvature:  (o, 2), those of C″.
    """

    owner: np.ndarray
    density: np.ndarray
    mean: np.ndarray
    quartic: np.ndarray
    second: np.ndarray
    fourth: np.ndarray
    remainder: np.ndarray
    curvature: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """(o, 2), |C₂| and |C₄|."""
        return _norms(self.second, self.fourth)

    def likeness(self) -> tuple[np.ndarray, np.ndarray]:
        """Factors t ≥ 0, (o, o), and the norms (o, o, 2) of the harmonics of C_j − t_ij · C_i."""
        both = np.hstack([self.second, self.fourth])
        products = both @ both.T
        squares = products.diagonal()[:, None]
        factors = np.divide(products, squares, out=np.zeros_like(products), where=products > 0)
        left = [
            _norms(self.second - np.outer(t, second), self.fourth - np.outer(t, fourth))
            for t, second, fourth in zip(factors, self.second, self.fourth, strict=True)
        ]
        return factors, np.array(left)


def options_of(materials: Sequence[Material], own: bool) -> Options:
    """The coefficients are the amounts of the materials' `own` tensors, or else packed entries."""
    if own:
        density, count = np.array([material.density for material in materials]), len(materials)
        return _fixed(np.arange(count), density, np.eye(count), materials[0].dim)
    each = [_options(m, material) for m, material in enumerate(materials)]
    return Options(*map(np.concatenate, zip(*each, strict=True)))


@cache
def moment_harmonics(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Matrices (c, ·) that take a cell's energies to S₂ and S₄, in orthonormal bases."""
    units = moments_of(np.eye(len(packed(_mandel(dim))))) / _mandel(dim)
    second, fourth = (units.reshape(len(units), -1) @ basis for basis in _harmonics(dim)[1:])
    return second, fourth


def _options(owner: int, material: Material) -> Options:
    if material.parameter is None:
        density, stiffness = material.density[None], material.stiffness[None]
    else:
        density = control_points(curves_of(material).density)
        stiffness = control_points(curves_of(material).stiffness)
    owners, dim = np.full(len(density), owner), material.dim
    stiffness = rotated(stiffness, fixed_rotation(material))
    if not material.free:
        return _fixed(owners, density, packed(stiffness), dim)
    stiffness, axial = _about_best_axis(stiffness) if dim == 3 else (stiffness, stiffness)
    tilt = bond_generators(dim)[-1]  # about z; by symmetry, as good as any other across x
    bent = tilt @ tilt @ axial + tilt @ axial @ tilt.T
    norms = _sizes(stiffness - axial), _sizes(bent + bent.swapaxes(1, 2))
    return Options(owners, density, _mean(stiffness), _quartic(axial), *_parts(stiffness), *norms)


def _fixed(owners: np.ndarray, density: np.ndarray, tensors: np.ndarray, dim: int) -> Options:
    quartic = np.zeros((*tensors.shape, len(directions(dim).coarse)))
    widths = [basis.shape[1] for basis in _harmonics(dim)[1:]] + [2, 2]
    return Options(owners, density, tensors, quartic, *(np.zeros((len(owners), n)) for n in widths))


def control_points(curve: Cubics) -> np.ndarray:
    """The Bézier control points of a piecewise cubic, cut finely enough to lie close to it."""
    cuts = int(np.ceil(8 / (len(curve.knots) - 1)))
    knots = np.interp(
        np.arange(cuts * (len(curve.knots) - 1) + 1) / cuts, range(len(curve.knots)), curve.knots
    )
    values, slopes = curve(knots), curve(knots, slope=True)
    thirds = np.diff(knots).reshape(-1, *[1] * (values.ndim - 1)) / 3
    # Inner knots lie between their two neighbouring control points, so they add nothing.
    inner = (values[:-1] + thirds * slopes[:-1], values[1:] - thirds * slopes[1:])
    return np.concatenate([values[[0, -1]], *inner])


def _about_best_axis(stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tensors with the axis that leaves the least remainder along x, and their averages."""
    swelling = stiffness[:, :3].sum(axis=(0, 1))[COMPONENT[3]]
    frames = _frames(np.vstack([np.eye(3), np.linalg.eigh(swelling)[1].T]))
    turned = rotated(stiffness, frames.swapaxes(1, 2)[:, None])
    spins = rotations(np.outer(2 * np.pi * np.arange(5) / 5, [1, 0, 0]))  # exact up to order 4
    averages = rotated(turned, spins[:, None, None]).mean(axis=0)
    left = np.array([_sizes(remainder).sum() for remainder in turned - averages])
    best = np.argmax(left <= left.min() + 1e-6 * np.abs(stiffness).max())  # rounding settles no tie
    return turned[best], averages[best]


def _frames(axes: np.ndarray) -> np.ndarray:
    """Rotations that take x to each of the axes, or to its opposite."""
    frames = np.linalg.qr(axes[..., None], "complete")[0]
    frames[..., -1] *= np.linalg.det(frames)[:, None]
    return frames


def _quartic(axial: np.ndarray) -> np.ndarray:
    """The fit is exact."""
    vectors = directions(_dim(axial)).vectors[:, 0]
    samples = packed(rotated(axial[:, None], _frames(vectors)))
    return np.ascontiguousarray((np.linalg.pinv(monomials(vectors)) @ samples).swapaxes(1, 2))


def _mean(stiffness: np.ndarray) -> np.ndarray:
    basis = _harmonics(_dim(stiffness))[0]
    flat = _flat(stiffness) @ basis @ basis.T
    return packed(flat.reshape(stiffness.shape) / _mandel(_dim(stiffness)))


def _parts(stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _, second, fourth = _harmonics(_dim(stiffness))
    return _flat(stiffness) @ second, _flat(stiffness) @ fourth


def _sizes(stiffness: np.ndarray) -> np.ndarray:
    return _norms(*_parts(stiffness))


def _norms(*parts: np.ndarray) -> np.ndarray:
    return np.column_stack([np.linalg.norm(part, axis=1) for part in parts])


def _flat(stiffness: np.ndarray) -> np.ndarray:
    return (stiffness * _mandel(_dim(stiffness))).reshape(len(stiffness), -1)


def _dim(stiffness: np.ndarray) -> int:
    return stiffness.shape[-1] // 3 + 1


def _mandel(dim: int) -> np.ndarray:
    """The factors that take a stiffness to Mandel's form, where a rotation is orthogonal."""
    return np.sqrt(np.outer(ENGINEERING[dim], ENGINEERING[dim]))


@cache
def _harmonics(dim: int) -> list[np.ndarray]:
    """Orthonormal bases of the parts of order 0, 2 and 4 of a flat, symmetric Mandel matrix."""
    root = np.sqrt(ENGINEERING[dim])
    one = np.eye(len(root))
    units = unpacked(np.eye(len(packed(one)))).reshape(-1, one.size).T
    units = units / np.linalg.norm(units, axis=0)
    generators = [
        np.kron(g, one) + np.kron(one, g) for g in root[:, None] * bond_generators(dim) / root
    ]
    values, vectors = np.linalg.eigh(-units.T @ sum(g @ g for g in generators) @ units)
    return [units @ vectors[:, np.abs(values - n * (n + dim - 2)) < 0.5] for n in (0, 2, 4)]
