"""The elements: the cells of the mesh, and the others, which serve its groups or are dropped."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._errors import InputError
from ..deck import Deck
from ..draft import FAMILIES, Key
from .cards import Cards, Numbering
from .grids import Grids
from .lines import Bulk
from .vocabulary import AXISYMMETRIC, ELEMENTS, OTHER_ELEMENTS, OTHER_PROPERTIES, PROPERTIES

_SPRINGS = ("CBUSH", "CBUSH1D", "CGAP")  # each may join a single node to the ground
# Nastran lists the middles of the upright edges before those of the top, and VTK after.
_TO_VTK = {
    "wedge15": [*range(9), 12, 13, 14, 9, 10, 11],
    "hexahedron20": [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
}


@dataclass(frozen=True, eq=False)
class Block:
    """The elements of one card and one kind.

    properties:  their numbers, or -1 for none.
    nodes:       GRID numbers in VTK's order, and `labels` the draft's labels for them.
    """

    cards: Cards
    kind: str
    properties: np.ndarray
    nodes: np.ndarray
    labels: np.ndarray

    @property
    def family(self) -> str:
        return ELEMENTS[self.cards.name].family

    @property
    def dim(self) -> int:
        return FAMILIES[self.family][0]

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : FAMILIES[self.family][1]]


class Elements:
    """A deck's elements. `properties` holds the name of the card that defines each property."""

    def __init__(self, bulk: Bulk, grids: Grids, from_gmsh: bool) -> None:
        self._from_gmsh = from_gmsh
        self._others = [name for name in bulk.names if name in OTHER_ELEMENTS]
        self._others += [name for name in _SPRINGS if len(bulk[name])]
        self.properties = {
            int(word): name
            for name in sorted(PROPERTIES | OTHER_PROPERTIES)
            for word in bulk[name].words(0)
            if word.isdigit()
        }
        named = [bulk[name] for name in bulk.names if name in ELEMENTS]
        self.blocks = [block for cards in named for block in self._blocks(cards, grids)]
        self.dim = max((block.dim for block in self.blocks), default=0)
        self.cells = [block for block in self.blocks if block.dim == self.dim]
        if self.dim < 2 and self._others:
            kind = "axisymmetric " * bool(AXISYMMETRIC & set(self._others))
            raise InputError(
                f"its {kind}{', '.join(self._others)} elements cannot be cells, and there are no "
                "others: mesh the part with shells or solids"
            )

    @cached_property
    def numbering(self) -> Numbering:
        """Its places run through the blocks in turn."""
        numbers = [block.cards.integers(0) for block in self.blocks]
        return Numbering("element", np.concatenate([np.zeros(0, int), *numbers]))

    def split(self, places: np.ndarray) -> Iterator[tuple[Block, np.ndarray, np.ndarray]]:
        """Each block that holds some of these places, which those are, and their rows in it."""
        first = 0
        for block in self.blocks:
            if (own := (places >= first) & (places < first + len(block.nodes))).any():
                yield block, own, places[own] - first
            first += len(block.nodes)

    def add_to(self, deck: Deck) -> None:
        for block, run in _runs(self.cells):
            deck.add_elements(block.kind, block.labels[run])
        for block in self.blocks:
            for number, rows in rows_by_value(block.properties):
                deck.add_to_groups(block.kind, block.labels[rows], [number] * (number >= 0))
            if self.carries_stiffness(block):
                deck.add_structural(block.cards.name, block.dim)
        for name in self._others:
            deck.add_structural(name, 0)

    def add_group(self, deck: Deck, places: np.ndarray, keys: Sequence[Key]) -> None:
        for block, _, rows in self.split(places):
            deck.add_to_groups(block.kind, block.labels[rows], keys)

    def _blocks(self, cards: Cards, grids: Grids) -> Iterator[Block]:
        family = ELEMENTS[cards.name].family
        if cards.name in _SPRINGS:
            cards = cards.where(cards.integers(3) > 0)
        nodes = self._nodes(cards)
        _, corners, complete = FAMILIES[family]
        listed = nodes > 0
        if (lacking := ~listed[:, :corners].all(axis=1)).any():
            raise InputError(
                f"{cards.name} {cards.integers(0)[lacking][0]} lacks some of its corners: correct "
                "the card and its continuation, or export the file again"
            )
        counts = np.where(listed[:, :complete].sum(axis=1) == complete, listed.sum(axis=1), corners)
        if (listed[counts == corners, corners:]).any():
            warnings.warn(
                f"{cards.name} elements that lack some mid-side nodes are reduced to first order, "
                "which can be several times too stiff: set order = 2 to raise them",
                stacklevel=1,
            )
        for count in np.flatnonzero(np.bincount(counts)).tolist():
            own, kind = counts == count, family + str(count) * (count > corners)
            chosen, rows = (cards, nodes) if own.all() else (cards.where(own), nodes[own])
            rows = rows[:, _TO_VTK.get(kind, slice(count))]
            yield Block(chosen, kind, self._owners(chosen), rows, grids.labelled(rows, cards.name))

    def _nodes(self, cards: Cards) -> np.ndarray:
        layout = ELEMENTS[cards.name]
        count = min(layout.nodes, max(cards.counts.max(initial=0) - 2, FAMILIES[layout.family][1]))
        if cards.name == "CBAR" and self._from_gmsh and np.strings.isdigit(cards.words(4)).all():
            count = 3  # Gmsh puts an edge's middle where the orientation belongs
        return cards.without(b"CORDM").integers(range(2, 2 + count))

    def _owners(self, cards: Cards) -> np.ndarray:
        """A blank property stands for the element's own number."""
        properties = cards.integers(1, -1)
        if (properties < 0).any():
            own = cards.integers(0)
            return np.where((properties < 0) & np.isin(own, list(self.properties)), own, properties)
        return properties

    def carries_stiffness(self, block: Block) -> bool:
        """Meshers write boundaries as shells and unoriented bars, with no property of their own."""
        name = block.cards.name
        if block.dim == self.dim or (block.dim == 1 and name != "CBAR"):
            return True
        fitting = (
            ("PBAR", "PBRSECT") if name == "CBAR" else ("PSHELL", "PCOMP", "PPLANE", "PLPLANE")
        )
        owned = [number for number, card in self.properties.items() if card.startswith(fitting)]
        oriented = name == "CBAR" and not self._from_gmsh and block.cards.reals(range(4, 7)).any()
        return bool(oriented or np.isin(block.properties, owned).any())


def rows_by_value(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    order = np.argsort(values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1) if len(order) else ():
        yield int(values[rows[0]]), rows


def _runs(blocks: list[Block]) -> Iterator[tuple[Block, slice]]:
    """The rows of the blocks, in the order of the file."""
    if not blocks:
        return
    owners = np.repeat(range(len(blocks)), [len(block.nodes) for block in blocks])
    owners = owners[np.argsort(np.concatenate([b.cards.lines for b in blocks]), kind="stable")]
    starts, done = np.flatnonzero(np.diff(owners, prepend=-1)), [0] * len(blocks)
    for owner, count in zip(owners[starts], np.diff(starts, append=len(owners)), strict=True):
        yield blocks[owner], slice(done[owner], done[owner] + count)
        done[owner] += count
