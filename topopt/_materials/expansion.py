"""Thermal expansion, and the stress that it makes where a material cannot move."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers
from .tensors import COMPONENT, ENGINEERING, PAIRS, symmetric


def checked_expansion(
    given: ArrayLike | None, samples: tuple[int, ...], dim: int
) -> np.ndarray | None:
    """(..., 3, 3). In 2D, what is not given along z is as along y."""
    if given is None:
        return None
    values = numbers("expansion", given)
    if values.shape[: len(samples)] != samples or not values.ndim:  # the same for every sample
        values = np.broadcast_to(values, (*samples, *values.shape))
    own = values.shape[len(samples) :]
    if own not in ((), (dim,), (3,), (dim, dim), (3, 3)):
        raise InputError(
            f"expansion has the shape {np.shape(given)}: give a number, {dim} principal values or "
            f"a {dim} × {dim} matrix"
            + ", for all values of the parameter or for each"
            * bool(samples)
        )
    if len(own) < 2:
        values = values.reshape(*samples, -1, 1) * np.eye(own[0] if own else 3)
    if not np.all(symmetric(values)):
        raise InputError(f"expansion = {given!r}: it must be symmetric")
    whole = values[..., -1:, -1:] * np.diag([0.0, 0, 1])
    whole[..., : values.shape[-1], : values.shape[-1]] = values
    return whole


def thermal_stress(
    stiffness: np.ndarray,
    expansion: np.ndarray | None,
    out_of_plane: np.ndarray | None,
    young_z: np.ndarray | None,
) -> np.ndarray:
    """(..., 3, 3), β = C : α, so that σ = C : ε − β ΔT.

    In plane strain, the entry zz is E_z α_z: the rest of σzz follows from the stress in the plane.
    """
    dim, found = 2 if stiffness.shape[-1] == 3 else 3, np.zeros((*stiffness.shape[:-2], 3, 3))
    if expansion is None:
        return found
    strain = expansion[..., *np.transpose(PAIRS[dim])] * ENGINEERING[dim]
    stress = (stiffness @ strain[..., None])[..., 0]
    if out_of_plane is not None and (young_z is not None or out_of_plane.any()):
        stress += out_of_plane * expansion[..., 2, 2:]
        if young_z is None:
            ratios = np.linalg.solve(stiffness, out_of_plane[..., None])[..., 0]
            young_z = (stiffness[..., 1, 1] - (ratios * out_of_plane).sum(axis=-1)).clip(0)
        found[..., 2, 2] = young_z * expansion[..., 2, 2]
    found[..., :dim, :dim] = stress[..., COMPONENT[dim]]
    return found
