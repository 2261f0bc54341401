"""Element types, their sides, and a deck's elements by label."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...._errors import InputError
from ..draft import FAMILIES, INSTANCE
from .cards import Card
from .keywords import squeezed

_FULL_LINE = 16  # numbers
_SOLIDS = {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron"}
_SOLIDS |= {10: "tetra", 13: "pyramid", 15: "wedge", 20: "hexahedron", 27: "hexahedron"}
_FLAT = {3: "triangle", 4: "quad", 6: "triangle", 8: "quad", 9: "quad"}
# The start of a name with its number of nodes, the theory, and the family for each such number.
_NAMES = (
    (r"D?C3D(\d+)", "solid", _SOLIDS),
    (r"CPS(\d)", "CPS", _FLAT),
    (r"CPEG?(\d)", "CPE", _FLAT),
    (r"DC2D(\d)", "plane", _FLAT),
    (r"(?:STRI|DS|S)(\d)", "shell", _FLAT),
    (r"(?:SF)?M3D(\d)", "membrane", _FLAT),
    (r"R3D(\d)", "rigid", _FLAT),
    (r"R2D(\d)", "rigid", {2: "line"}),
    (r"T[23]D(\d)", "truss", {2: "line", 3: "line"}),
)
_NEVER_CELLS = r"B\d|PIPE|ELBOW|FRAME|RB\d|SPRING|DASHPOT|CONN|JOINT|GAP|MASS|ROTARYI|HEATCAP|DCOUP"
_TWO_ENDED = r"B\d|PIPE|SPRING[2A]"
# The corners of the sides 1, 2, … of each family.
_SIDES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
# The edges in the order of their middle nodes, which is VTK's too.
_EDGES = _SIDES | {
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "wedge": "01 12 20 34 45 53 03 14 25",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37",
}


@dataclass(frozen=True)
class ElementType:
    """Beams, springs, masses and the like have no `family`."""

    name: str
    theory: str = ""
    family: str = ""
    count: int = 1

    @property
    def dim(self) -> int:
        return FAMILIES[self.family][0] if self.family else 0

    @property
    def corners(self) -> int:
        return FAMILIES[self.family][1]

    @property
    def kind(self) -> str:
        return self.family + str(self.count) * (self.count > self.corners)

    @property
    def two_faced(self) -> bool:
        return self.theory in ("shell", "membrane", "rigid")

    @property
    def sides(self) -> range:
        """Of a solid, its faces; of a flat element, its edges."""
        return range(1, len(_SIDES.get(self.family, "").split()) + 1)

    def side(self, number: int) -> tuple["ElementType", list[int]]:
        """A side's own type, and which of the nodes it has. Side 0 is the element itself."""
        if not number:
            return self, list(range(self.count))
        corners = _SIDES[self.family].split()[number - 1]
        nodes = [int(corner) for corner in corners]
        if self.count > self.corners:
            edges = [set(edge) for edge in _EDGES[self.family].split()]
            around = zip(corners, corners[1:] + corners[0] * (len(corners) > 2), strict=False)
            nodes += [self.corners + edges.index(set(pair)) for pair in around]
        family = ("line", "triangle", "quad")[len(corners) - 2]
        return ElementType(self.name, self.theory, family, len(nodes)), nodes


@dataclass(frozen=True, eq=False)
class Block:
    type: ElementType
    labels: np.ndarray
    nodes: np.ndarray


