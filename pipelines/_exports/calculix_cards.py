"""The cards and numbers that every kind of CalculiX deck has."""

import json
from collections.abc import Iterator

import numpy as np

_ORDER = [0, 1, 2, 5, 4, 3]  # CalculiX's 11, 22, 33, 12, 13, 23 in our Voigt order
_TERMS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]  # the same, in a tensor


def numbers(values: np.ndarray | list[float]) -> str:
    """CalculiX reads 20 characters of each, and these take at most 19."""
    return ", ".join(f"{value:.11e}" for value in values)


def comment(text: str) -> str:
    """Users' text as one short line of ASCII."""
    return json.dumps(text)[:80]


def element_set(name: str, cells: np.ndarray) -> Iterator[str]:
    yield f"*ELSET, ELSET={name}"
    yield from (", ".join(map(str, cells[i : i + 8] + 1)) for i in range(0, len(cells), 8))


def spatial(
    stiffness: np.ndarray, row: np.ndarray, young_z: np.ndarray | None = None
) -> np.ndarray:
    """A 2D tensor with its `row` for σzz, and with whatever else keeps it positive definite."""
    if len(stiffness) == 6:
        return stiffness
    along = (young_z or stiffness[1, 1]) + row @ np.linalg.solve(stiffness, row)
    whole = np.diag([0, 0, along, stiffness[2, 2], stiffness[2, 2], 0])
    whole[np.ix_([0, 1, 5], [0, 1, 5])] = stiffness
    whole[2, [0, 1, 5]] = whole[[0, 1, 5], 2] = row
    return whole


def material_cards(
    name: str,
    stiffness: np.ndarray,
    density: float,
    conductivity: np.ndarray | None = None,
    expansion: np.ndarray | None = None,
) -> Iterator[str]:
    entries = stiffness[np.ix_(_ORDER, _ORDER)][np.tril_indices(6)]
    yield f"*MATERIAL, NAME={name}"
    yield "*ELASTIC, TYPE=ANISO"
    yield from (numbers(entries[i : i + 8]) for i in (0, 8, 16))
    yield from ("*DENSITY", numbers([density]))
    if conductivity is not None:
        whole = conductivity.max() * np.eye(3)
        whole[: len(conductivity), : len(conductivity)] = conductivity
        yield from ("*CONDUCTIVITY, TYPE=ANISO", numbers(whole[_TERMS]))
    if expansion is not None:
        yield from ("*EXPANSION, TYPE=ANISO", numbers(expansion[_TERMS]))
