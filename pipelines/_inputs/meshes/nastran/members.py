"""The elements that are no cells: springs, bushings, rods, bars and beams."""

from functools import cache, partial

import numpy as np

from ...._errors import InputError
from ..deck import Relation
from ..members import Profile, Stock, add_beam, axes_along, bushing, rectangle, tube
from .cards import Cards
from .materials import read_material
from .model import Model
from .spiders import grid_freedoms

# The cards that may give each kind of element its section.
_SECTIONS = {
    "CROD": ("PROD",),
    "CTUBE": ("PTUBE",),
    "CBAR": ("PBAR", "PBARL"),
    "CBEAM": ("PBEAM", "PBEAML"),
}


def add_members(model: Model) -> None:
    elements, section = model.elements, cache(partial(_section, model))
    lines = [one.cards for one in elements.blocks if elements.carries_stiffness(one)]
    others = map(model.bulk.__getitem__, ("CONROD", "CELAS1", "CELAS2", "CBUSH"))
    for cards in (*(one for one in lines if one.name in _SECTIONS), *others):
        model.deck.represented.add(cards.name)
        with model.refusing("model"):
            for card in cards:
                name = f"{card.name} {card.integers(0)[0]}"
                try:
                    if card.name == "CONROD":
                        number, (area, torsion) = card.integers(3)[0], card.reals([4, 5])[0]
                        _add_line(model, name, card, Profile(area, torsion), _stock(model, number))
                    elif card.name in _SECTIONS:
                        _add_line(model, name, card, *section(card.name, _property_of(card)))
                    else:
                        (_add_bushing if card.name == "CBUSH" else _add_spring)(model, name, card)
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None


def _property_of(card: Cards) -> int:
    return int(card.integers(1)[0] or card.integers(0)[0])


def _property(model: Model, names: tuple[str, ...], number: int) -> Cards:
    for cards in map(model.bulk.__getitem__, names):
        for card in cards.where(cards.integers(0) == number):
            return card
    raise InputError(f"its property {number} is no {' or '.join(names)}: give it one")


def _add_line(model: Model, name: str, card: Cards, profile: Profile, stock: Stock) -> None:
    grids = model.grids
    places = grids.numbering.find(
        card.integers([1, 2] if card.name == "CONROD" else [2, 3])[0], name
    )
    beside = _orientation(model, card, places[0]) if any(profile.bending) else None
    add_beam(model.deck, name, grids.labels[places], grids.points[places], beside, profile, stock)


def _orientation(model: Model, card: Cards, place: int) -> np.ndarray | None:
    """Towards a node, or along a vector in the displacement system of the first end."""
    grids, words = model.grids, card.words(range(4, 8))[0]
    if words[0].isdigit() and not (words[1] or words[2]):
        return (
            grids.points[grids.numbering.find(card.integers(4), card.name)[0]] - grids.points[place]
        )
    if not (vector := card.reals(range(4, 7))[0]).any():
        return None
    return vector if words[3].startswith(b"B") else grids.axes_of(np.array([place]))[0] @ vector


def _stock(model: Model, number: int) -> Stock:
    if (material := read_material(model, number, False)).card != "MAT1":
        raise InputError(f"{material.card} {number} cannot serve it: give a MAT1")
    young, cards = 1 / np.linalg.inv(material.stiffness)[0, 0], model.bulk["MAT1"]
    shear = cards.reals(2)[cards.integers(0) == number][0] or material.stiffness[3, 3]
    return Stock(young, shear, material.density or 0.0, material.expansion is not None)


def _section(model: Model, element: str, number: int) -> tuple[Profile, Stock]:
    """The first axis is the element's y, and I1 is for bending towards it."""
    card = _property(model, _SECTIONS[element], number)
    if card.name == "PROD":
        profile = Profile(*card.reals([2, 3])[0])
    elif card.name == "PTUBE":
        diameter, wall = card.reals([2, 3])[0]
        profile = Profile(*tube(diameter / 2, diameter / 2 - wall if wall else 0)[:2])
    elif card.name == "PBAR":
        area, first, second, torsion, *factors = card.reals([2, 3, 4, 5, 16, 17])[0]
        profile = _with_shear(Profile(area, torsion, (second, first)), factors)
    else:
        profile = _beam(card) if card.name == "PBEAM" else _library(card)
    return profile, _stock(model, int(card.integers(1)[0]))


