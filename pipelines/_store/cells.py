"""Questions about a result's cells that figures, exports and the fine scale share."""

from colorsys import hsv_to_rgb

import numpy as np

from topopt import Problem, Result

from .._errors import InputError
from .._inputs.lattices import Infill
from .._inputs.materials import Copolymer, Origin

_COLOURS = "2f6db3 e8892b 3f9e58 cf4446 8e6bb8 8c5a48 dc7fbd 25b0bf b5b52c 5a5a5a"


def colours_of(count: int) -> np.ndarray:
    """(count, 3), red, green and blue from 0 to 1, for so many materials."""
    chosen = np.frombuffer(bytes.fromhex(_COLOURS), np.uint8).reshape(-1, 3) / 255
    if count <= len(chosen):
        return chosen[:count]
    return np.array([hsv_to_rgb(0.85 * m / count, 0.75, 0.85 - m % 2 / 4) for m in range(count)])


def origins_of(result: Result) -> list[Origin | None]:
    return [one.origin if isinstance(one, Copolymer) else None for one in result.problem.materials]


def infills_of(result: Result) -> list[Infill | None]:
    return [one if isinstance(one, Infill) else None for one in result.problem.materials]


def latticed(result: Result) -> list[bool]:
    return [isinstance(one, Infill) for one in result.problem.materials]


def cells_where(result: Result, flags: list[bool]) -> np.ndarray:
    """The cells whose material is flagged; never the void."""
    return np.array([*flags, False])[result.design.material]


def distinctive_axes(result: Result) -> np.ndarray:
    """(e, 3): that of fibres and cylinders, or the normal of lamellae."""
    moduli = [np.diag(material.stiffness_at())[:3] for material in result.problem.materials]
    axis = np.array([np.abs(one - one.mean()).argmax() for one in moduli])[result.design.material]
    return result.design.rotation[np.arange(len(axis)), :, axis]


def directions_of(result: Result, turn: float = 0.0) -> np.ndarray:
    """(e, 3), each stack's 0° on a shell, turned by so many degrees about the normal."""
    angles = np.radians(result.design.angle + turn)
    return np.einsum(
        "eij,je->ei", result.problem.mesh.axes[..., :2], [np.cos(angles), np.sin(angles)]
    )


def require_loads_on_solid(result: Result) -> None:
    """Refuse a design with load on void, before anything that leaves the void out."""
    if not result.intact and any("rests on void" in text for text in result.warnings):
        raise InputError(
            "some load rests on void in this design: allow more mass, or give the loaded "
            "cells a material with a [[region]], and optimize again"
        )


def void_conductivity_of(problem: Problem) -> np.ndarray:
    """(d, d), from its share of the best conductor's."""
    best = max(np.linalg.eigvalsh(np.asarray(one.conductivity)).max() for one in problem.materials)
    return problem.void_conductivity * best * np.eye(problem.mesh.dim)
