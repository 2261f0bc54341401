"""What the readers of a deck's conditions share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ...._errors import InputError
from ..deck import Deck, Part
from ..draft import Key
from .elements import Block, Elements
from .grids import Grids
from .lines import Bulk


@dataclass(frozen=True, eq=False)
class Model:
    """The cards and the mesh that they make, and the `deck` that is being filled.

    `unstrained` has each section's reference temperature, by the key of its cells.
    """

    bulk: Bulk
    grids: Grids
    elements: Elements
    deck: Deck
    unstrained: dict[Key, float] = field(default_factory=dict)

    @contextmanager
    def refusing(self, *parts: Part) -> Iterator[None]:
        """Bad input in the block only matters if one of these parts is taken from the deck."""
        try:
            yield
        except InputError as error:
            for part in parts:
                self.deck.refusals[part].append(str(error))

    def present(self, names: frozenset[str]) -> list[str]:
        return [name for name in self.bulk.names if name in names]

    def corner_points(self, block: Block, rows: np.ndarray) -> np.ndarray:
        return self.grids.points[self.grids.numbering.find(block.corners[rows], block.cards.name)]


def unit(vectors: np.ndarray, user: str) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not lengths.all():
        raise InputError(f"{user} has no direction, since its points coincide or lie in a line")
    return vectors / lengths


def area_vectors(corners: np.ndarray) -> np.ndarray:
    """The area vectors of triangles or quads (n, 3 or 4, 3), by the right-hand rule."""
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2


def freedoms(components: np.ndarray, user: str) -> np.ndarray:
    """(n, 6), from numbers such as 123 or 456."""
    digits = components[:, None] // 10 ** np.arange(8) % 10
    if (wrong := (digits > 6).any(axis=1) | (components < 0)).any():
        raise InputError(f"{user} has the components {components[wrong][0]}: use the digits 1 to 6")
    return (digits[:, :, None] == np.arange(1, 7)).any(axis=1)
