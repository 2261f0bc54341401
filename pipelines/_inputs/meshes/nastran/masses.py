"""The mass that a deck adds to that of its materials."""

import numpy as np

from ...._errors import InputError
from ..deck import NodalMass
from .control import Control
from .model import Model
from .vocabulary import MASSES, SELECTED_MASSES

_NONSTRUCTURAL = {"PSHELL": 7, "PPLANE": 3, "PCOMP": 2, "PCOMPG": 2}  # the column of NSM


def add_masses(model: Model, control: Control) -> None:
    """CONM2 is read. The others are only named."""
    deck = model.deck
    deck.unread_masses += model.present(MASSES - SELECTED_MASSES - {"CONM2"})
    if control.has("NSM") or not control.selects:
        deck.unread_masses += model.present(SELECTED_MASSES)
    with model.refusing("mass"):
        used = np.concatenate([np.zeros(0, int), *(b.properties for b in model.elements.blocks)])
        for name, column in _NONSTRUCTURAL.items():
            cards = model.bulk[name]
            if cards.reals(column)[np.isin(cards.integers(0), used)].any():
                deck.unread_masses.append(f"NSM on {name}")
        if len(model.bulk["CONM2"]):
            _add_concentrated(model)


def _add_concentrated(model: Model) -> None:
    """X is the offset in the system CID; if that is -1, the centre itself in the basic one."""
    cards, grids = model.bulk["CONM2"], model.grids
    places = grids.numbering.find(cards.integers(1), "CONM2")
    points, systems, masses = grids.points[places], cards.integers(2), cards.reals(3)
    if (masses < 0).any():
        raise InputError(f"CONM2 {cards.integers(0)[masses < 0][0]} is negative: correct it")
    axes = grids.directions(systems.clip(0), points)
    offsets = np.einsum("ni,nij->nj", cards.reals(range(4, 7)), axes)
    offsets[systems < 0] -= points[systems < 0]
    offsets[np.abs(offsets).max(axis=1) < 1e-6 * np.ptp(grids.points, axis=0).max()] = 0
    listed = cards.without(b"RAYL").reals(range(8, 14)) * [1, -1, 1, -1, -1, 1]
    rotary = axes.swapaxes(1, 2) @ listed[:, [[0, 1, 3], [1, 2, 4], [3, 4, 5]]] @ axes
    rows = zip(cards.integers(0), grids.labels[places], masses, offsets, rotary, strict=True)
    model.deck.masses += [
        NodalMass(f"CONM2 {number}", int(label), float(mass), offset, inertia)
        for number, label, mass, offset, inertia in rows
        if mass or inertia.any()
    ]
