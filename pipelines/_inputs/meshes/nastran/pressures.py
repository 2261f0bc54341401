"""PLOAD2 and PLOAD4: which face of an element they load, and how."""

from collections.abc import Iterator

import numpy as np

from ...._errors import InputError
from ..deck import FaceLoad
from .cards import Cards
from .elements import Block
from .model import Model, area_vectors, unit

_FACES: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(0, 1, 2), (0, 1, 3), (1, 2, 3), (0, 2, 3)],
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}


def face_loads(model: Model, cards: Cards) -> Iterator[FaceLoad]:
    owners, places = _loaded_elements(model, cards)
    pressures = _corner_pressures(cards)
    for block, chosen, rows in model.elements.split(places):
        own = owners[chosen]
        if block.dim == 3 and cards.name == "PLOAD4":
            faces = _solid_faces(model, block, rows, cards.integers([6, 7])[own])
        elif block.dim == 2:
            faces = iter([(np.arange(len(rows)), block.corners[rows])])
        else:
            raise InputError(
                f"{cards.name} on {block.cards.name} elements cannot be represented: use FORCE "
                "cards, or PLOAD4 on shells or solids"
            )
        for found, corners in faces:
            values = pressures[own[found], : corners.shape[1]]
            yield from _on_faces(model, cards, own[found], corners, values, block.dim == 2)


def _loaded_elements(model: Model, cards: Cards) -> tuple[np.ndarray, np.ndarray]:
    """The card and the element of each load."""
    if cards.name == "PLOAD2":
        owners, low, high = cards.ranges(2)
    else:
        if (cards.words(12) == b"LINE").any():
            raise InputError("PLOAD4 along a LINE cannot be represented: use FORCE cards")
        owners, low, through = np.arange(len(cards)), cards.integers(1), cards.words(6) == b"THRU"
        high = np.where(through, cards.integers(7), low)
    items, places = model.elements.numbering.between(low, high, cards.name)
    if len(np.unique(owners[items])) < len(cards):
        raise InputError(f"a {cards.name} card names no element of the mesh: correct it")
    return owners[items], places


def _corner_pressures(cards: Cards) -> np.ndarray:
    if cards.name == "PLOAD2":
        return cards.reals([1] * 4)
    given = cards.reals(range(2, 6), np.nan)
    return np.where(np.isnan(given), cards.reals([2]), given)


def _solid_faces(
    model: Model, block: Block, rows: np.ndarray, marks: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Which loads act on each face, and its corners from G1 on, about the outward normal."""
    corners, points = block.corners[rows], model.corner_points(block, rows)
    pending = np.ones(len(rows), bool)
    for face in _FACES[block.family]:
        found = np.flatnonzero(pending & _marked(block.family, corners[:, face], corners, marks))
        pending[found] = False
        nodes, own = corners[found][:, face], points[found][:, face]
        outward = own.mean(axis=1) - points[found].mean(axis=1)
        step = np.where((area_vectors(own) * outward).sum(axis=1) > 0, 1, -1)
        first = (nodes == marks[found, :1]).argmax(axis=1)
        turned = (first[:, None] + np.outer(step, range(len(face)))) % len(face)
        if found.size:
            yield found, np.take_along_axis(nodes, turned, axis=1)
    if pending.any():
        raise InputError(
            f"G1 and G3 of the PLOAD4 on {block.cards.name} "
            f"{block.cards.integers(0)[rows[pending][0]]} mark none of its faces: correct them"
        )


def _marked(family: str, face: np.ndarray, corners: np.ndarray, marks: np.ndarray) -> np.ndarray:
    first, second = face == marks[:, :1], face == marks[:, 1:]
    on_face, alone = first.any(axis=1), marks[:, 1] == 0
    if family == "tetra":  # the second mark is the corner off the face
        return on_face & ~second.any(axis=1) & (corners == marks[:, 1:]).any(axis=1)
    if face.shape[1] == 4:
        diagonal = (first & np.roll(second, 2, axis=1)).any(axis=1)
        return diagonal | (on_face & alone & (family == "pyramid"))
    if family == "pyramid":  # the marks are the ends of the triangle's edge on the base
        return (first[:, :2] & second[:, 1::-1]).any(axis=1)
    return on_face & alone


def _on_faces(
    model: Model,
    cards: Cards,
    owners: np.ndarray,
    corners: np.ndarray,
    values: np.ndarray,
    skin: bool,
) -> Iterator[FaceLoad]:
    """Pressure acts into a solid but along a skin's normal, unless the card gives a direction."""
    grids = model.grids
    places = grids.numbering.find(corners, cards.name)
    labels, points = grids.labels[places], grids.points[places]
    along = cards.reals(range(9, 12))[owners] if cards.name == "PLOAD4" else 0 * points[:, 0]
    directed, varying = along.any(axis=1), np.ptp(values, axis=1) > 0
    if directed.any():
        systems = cards.integers(8)[owners[directed]]
        axes = grids.directions(systems, points[directed].mean(axis=1))
        along[directed] = np.einsum("ni,nij->nj", along[directed], axes)
    if skin and model.elements.dim == 2:
        values = np.where(directed[:, None], values, -values)
    elif skin:
        along[~directed], directed = area_vectors(points[~directed]), np.ones_like(directed)
    if (directed & varying).any():
        raise InputError(
            "a PLOAD4 that varies within a face can only act along the normal of a cell: give "
            "each face one value"
        )
    if directed.any():
        traction = values[directed, :1] * unit(along[directed], f"a {cards.name} card")
        yield FaceLoad(labels[directed], traction=traction)
    if not directed.all():
        yield FaceLoad(
            labels[~directed], values[~directed] if varying.any() else values[~directed, 0]
        )
