"""The load sets, their combinations, and the loads that act on nodes or on mass."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...._errors import InputError
from ..deck import BodyLoad, Case, FaceLoad
from .cards import Cards
from .model import Model, area_vectors, unit
from .pressures import face_loads
from .vocabulary import LOADS, OTHER_LOADS


class LoadSets:
    """The cards of each set, read only when it is asked for."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cards: dict[int, list[Cards]] = defaultdict(list)
        self._sums: dict[int, list[tuple[float, int]]] = {}
        with model.refusing("load"):
            for name in model.present(LOADS | OTHER_LOADS):
                numbers = model.bulk[name].integers(0)
                for number in np.unique(numbers).tolist():
                    self._cards[number].append(model.bulk[name].where(numbers == number))
            for card in model.bulk["LOAD"]:
                self._add_sum(card)

    @property
    def numbers(self) -> list[int]:
        return sorted({*self._cards, *self._sums})

    def only(self) -> list[tuple[float, int]]:
        """The load set to use in a deck that selects none."""
        inner = {number for terms in self._sums.values() for _, number in terms}
        if len(outer := [number for number in self.numbers if number not in inner]) > 1:
            raise InputError(
                f"no case control chooses among the load sets {', '.join(map(str, outer))}: add "
                f"LOAD = {outer[0]} above BEGIN BULK, or a SUBCASE for each"
            )
        return [(1.0, number) for number in outer]

    def terms(
        self, number: int, factor: float = 1.0, outer: tuple[int, ...] = ()
    ) -> Iterator[tuple[float, Cards]]:
        if number in outer:
            raise InputError(f"LOAD {number} contains itself: correct it")
        if number in self._sums:
            for own, inner in self._sums[number]:
                yield from self.terms(inner, factor * own, (*outer, number))
        elif number in self._cards:
            yield from ((factor, cards) for cards in self._cards[number])
        else:
            raise InputError(
                f"load set {number} is used but has no card that is read: add its loads"
            )

    def add_group(self, number: int) -> None:
        """The nodes and faces that the set acts on."""
        case, deck, key = Case(), self._model.deck, f"load:{number}"
        for _, cards in self.terms(number):
            if cards.name in LOADS - {"GRAV", "RFORCE", "SPCD"}:
                self.apply(cards, 1.0, case)
        for labels, _ in case.nodal:
            deck.add_node_set(key, labels)
        for load in case.faces:
            deck.add_to_groups(
                "triangle" if load.corners.shape[1] == 3 else "quad", load.corners, [key]
            )

    def apply(self, cards: Cards, factor: float, case: Case) -> None:
        model = self._model
        if cards.name in OTHER_LOADS:
            raise InputError(
                f"{cards.name} cannot be represented: replace it by forces or pressures"
            )
        if cards.name == "GRAV":
            case.bodies += _gravity(model, cards, factor)
        elif cards.name == "RFORCE":
            case.bodies += [one for card in cards for one in _spin(model, card, factor)]
        elif cards.name in ("PLOAD2", "PLOAD4"):
            case.faces += [_scaled(load, factor) for load in face_loads(model, cards)]
        elif cards.name != "SPCD":  # which goes with the supports
            places, vectors = (_lumped if cards.name == "PLOAD" else _concentrated)(model, cards)
            columns = (3, 0) if cards.name.startswith("MOMENT") else (0, 3)
            case.nodal.append(
                (model.grids.labels[places], np.pad(factor * vectors, ((0, 0), columns)))
            )

    def _add_sum(self, card: Cards) -> None:
        number, end = int(card.integers(0)[0]), len(card.fields)
        if number in self._sums or number in self._cards:
            raise InputError(f"LOAD {number} shares its number with another load set: renumber it")
        factors = card.reals(1, np.nan) * card.reals(range(2, end, 2), np.nan)[0]
        members = card.integers(range(3, end, 2))[0]
        if not members.any() or (np.isnan(factors) != (members == 0)).any():
            raise InputError(f"LOAD {number} needs its scale, then pairs of a factor and a set")
        self._sums[number] = [(f, n) for f, n in zip(factors, members.tolist(), strict=True) if n]


def _scaled(load: FaceLoad, factor: float) -> FaceLoad:
    pressure, traction = (None if v is None else factor * v for v in (load.pressure, load.traction))
    return FaceLoad(load.corners, pressure, traction)


def _concentrated(model: Model, cards: Cards) -> tuple[np.ndarray, np.ndarray]:
    """FORCE and MOMENT give a vector; their forms 1 and 2 take a direction from nodes."""
    grids, name = model.grids, cards.name
    places = grids.numbering.find(cards.integers(1), name)
    if name in ("FORCE", "MOMENT"):
        directions = grids.directions(cards.integers(2), grids.points[places])
        sizes, vectors = cards.reals([3], np.nan), cards.reals(range(4, 7))
        if (
            np.isnan(sizes).any()
            or ((sizes[:, 0] != 0) & (cards.words(range(4, 7)) == b"").all(axis=1)).any()
        ):
            raise InputError(f"a {name} card lacks its size or its direction: correct it")
        return places, sizes * np.einsum("ni,nij->nj", vectors, directions)
    ends = grids.points[grids.numbering.find(cards.integers(range(3, 3 + 2 * int(name[-1]))), name)]
    lines = ends[:, 1::2] - ends[:, ::2]
    along = lines[:, 0] if name.endswith("1") else np.cross(lines[:, 0], lines[:, 1])
    return places, cards.reals([2]) * unit(along, f"a {name} card")


def _lumped(model: Model, cards: Cards) -> tuple[np.ndarray, np.ndarray]:
    """PLOAD puts a third of a triangle's load on each corner, and takes a quad as four triangles
    that cover it twice."""
    nodes, pressures = cards.integers(range(2, 6)), cards.reals(1)
    quads = nodes[:, 3] != 0
    halves = [np.roll(nodes[quads], turn, axis=1)[:, :3] for turn in range(4)]
    places = model.grids.numbering.find(np.concatenate([nodes[~quads, :3], *halves]), "PLOAD")
    pressures = np.concatenate([pressures[~quads], *[pressures[quads] / 2] * 4])
    forces = pressures[:, None] * area_vectors(model.grids.points[places])
    return places.ravel(), np.repeat(forces / 3, 3, axis=0)


def _gravity(model: Model, cards: Cards, factor: float) -> list[BodyLoad]:
    systems = [model.grids.system(number) for number in cards.integers(1).tolist()]
    if any(system.kind != "R" for system in systems):
        raise InputError("GRAV is given in a system that is not rectangular: use the basic one")
    vectors = cards.reals([2]) * cards.reals(range(3, 6))
    total = factor * np.einsum("ni,nij->j", vectors, np.array([one.axes for one in systems]))
    return [BodyLoad(total, None, True, model.deck.masses)] * bool(total.any())


def _spin(model: Model, card: Cards, factor: float) -> list[BodyLoad]:
    """A times R is in turns for each unit of time, about a line through G."""
    grids, system = model.grids, model.grids.system(int(card.integers(2)[0]))
    if system.kind != "R" or factor < 0:
        raise InputError("RFORCE needs a rectangular system, and no negative factor: correct it")
    centre = np.zeros(3)
    if card.integers(1)[0]:
        centre = grids.points[grids.numbering.find(card.integers(1), "RFORCE")[0]]
    rate = 2 * np.pi * card.reals(3)[0] * card.reals(range(4, 7))[0] @ system.axes
    vector = factor * np.linalg.norm(rate) * rate
    return [BodyLoad(vector, None, True, model.deck.masses, centre)] * bool(vector.any())
