"""The plies of a shell, and the stiffness of their stack by classical lamination theory."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, numbers, positive, unknown, within
from .strength import Criterion
from .tensors import IN_SPACE, positive_definite, rotated, rotations, symmetric

_KEYS = ("angle", "thickness", "stiffness", "transverse_shear", "density", "strength", "name")


class Ply(NamedTuple):
    """One layer of a shell.

    bottom, top:  its faces' heights above the mesh, as shares of the stack's thickness.
    stiffness:    (3, 3) in plane stress and its own axes, which are turned by `angle` in degrees.
    transverse_shear:  G13 and G23.
    """

    name: str
    angle: float
    bottom: float
    top: float
    stiffness: np.ndarray
    transverse_shear: np.ndarray
    density: float
    strength: Any

    @property
    def rotation(self) -> np.ndarray:
        return rotations(np.radians([self.angle]))

    @property
    def criterion(self) -> Criterion | None:
        return None if self.strength is None else Criterion.of(self.strength)


def checked_layup(layup: Any) -> list[dict[str, Any]]:
    """Each ply as a table of plain numbers and lists."""
    if isinstance(layup, str | Mapping) or not np.iterable(layup) or not list(layup):
        raise InputError(f"layup = {layup!r}: give each ply's angle, as in [0, 90, 90, 0]")
    plies = []
    for number, given in enumerate(layup):
        with within(f"layup[{number}]"):
            ply = dict(given) if isinstance(given, Mapping) else {"angle": given}
            if strange := [key for key in ply if key not in _KEYS]:
                raise unknown("the key", strange[0], _KEYS)
            ply["angle"] = float(numbers("angle", ply.get("angle", 0), ()))
            ply |= {key: positive(key, ply[key]) for key in ("thickness", "density") if key in ply}
            if "stiffness" in ply:
                own = in_plane_stress(ply["stiffness"], ply.get("transverse_shear"))
                ply["stiffness"], ply["transverse_shear"] = (x.tolist() for x in own)
            if ply.get("strength") is not None:
                Criterion.of(ply["strength"])
            plies.append(ply)
    if len({"thickness" in ply for ply in plies}) > 1:
        raise InputError("layup: give a thickness to every ply, or to none")
    return plies


def in_plane_stress(
    stiffness: Any, transverse_shear: Any = None, row: Any = None, young_z: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """Any stiffness as (3, 3), and G13 and G23. One in plane strain has its `row` of σzz."""
    matrix = numbers("stiffness", stiffness)
    if matrix.shape not in ((3, 3), (6, 6)) or not symmetric(matrix) & positive_definite(matrix):
        raise InputError("stiffness: give a symmetric, positive definite 3 × 3 or 6 × 6 matrix")
    row = getattr(stiffness, "out_of_plane", None) if row is None else row
    young_z = getattr(stiffness, "young_z", None) if young_z is None else young_z
    shear = shear_moduli(transverse_shear, stiffness)
    if len(matrix) == 6:
        compliance = np.linalg.inv(matrix)
        matrix = np.linalg.inv(compliance[np.ix_(IN_SPACE[2], IN_SPACE[2])])
        shear = 1 / compliance.diagonal()[[4, 3]] if shear is None else shear
    elif row is not None and young_z is not None:
        matrix = matrix - np.outer(row, row) / (young_z + row @ np.linalg.solve(matrix, row))
    return matrix, np.full(2, 1 / np.linalg.inv(matrix)[2, 2] if shear is None else shear)


def shear_moduli(given: Any, stiffness: Any) -> np.ndarray | None:
    """G13 and G23, as `given`, or as a stiffness brings them."""
    if given is None:
        return getattr(stiffness, "transverse_shear", None)
    moduli = numbers("transverse_shear", given)
    if moduli.shape not in ((), (2,)) or moduli.min() <= 0:
        raise InputError(f"transverse_shear = {moduli.tolist()}: give positive [G13, G23]")
    return np.full(2, moduli)


def checked_thickness(given: Any, layup: Sequence[Mapping[str, Any]]) -> np.ndarray | None:
    """One value or two; by default that of the plies together, if they have any."""
    if given is None:
        total = sum(ply.get("thickness", 0) for ply in layup)
        return np.array([total], float) if total else None
    ends = numbers("thickness", given).ravel()
    if len(ends) not in (1, 2) or not 0 < ends[0] <= ends[-1]:
        raise InputError(f"thickness = {given!r}: give a positive length, or [low, high]")
    return np.unique(ends)


def checked_direction(given: Any) -> np.ndarray | None:
    if given is None:
        return None
    ways = numbers("direction", given)
    if (ways.shape != (3,) and ways.shape[1:] != (2, 3)) or not ways.any():
        raise InputError("direction: give a vector of three numbers that is not zero")
    return ways


def stacked(layup: Sequence[Mapping[str, Any]], usual: Ply, offset: float) -> tuple[Ply, ...]:
    """The plies, which are like the `usual` one in whatever they do not say."""
    heights = np.cumsum([0, *(ply.get("thickness", 1) for ply in layup)])
    heights = heights / heights[-1] - 0.5 - offset
    plies = []
    for given, bottom, top in zip(layup, heights, heights[1:], strict=False):
        own = {key: value for key, value in given.items() if key != "thickness"}
        own |= {key: np.array(own[key]) for key in own.keys() & {"stiffness", "transverse_shear"}}
        plies.append(usual._replace(bottom=float(bottom), top=float(top), **own))
    return tuple(plies)


def section_of(plies: Sequence[Ply]) -> np.ndarray:
    """(9, 9) at a thickness of 1: A, B and D; the transverse shear; and the drilling modulus."""
    faces = np.array([(ply.bottom, ply.top) for ply in plies])
    moduli = np.array([rotated(ply.stiffness, ply.rotation) for ply in plies])
    a, b, d = (np.tensordot(np.diff(faces**n)[:, 0] / n, moduli, 1) for n in (1, 2, 3))
    section = np.zeros((9, 9))
    section[:6, :6] = np.block([[a, b], [b, d]])
    section[6:8, 6:8] = _shear_of(plies, faces)
    section[8, 8] = (a[0, 0] + a[1, 1] - 2 * a[0, 1] + 4 * a[2, 2]) / 8
    return section


def _shear_of(plies: Sequence[Ply], faces: np.ndarray) -> np.ndarray:
    """By the energy of the shear stress that bending makes, with each ply's mean modulus.

    That gives 5/6 of G for plies of one material, and about the core's G for a sandwich.
    """
    moduli = np.array([np.trace(ply.stiffness) + ply.stiffness[2, 2] for ply in plies])
    arms = faces - moduli @ np.diff(faces**2)[:, 0] / 2 / (moduli @ np.diff(faces)[:, 0])
    moments = moduli * np.diff(arms**2)[:, 0] / 2
    places, weights = np.polynomial.legendre.leggauss(3)
    inner = arms.mean(axis=1, keepdims=True) + np.diff(arms) / 2 * places
    stress = moments.cumsum()[:, None] + moduli[:, None] * (inner**2 - arms[:, 1:] ** 2) / 2
    stress /= moduli @ np.diff(arms**3)[:, 0] / 3
    energies = stress**2 @ weights * np.diff(arms)[:, 0] / 2
    compliances = [ply.rotation / ply.transverse_shear @ ply.rotation.T for ply in plies]
    return np.linalg.inv(np.tensordot(energies, compliances, 1))
