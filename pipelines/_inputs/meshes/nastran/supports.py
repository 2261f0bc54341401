"""The constraint sets, and the freedoms that they hold in the basic system."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...._errors import InputError
from .cards import Cards
from .elements import rows_by_value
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

    def held(self, number: int) -> list[tuple[np.ndarray, Sequence[int]]]:
        """What a set holds, with the constraints on the GRID cards, which hold in every subcase."""
        grids = self._model.grids
        held, permanent = np.zeros((len(grids.numbers), 6), bool), grids.permanent_constraints
        held[permanent != 0] = freedoms(permanent[permanent != 0], "a GRID card")
        for cards in self._members(number) if number else ():
            if cards.name == "SPC" and cards.reals([3, 6]).any():
                raise InputError(
                    f"SPC set {number} prescribes a displacement that is not zero, which cannot "
                    "be represented: replace it by a force"
                )
            places, components = self._entries(cards)
            np.logical_or.at(held, places, freedoms(components, f"{cards.name} {number}"))
        places = np.flatnonzero(held.any(axis=1))
        codes = self._in_basic(places, held[places]) @ (1 << np.arange(6))
        return [
            (grids.labels[places[rows]], [index for index in range(6) if code >> index & 1])
            for code, rows in rows_by_value(codes)
        ]

    def _members(self, number: int, outer: tuple[int, ...] = ()) -> list[Cards]:
        if number in self._unions and number not in outer:
            inner = self._unions[number]
            return [cards for one in inner for cards in self._members(one, (*outer, number))]
        if number not in self._cards:
            raise InputError(f"SPC set {number} is used but has no SPC or SPC1 card: add them")
        return self._cards[number]

    def _entries(self, cards: Cards) -> tuple[np.ndarray, np.ndarray]:
        """The places of the nodes, and their components. Scalar points have none."""
        if cards.name == "SPC":
            low, components = cards.integers([1, 4]).ravel(), cards.integers([2, 5]).ravel()
            high = low
        else:
            owners, low, high = cards.ranges(2)
            components = cards.integers(1)[owners]
            if len(np.unique(owners)) < len(cards):
                raise InputError("an SPC1 card lists no node: correct it")
        numbering = self._model.grids.numbering
        real = (components != 0) | (numbering.spans(low, high)[1] > 0)
        if not components[real].all():
            raise InputError(f"an {cards.name} card has no components: give some of 123456")
        items, places = numbering.between(low[real], high[real], cards.name)
        return places, components[real][items]

    def _in_basic(self, places: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Freedoms carry over if they span the same space as some of the basic axes."""
        grids = self._model.grids
        systems = grids.displacement_systems[places]
        directions = grids.directions(systems, grids.points[places])
        shares = held.reshape(-1, 2, 3) @ directions**2
        askew = (np.abs(shares - shares.round()) > 1e-8).any(axis=2)
        turning = np.isin(grids.labels[places], [one.reference for one in self._model.deck.spiders])
        if (wrong := askew[:, 0] | (askew[:, 1] & turning)).any():
            raise InputError(
                f"GRID {grids.numbers[places[wrong][0]]} is held along some axes of its "
                f"displacement system (CD) {systems[wrong][0]}, and a turned support cannot be "
                "represented: hold all three, or use the basic system"
            )
        return shares.reshape(-1, 6) > 0.5
