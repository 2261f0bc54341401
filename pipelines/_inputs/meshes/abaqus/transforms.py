"""The axes of their own that *TRANSFORM gives to nodes."""

import numpy as np

from ..deck import Deck
from .cards import deferred
from .elements import among
from .frames import nodal_axes
from .model import Model


class Transforms:
    def __init__(self, deck: Deck, model: Model) -> None:
        self._sets: list[tuple[np.ndarray, np.ndarray]] = []
        for card in model.cards_of("TRANSFORM"):
            with deferred(deck, card):
                nodes = model.members("NSET", [card.options["NSET"]], card.scope)
                frame = model.instance(card.scope).frame
                self._sets.append((nodes, nodal_axes(card, frame, model.points_of(nodes))))

    def axes(self, nodes: np.ndarray) -> np.ndarray:
        """(k, 3, 3)."""
        axes = np.tile(np.eye(3), (len(nodes), 1, 1))
        for labels, own in self._sets:
            found = among(nodes, labels)
            axes[found] = own[np.searchsorted(labels, nodes[found])]
        return axes

    def turned(self, nodes: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Values (k, 6) along and about the nodes' own axes, in the global ones."""
        return np.einsum("nia,nka->nki", self.axes(nodes), table.reshape(-1, 2, 3)).reshape(-1, 6)
