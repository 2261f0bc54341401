"""Stiffness tensors as Voigt matrices on engineering shear strain."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers, positive, unknown

PLANES = ("strain", "stress", "shell")
PAIRS = {2: ((0, 0), (1, 1), (0, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}
# The component at (i, j).
COMPONENT = {2: np.array([[0, 2], [2, 1]]), 3: np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])}
# Where each dimension's components stand among the six of space.
IN_SPACE = {2: [0, 1, 5], 3: [0, 1, 2, 3, 4, 5]}
# Engineering strain over tensor strain.
ENGINEERING = {d: np.array([1.0 + (i != j) for i, j in pairs]) for d, pairs in PAIRS.items()}
# Infinitesimal counter-clockwise rotations: about z in 2D; about x, y and z in 3D.
GENERATORS = {2: np.array([[[0.0, -1], [1, 0]]]), 3: np.cross(np.eye(3)[None], np.eye(3)[:, None])}


class PlaneStiffness(np.ndarray):
    """A 3 × 3 matrix that knows the row of σzz, the modulus along z, G13 and G23, for a `Material`.

    Whatever is computed from it is a plain array again.
    """

    out_of_plane: np.ndarray | None = None
    young_z: float | None = None
    transverse_shear: np.ndarray | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            self.out_of_plane = None
            options["out"] = tuple(map(np.asarray, options["out"]))
        return getattr(ufunc, method)(*map(np.asarray, inputs), **options)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.out_of_plane = None
        super().__setitem__(key, value)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def isotropic(young: float, poisson: float, dim: int = 2, plane: str = "strain") -> np.ndarray:
    """The stiffness of an isotropic solid. In 2D, `plane` is "strain", "stress" or "shell"."""
    young = positive("young", young)
    if not -1 < numbers("poisson", poisson, ()) < 0.5:
        raise InputError(
            f"poisson = {poisson}: give a ratio above -1 and below 0.5 (try 0.49 for a rubber)"
        )
    shear = young / (2 * (1 + poisson))
    return orthotropic([young] * 3, [poisson] * 3, [shear] * 3, dim, plane)


def orthotropic(
    young: ArrayLike, poisson: ArrayLike, shear: ArrayLike, dim: int = 2, plane: str = "strain"
) -> np.ndarray:
    """The stiffness for engineering constants (E1, E2, E3), (ν12, ν13, ν23), (G12, G13, G23).

    In plane stress, and for a shell, (E1, E2), ν12 and G12 are enough.
    """
    if dim not in PAIRS:
        raise unknown("dim", dim, PAIRS)
    if plane not in PLANES:
        raise unknown("plane", plane, PLANES)
    dim = 2 if plane == "shell" else dim
    given = f"young = {young!r}, poisson = {poisson!r}, shear = {shear!r}"
    e, nu, g = (
        numbers(name, value).ravel()
        for name, value in (("young", young), ("poisson", poisson), ("shear", shear))
    )
    thin = dim == 2 and plane != "strain"
    if thin and (len(e), len(nu), len(g)) == (2, 1, 1):
        e, nu, g = e[[0, 1, 1]], np.append(nu, [0, 0]), g[[0, 0, 0]]
    if (len(e), len(nu), len(g)) != (3, 3, 3):
        raise InputError(
            f"{given}: give [E1, E2, E3], [ν12, ν13, ν23] and [G12, G13, G23]; "
            'only with plane = "stress" or "shell" are [E1, E2], ν12 and G12 enough'
        )
    if min(*e, *g) <= 0:
        raise InputError(f"{given}: moduli must be positive")
    compliance = np.diag(1 / np.append(e, g[::-1]))
    for ratio, (i, j) in zip(nu, ((0, 1), (0, 2), (1, 2)), strict=True):
        compliance[i, j] = compliance[j, i] = -ratio / e[i]
    if not positive_definite(compliance):
        raise InputError(
            f"{given}: the tensor is not positive definite; check that νij is the contraction "
            "along j under a pull along i"
        )
    whole, in_plane = np.linalg.inv(compliance), np.ix_([0, 1, 5], [0, 1, 5])
    if dim == 3:
        return whole
    flat = (np.linalg.inv(compliance[in_plane]) if thin else whole[in_plane]).view(PlaneStiffness)
    flat.out_of_plane = np.zeros(3) if thin else whole[2, [0, 1, 5]]
    flat.young_z = None if thin else float(e[2])
    flat.transverse_shear = g[1:]
    return flat


def symmetric(matrices: np.ndarray) -> np.ndarray:
    skew = np.abs(matrices - matrices.swapaxes(-1, -2)).max(axis=(-1, -2))
    return skew <= 1e-6 * np.abs(matrices).max(axis=(-1, -2))


def positive_definite(matrices: np.ndarray) -> np.ndarray:
    values = np.linalg.eigvalsh(matrices)
    return values[..., 0] > 1e-12 * values[..., -1]


def squared(tensors: np.ndarray) -> np.ndarray:
    """½ (K_ik K_jl + K_il K_jk), a stiffness with the symmetry of K (..., d, d)."""
    return bond(tensors) / ENGINEERING[tensors.shape[-1]]


def rotations(turns: np.ndarray) -> np.ndarray:
    """Matrices (..., d, d) for angles (..., 1) or rotation vectors (..., 3), in radians."""
    if turns.shape[-1] == 1:
        cos, sin = np.cos(turns), np.sin(turns)
        return np.concatenate([cos, -sin, sin, cos], axis=-1).reshape(*turns.shape[:-1], 2, 2)
    angle = np.linalg.norm(turns, axis=-1)[..., None, None] / np.pi
    skew = np.tensordot(turns, GENERATORS[3], 1)
    return np.eye(3) + np.sinc(angle) * skew + np.sinc(angle / 2) ** 2 / 2 * (skew @ skew)


def bond(rotation: np.ndarray) -> np.ndarray:
    """The matrices T (..., v, v) that turn a stress: a stiffness C becomes T C Tᵀ."""
    i, j = np.array(PAIRS[rotation.shape[-1]]).T
    rows_i, rows_j = rotation[..., i, :], rotation[..., j, :]
    return rows_i[..., i] * rows_j[..., j] + (i != j) * rows_i[..., j] * rows_j[..., i]


def bond_generators(dim: int) -> np.ndarray:
    """The derivative of `bond` along each generator; the difference is exact for a quadratic."""
    return (bond(np.eye(dim) + GENERATORS[dim]) - bond(np.eye(dim) - GENERATORS[dim])) / 2


def rotated(stiffness: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """The stiffness of a material whose axes are the columns of `rotation`."""
    turn = bond(rotation)
    return turn @ stiffness @ turn.swapaxes(-1, -2)
