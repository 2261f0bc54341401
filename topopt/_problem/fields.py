"""Loads that act on the material that is there: gravity, spin and warming."""

from typing import NamedTuple

import numpy as np

from .._errors import InputError, numbers
from .._geometry.mesh import Mesh
from .._materials.axes import line_of
from .loads import Load
from .places import cells_of, placed


class Spin(NamedTuple):
    """Some `cells` (e,) turn in a load `case`, about the line through a `point` along an `axis`.

    Both of those have three coordinates. The `rate` is in radians for each unit of time.
    """

    case: int
    cells: np.ndarray
    point: np.ndarray
    axis: np.ndarray
    rate: float

    @property
    def acts(self) -> bool:
        return bool(self.rate)

    @property
    def gradient(self) -> np.ndarray:
        """(3, 3), of the centrifugal acceleration."""
        return self.rate**2 * (np.eye(3) - np.outer(self.axis, self.axis))

    def at(self, points: np.ndarray) -> np.ndarray:
        """The centrifugal acceleration at some points (..., d)."""
        dim = points.shape[-1]
        return (points - self.point[:dim]) @ self.gradient[:dim, :dim]


class Warming(NamedTuple):
    """Some `cells` (e,) are warmer in a load `case` by a `rise` (n,); if None, as solved."""

    case: int
    cells: np.ndarray
    rise: np.ndarray | None

    @property
    def acts(self) -> bool:
        return self.rise is None or bool(self.rise.any())


def acceleration(load: Load, mesh: Mesh) -> np.ndarray:
    """(1 or e, d), of gravity."""
    if load.gravity is None:
        return np.zeros((1, mesh.dim))
    value = numbers("gravity", load.gravity, (mesh.dim,))
    return _cells_under(load, mesh)[:, None] * value if placed(load) else value[None]


def spin_of(load: Load, case: int, mesh: Mesh) -> Spin:
    given = load.spin
    if not hasattr(given, "keys") or set(given or ()) != {"axis", "rate"}:
        raise InputError(f"spin = {given!r}: give its axis and its rate, and nothing else")
    assert given
    point, axis = line_of("spin.axis", given["axis"], mesh.dim)
    if mesh.dim == 2 and not (abs(axis[2]) == 1 or axis[2] == point[2] == 0):
        raise InputError("spin.axis would bend the plate: give one along z, or one in its plane")
    rate = float(numbers("spin.rate", given["rate"], ()))
    return Spin(case, _cells_under(load, mesh), point, axis, rate)


def warming_of(load: Load, case: int, mesh: Mesh, heated: bool) -> Warming:
    if not isinstance(load.warming, str):
        shape = mesh.points.shape[:1] if np.ndim(load.warming) else ()  # type: ignore[arg-type]
        rise = numbers("warming", load.warming, shape)  # type: ignore[arg-type]
        return Warming(case, _cells_under(load, mesh), np.broadcast_to(rise, len(mesh.points)))
    if load.warming != "solved":
        raise InputError(f'warming = {load.warming!r}: give a rise of temperature, or "solved"')
    if not heated:
        raise InputError(
            'warming = "solved" needs a fixed temperature and a flow of heat: add them'
        )
    return Warming(case, _cells_under(load, mesh), None)


def _cells_under(load: Load, mesh: Mesh) -> np.ndarray:
    if not placed(load):
        return np.ones(len(mesh.cells), bool)
    return np.isin(np.arange(len(mesh.cells)), cells_of(load, mesh))
