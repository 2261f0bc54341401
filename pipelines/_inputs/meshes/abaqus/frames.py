"""Coordinate systems. A set of axes is a 3 × 3 matrix that has them as its columns."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from ...._errors import InputError
from .cards import Card, reals


@dataclass(frozen=True, eq=False)
class Frame:
    axes: np.ndarray = field(default_factory=lambda: np.eye(3))
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def placed(self, points: np.ndarray) -> np.ndarray:
        return points @ self.axes.T + self.origin


def unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not (lengths > 0).all():
        raise InputError("a direction has no length: give points that differ and are not in line")
    return vectors / lengths


def axes_through(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Axis 1 lies along `first`, and axis 2 towards `second`. Either may be a stack."""
    one, three = np.broadcast_arrays(unit(first), unit(np.cross(first, second)))
    return np.stack([one, np.cross(three, one), three], axis=-1)


def placement(instance: Card) -> Frame:
    """A shift, then a turn about the line through two points."""
    axes, origin = np.eye(3), np.zeros(3)
    for row in instance.rows:
        values = reals(row, 7)
        if len(row) <= 3:
            origin = origin + values[:3]
        elif values[6]:
            matrix = turn(unit(values[3:6] - values[:3]), values[6])
            axes, origin = matrix @ axes, matrix @ (origin - values[:3]) + values[:3]
    return Frame(axes, origin)


def nodal_system(card: Card) -> Frame:
    """*SYSTEM gives an origin, a point on the x axis, and one in the xy plane."""
    words = [
        word for row, width in zip(card.rows, (6, 3), strict=False) for word in _padded(row, width)
    ]
    origin, on_x, in_plane = reals(words, 9).reshape(3, 3)
    if not any(words[3:]) or not (on_x.any() or in_plane.any() or origin.any()):
        return Frame(origin=origin)
    if any(words[6:]):
        return Frame(axes_through(on_x - origin, in_plane - origin), origin)
    level = (on_x - origin) * [1, 1, 0]
    return Frame(axes_through(level, np.cross([0, 0, 1], level)), origin)


def cartesian(card: Card, points: np.ndarray) -> np.ndarray:
    """Convert (r, θ, z), or (r, θ, φ) with φ above the xy plane, in degrees."""
    system = card.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL", "SPHERICAL")
    if system == "RECTANGULAR":
        return points
    radius, around, height = points.T
    if system == "SPHERICAL":
        radius, height = radius * np.cos(np.radians(height)), radius * np.sin(np.radians(height))
    around = np.radians(around)
    return np.column_stack([radius * np.cos(around), radius * np.sin(around), height])


def nodal_axes(card: Card, frame: Frame, points: np.ndarray) -> np.ndarray:
    """The axes (n, 3, 3) that a *TRANSFORM, given in a frame, sets up at these points."""
    card.check_options()
    given = reals(card.rows[0], 6).reshape(2, 3)
    if card.choice("TYPE", "RECTANGULAR", "CYLINDRICAL") == "RECTANGULAR":
        return np.broadcast_to(frame.axes @ axes_through(*given), (len(points), 3, 3))
    start, end = frame.placed(given)
    return axes_through(end - start, points - start)[..., [1, 2, 0]]


def turn(axis: np.ndarray, degrees: float) -> np.ndarray:
    return Rotation.from_rotvec(degrees % 360 * axis, degrees=True).as_matrix()


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))
