"""Refusing the fields that no reader takes, and the numbers that are given twice."""

import re

import numpy as np

from ...._errors import InputError
from ..deck import Part
from .cards import Cards
from .model import Model

# How many fields of each card are used or harmless. Cards that end in a list are read to its end.
_WIDTHS: dict[Part, dict[str, int]] = {
    "model": {"GRID": 8, "GRDSET": 8, "CORD2R": 11, "CORD2C": 11, "CORD2S": 11}
    | {"CORD1R": 8, "CORD1C": 8, "CORD1S": 8}
    | {"CTETRA": 12, "CPYRAM": 15, "CPENTA": 17, "CHEXA": 22}
    | {"CTRIA3": 13, "CTRIAR": 13, "CQUAD4": 14, "CQUADR": 14, "CTRIA6": 14, "CQUAD8": 17}
    | {"CQUAD": 12, "CPLSTN3": 7, "CPLSTN4": 7, "CPLSTN6": 11, "CPLSTN8": 11}
    | {"CPLSTS3": 15, "CPLSTS4": 16, "CPLSTS6": 19, "CPLSTS8": 20}
    | {"CROD": 4, "CONROD": 7, "PROD": 5, "CTUBE": 4, "PTUBE": 4, "CBAR": 8, "CBEAM": 8}
    | {"PBAR": 18, "CELAS1": 6, "CELAS2": 8, "CBUSH": 13, "RBAR": 9},
    "support": {"SPC": 7},
    "load": {"FORCE": 7, "FORCE1": 5, "FORCE2": 7, "MOMENT": 7, "MOMENT1": 5, "MOMENT2": 7}
    | {"PLOAD": 6, "PLOAD4": 14, "GRAV": 7, "SPCD": 7, "RFORCE": 8, "TEMP": 7, "TEMPD": 8},
    "material": {"PSOLID": 7, "PSHELL": 12, "PPLANE": 5, "MAT1": 16, "MAT2": 24, "MAT9": 56}
    | {"MAT11": 16, "MAT9ORT": 16, "MATORT": 16},
    "mass": {"CONM2": 14},
}
# Columns within those widths that are blank, or that the dialects read in different ways.
_GAPS = {
    "CTRIA3": [7, 8],
    "CTRIAR": [7, 8],
    "CQUAD4": [8],
    "CQUADR": [8],
    "CPLSTS3": [7, 8, 9, 10],
    "CPLSTS4": [7, 8, 9, 10],
    "CONM2": [7],
    "PBAR": [6],
}
_NAMES = {("PSHELL", 12): "ZOFFS", ("MATORT", 16): "IYLD", ("MATORT", 18): "SY"}
_NAMES |= {("RFORCE", 8): "RACC", ("PBAR", 6): "NSM", ("PBAR", 18): "I12"}
# OptiStruct's flags, which govern the rest of their line. CORDM is read with the sections; the
# others are for damping, follower forces, viscoelasticity and explicit dynamics.
_FLAGS = (b"CORDM", b"RAYL", b"ROT", b"MODULI", b"EXPLICIT")
_NOTHING = re.compile(r"[+*]|[-+]?(0+\.?0*|\.0+)([ED][-+]?\d+|[-+]\d+)?")  # a bare mark, or zero


def check_fields(model: Model) -> None:
    for part, widths in _WIDTHS.items():
        for name in model.present(frozenset(widths)):
            with model.refusing(part):
                _check_width(model.bulk[name], widths[name])


def check_numbers(model: Model) -> None:
    """Files that are joined by INCLUDE may repeat an element, but not reuse its number."""
    cells = model.elements.cells
    with model.refusing("model"):
        numbers = np.concatenate([np.zeros(0, int), *(one.cards.integers(0) for one in cells)])
        if _repeated(numbers).size:
            width = max(one.nodes.shape[1] for one in cells)
            nodes = [np.pad(one.nodes, ((0, 0), (0, width - one.nodes.shape[1]))) for one in cells]
            properties = np.concatenate([one.properties for one in cells])
            distinct = np.unique(np.c_[numbers, properties, np.vstack(nodes)], axis=0)
            _check_once("element", distinct[:, 0])
    parts: dict[str, Part] = {"RBE2": "model", "RBE3": "model", "CONM2": "mass"}
    for name, part in parts.items():
        with model.refusing(part):
            _check_once(name, model.bulk[name].integers(0))


def _check_width(cards: Cards, width: int) -> None:
    columns = [*_GAPS.get(cards.name, ()), *range(width, cards.counts.max())]
    if not columns or (cards.words(columns) == b"").all():
        return
    words = cards.without(*_FLAGS).words(columns)
    rows, places = np.nonzero(np.strings.strip(words, b"0.") != b"")
    for row, place in zip(rows, places, strict=True):
        word, column = words[row, place].decode(), columns[place]
        if not _NOTHING.fullmatch(word):
            field = _NAMES.get((cards.name, column), f"field {column % 8 + 2}")
            raise InputError(
                f"{cards.name} {cards.words(0)[row].decode()} has {word!r} in {field} of its line "
                f"{column // 8 + 1}, which may change the answer and is not read: remove it"
            )


def _repeated(numbers: np.ndarray) -> np.ndarray:
    numbers = np.sort(numbers)
    return numbers[1:][np.diff(numbers) == 0]


def _check_once(kind: str, numbers: np.ndarray) -> None:
    if (twice := _repeated(numbers)).size:
        raise InputError(f"{kind} {twice[0]} is defined twice: renumber one")
