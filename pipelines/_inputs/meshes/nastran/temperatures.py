"""TEMP and TEMPD: the rise of temperature in a subcase."""

import numpy as np

from ...._errors import InputError
from ..deck import Rise
from .control import Control
from .model import Model


def rises(model: Model, control: Control, factor: float, number: int) -> list[Rise]:
    """Above the initial set, or else above each material's TREF."""
    labels, values = model.grids.labels, _temperatures(model, number)
    if initial := control.shared("initial temperature"):
        return [Rise(labels, factor * (values - _temperatures(model, initial)))]
    if len(levels := set(model.unstrained.values())) < 2:
        return [Rise(labels, factor * (values - sum(levels)))]
    return [Rise(labels, factor * (values - own), key) for key, own in model.unstrained.items()]


def _temperatures(model: Model, number: int) -> np.ndarray:
    """Of every node."""
    grids, values = model.grids, np.full(len(model.grids.labels), np.nan)
    for name in model.present(frozenset(("TEMPP1", "TEMPRB", "TEMPB3"))):
        if number in model.bulk[name].integers(0):
            raise InputError(f"{name} cannot be represented: give the nodes' temperatures by TEMP")
    defaults, cards = model.bulk["TEMPD"], model.bulk["TEMP"]
    for value in defaults.reals([1, 3, 5, 7])[defaults.integers([0, 2, 4, 6]) == number]:
        values[:] = value
    cards = cards.where(cards.integers(0) == number)
    nodes = cards.integers([1, 3, 5])
    values[grids.numbering.find(nodes[nodes > 0], "TEMP")] = cards.reals([2, 4, 6])[nodes > 0]
    meshed = np.isin(grids.numbers, np.concatenate([b.nodes.ravel() for b in model.elements.cells]))
    if (missing := grids.numbers[meshed & np.isnan(values)]).size:
        raise InputError(f"GRID {missing[0]} has no temperature in set {number}: add a TEMPD")
    return np.nan_to_num(values)
