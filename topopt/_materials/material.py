"""A candidate material."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers, unknown
from .axes import cylindrical_axes, line_of
from .curves import Curves
from .expansion import checked_expansion, thermal_stress
from .plies import Ply, checked_direction, checked_layup, checked_thickness, shear_moduli
from .strength import Criterion
from .tensors import (
    COMPONENT,
    ENGINEERING,
    IN_SPACE,
    PAIRS,
    PlaneStiffness,
    positive_definite,
    rotated,
    rotations,
    squared,
    symmetric,
)

ANY_ANGLE = (0.4, 0.8, 1.5)  # a stiffness that these leave unchanged is unchanged by all
_SYMMETRY_TOLERANCE = 0.01  # engineering constants are often rounded to two or three digits


class Material:
    """A stiffness and a density, either fixed or tabulated against a parameter.

    stiffness:  Voigt matrix, 3 × 3 or 6 × 6; with `parameter`, one for each sample.
    density:    mass, or cost, per volume; with `parameter`, one for each sample.
    angle:      counter-clockwise about z, in degrees; "free" lets each cell choose its
                orientation.
    parameter:  rising values at which the material is tabulated. Each cell chooses its own.
    period:     360 if a half turn does not give the same material, for a reason that its
                stiffness does not show. By default the filter uses the stiffness's symmetry.
    out_of_plane:  in 2D, the row that gives σzz from the strain, (3,) or one for each sample;
                zeros in plane stress. `isotropic` and `orthotropic` bring their own.
    strength:   von Mises's; or "tension", "compression" and "shear" in its own axes, for Tsai-Wu;
                or "quadratic", a matrix Q (6, 6) or one for each sample, to fail at σ · Q · σ = 1.
    conductivity:  a number, its principal values or a matrix; with `parameter`, one for each
                sample. A material that only conducts needs no stiffness, and is not `elastic`.
    parameter_range:  [low, high] or one value, to which the table is cut down.
    expansion:  the strain for each degree: a number, its principal values or a matrix; with
                `parameter`, one for each sample. It is kept as a 3 × 3 matrix.
    young_z:    in plane strain, the modulus along z, by which warming stresses it there.
                `isotropic` and `orthotropic` bring their own; otherwise z is taken to be like y.
    cylindrical:  two points on a line; in 2D also one, for a line along z. The material's axes
                then point away from it, around it and along it, before `angle` turns them.

    These are for a shell, on which `angle` turns the whole stack about the normal:

    layup:      the angles of equal plies, from the bottom to the top, which the normal points to.
                A ply may be a table of its "angle" and "thickness", and of any "name", "stiffness",
                "transverse_shear", "density" or "strength" that differs from the material's.
    thickness:  of the stack; or [low, high], within which each cell chooses.
    transverse_shear:  [G13, G23]. `orthotropic` brings its own; otherwise both are G12.
    offset:     the mesh's height above the stack's middle, as a share of its thickness.
    direction:  of 0°, which is projected on the shell; by default x. It may be (p, 2, 3): points,
                each with the direction that holds nearest to it.

    A shell's `Problem` has its materials per area, with their `plies`.
    """

    plies: tuple[Ply, ...] = ()

    def __init__(
        self,
        name: str,
        stiffness: ArrayLike | None = None,
        density: ArrayLike = 1.0,
        angle: float | str = 0.0,
        parameter: ArrayLike | None = None,
        period: int = 180,
        out_of_plane: ArrayLike | None = None,
        *,
        strength: float | Mapping[str, ArrayLike] | None = None,
        conductivity: ArrayLike | None = None,
        parameter_range: ArrayLike | None = None,
        expansion: ArrayLike | None = None,
        young_z: ArrayLike | None = None,
        cylindrical: ArrayLike | None = None,
        layup: Sequence[float | Mapping[str, Any]] | None = None,
        thickness: ArrayLike | None = None,
        transverse_shear: ArrayLike | None = None,
        offset: float = 0.0,
        direction: ArrayLike | None = None,
    ) -> None:
        if not isinstance(name, str) or name in ("", "void") or not name.isprintable():
            raise InputError(f'name = {name!r}: give one line of text other than "void"')
        if isinstance(angle, str) and angle != "free":
            raise InputError(f'angle = {angle!r}: give degrees, or "free"')
        if period not in (180, 360):
            raise unknown("period", period, (180, 360))
        self.name = name
        self.angle = angle if isinstance(angle, str) else float(numbers("angle", angle, ()))
        self.period = period
        self.parameter = None if parameter is None else _checked_parameter(parameter)
        samples = () if self.parameter is None else self.parameter.shape
        self.elastic, self.strength, self._conducts = stiffness is not None, strength, conductivity
        self._criterion = None if strength is None else Criterion.of(strength, self._knots)
        if stiffness is not None:
            self.stiffness = _checked_stiffness(stiffness, samples)
        elif conductivity is None:
            raise InputError(f"material {name!r}: give a stiffness, a conductivity, or both")
        self._conduct(self.dim if self.elastic else 2)
        self.density = numbers("density", density, samples)
        if self.density.min() <= 0:
            raise InputError(f"density = {self.density.tolist()}: give a positive density")
        if out_of_plane is None and isinstance(stiffness, PlaneStiffness):
            out_of_plane = stiffness.out_of_plane
            young_z = stiffness.young_z if young_z is None and out_of_plane is not None else young_z
        if out_of_plane is not None and self.dim == 3:
            raise InputError("out_of_plane has no meaning in 3D: leave it out")
        self.out_of_plane = (
            None if out_of_plane is None else numbers("out_of_plane", out_of_plane, (*samples, 3))
        )
        self.expansion = checked_expansion(expansion, samples, self.dim)
        self.young_z = None if young_z is None else numbers("young_z", young_z, samples)
        self.layup = None if layup is None else checked_layup(layup)
        self.thickness = checked_thickness(thickness, self.layup or [])
        self.offset, self.direction = (
            float(numbers("offset", offset, ())),
            checked_direction(direction),
        )
        self.transverse_shear = shear_moduli(transverse_shear, stiffness)
        if self.direction is not None and (self.free or cylindrical is not None):
            raise InputError('give one of direction, cylindrical and angle = "free"')
        self.cylindrical = None if cylindrical is None else self._checked_line(cylindrical)
        if parameter_range is not None:
            self._narrow(parameter_range)

    def __repr__(self) -> str:
        return f"<Material {self.name!r}>"

    @property
    def dim(self) -> int:
        return 2 if self.stiffness.shape[-1] == 3 else 3

    @property
    def free(self) -> bool:
        return self.angle == "free"

    @property
    def isotropic(self) -> bool:
        """Whether it is the same in every orientation."""
        return all(unchanged(self, axis, *ANY_ANGLE) for axis in np.eye(2 * self.dim - 3))

    def stiffness_at(
        self, parameter: ArrayLike | None = None, angle: ArrayLike | None = None
    ) -> np.ndarray:
        """The interpolated stiffness, in the material's own axes or turned about z by `angle`.

        Without a `parameter`, it is that in the middle of the range.
        """
        stiffness = self._curves.stiffness(self._fraction(parameter))
        return stiffness if angle is None else rotated(stiffness, about_z(angle, self.dim))

    def density_at(self, parameter: ArrayLike | None = None) -> np.ndarray:
        return self._curves.density(self._fraction(parameter))

    def expansion_at(self, parameter: float | None = None) -> np.ndarray:
        """(3, 3), the expansion at one parameter, in the material's own axes."""
        if self.expansion is None or (knots := self._knots) is None:
            return np.zeros((3, 3)) if self.expansion is None else self.expansion
        fraction, dim = self._fraction(parameter), self.dim
        weights = [np.interp(fraction, knots, one) for one in np.eye(len(knots))]
        found = np.tensordot(weights, self.expansion, 1)
        stress = self._curves.thermal_stress(fraction)[*np.transpose(PAIRS[dim])]
        if self.out_of_plane is not None:
            stress = stress - found[2, 2] * (weights @ self.out_of_plane)
        strain = np.linalg.solve(self.stiffness_at(parameter), stress) / ENGINEERING[dim]
        found[:dim, :dim] = strain[COMPONENT[dim]]
        return found

    def conductivity_at(self, parameter: ArrayLike | None = None) -> np.ndarray:
        """The conductivity at a parameter, in the material's own axes."""
        if self._curves.conductivity is None:
            raise InputError(f"material {self.name!r} has no conductivity: give it one")
        return self._curves.conductivity(self._fraction(parameter))

    def axes_at(self, points: np.ndarray) -> np.ndarray:
        """(p, d, d), whose columns are its axes at some points, unless it is free to turn."""
        own = np.broadcast_to(fixed_rotation(self), (len(points), self.dim, self.dim))
        if self.cylindrical is None:
            return own
        return cylindrical_axes(*line_of("cylindrical", self.cylindrical, self.dim), points) @ own

    def remarks(self, parameter: np.ndarray, shares: np.ndarray) -> list[str]:
        """Warnings on how a design uses it: none, unless a subclass has some.

        Each of its cells has a `parameter`, and a share of the design's solid volume.
        """
        return []

    def _checked_line(self, given: ArrayLike) -> np.ndarray:
        point, axis = line_of(
            "cylindrical", given, self.dim if self.elastic else 3 if np.size(given) == 6 else 2
        )
        if self.free:
            raise InputError('cylindrical axes leave nothing to choose: remove angle = "free"')
        if self.elastic and self.dim == 2 and not for_shells(self):
            if abs(axis[2]) != 1:
                raise InputError("cylindrical: in 2D, give the point about which the axes turn")
            axis = np.abs(axis)
        return np.array([point, point + axis])

    def _narrow(self, given: ArrayLike) -> None:
        """Sample the table anew, within a range."""
        ends, old = numbers("parameter_range", given).ravel(), self.parameter
        if old is None:
            raise InputError(f"material {self.name!r} has no parameter, so it takes no range")
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise InputError(f"{ends.tolist()} is no range: give one value, or [low, high]")
        low, high = max(ends[0], old[0]), min(ends[-1], old[-1])
        if low > high:
            raise InputError(
                f"{self.name!r} is only known from {old[0]:g} to {old[-1]:g}: give a value there"
            )
        if (low, high) == (old[0], old[-1]):
            return
        new = np.unique(np.linspace(low, high, max(len(old), 4)))
        linear = np.transpose([np.interp(new, old, row) for row in np.eye(len(old))])
        if self.expansion is not None:
            self.expansion = np.tensordot(linear, self.expansion, 1)
        for name in ("out_of_plane", "young_z"):
            if getattr(self, name) is not None:
                setattr(self, name, linear @ getattr(self, name))
        if np.ndim(self._conducts):  # type: ignore[arg-type]
            given = np.tensordot(linear, np.asarray(self._conducts), 1)
            self._conducts = self.conductivity_at(new) if self.elastic else given
        self.stiffness, self.density = self.stiffness_at(new), self.density_at(new)
        fractions, self.parameter = self._fraction(new), new
        if self._criterion and self._criterion.knots is not None:
            self.strength = {"quadratic": self._criterion.form_at(fractions)}
            self._criterion = Criterion.of(self.strength, self._knots)
        del self._curves
        self._conduct(self.dim)

    def _conduct(self, dim: int) -> None:
        """Without a stiffness, one of the conductivity's symmetry stands in, to be turned."""
        samples = () if self.parameter is None else self.parameter.shape
        self.conductivity = _checked_conductivity(self._conducts, samples, dim)
        if not self.elastic and self.conductivity is not None:
            self.stiffness = squared(self.conductivity)

    @cached_property
    def _forms(self) -> np.ndarray:
        """Matrices that turn as a stiffness does, and together have the material's symmetry."""
        forms, own = [self.stiffness], IN_SPACE[self.dim]
        if self.conductivity is not None:
            forms.append(squared(self.conductivity))
        if self.expansion is not None and self.expansion.any():
            own_axes = self.expansion[..., : self.dim, : self.dim] / np.abs(self.expansion).max()
            forms.append(squared(own_axes + 4 * np.eye(self.dim)))
        if criterion := self._criterion:
            quadratic, linear = (
                criterion.form_at(0.5)[np.ix_(own, own)],
                criterion.linear[: self.dim],
            )
            forms.append(
                np.linalg.inv(quadratic + quadratic.max() * np.diag(ENGINEERING[self.dim]))
            )
            forms.append(squared(np.diag(np.exp(linear / quadratic.max() ** 0.5))))
        return np.concatenate([form.reshape(-1, len(own), len(own)) for form in forms])

    def _fraction(self, parameter: ArrayLike | None) -> np.ndarray:
        """The parameter as a fraction of its range, which is how the optimizer sees it."""
        if self.parameter is None or parameter is None:
            return np.full(() if parameter is None else np.shape(parameter), 0.5)
        low, high = self.parameter[[0, -1]]
        fraction = (numbers("parameter", parameter) - low) / (high - low or 1)
        if np.any((fraction < -1e-9) | (fraction > (high > low) + 1e-9)):
            raise InputError(f"parameter: {self.name!r} is only known from {low:g} to {high:g}")
        return np.clip(fraction, 0, 1)

    @property
    def _knots(self) -> np.ndarray | None:
        return None if self.parameter is None else self._fraction(self.parameter)

    @cached_property
    def _curves(self) -> Curves:
        stress = thermal_stress(self.stiffness, self.expansion, self.out_of_plane, self.young_z)
        return Curves.through(self._knots, self.stiffness, self.density, self.conductivity, stress)


