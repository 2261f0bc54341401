"""Surfaces. A side of an element is one number: `SLOTS` × its label + the side's number."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property, reduce

import numpy as np

from ...._errors import InputError
from .cards import Card, reading
from .elements import Block, ElementType, among, distinct, joined
from .keywords import squeezed
from .model import Model, find

SLOTS = 8
_COMBINATIONS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}


class Surfaces:
    """A deck's surfaces.

    `sides` and `nodes` hold the surfaces of either type, under the model's keys.

    undersides:  the shell elements that each lists by their negative face.
    repeating:  the keys of those that list a side more than once.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.sides: dict[str, np.ndarray] = {}
        self.nodes: dict[str, np.ndarray] = {}
        self.repeating: set[str] = set()
        self.undersides: dict[str, np.ndarray] = defaultdict(lambda: np.empty(0, np.int64))
        for card in model.cards_of("SURFACE"):
            with reading(card):
                self._read(card)

    def named(self, name: str, scope: str) -> np.ndarray:
        if not (key := find(self.sides, name, scope)):
            raise InputError(f"no surface of element faces is named {name!r}: define it")
        return self.sides[key]

    def nodes_named(self, name: str, scope: str) -> np.ndarray:
        if key := find(self.nodes, name, scope):
            return self.nodes[key]
        return self.nodes_of(self.named(name, scope))

    def nodes_of(self, sides: np.ndarray) -> np.ndarray:
        return distinct(joined([block.nodes.ravel() for block in self.blocks(sides)]))

    def blocks(self, sides: np.ndarray) -> Iterator[Block]:
        """Sides as elements in their own right, with their numbers for labels."""
        for number in np.unique(sides % SLOTS):
            for block in self._model.elements.select(sides[sides % SLOTS == number] // SLOTS):
                if block.type.family:
                    shape, columns = block.type.side(number)
                    yield Block(shape, block.labels * SLOTS + number, block.nodes[:, columns])

    def outward(self, sides: Block) -> np.ndarray:
        """The corners of one of the `blocks`, ordered so that each normal leaves its element.

        An edge has its element on the left, with the plane's two axes in the order x, y, z.
        """
        model, corners = self._model, sides.nodes[:, : sides.type.corners]
        [elements] = model.elements.select(sides.labels // SLOTS)
        if not among(elements.nodes, model.labels).all():  # the mesh is refused, naming the node
            return corners
        if sides.type.dim == elements.type.dim:
            return corners
        cells = model.points_of(elements.nodes[:, : elements.type.corners])
        centres = cells.mean(axis=1, keepdims=True)
        points = model.points_of(corners) - centres
        if sides.type.dim == 1:
            flat = np.ptp(cells, axis=1).max(axis=0).argmin()
            first, second = np.delete(points, flat, axis=2).transpose(1, 2, 0)
            facing = first[0] * second[1] - first[1] * second[0]
        else:
            normals = np.cross(points, np.roll(points, -1, axis=1)).sum(axis=1)
            facing = (normals * points.mean(axis=1)).sum(axis=1)
        return np.where(facing[:, None] < 0, corners[:, ::-1], corners)

    def _read(self, card: Card) -> None:
        name, kind = card.options["NAME"], squeezed(card.options.get("TYPE", ""))
        if "CROP" in card.options or not any(t.startswith(kind) for t in ("ELEMENT", "NODE")):
            warnings.warn(f"the surface {name} lists no faces, and is ignored", stacklevel=1)
            return
        if "COMBINE" in card.options:
            table, members = self._combined(card)
        elif card.choice("TYPE", "ELEMENT", "NODE") == "NODE":
            words = [row[0] for row in card.rows]
            table = self.nodes
            members = self._model.members("NSET", words, card.scope, strict=False)
        else:
            table, members = self.sides, self._listed(card)
        key = self._model.declare(name, card.scope)
        listed = joined([table.get(key, members[:0]), members])
        table[key] = distinct(listed)
        self.undersides[key] = distinct(joined([self.undersides[key], self._under(card)]))
        if table is self.sides and len(table[key]) < len(listed):
            self.repeating.add(key)

    def _under(self, card: Card) -> np.ndarray:
        if "COMBINE" in card.options:
            keys = (find(self.sides, word, card.scope) for row in card.rows for word in row)
            return joined([self.undersides[key] for key in keys if key])
        words = [row[0] for row in card.rows if squeezed([*row, ""][1]) in ("SNEG", "SN", "S1")]
        flat = words and self._model.elements.dim == 2
        return self._model.members("ELSET", words, card.scope) if flat else joined([])

    def _combined(self, card: Card) -> tuple[dict[str, np.ndarray], np.ndarray]:
        names = [word for row in card.rows for word in row if word]
        of_nodes = find(self.nodes, names[0], card.scope)
        members = [(self.nodes_named if of_nodes else self.named)(n, card.scope) for n in names]
        combine = _COMBINATIONS[card.choice("COMBINE", *_COMBINATIONS)]
        return self.nodes if of_nodes else self.sides, reduce(combine, members)

    def _listed(self, card: Card) -> np.ndarray:
        by_label = defaultdict(list)
        for row in card.rows:
            by_label[squeezed([*row, ""][1])].append(row[0])
        sides = []
        for label, words in by_label.items():
            for block in self._model.elements.select(
                self._model.members("ELSET", words, card.scope)
            ):
                shape = block.type
                if shape.dim > 1 and label == ("EDGE" if shape.two_faced else ""):
                    sides.append(self._free(block))
                else:
                    sides.append(block.labels * SLOTS + _side_number(shape, label))
        return joined(sides)

    def _free(self, block: Block) -> np.ndarray:
        """The sides of these elements that they share with no other."""
        sides = joined([block.labels * SLOTS + number for number in block.type.sides])
        return sides[among(sides, self._outside)]

    @cached_property
    def _outside(self) -> np.ndarray:
        elements, sides, prints = self._model.elements, [], []
        for block in elements.select(distinct(elements.labels)):
            for number in block.type.sides:
                shape, columns = block.type.side(number)
                corners = np.sort(block.nodes[:, columns[: shape.corners]], axis=1)
                fresh = np.diff(corners, axis=1, prepend=-1) > 0
                proper = fresh.sum(axis=1) > shape.dim  # not collapsed into an edge or a point
                sides.append(block.labels[proper] * SLOTS + number)
                prints.append((_scrambled(corners) * fresh).sum(axis=1)[proper])
        _, first, counts = np.unique(np.concatenate(prints), return_index=True, return_counts=True)
        return np.sort(joined(sides)[first[counts == 1]])


def checked_side(shape: ElementType, number: int, label: str) -> int:
    if number not in shape.sides:
        raise InputError(f"a {shape.name} element has no side {label}: correct it")
    return number


def _side_number(shape: ElementType, label: str) -> int:
    """A shell's edges are E1 to E4 in Abaqus. In CalculiX they are S3 to S6, after its faces."""
    if shape.dim < 2 or (shape.dim == 2 and label in ("", "SPOS", "SNEG", "SP", "SN")):
        return 0
    match = re.fullmatch(r"([SE])(\d)", label)
    number = int(match[2]) if match else 0
    if match and shape.two_faced and match[1] == "S":
        return 0 if number in (1, 2) else checked_side(shape, number - 2, label)
    return checked_side(shape, number, label)


def _scrambled(labels: np.ndarray) -> np.ndarray:
    """64 bits for each label, whose sum over a side tells it from every other."""
    bits = labels.astype(np.uint64) + np.uint64(1)
    for odd in (0xD6E8FEB86659FD93, 0x94D049BB133111EB):
        bits *= np.uint64(odd)
        bits ^= bits >> np.uint64(29)
    return bits
