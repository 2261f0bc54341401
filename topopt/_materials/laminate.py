"""A candidate on a shell: a stack of plies, whose parameter is its thickness."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .axes import cylindrical_axes, line_of
from .curves import Cubics, Curves
from .material import Material, about_z, fixed_rotation, fraction_of
from .plies import Ply, in_plane_stress, section_of, stacked
from .tensors import bond, squared

# The power of the thickness in each entry of a section.
_HALVES = np.array([1, 1, 1, 3, 3, 3, 1, 1, 1])
POWERS = (_HALVES[:, None] + _HALVES) // 2


class Laminate(Material):
    """What a `Problem` on a shell makes of the material that it was `given`.

    Its `density` is per area, and its `stiffness` is the 9 × 9 matrix of its `plies` together.
    `thickness` has one value, or the two that are then its `parameter`.
    """

    thickness: np.ndarray

    def __init__(self, given: Material, thickness: float) -> None:
        """This `thickness` is for a material that has none."""
        if given.parameter is not None or not given.elastic:
            raise InputError(
                f"material {given.name!r}: a shell takes one with a single stiffness, whose "
                "parameter is its thickness; give a table's constants at the value wanted"
            )
        vars(self).update({k: x for k, x in vars(given).items() if k not in ("_curves", "_forms")})
        self.given, self.out_of_plane, self._criterion = given, None, None
        self.thickness = np.array([thickness]) if given.thickness is None else given.thickness
        moduli = in_plane_stress(
            given.stiffness, given.transverse_shear, given.out_of_plane, given.young_z
        )
        usual = Ply(given.name, 0.0, -0.5, 0.5, *moduli, float(given.density), given.strength)
        self.plies = stacked(given.layup or [{}], usual, given.offset)
        self.section = section_of(self.plies)
        self.strength = (
            None if any(x.strength is None for x in self.plies) else self.plies[0].strength
        )
        self.parameter = self.thickness if len(self.thickness) > 1 else None
        samples = self.thickness[0] if self.parameter is None else self.thickness
        self.density = np.asarray(samples * sum(x.density * (x.top - x.bottom) for x in self.plies))
        self.stiffness = self.section * np.power.outer(samples, POWERS)

    @property
    def dim(self) -> int:
        return 2

    def stiffness_at(
        self, parameter: ArrayLike | None = None, angle: ArrayLike | None = None
    ) -> np.ndarray:
        own = self._curves.stiffness(fraction_of(self, parameter))
        turn = np.eye(9) if angle is None else turning(about_z(angle, 2))
        return turn @ own @ turn.swapaxes(-1, -2)

    def thickness_at(self, fraction: np.ndarray) -> np.ndarray:
        """At fractions of its range."""
        return self.thickness[0] + np.ptp(self.thickness) * fraction

    def axes_on(self, points: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """(p, 2, 2), its rotation at points of a shell with these `axes`, unless it is free."""
        if self.cylindrical is not None:
            around = cylindrical_axes(*line_of("cylindrical", self.cylindrical, 3), points)[..., 1]
            ways = np.cross(around, axes[..., 2])
        elif self.direction is None:
            ways = axes[..., 0]
        elif self.direction.ndim == 1:
            ways = np.broadcast_to(self.direction, points.shape)
        else:
            from scipy.spatial import KDTree  # slow to import

            ways = self.direction[KDTree(self.direction[:, 0]).query(points)[1], 1]
        x, y = np.einsum("pi,pij->jp", ways, axes[..., :2])
        return about_z(np.degrees(np.arctan2(y, x)), 2) @ fixed_rotation(self)

    @cached_property
    def _forms(self) -> np.ndarray:
        a, b, d = self.section[:3, :3], self.section[:3, 3:6], self.section[3:6, 3:6]
        forms = [a, d, a + 4 * b + 4 * d, squared(self.section[6:8, 6:8])]
        directed = [x for x in self.plies if not np.isscalar(x.strength) and x.strength is not None]
        return np.array(forms + [squared(x.rotation * (1, 2) @ x.rotation.T) for x in directed])

    @cached_property
    def _curves(self) -> Curves:
        """A section is a cubic in its thickness."""
        low, span, knots = self.thickness[0], np.ptp(self.thickness), np.array([0.0, 1])
        binomials = np.array([[0, 0, 0, 1], [0, 0, 1, 3], [0, 1, 2, 3], [1, 1, 1, 1]])
        degrees = np.arange(4)[::-1, None]
        powers = binomials * span**degrees * low ** (np.arange(4) - degrees).clip(0)
        density = self.density.min() / low * powers[:, 1:2]
        nothing = Cubics(knots, np.zeros((4, 1, 3, 3)))
        stiffness = Cubics(knots, (self.section * powers[:, POWERS])[:, None])
        return Curves(stiffness, Cubics(knots, density), None, nothing)


def turning(rotation: np.ndarray) -> np.ndarray:
    """(..., 9, 9), as `bond` for the resultants of a shell."""
    turn = np.zeros((*rotation.shape[:-2], 9, 9))
    turn[..., :3, :3] = turn[..., 3:6, 3:6] = bond(rotation)
    turn[..., 6:8, 6:8], turn[..., 8, 8] = rotation, 1
    return turn
