"""What the cards of supports and loads say, before the steps decide where it applies."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ...._errors import InputError
from .cards import Card, real, reals
from .elements import among, distinct, joined
from .frames import unit
from .keywords import squeezed
from .materials import Sections
from .model import Model, find
from .surfaces import SLOTS, Surfaces, checked_side

FREEDOMS = 6
_TEMPERATURES = {0, 11}
_NAMED = {
    "ENCASTRE": "123456", "PINNED": "123", "XSYMM": "156", "YSYMM": "246", "ZSYMM": "345",
    "XASYMM": "234", "YASYMM": "135", "ZASYMM": "126",
}  # fmt: skip
_ON_SIDES = re.compile(r"(P|TRVEC|EDNOR|EDLD)(\d?)")


@dataclass(frozen=True, eq=False)
class Action:
    """Values at places.

    kind:    "held" or "nodal", at `FREEDOMS` × a node's label + a freedom from 0 to 5;
             "temperature", at nodes; "pressure" or "traction", on sides; "gravity", "body" or
             "spin", on elements.
    values:  (places, 1), or (places, 3) for vectors. A spin's is along its axis, from a `centre`.
    label:   the type of a distributed load, and `target` the set or surface that it names.
    """

    card: Card
    kind: str
    places: np.ndarray
    values: np.ndarray
    label: str = ""
    target: str = ""
    centre: np.ndarray | None = None

    def only(self, kept: np.ndarray) -> "Action":
        return replace(self, places=self.places[kept], values=self.values[kept])


class ActionReader:
    def __init__(self, model: Model, surfaces: Surfaces, sections: Sections) -> None:
        self._model, self._surfaces, self._sections = model, surfaces, sections

    def read(self, card: Card) -> list[Action]:
        card.check_options()
        readers = {
            "BOUNDARY": self._supports,
            "CLOAD": self._nodal,
            "TEMPERATURE": self.temperatures,
        }
        return list(readers.get(card.keyword, self._distributed)(card))

    def temperatures(self, card: Card) -> Iterator[Action]:
        rows = card.rows
        if any(real(word) for row in rows for word in row[2:]):
            raise InputError("a gradient through a section cannot be represented: remove it")
        nodes = [self._model.members("NSET", row[:1], card.scope) for row in rows]
        values = np.repeat([real([*row, ""][1]) for row in rows], [*map(len, nodes)])
        yield Action(card, "temperature", joined(nodes), values[:, None])

    def _supports(self, card: Card) -> Iterator[Action]:
        places, values = [], []
        for fields, lines in groupby(card.rows, lambda row: tuple(row[1:])):
            nodes = self._model.members("NSET", [row[0] for row in lines], card.scope)
            places.append((nodes[:, None] * FREEDOMS + self._held(fields)).ravel())
            values.append(real([*fields, "", ""][2]))
        values = np.repeat(values, [*map(len, places)])  # type: ignore[assignment]
        if np.any(values):
            card.choice("TYPE", "DISPLACEMENT")
        yield Action(card, "held", joined(places), np.array(values, float)[:, None])

    def _held(self, fields: tuple[str, ...]) -> np.ndarray:
        if (name := squeezed(fields[0])) in _NAMED:
            return np.array([int(digit) - 1 for digit in _NAMED[name]])
        first, last, value = [*fields, "", ""][:3]
        low, high = int(first), int(last or first) or int(first)
        if low in _TEMPERATURES and high == low:
            if "EXPANSION" in self._model.keywords and real(value):
                raise InputError(
                    "a solved temperature strains the part by its *EXPANSION: give *TEMPERATURE, "
                    'or a load with warming = "solved" in a problem file'
                )
            return np.empty(0, int)
        if not 1 <= low <= min(high, FREEDOMS):
            raise InputError(f"the freedoms {low} to {high} are not supported: give 1 to 6")
        return np.arange(low - 1, min(high, FREEDOMS))

    def _nodal(self, card: Card) -> Iterator[Action]:
        for (freedom, *_), (words, sizes) in self._by_type(card).items():
            if not 1 <= int(freedom) <= FREEDOMS:
                raise InputError(f"the freedom {freedom} is not supported: give 1 to 6")
            nodes = self._model.members("NSET", words, card.scope)
            yield Action(card, "nodal", nodes * FREEDOMS + int(freedom) - 1, _spread(sizes, nodes))

    def _distributed(self, card: Card) -> Iterator[Action]:
        for (label, target, *direction), (words, sizes) in self._by_type(card).items():
            centre = None
            if match := _ON_SIDES.fullmatch(label):
                label, places = match[1], self._sides(card, words, match)
                kind = "pressure" if label in ("P", "EDNOR") else "traction"
                values = _spread(sizes, places) * (1 if kind == "pressure" else _along(direction))
                values = values * self._sense(card, words, places)[:, None] ** (kind == "pressure")
                if label.startswith("ED"):  # per length of a shell's edge
                    values = values / self._sections.thickness_of(places // SLOTS)[:, None]
            elif label in ("GRAV", "BX", "BY", "BZ"):
                kind, places = "gravity" if label == "GRAV" else "body", self._cells(card, words)
                vector = _along(direction) if label == "GRAV" else np.eye(3)["XYZ".index(label[1])]
                values, target = _spread(sizes, places) * vector, f"{target} {vector.round(9) + 0}"
            elif label == "CENTRIF":
                if min(sizes) < 0:
                    raise InputError("the square of the rate is negative: correct it")
                kind, places, centre = "spin", self._cells(card, words), reals(direction, 3)
                values = _spread(sizes, places) * _along(direction[3:])
            else:
                raise InputError(f"a load of type {label} cannot be represented: remove it")
            yield Action(card, kind, places, values, label, target, centre)

    def _by_type(self, card: Card) -> dict[tuple[str, ...], tuple[list[str], list[float]]]:
        """The first words and the magnitudes of the lines, by their type, set and direction."""
        lines: dict[tuple[str, ...], tuple[list[str], list[float]]] = defaultdict(lambda: ([], []))
        for row in card.rows:
            numbered = self._model.label(row[0], card.scope) is not None
            words, sizes = lines[squeezed(row[1]), "#" if numbered else row[0].upper(), *row[3:]]
            size = real([*row, ""][2])
            if numbered or not words:
                words.append(row[0])
                sizes.append(size)
            else:
                sizes[0] += size
        return lines

    def _sides(self, card: Card, words: list[str], label: re.Match[str]) -> np.ndarray:
        model, number = self._model, int(label[2] or 0)
        if card.keyword == "DSLOAD" or (
            not number and find(self._surfaces.sides, words[0], card.scope)
        ):
            sides = self._surfaces.named(words[0], card.scope)
        else:
            sides = model.members("ELSET", words, card.scope) * SLOTS + number
        for own in np.unique(sides % SLOTS):
            for block in model.elements.select(sides[sides % SLOTS == own] // SLOTS):
                shape = block.type
                on_face = not own or (shape.two_faced and label[1] == "P" and number)
                whole = shape.dim == model.elements.dim and shape.two_faced and not own
                if whole and label[1] in ("P", "TRVEC"):
                    continue
                if shape.dim != model.elements.dim or (shape.dim == 2 and on_face):
                    raise InputError(
                        f"{label[0]} on the face or length of {shape.name} elements cannot be "
                        "represented: load the cells themselves, and a shell's face by P or TRVEC"
                    )
                checked_side(shape, int(own), label[0])
        return sides

    def _sense(self, card: Card, words: list[str], sides: np.ndarray) -> np.ndarray:
        """-1 where a pressure acts along a shell's normal: on its elements, or on its underside."""
        key = find(self._surfaces.sides, words[0], card.scope)
        pushed = among(sides // SLOTS, self._surfaces.undersides[key]) if key else True
        return np.where(pushed & (sides % SLOTS == 0), -1, 1)

    def _cells(self, card: Card, words: list[str]) -> np.ndarray:
        """No set at all means every element."""
        if words[0]:
            return self._model.members("ELSET", words, card.scope)
        return distinct(self._model.elements.labels)


def _spread(sizes: list[float], places: np.ndarray) -> np.ndarray:
    """A column, from one magnitude for all places or one for each."""
    if not places.size:
        raise InputError("it acts on an empty set: correct it")
    return np.broadcast_to(sizes, places.shape)[:, None]


def _along(direction: list[str]) -> np.ndarray:
    return unit(reals(direction, 3))