def _with_shear(profile: Profile, factors: list[float]) -> Profile:
    """A factor of zero means that it does not shear."""
    first, second = (profile.area * factor or np.inf for factor in factors)
    return profile._replace(shear=(first, second))


def _beam(card: Cards) -> Profile:
    """Each end may have a line of points for stress. Then come the factors for shear."""
    own, column = card.reals(range(2, 8))[0], 8
    column += 8 * (not card.words(column)[0].isalpha())
    while (word := card.words(column)[0]).isalpha():
        station = card.reals(range(column + 2, column + 8), np.nan)[0]
        if (np.abs(station - own) > 0).any():
            raise InputError("it is tapered, which cannot be represented: give one section")
        column += 16 if word == b"YES" else 8
    if own[[3, 5]].any() or card.reals(range(column + 12, column + 16)).any():
        raise InputError("its I12, NSM or neutral axis cannot be represented: remove it")
    factors = card.reals([column, column + 1], 1.0)[0].tolist()
    return _with_shear(Profile(own[0], own[4], (own[2], own[1])), factors)


def _library(card: Cards) -> Profile:
    kind = card.words(3)[0].decode()
    if kind not in ("ROD", "TUBE", "TUBE2", "BAR"):
        raise InputError(f"a section of type {kind} is not supported: give ROD, TUBE or BAR")
    count = 1 + (kind != "ROD")
    sizes, later = card.reals(range(8, 9 + count))[0], range(11 + count, 11 + 2 * count)
    if sizes[-1] or (np.abs(card.reals(later, np.nan)[0] - sizes[:-1]) > 0).any():
        raise InputError("it is tapered or has an NSM, which cannot be represented: remove that")
    if kind == "BAR":
        return rectangle(sizes[1], sizes[0])
    return tube(sizes[0], sizes[0] - sizes[1] if kind == "TUBE2" else sizes[1])


def _add_spring(model: Model, name: str, card: Cards) -> None:
    """Between a component of one node, and one of another or the ground."""
    if card.name == "CELAS2":
        stiffness = card.reals(1)[0]
    else:
        given = model.bulk["PELAS"]
        if not (own := given.reals([1, 5])[given.integers([0, 4]) == _property_of(card)]).size:
            raise InputError("its property is no PELAS: give it one")
        stiffness = own[0]
    if stiffness < 0:
        raise InputError("its stiffness is negative: correct it")
    nodes, components = card.integers([2, 4])[0], card.integers([3, 5])[0]
    places = model.grids.numbering.find(nodes[nodes > 0], name)
    factors = grid_freedoms(model, places, components[nodes > 0], name) * [[1], [-1]][: len(places)]
    if stiffness:
        model.deck.relations.append(Relation(name, model.grids.labels[places], factors, stiffness))


def _add_bushing(model: Model, name: str, card: Cards) -> None:
    grids, nodes = model.grids, card.integers([2, 3])[0]
    given, places = (
        _property(model, ("PBUSH",), _property_of(card)),
        grids.numbering.find(nodes[nodes > 0], name),
    )
    points, stiffness = grids.points[places], np.zeros(6)
    for column in np.flatnonzero(np.strings.strip(given.fields) == b"K").tolist():
        words = given.words(range(column + 1, column + 7))[0]
        stiffness = np.where(
            words == b"RIGID", np.inf, given.as_reals(np.where(words == b"RIGID", b"", words))
        )
    if card.integers(7, -1)[0] >= 0:
        axes = grids.directions(card.integers(7), points[:1])[0].T
    else:
        beside = _orientation(model, card, places[0])
        if beside is None and (stiffness[[1, 4]] != stiffness[[2, 5]]).any():
            raise InputError("it has no orientation: give it one, or a CID")
        axes = axes_along(points[-1] - points[0], beside)
    at = points[0] + card.reals(8, 0.5)[0] * (points[-1] - points[0])
    if card.integers(9, -1)[0] >= 0:
        at = (
            points[0]
            + card.reals(range(10, 13))[0] @ grids.directions(card.integers(9), points[:1])[0]
        )
    model.deck.relations += bushing(name, grids.labels[places], at - points, stiffness, axes)
