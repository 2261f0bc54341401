"""Springs, bars and beams, each as the six springs of a bushing between two nodes.

A straight beam is exactly a bushing at its middle, with rigid arms to its ends (Przemieniecki's
stiffness matrix, with shear, in its natural modes).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from .deck import Deck, NodalMass, Relation


class Profile(NamedTuple):
    """A cross-section. `bending` is about its two axes, and `shear` areas are along them."""

    area: float
    torsion: float = 0.0
    bending: tuple[float, float] = (0.0, 0.0)
    shear: tuple[float, float] = (np.inf, np.inf)


class Stock(NamedTuple):
    """A member's material."""

    young: float
    shear: float
    density: float = 0.0
    expands: bool = False


def tube(outer: float, inner: float = 0.0) -> Profile:
    """From its radii. The factor for shear is Cowper's, at a Poisson's ratio of 0.3."""
    if not 0 <= inner < outer:
        raise InputError("its radii make no tube: correct them")
    area, moment, m = (
        np.pi * (outer**2 - inner**2),
        np.pi / 4 * (outer**4 - inner**4),
        inner / outer,
    )
    factor = 7.8 * (1 + m**2) ** 2 / (8.8 * (1 + m**2) ** 2 + 23.6 * m**2)
    return Profile(area, 2 * moment, (moment, moment), (factor * area, factor * area))


def rectangle(first: float, second: float) -> Profile:
    """From its sides along the two axes. The constant of torsion is Roark's."""
    (thin, wide), area = sorted((first, second)), first * second
    if thin <= 0:
        raise InputError("its sides are not positive: correct them")
    torsion = area * thin**2 * (1 / 3 - 0.21 * thin / wide * (1 - (thin / wide) ** 4 / 12))
    bending = area * second**2 / 12, area * first**2 / 12
    return Profile(area, torsion, bending, (0.85 * area, 0.85 * area))


def arm(offset: np.ndarray) -> np.ndarray:
    """(6, 6), from the motion of a node to that of a point which is rigidly joined to it."""
    matrix = np.eye(6)
    matrix[:3, 3:] = np.cross(offset, np.eye(3))
    return matrix


def bushing(
    name: str,
    nodes: np.ndarray,
    offsets: np.ndarray,
    stiffness: np.ndarray,
    axes: np.ndarray | None = None,
) -> Iterator[Relation]:
    """Springs along and about the columns of `axes`, at a point with `offsets` from two nodes.

    With one node, they go to the ground.
    """
    turned = np.kron(np.eye(2), np.eye(3) if axes is None else axes.T)
    ends = [sign * turned @ arm(offset) for sign, offset in zip((1, -1), offsets, strict=False)]
    if np.min(stiffness) < 0:
        raise InputError(f"{name} has a negative stiffness: correct it")
    for k in np.flatnonzero(stiffness):
        yield Relation(name, nodes, np.array(ends)[:, k], float(stiffness[k]))


def axes_along(line: np.ndarray, beside: np.ndarray | None = None) -> np.ndarray:
    """Columns along a line, towards a vector `beside` it, and across both."""
    beside = np.eye(3)[np.abs(line).argmin()] if beside is None else beside
    across = np.cross(line, beside)
    if not np.linalg.norm(across) > 1e-9 * np.linalg.norm(line) * np.linalg.norm(beside):
        raise InputError("it has no length, or its orientation lies along it: correct it")
    axes = np.column_stack([line, np.cross(across, line), across])
    return axes / np.linalg.norm(axes, axis=0)


def add_beam(
    deck: Deck,
    name: str,
    nodes: np.ndarray,
    points: np.ndarray,
    beside: np.ndarray | None,
    profile: Profile,
    stock: Stock,
) -> list[NodalMass]:
    """The profile's first axis points `beside` it. Returns its mass, lumped at its ends."""
    line = points[1] - points[0]
    is_round = profile.bending[0] == profile.bending[1] and profile.shear[0] == profile.shear[1]
    if beside is None and not is_round:
        raise InputError(f"{name} has no orientation: give it one")
    axes, length = axes_along(line, None if is_round else beside), np.linalg.norm(line)
    bending = stock.young * np.array(profile.bending) / length
    across = 12 * bending[::-1] / length**2
    across /= 1 + across * length / (stock.shear * np.array(profile.shear))
    along = np.array([stock.young * profile.area, stock.shear * profile.torsion]) / length
    stiffness = np.r_[along[0], across, along[1], bending]
    deck.relations += bushing(name, nodes, np.array([line, -line]) / 2, stiffness, axes)
    deck.expanding += [name] * stock.expands
    half = stock.density * profile.area * length / 2
    masses = [NodalMass(name, int(node), float(half)) for node in nodes if half]
    deck.masses += masses
    return masses
