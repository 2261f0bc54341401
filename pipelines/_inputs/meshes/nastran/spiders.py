"""RBE2, RBAR, RBE3 and MPC: nodes that follow others."""

import numpy as np

from ...._errors import InputError
from ..deck import Relation, Spider
from .cards import Cards
from .control import Control
from .model import Model, freedoms


def add_spiders(model: Model) -> None:
    grids = model.grids
    for card in model.bulk["RBE2"]:
        name = f"RBE2 {card.integers(0)[0]}"
        listed = np.where(_is_real(card.fields), b"", card.fields)  # ALPHA and TREF end the list
        _, low, high = Cards(card.name, listed, card.starts, card.lines).ranges(3)
        places = np.unique(grids.numbering.between(low, high, name)[1])
        _add(model, name, card.integers(1), places, freedoms(card.integers(2), name)[0])
    for card in model.bulk["RBAR"]:
        name = f"RBAR {card.integers(0)[0]}"
        own = freedoms(card.integers(range(3, 7))[0], name)
        if not own[leader := int(own[1].all())].all() and own[:2].any():
            raise InputError(f"{name} leads with both of its ends: give CNA = 123456")
        follower = grids.numbering.find(card.integers(2 - leader), name)
        joined = own[3 - leader] | ~own[2:].any()
        _add(model, name, card.integers(1 + leader), follower, joined)
    for card in model.bulk["RBE3"]:
        name = f"RBE3 {card.integers(0)[0]}"
        nodes, table = _weighted(card, name)
        places, rows = np.unique(grids.numbering.find(nodes, name), return_inverse=True)
        weights = np.zeros((len(places), 6))
        np.add.at(weights, rows, table)
        if not (np.ptp(weights[:, :3], axis=1).any() or weights[:, 3:].any()):
            weights = weights[:, 0]
        joined = freedoms(card.integers(3), name)[0]
        [axes] = grids.axes_of(grids.numbering.find(card.integers(2), name))
        if np.ptp(1 * joined.reshape(2, 3), axis=1).any() and not np.allclose(axes, np.eye(3)):
            raise InputError(f"{name} joins some axes of a turned system: give REFC 123 or 123456")
        _add(model, name, card.integers(2), places, joined, weights)


def add_equations(model: Model, control: Control) -> None:
    """Those of the MPC set that the subcases select."""
    if not (number := control.shared("MPC")):
        return
    unions, cards, grids = model.bulk["MPCADD"], model.bulk["MPC"], model.grids
    unions = unions.where(unions.integers(0) == number)
    members = [number, *(x for one in unions for x in one.integers(range(1, len(one.fields)))[0])]
    if not len(cards := cards.where(np.isin(cards.integers(0), members))):
        raise InputError(f"MPC set {number} is used but has no card: add its equations")
    for card in cards:
        starts = np.add.outer(range(0, len(card.fields), 8), [1, 4]).ravel()
        starts = starts[card.integers(starts.tolist())[0] > 0]
        places = grids.numbering.find(card.integers(starts.tolist())[0], f"MPC {number}")
        ways = grid_freedoms(model, places, card.integers((starts + 1).tolist())[0], "MPC")
        factors = card.reals((starts + 2).tolist()).T * ways
        model.deck.relations.append(Relation(f"MPC {number}", grids.labels[places], factors))


def grid_freedoms(
    model: Model, places: np.ndarray, components: np.ndarray, user: str
) -> np.ndarray:
    """(n, 6), one component of each node, in the basic system."""
    if components.min() < 1 or components.max() > 6:
        raise InputError(f"{user} needs one component from 1 to 6 at each node: correct it")
    own = np.eye(6)[components - 1].reshape(-1, 2, 3)
    return np.einsum("nia,nka->nki", model.grids.axes_of(places), own).reshape(-1, 6)


def _add(
    model: Model,
    name: str,
    reference: np.ndarray,
    places: np.ndarray,
    joined: np.ndarray,
    weights: np.ndarray | None = None,
) -> None:
    if not places.size:
        raise InputError(f"{name} lists no node: correct it")
    grids = model.grids
    label = int(grids.labels[grids.numbering.find(reference, name)[0]])
    axes = grids.axes_of(places) if grids.displacement_systems[places].any() else None
    model.deck.spiders.append(
        Spider(name, label, grids.labels[places], weights is None, joined, weights, axes)
    )


def _is_real(words: np.ndarray) -> np.ndarray:
    return np.strings.find(words, b".") >= 0


def _weighted(card: Cards, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and weights (n, 6). Each weight is followed by its components and its nodes."""
    words = [word for word in np.strings.strip(card.fields[4:]).tolist() if word]
    if b"UM" in words:
        raise InputError(f"UM on {name} cannot be represented: remove it")
    ends = [words.index(word) for word in (b"ALPHA", b"TREF") if word in words]
    listed = np.array(words[: min(ends, default=len(words))], "S80")
    weights = _is_real(listed)
    components = np.roll(weights, 1)
    if len(listed) < 3 or not weights[0] or weights[-1]:
        raise InputError(f"{name} needs a weight, its components and its nodes: correct it")
    table = card.as_reals(listed[weights])[:, None]
    if table.min() < 0:
        raise InputError(f"{name} has a negative weight: correct it")
    table, nodes = (
        table * freedoms(card.as_integers(listed[components]), name),
        ~weights & ~components,
    )
    return card.as_integers(listed[nodes]), table[weights.cumsum()[nodes] - 1]