def curves_of(material: Material) -> Curves:
    return material._curves


def fraction_of(material: Material, parameter: ArrayLike | None) -> np.ndarray:
    return material._fraction(parameter)


def forms_of(material: Material) -> np.ndarray:
    return material._forms


def criterion_of(material: Material) -> Criterion | None:
    return material._criterion


def in_dimension(material: Material, dim: int) -> Material:
    """A material that only conducts takes the mesh's."""
    if material.elastic or material.dim == dim:
        return material
    other = copy(material)
    for cached in ("_curves", "_forms"):
        vars(other).pop(cached, None)
    other._conduct(dim)
    return other


def fixed_rotation(material: Material) -> np.ndarray:
    """The orientation that is not left to the optimizer."""
    return about_z(0.0 if material.free else material.angle, material.dim)


def varies_in_orientation(material: Material) -> bool:
    """Whether its stiffness is turned differently from cell to cell."""
    return has_given_axes(material) or (material.free and not material.isotropic)


def has_given_axes(material: Material) -> bool:
    """Whether its axes follow a line or a direction, and not those of the mesh."""
    return material.cylindrical is not None or material.direction is not None


def for_shells(material: Material) -> bool:
    """Whether it has an argument that only a shell takes."""
    given = material.layup, material.thickness, material.direction
    return any(one is not None for one in given) or bool(material.offset)


