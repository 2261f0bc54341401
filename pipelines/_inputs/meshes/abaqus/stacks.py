"""The plies of a shell's section, and their directions on its elements."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._errors import InputError
from ..deck import Deck, Layer, Section
from .cards import Card, real
from .elements import Block
from .frames import unit
from .keywords import squeezed
from .model import Model
from .orientations import Orientations

_MOST_STACKS, _ALIKE = 32, 0.5  # of one section; and the degrees within which angles are the same


class Ply(NamedTuple):
    """`orientation` is a name, an angle, or empty."""

    thickness: float
    material: str
    orientation: str = ""


def plies_of(card: Card) -> list[Ply]:
    """From the bottom to the top."""
    if "COMPOSITE" in card.options:
        rows = [[*row, "", "", ""] for row in card.rows]
        plies = [Ply(real(row[0]), row[2], row[3]) for row in rows]
        plies += plies[::-1] * ("SYMMETRIC" in card.options)
        if not (plies and all(one.material for one in plies)):
            raise InputError("a COMPOSITE needs a line for each ply, with its material: add them")
    else:
        given = card.rows[0][0] if card.rows else ""
        thickness = real(given) if given or card.keyword == "SHELL SECTION" else 1.0
        plies = [Ply(thickness, card.options["MATERIAL"])]
    if min(one.thickness for one in plies) <= 0:
        raise InputError("the thickness is not positive: correct it")
    return plies


def offset_of(card: Card) -> float:
    word = squeezed(card.options.get("OFFSET", ""))
    return {"SPOS": 0.5, "SNEG": -0.5}.get(word) or real(word)


def add_stacks(
    deck: Deck,
    model: Model,
    orientations: Orientations | None,
    card: Card,
    cells: str,
    blocks: list[Block],
    layers: list[Layer],
) -> None:
    """One, or several if projection spreads the plies' angles. Isotropic ones need no axes."""
    if orientations is None:
        deck.stacks.append(Section.of_layers(cells, layers, offset_of(card), None))
        return
    corners = [model.points_of(block.nodes[:, : block.type.corners]) for block in blocks]
    centres = np.vstack([own.mean(axis=1) for own in corners])
    normals = unit(np.vstack([np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1]) for x in corners]))
    names, turns = zip(*(_named(one, card) for one in plies_of(card)), strict=True)
    ways = {name: orientations.on_shell(card, name, centres, normals) for name in set(names)}
    first = ways[names[0]]
    along, across = (
        np.einsum("pei,ei->ep", [ways[name] for name in names], axis)
        for axis in (first, np.cross(normals, first))
    )
    angles, left = np.degrees(np.arctan2(across, along)) + turns, np.ones(len(first), bool)
    for number in range(_MOST_STACKS):
        own = left & (np.abs((angles - angles[left.argmax()] + 90) % 180 - 90) < _ALIKE).all(axis=1)
        key, shares = cells, np.split(own, np.cumsum([len(one) for one in corners]))
        for block, share in zip(blocks, shares, strict=False) if not own.all() else ():
            key = f"stack {len(deck.stacks) + 1}.{number + 1}"
            deck.add_to_groups(block.type.kind, block.nodes[share], [key])
        pairs = zip(layers, ((angles[own.argmax()] + 89.9) % 180 - 89.9).round(4), strict=True)
        turned = [replace(layer, angle=float(angle)) for layer, angle in pairs]
        direction = np.stack([centres[own], first[own]], axis=1) if names[0] else None
        deck.stacks.append(Section.of_layers(key, turned, offset_of(card), direction))
        if not (left := left & ~own).any():
            return
    raise InputError(
        "the angles between its plies vary over the shell, since each has an orientation of its "
        "own: give the section one ORIENTATION, and each ply an angle"
    )


def _named(ply: Ply, card: Card) -> tuple[str, float]:
    """The orientation that it has, and its angle from that."""
    try:
        return card.options.get("ORIENTATION", ""), real(ply.orientation)
    except ValueError:
        return ply.orientation, 0.0
