"""*TIE and *EQUATION."""

import numpy as np

from ...._errors import InputError
from ..deck import Deck, Glue, Relation
from .cards import Card, deferred, real
from .couplings import Couplings
from .groups import add_blocks
from .model import Model, find
from .surfaces import Surfaces
from .transforms import Transforms


def add_ties(deck: Deck, model: Model, surfaces: Surfaces) -> None:
    """The first surface of each line follows the second."""
    for card in model.cards_of("TIE"):
        with deferred(deck, card):
            card.check_options()
            gap = real(card.options.get("POSITIONTOLERANCE", "")) or None
            for row in card.rows:
                keys = [f"tied {len(deck.ties)}.{side}" for side in (0, 1)]
                for key, name in zip(keys, (row[0], row[1]), strict=True):
                    deck.add_node_set(key, surfaces.nodes_named(name, card.scope))
                    if find(surfaces.sides, name, card.scope):
                        add_blocks(deck, surfaces.blocks(surfaces.named(name, card.scope)), [key])
                deck.ties.append(Glue(keys[0], keys[1], gap))


def add_equations(deck: Deck, model: Model, couplings: Couplings, transforms: Transforms) -> None:
    """The number of terms, and then a node, a freedom and a factor for each."""
    for card in model.cards_of("EQUATION"):
        with deferred(deck, card):
            card.check_options()
            words = iter(word for row in card.rows for word in _trimmed(row))
            for count in words:
                terms = [[next(words, "?") for _ in range(3)] for _ in range(int(count))]
                freedoms = np.array([int(term[1]) for term in terms])
                if np.isin(freedoms, (0, 11)).all():
                    deck.refusals["heat"].append(f"{card} joins temperatures: remove it")
                    continue
                if not 1 <= freedoms.min() <= freedoms.max() <= 6:
                    raise InputError("a freedom is not supported: give 1 to 6")
                table = np.eye(6)[freedoms - 1] * [[real(term[2])] for term in terms]
                for nodes in _rows_of_nodes(model, card, [term[0] for term in terms]):
                    turned = couplings.with_rotations(nodes, transforms.turned(nodes, table))
                    deck.relations.append(Relation(str(card), *turned))


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(k for k, word in enumerate(row) if word) + 1]


def _rows_of_nodes(model: Model, card: Card, words: list[str]) -> np.ndarray:
    """Sets make an equation for each of their nodes in turn, in rising order unless UNSORTED."""
    columns = []
    for word in words:
        listed = model.label(word, card.scope) is None and any(
            "UNSORTED" in one.options and one.options.get("NSET", "").upper() == word.upper()
            for one in model.cards_of("NSET")
        )
        columns.append(model.members("NSET", [word], card.scope, strict=not listed))
    if any(len(own) not in (1, len(columns[0])) for own in columns):
        raise InputError("its sets differ in size: give each as many nodes as the first, or one")
    return np.column_stack(np.broadcast_arrays(*columns))
