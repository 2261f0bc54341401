"""The material cards, as 6 × 6 matrices in their own axes: 11, 22, 33, 23, 13, 12."""

from dataclasses import dataclass

import numpy as np

from ...._errors import InputError
from ..voigt import VOIGT
from .cards import Cards
from .model import Model
from .vocabulary import CYCLIC_MATERIALS, MATERIALS, OTHER_MATERIALS

_DENSITY = {"MAT1": 4, "MAT2": 7, "MAT8": 7, "MAT9": 22, "MAT11": 10}
_DENSITY |= dict.fromkeys(CYCLIC_MATERIALS, 7)
# The column of the first coefficient of expansion, and which strains have one. TREF follows them.
_EXPANSION = {"MAT1": (5, [0]), "MAT2": (8, [0, 1, 5]), "MAT8": (8, [0, 1])}
_EXPANSION |= {"MAT9": (23, [0, 1, 2, 5, 3, 4])}
_EXPANSION |= dict.fromkeys(("MAT11", *CYCLIC_MATERIALS), (11, [0, 1, 2]))
_IN_PLANE = np.ix_([0, 1, 5], [0, 1, 5])


@dataclass(frozen=True, eq=False)
class Material:
    card: str
    stiffness: np.ndarray
    density: float | None
    expansion: np.ndarray | None = None
    unstrained: float = 0.0  # at this temperature
    strength: dict[str, list[float]] | None = None


def read_material(model: Model, number: int, gives_nu13: bool) -> Material:
    """Read a material's card.

    `gives_nu13` is OptiStruct's setting by which MAT9ORT has ν13 in place of ν31.
    """
    cards = [
        card
        for name in model.present(MATERIALS | OTHER_MATERIALS)
        for card in model.bulk[name].where(model.bulk[name].integers(0) == number)
    ]
    # Tables against temperature act only with a TEMPERATURE command, and are then refused.
    cards = [card for card in cards if not card.name.startswith("MATT")]
    if others := [card.name for card in cards if card.name in OTHER_MATERIALS]:
        raise InputError(f"{others[0]} {number} cannot be represented: give a linear MAT1 or MAT9")
    if len({(card.name, *card.words(range(24))[0].tolist()) for card in cards}) != 1:
        raise InputError(f"material {number} is {'defined twice' if cards else 'not defined'}")
    card = cards[0]
    with np.errstate(all="ignore"):
        stiffness = _stiffness(model, card, number, gives_nu13)
    if not np.isfinite(stiffness).all() or np.linalg.eigvalsh(stiffness)[0] <= 0:
        raise InputError(f"{card.name} {number} is not a stable material: correct its constants")
    if (density := float(card.reals(_DENSITY[card.name], np.nan)[0])) < 0:
        raise InputError(f"{card.name} {number} has a negative density: correct it")
    (first, strains), strain = _EXPANSION[card.name], np.zeros(6)
    *given, unstrained = card.without(b"RAYL", b"MODULI").reals(
        range(first, first + len(strains) + 1)
    )[0]
    strain[slice(3) if card.name == "MAT1" else strains] = given
    expansion = strain[VOIGT] * (1 + np.eye(3)) / 2 if strain.any() else None
    known = None if np.isnan(density) else density
    return Material(card.name, stiffness, known, expansion, unstrained, _strength(card))


def _strength(card: Cards) -> dict[str, list[float]] | None:
    """MAT8's, unless they are strains. One in compression is by default that in tension."""
    if card.name != "MAT8" or card.reals(18)[0]:
        return None
    xt, xc, yt, yc, shear = np.abs(card.reals(range(11, 16))[0]).tolist()
    given = {"tension": [xt, yt], "compression": [xc or xt, yc or yt], "shear": [shear]}
    return given if xt and yt and shear else None


def _stiffness(model: Model, card: Cards, number: int, gives_nu13: bool) -> np.ndarray:
    if card.name == "MAT1":
        return _isotropic(model, card, number)
    if card.name == "MAT2":
        return _membrane(_symmetric(card.reals(range(1, 7))[0], 3))
    if card.name == "MAT8":
        first, second, poisson, shear = card.reals(range(1, 5))[0]
        normal = np.array([first, poisson * second, second]) / (1 - poisson**2 * second / first)
        matrix = _symmetric(np.array([*normal[:2], 0, normal[2], 0, shear]), 3)
        return _membrane(matrix, *card.reals([5, 6])[0])
    if card.name == "MAT9":
        order = [0, 1, 2, 4, 5, 3]  # its shears are 12, 23, 31
        return _symmetric(card.reals(range(1, 22))[0], 6)[np.ix_(order, order)]
    if card.name == "MAT11":
        return _orthotropic(*card.reals(range(1, 10)).reshape(3, 3))
    return _cyclic(card, number, gives_nu13 and card.name == "MAT9ORT")


def _cyclic(card: Cards, number: int, gives_nu13: bool) -> np.ndarray:
    """From constants whose pairs come as 12, 23, 31. On MAT9ORT, a blank ν31 is ν23."""
    young, poisson, shear = card.reals([1, 2, 3, 4, 5, 6, 8, 9, 10], np.nan).reshape(3, 3)
    if card.name == "MAT9ORT" and np.isnan(poisson[2]):
        poisson[2] = poisson[1]
    if np.isnan([young, poisson, shear]).any():
        raise InputError(f"{card.name} {number} lacks some of its constants: give all nine")
    nu13 = poisson[2] if gives_nu13 else poisson[2] * young[0] / young[2]
    return _orthotropic(young, np.array([poisson[0], nu13, poisson[1]]), shear[[0, 2, 1]])


def _isotropic(model: Model, card: Cards, number: int) -> np.ndarray:
    young, shear, poisson = constants = card.reals(range(1, 4), np.nan)[0]
    if np.isnan(constants).sum() > 1:
        raise InputError(f"MAT1 {number} needs two of E, G and NU: add one")
    if np.isnan(young):
        young = 2 * shear * (1 + poisson)
    elif np.isnan(poisson):
        poisson = young / (2 * shear) - 1
    elif abs(2 * shear * (1 + poisson) / young - 1) > 0.01:
        text = f"G of MAT1 {number} does not agree with its E and NU, which are used instead"
        if text not in model.deck.notices["material"]:
            model.deck.notices["material"].append(text)
    return _orthotropic(*np.outer([young, poisson, young / (2 + 2 * poisson)], np.ones(3)))


def _orthotropic(young: np.ndarray, poisson: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """Poisson's ratios and shear moduli come as 12, 13, 23."""
    compliance = np.diag(1 / np.r_[young, shear[::-1]])
    rows, columns = np.triu_indices(3, 1)
    compliance[rows, columns] = compliance[columns, rows] = -poisson / young[rows]
    regular = np.isfinite(compliance).all() and np.linalg.cond(compliance) < 1e14
    return np.linalg.inv(compliance) if regular else np.zeros((6, 6))


def _membrane(stiffness: np.ndarray, shear_13: float = 0, shear_23: float = 0) -> np.ndarray:
    """What lies out of the plane is not coupled to it. A shear modulus that is 0 is G12."""
    shears = [one or stiffness[2, 2] for one in (shear_23, shear_13)]
    whole = np.diag([0, 0, stiffness[0, 0], *shears, 0])
    whole[_IN_PLANE] = stiffness
    return whole


def _symmetric(upper: np.ndarray, size: int) -> np.ndarray:
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = upper
    return matrix + np.triu(matrix, 1).T