def unchanged(material: Material, axis: np.ndarray, *angles: float) -> bool:
    """Whether turns about `axis` by these angles, in radians, are symmetries."""
    turned = [rotated(material._forms, rotations(angle * axis)) for angle in angles]
    # The most that any strain's energy changes, relatively.
    ratios = np.linalg.eigvals(np.linalg.solve(material._forms, np.array(turned)))
    return bool(np.abs(ratios - 1).max() <= _SYMMETRY_TOLERANCE)


def about_z(degrees: ArrayLike, dim: int) -> np.ndarray:
    axis = [1.0] if dim == 2 else [0, 0, 1.0]
    return rotations(np.radians(degrees)[..., None] * axis)


def _checked_parameter(parameter: ArrayLike) -> np.ndarray:
    values = numbers("parameter", parameter)
    if values.ndim != 1 or not values.size or (np.diff(values) <= 0).any():
        raise InputError(f"parameter = {values.tolist()}: give distinct, rising values")
    return values


def _checked_conductivity(
    given: ArrayLike | None, samples: tuple[int, ...], dim: int
) -> np.ndarray | None:
    """In 2D, whatever is given along z is left out."""
    if given is None:
        return None
    values = numbers("conductivity", given)
    values = np.broadcast_to(values, samples) if not values.ndim else values
    own = values.shape[len(samples) :]
    if values.shape[: len(samples)] != samples or own not in ((), (dim,), (3,), (dim, dim), (3, 3)):
        raise InputError(
            f"conductivity has the shape {values.shape}: give a number, {dim} principal values or "
            f"a {dim} × {dim} matrix{', for each value of the parameter' * bool(samples)}"
        )
    if len(own) < 2:
        values = values.reshape(*samples, -1, 1) * np.eye(own[0] if own else dim)
    matrices = values[..., :dim, :dim]
    if not np.all(symmetric(matrices) & positive_definite(matrices)):
        raise InputError(f"conductivity = {given!r}: it must be symmetric and positive")
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def _checked_stiffness(stiffness: ArrayLike, samples: tuple[int, ...]) -> np.ndarray:
    matrices = numbers("stiffness", stiffness)
    if matrices.shape not in ((*samples, 3, 3), (*samples, 6, 6)):
        each = " for each value of the parameter" if samples else ""
        raise InputError(
            f"stiffness has the shape {matrices.shape}: give a 3 × 3 or 6 × 6 matrix{each}"
        )
    for matrix in matrices.reshape(-1, *matrices.shape[-2:]):
        if not symmetric(matrix):
            raise InputError(f"stiffness = {matrix.tolist()} is not symmetric: check its entries")
        if not positive_definite(matrix):
            raise InputError(
                f"stiffness = {matrix.tolist()} is not positive definite: some strain would "
                "store no energy; check its entries and their order"
            )
    return (matrices + matrices.swapaxes(-1, -2)) / 2
