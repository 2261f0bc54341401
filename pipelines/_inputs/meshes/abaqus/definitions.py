"""Materials, orientations and amplitudes by name."""

from collections import defaultdict

from ...._errors import InputError
from ..deck import Deck, Part
from .cards import Card
from .keywords import INELASTIC
from .model import Model, find

_PROPERTIES = ("ELASTIC", "DENSITY", "CONDUCTIVITY", "EXPANSION", *INELASTIC)


class Definitions:
    """What a deck defines by name. Of several under one name the first counts, as in CalculiX."""

    def __init__(self, deck: Deck, model: Model) -> None:
        self._deck = deck
        self._named: dict[str, dict[str, list[list[Card]]]] = defaultdict(dict)
        material: list[Card] = []
        for card in model.cards_of("MATERIAL", "ORIENTATION", "AMPLITUDE", *_PROPERTIES):
            if card.keyword in _PROPERTIES:
                material.append(card)
                continue
            cards, scope = [card], card.scope if card.keyword == "ORIENTATION" else ""
            key = f"{scope}.{card.options.get('NAME', '')}".upper().removeprefix(".")
            self._named[card.keyword].setdefault(key, []).append(cards)
            material = cards if card.keyword == "MATERIAL" else material

    def names(self, keyword: str) -> list[str]:
        return [own[0][0].options.get("NAME", "") for own in self._named[keyword].values()]

    def named(self, keyword: str, name: str, user: Card, part: Part) -> list[Card]:
        """The card that `user` means by this name, followed by its properties, if it has any."""
        if (key := find(self._named[keyword], name, user.scope)) is None:
            raise InputError(f"the {keyword.lower()} {name!r} is not defined: define it")
        first, *later = self._named[keyword][key]
        self._deck.notices[part] += [
            f"the {keyword.lower()} {name!r} is defined again at {cards[0].place}, and only its "
            "first definition counts, as in CalculiX: rename or remove one"
            for cards in later
            if _content(cards) != _content(first)
        ]
        return first


def _content(cards: list[Card]) -> list[tuple]:
    return [(card.keyword, card.options | {"NAME": ""}, card.rows) for card in cards]
