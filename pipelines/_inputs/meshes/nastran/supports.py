"""The constraint sets, and the freedoms that they hold."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...._errors import InputError
from ..deck import Held
from .cards import Cards
from .model import Model, freedoms


class SupportSets:
    """The cards of each set, read only when it is asked for."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cards: dict[int, list[Cards]] = defaultdict(list)
        self._unions: dict[int, list[int]] = defaultdict(list)
        with model.refusing("support"):
            for cards in (model.bulk["SPC"], model.bulk["SPC1"]):
                numbers = cards.integers(0)
                for number in np.unique(numbers).tolist():
                    self._cards[number].append(cards.where(numbers == number))
            for card in model.bulk["SPCADD"]:
                members = card.integers(range(1, len(card.fields)))
                self._unions[int(card.integers(0)[0])] += members[members != 0].tolist()

    @property
    def numbers(self) -> list[int]:
        return sorted({*self._cards, *self._unions})

    def only(self) -> int:
        """The set of supports to use in a deck that selects none; 0 if it has none."""
        inner = {number for members in self._unions.values() for number in members}
        if len(outer := [number for number in self.numbers if number not in inner]) > 1:
            raise InputError(
                f"no case control chooses among the SPC sets {', '.join(map(str, outer))}: add "
                f"SPC = {outer[0]} above BEGIN BULK"
            )
        return outer[0] if outer else 0

    def labels(self, number: int) -> np.ndarray:
        places = [self._entries(cards)[0] for cards in self._members(number)]
        return self._model.grids.labels[np.concatenate([np.zeros(0, int), *places])]

    def held(self, number: int, moved: float) -> Held:
        """What a set holds, with the constraints on the GRID cards, which hold in every subcase."""
        grids = self._model.grids
        held, permanent = np.zeros((len(grids.numbers), 6), bool), grids.permanent_constraints
        held[permanent != 0] = freedoms(permanent[permanent != 0], "a GRID card")
        values = np.zeros(held.shape)
        for cards in self._members(number) if number else ():
            places, components, given = self._entries(cards)
            which = freedoms(components, f"{cards.name} {number}")
            np.logical_or.at(held, places, which)
            rows, columns = np.nonzero(which * given[:, None])
            values[places[rows], columns] = moved * given[rows]
        places = np.flatnonzero(held.any(axis=1))
        return Held(grids.labels[places], held[places], values[places], grids.axes_of(places))

    def enforced(self, held: Held, terms: list[tuple[float, Cards]]) -> Held:
        """SPCD cards, each with a factor, take the place of the set's own displacements."""
        if not terms:
            return held
        labels = self._model.grids.labels
        values, given = np.zeros((2, len(labels), 6))
        for factor, cards in terms:
            places, components, sizes = self._entries(cards)
            np.add.at(values, places, factor * sizes[:, None] * freedoms(components, "SPCD"))
            np.add.at(given, places, freedoms(components, "SPCD"))
        rows = np.searchsorted(labels, held.nodes)
        own = np.where(given[rows] > 0, values[rows], held.values) * held.which
        values[rows] *= ~held.which
        if (loose := values.any(axis=1)).any():
            number = self._model.grids.numbers[loose][0]
            raise InputError(f"SPCD moves GRID {number} where no SPC holds it: add one")
        return replace(held, values=own)

    def _members(self, number: int, outer: tuple[int, ...] = ()) -> list[Cards]:
        if number in self._unions and number not in outer:
            inner = self._unions[number]
            return [cards for one in inner for cards in self._members(one, (*outer, number))]
        if number not in self._cards:
            raise InputError(f"SPC set {number} is used but has no SPC or SPC1 card: add them")
        return self._cards[number]

    def _entries(self, cards: Cards) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The places of the nodes, their components and their values. Scalar points have none."""
        if cards.name != "SPC1":
            low, components = cards.integers([1, 4]).ravel(), cards.integers([2, 5]).ravel()
            high, values = low, cards.reals([3, 6]).ravel()
        else:
            owners, low, high = cards.ranges(2)
            components, values = cards.integers(1)[owners], np.zeros(len(owners))
            if len(np.unique(owners)) < len(cards):
                raise InputError("an SPC1 card lists no node: correct it")
        numbering = self._model.grids.numbering
        real = (components != 0) | (numbering.spans(low, high)[1] > 0)
        if not components[real].all():
            raise InputError(f"an {cards.name} card has no components: give some of 123456")
        items, places = numbering.between(low[real], high[real], cards.name)
        return places, components[real][items], values[real][items]
