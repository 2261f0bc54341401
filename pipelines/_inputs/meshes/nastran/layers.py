"""The plies of a shell's property."""

import numpy as np

from ...._errors import InputError
from ..deck import Layer
from .cards import Cards
from .materials import read_material
from .model import Model

# The column of the first ply's material, and the columns from one ply to the next.
_PLIES = {"PCOMP": (8, 4), "PCOMPG": (9, 8)}


def layers_of(model: Model, card: Cards, gives_nu13: bool) -> tuple[list[Layer], float]:
    """From the bottom to the top; and the nodes' height above their middle, over the thickness."""
    subject, layers = f"{card.name} {card.integers(0)[0]}", []
    rows = _of_composite(card, subject) if card.name in _PLIES else [_of_plain(card, subject)]
    for number, thickness, angle in rows:
        material = read_material(model, number, gives_nu13)
        model.deck.expands |= material.expansion is not None
        own = material.stiffness, material.density, thickness, angle, material.strength
        layers.append(Layer(f"material_{number}", *own))
    bottom = card.reals(1, np.nan)[0] if card.name in _PLIES else np.nan
    return layers, float(np.nan_to_num(-bottom / sum(one.thickness for one in layers) - 0.5))


def _of_plain(card: Cards, subject: str) -> tuple[int, float, float]:
    """Its elements give the thickness."""
    number = int(card.integers(1)[0])
    solid = card.name != "PSHELL" or (
        card.integers(3)[0] == number
        and card.reals(4, 1.0)[0] == 1
        and card.integers(5)[0] in (0, number)
        and abs(card.reals(6, 5 / 6)[0] - 5 / 6) < 0.01
        and not card.integers(10)[0]
    )
    if not solid:
        raise InputError(
            f"{subject} does not bend as a solid sheet of its MID1 does: make MID2 and MID3 the "
            "same, and leave 12I/T³, TS/T and MID4 blank; or give its plies in a PCOMP"
        )
    return number, 1.0, 0.0


def _of_composite(card: Cards, subject: str) -> list[tuple[int, float, float]]:
    """A blank material or thickness is that of the ply before."""
    if (option := card.words(7)[0].decode()) not in ("", "SYM"):
        raise InputError(f"LAM = {option} of {subject} cannot be represented: leave it blank")
    (first, step), rows = _PLIES[card.name], [(0, 0.0, 0.0)]
    for column in range(first, int(card.counts[0]), step):
        if (card.words(range(column, column + 4)) != b"").any():
            number, thickness = int(card.integers(column)[0]), float(card.reals(column + 1)[0])
            angle = float(card.reals(column + 2)[0])
            rows.append((number or rows[-1][0], thickness or rows[-1][1], angle))
    if len(rows) < 2 or min(thickness for _, thickness, _ in rows[1:]) <= 0:
        raise InputError(f"{subject} needs plies, each with a positive thickness: add them")
    return rows[1:] + rows[:0:-1] * (option == "SYM")