class Elements:
    """A deck's elements. `blocks` has them as the deck lists them, and `labels` in rising order."""

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks = blocks
        by_type = defaultdict(list)
        for block in blocks:
            by_type[block.type].append(block)
        self.types = list(by_type)
        self._nodes = [np.concatenate([b.nodes for b in own]) for own in by_type.values()]
        self._starts = np.cumsum([0, *map(len, self._nodes)])
        labels = joined([block.labels for own in by_type.values() for block in own])
        self._order = np.argsort(labels, kind="stable")
        self.labels = labels[self._order]
        self._check_repeats()

    @property
    def dim(self) -> int:
        return max((one.dim for one in self.types), default=0)

    def select(self, labels: np.ndarray) -> Iterator[Block]:
        """The elements with these labels that exist, by type."""
        labels = labels[among(labels, self.labels)]
        places = self._order[np.searchsorted(self.labels, labels)]
        owners = np.searchsorted(self._starts, places, "right") - 1
        for index in np.flatnonzero(np.bincount(owners)):
            own = owners == index
            nodes = self._nodes[index][places[own] - self._starts[index]]
            yield Block(self.types[index], labels[own], nodes)

    def _check_repeats(self) -> None:
        """An element may be listed again, as long as it stays the same."""
        again = np.flatnonzero(np.diff(self.labels) == 0)
        for label, *places in zip(
            self.labels[again], self._order[again], self._order[again + 1], strict=True
        ):
            owners = np.searchsorted(self._starts, places, "right") - 1
            rows = (
                self._nodes[i][p - self._starts[i]] for i, p in zip(owners, places, strict=True)
            )
            if not np.array_equal(*rows):
                raise InputError(f"element {label % INSTANCE} is defined twice: renumber the mesh")


def read_block(card: Card, offset: int, label: Callable[[str], int | None]) -> Block:
    """`label` gives that of a node, which a spring or a mass may name by its instance."""
    element = _type_of(squeezed(card.options["TYPE"]))
    if element.family:
        table = checked(_records(*card.numbers(int), element)) + offset
    else:  # a connector may leave a node out
        rows = [[*row, "", ""][: element.count + 1] for row in card.rows]
        listed = [[offset + int(row[0]), *(label(x) or 0 for x in row[1:])] for row in rows]
        table = np.array(listed, int).reshape(-1, element.count + 1)
    nodes = table[:, [1, 3, 2]] if (element.family, element.count) == ("line", 3) else table[:, 1:]
    return Block(element, table[:, 0], nodes)


def checked(labels: np.ndarray) -> np.ndarray:
    if labels.size and not 0 <= labels.min() <= labels.max() < INSTANCE:
        raise ValueError("a label is negative or too large")
    return labels


def joined(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int64), *arrays])


def distinct(labels: np.ndarray) -> np.ndarray:
    """As `np.unique`, whose hash table is many times slower on millions of labels."""
    rising = np.sort(labels)
    return rising[np.diff(rising, prepend=-1) > 0]


def among(labels: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """As `np.isin`, at a cost that hardly grows with the second array."""
    return np.searchsorted(rising, labels) < np.searchsorted(rising, labels, "right")


def _type_of(name: str) -> ElementType:
    if re.match(_NEVER_CELLS, name):
        count = 3 if re.match(r"(B|PIPE)[23]2", name) else 2 if re.match(_TWO_ENDED, name) else 1
        return ElementType(name, count=count)
    for start, theory, families in _NAMES:
        if (match := re.match(start, name)) and int(match[1]) in families:
            return ElementType(name, theory, families[int(match[1])], int(match[1]))
    raise InputError(
        f"{name} elements are not supported: use plane triangles and quads (CPE, CPS), "
        "shells, or solids (C3D)"
    )


def _records(values: np.ndarray, counts: np.ndarray, element: ElementType) -> np.ndarray:
    """A record may run over several lines. As in CalculiX, surplus nodes are passed over."""
    width = element.count + 1
    kept = np.minimum(counts, width)
    if width < _FULL_LINE:  # the surplus may run on into the next line
        kept[1:][(counts[:-1] == _FULL_LINE) & (counts[1:] < width)] = 0
    if kept.sum() % width or ((kept.cumsum() - kept) % width + kept > width).any():
        raise ValueError(f"a {element.name} element does not have {element.count} nodes")
    if kept.sum() == len(values):
        return values.reshape(-1, width)
    if element.count < FAMILIES[element.family][2] <= len(values) * width / kept.sum() - 1:
        warnings.warn(
            f"the {element.name} elements list enough nodes for second order, but only the first "
            f"{element.count} count: correct their TYPE, or set order = 2",
            stacklevel=1,
        )
    columns = np.arange(len(values)) - np.repeat(counts.cumsum() - counts, counts)
    return values[columns < np.repeat(kept, counts)].reshape(-1, width)
