"""A deck's nodes, elements and sets, with the scope of their names and numbers."""

from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...._errors import InputError
from ..draft import INSTANCE
from .cards import Card, reading
from .dialect import Dialect
from .elements import Elements, among, checked, distinct, joined, read_block
from .frames import Frame, cartesian, nodal_system, placement
from .keywords import GENERATORS

_NOUNS = {"NSET": "node", "ELSET": "element"}


@dataclass(frozen=True, eq=False)
class Instance:
    """A part, placed.

    Its labels are raised by `offset`. The assembly is the instance without a name.
    """

    name: str = ""
    part: str = ""
    offset: int = 0
    frame: Frame = field(default_factory=Frame)


class Model:
    """Names are kept in upper case, with the instance's name and a dot in front.

    cards:      those of each instance in turn, and then those outside any part.
    labels:     of the nodes, in rising order, with their `points`.
    sets:       for NSET and ELSET, the arrays of labels under each name.
    spellings:  the instance of each name, and the rest of it as it was first written.
    late:       the cards of nodes or elements that add to a set after another has listed it.
    """

    def __init__(self, cards: list[Card]) -> None:
        self.instances = {"": Instance()}
        self.cards = self._instantiated(cards)
        self.keywords = {card.keyword for card in cards}
        self.dialect = Dialect(cards)
        self.sets: dict[str, dict[str, list[np.ndarray]]] = {"NSET": {}, "ELSET": {}}
        self.spellings: dict[str, tuple[Instance, str]] = {}
        self.late: list[Card] = []
        self._nested: set[tuple[str, str | None]] = set()
        defined = self._read_mesh()
        for card in self.cards:
            with reading(card):
                if card.keyword in self.sets:
                    self._extend(card.keyword, card, self._listed(card))
                elif card in defined and (kind := _set_kind(card)) in card.options:
                    self._extend(kind, card, defined[card])
                    if (kind, self.declare(card.options[kind], card.scope)) in self._nested:
                        self.late.append(card)

    def cards_of(self, *keywords: str) -> list[Card]:
        return [card for card in self.cards if card.keyword in keywords]

    def instance(self, name: str) -> Instance:
        if name.upper() not in self.instances:
            raise InputError(f"the instance {name!r} is not defined: define it first")
        return self.instances[name.upper()]

    def declare(self, name: str, scope: str) -> str:
        """The key of a name that is defined in this scope."""
        prefix, _, rest = name.partition(".")
        if not scope and rest and prefix.upper() in self.instances:
            scope, name = prefix, rest
        key = (f"{scope}.{name}" if scope else name).upper()
        self.spellings.setdefault(key, (self.instance(scope), name))
        return key

    def members(
        self, kind: str, words: Iterable[str], scope: str, strict: bool = True
    ) -> np.ndarray:
        """The labels that words stand for: numbers, Instance.number, or the names of sets.

        A set may span gaps in the labels. If `strict`, a number that is no label is an error, and
        a set gives each member once, however often it lists it.
        """
        numbers, sets = [], []
        for word in words:
            if (label := self.label(word, scope)) is not None:
                numbers.append(label)
            elif key := find(self.sets[kind], word, scope):
                sets.append(self.members_of(kind, key) if strict else joined(self.sets[kind][key]))
            else:
                raise InputError(f"the set {word!r} is not defined above: define it first")
        labels = joined([np.array(numbers, np.int64), *sets])
        known = among(labels, self._labels_of(kind))
        if strict and not known[: len(numbers)].all():
            missing = labels[~known][0] % INSTANCE
            raise InputError(f"{_NOUNS[kind]} {missing} is not defined: define it, or remove it")
        return labels[known]

    def members_of(self, kind: str, key: str) -> np.ndarray:
        return distinct(joined(self.sets[kind][key]))

    def label(self, word: str, scope: str) -> int | None:
        prefix, _, last = word.rpartition(".")
        if last.isdecimal() and len(last) < 13 and prefix.upper() in self.instances:
            return self.instance(prefix or scope).offset + int(last)
        return None

    def nodes_of(self, elements: np.ndarray) -> np.ndarray:
        return distinct(joined([block.nodes.ravel() for block in self.elements.select(elements)]))

    def points_of(self, nodes: np.ndarray) -> np.ndarray:
        if not among(nodes, self.labels).all():
            raise InputError("a node is used but not defined: export the file again")
        return self.points[np.searchsorted(self.labels, nodes)]

    def _instantiated(self, cards: list[Card]) -> list[Card]:
        parts: dict[str, tuple[Card, list[Card]]] = {}
        placed: list[tuple[Card, list[Card]]] = []
        outside: list[Card] = []
        current = outside
        for card in cards:
            if card.keyword in ("PART", "INSTANCE") and current is not outside:
                raise InputError(f"{card} lies within another: add *END PART or *END INSTANCE")
            if card.keyword == "PART":
                if (part := card.options.get("NAME", "").upper()) in parts:
                    raise InputError(f"{card}: there are two parts named {part}: rename one")
                current = []
                parts[part] = card, current
            elif card.keyword == "INSTANCE":
                if (part := card.options.get("PART", "").upper()) not in parts:
                    raise InputError(f"{card}: its part is not defined above: define it first")
                current = list(parts[part][1])
                placed.append((card, current))
            elif card.keyword in ("END PART", "END INSTANCE"):
                current = outside
            else:
                current.append(card)
        if current is not outside:
            raise InputError(
                "a *PART or *INSTANCE never ends: the file is truncated; export it again"
            )
        return [
            c for head, body in placed or parts.values() for c in self._place(head, body)
        ] + outside

    def _place(self, head: Card, body: list[Card]) -> list[Card]:
        name = head.options.get("NAME", "")
        with reading(head):
            if name and name.upper() in self.instances:
                raise InputError(f"there are two instances named {name}: rename one")
            frame = placement(head) if head.keyword == "INSTANCE" else Frame()
        part, offset = head.options.get("PART", name).upper(), INSTANCE * len(self.instances)
        self.instances[name.upper()] = Instance(name, part, offset, frame)
        return [replace(card, scope=name) for card in body]

    def _read_mesh(self) -> dict[Card, np.ndarray]:
        """The labels that each card defines."""
        defined, systems, blocks = {}, {}, []
        labels, points = [], [np.empty((0, 3))]
        for card in self.cards_of("SYSTEM", "NODE", "ELEMENT", *GENERATORS):
            instance = self.instance(card.scope)
            with reading(card):
                if card.keyword == "SYSTEM":
                    systems[instance] = nodal_system(card)
                elif card.keyword == "NODE":
                    own, local = _nodes(card)
                    defined[card] = own + instance.offset
                    labels.append(defined[card])
                    points.append(
                        instance.frame.placed(systems.get(instance, Frame()).placed(local))
                    )
                elif card.keyword == "ELEMENT":
                    label = partial(self.label, scope=card.scope)
                    blocks.append(read_block(card, instance.offset, label))
                    defined[card] = blocks[-1].labels
                else:
                    raise InputError(
                        "this keyword is not supported: export plain nodes and elements"
                    )
        order = np.argsort(joined(labels), kind="stable")
        self.labels, self.points = joined(labels)[order], np.concatenate(points)[order]
        self.elements = Elements([block for block in blocks if block.labels.size])
        return defined

    def _listed(self, card: Card) -> np.ndarray:
        kind, scope = card.keyword, card.options.get("INSTANCE") or card.scope
        offset = self.instance(scope).offset
        if kind not in card.options:
            raise KeyError(kind)
        if "GENERATE" in card.options:
            return joined([self._range(kind, row, offset) for row in card.rows])
        if kind == "NSET" and "ELSET" in card.options:
            nodes = self.nodes_of(self.members("ELSET", [card.options["ELSET"]], scope))
            return joined([nodes, self.members(kind, _words(card), scope, strict=False)])
        with suppress(ValueError):  # unless it has names too
            return checked(card.numbers(int)[0]) + offset
        self._nested |= {(kind, find(self.sets[kind], word, scope)) for word in _words(card)}
        return self.members(kind, _words(card), scope, strict=False)

    def _range(self, kind: str, row: list[str], offset: int) -> np.ndarray:
        first, last, step = int(row[0]), int(row[1]), int([*row, ""][2] or 1)
        if not 0 <= first <= last < INSTANCE or step < 1:
            raise ValueError(f"{', '.join(row)} is not a rising range")
        known = self._labels_of(kind)
        start, end = np.searchsorted(known, [offset + first, offset + last + 1])
        return known[start:end][(known[start:end] - offset - first) % step == 0]

    def _extend(self, kind: str, card: Card, labels: np.ndarray) -> None:
        self.sets[kind].setdefault(self.declare(card.options[kind], card.scope), []).append(labels)

    def _labels_of(self, kind: str) -> np.ndarray:
        return self.labels if kind == "NSET" else self.elements.labels


def find(known: Container[str], name: str, scope: str) -> str | None:
    """The key that a name has when it is used in this scope."""
    return next((key for key in (f"{scope}.{name}".upper(), name.upper()) if key in known), None)


def _set_kind(card: Card) -> str:
    return "NSET" if card.keyword == "NODE" else "ELSET"


def _words(card: Card) -> list[str]:
    return [word for row in card.rows for word in row if word]


def _nodes(card: Card) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates that are left out are zero, and a normal may follow them."""
    values, counts = card.numbers(float)
    if not np.isfinite(values).all():
        raise InputError("a node's coordinates are NaN or infinite: export the file again")
    table, starts = np.zeros((len(counts), 4)), counts.cumsum() - counts
    for column in range(4):
        table[counts > column, column] = values[starts[counts > column] + column]
    if (table[:, 0] % 1).any():
        raise ValueError("a node's label is not a whole number")
    return checked(table[:, 0]).astype(np.int64), cartesian(card, table[:, 1:])
