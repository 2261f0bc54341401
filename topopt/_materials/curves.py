"""A material's samples, interpolated over its parameter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .tensors import positive_definite


@dataclass(frozen=True, eq=False)
class Cubics:
    """A cubic between each two `knots`. `powers` (4, pieces, ...) run from the third down."""

    knots: np.ndarray
    powers: np.ndarray

    def __call__(self, at: ArrayLike, slope: bool = False) -> np.ndarray:
        piece = np.searchsorted(self.knots[1:-1], at, side="right")
        x = np.reshape(at - self.knots[piece], np.shape(at) + (1,) * (self.powers.ndim - 2))
        a3, a2, a1, a0 = self.powers[:, piece]
        return (3 * a3 * x + 2 * a2) * x + a1 if slope else ((a3 * x + a2) * x + a1) * x + a0


@dataclass(frozen=True, eq=False)
class Curves:
    """A material's properties as splines in its parameter's fraction; constant if it has none."""

    stiffness: Cubics
    density: Cubics
    conductivity: Cubics | None
    thermal_stress: Cubics

    @classmethod
    def through(
        cls,
        knots: np.ndarray | None,
        stiffness: np.ndarray,
        density: np.ndarray,
        conductivity: np.ndarray | None,
        thermal_stress: np.ndarray,
    ) -> "Curves":
        scalar = definite_spline(knots, density[..., None, None])
        return cls(
            definite_spline(knots, stiffness),
            Cubics(scalar.knots, scalar.powers[..., 0, 0]),
            None if conductivity is None else definite_spline(knots, conductivity),
            _spline(knots, thermal_stress),
        )


def definite_spline(knots: np.ndarray | None, samples: np.ndarray) -> Cubics:
    """A C¹ piecewise cubic through positive definite matrices that stays positive definite.

    It is the not-a-knot spline, so three samples give their parabola. A cubic lies in the
    hull of its Bézier control points, and a slope is reduced until those are definite.
    """

    def definite_slopes(knots: np.ndarray, slopes: np.ndarray) -> None:
        widths = np.diff(knots)[:, None, None]
        while True:
            safe = np.append(positive_definite(samples[:-1] + widths / 3 * slopes[:-1]), True)
            safe[1:] &= positive_definite(samples[1:] - widths / 3 * slopes[1:])
            if safe.all():
                break
            slopes[~safe] /= 2

    return _spline(knots, samples, definite_slopes)


def _spline(
    knots: np.ndarray | None,
    samples: np.ndarray,
    limit: Callable[[np.ndarray, np.ndarray], None] | None = None,
) -> Cubics:
    """The not-a-knot spline through matrices. `limit` may reduce its slopes at the knots."""
    if knots is None or len(knots) == 1:
        only = samples.reshape(1, *samples.shape[-2:])
        return Cubics(np.array([0.0, 1.0]), np.stack([0 * only] * 3 + [only]))
    slopes, widths = (
        np.tensordot(_slopes_from_values(knots), samples, 1),
        np.diff(knots)[:, None, None],
    )
    if limit:
        limit(knots, slopes)
    chords = np.diff(samples, axis=0) / widths
    bend = (slopes[:-1] + slopes[1:] - 2 * chords) / widths
    powers = [bend / widths, (chords - slopes[:-1]) / widths - bend, slopes[:-1], samples[:-1]]
    return Cubics(knots, np.array(powers))


def _slopes_from_values(knots: np.ndarray) -> np.ndarray:
    """The not-a-knot spline's, as a matrix. SciPy has it too, but takes half a second to import.

    The spline is a polynomial, plus a cubic that starts at each knot but the two at either end.
    """
    powers, beyond = np.arange(min(len(knots), 4)), (knots[:, None] - knots[2:-2]).clip(0)
    values = np.hstack([knots[:, None] ** powers, beyond**3])
    slopes = np.hstack([powers * knots[:, None] ** (powers - 1).clip(0), 3 * beyond**2])
    return np.linalg.solve(values.T, slopes.T).T
