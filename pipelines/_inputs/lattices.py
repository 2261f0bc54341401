"""The shipped lattices, as materials of any isotropic solid."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

import topopt

from .._errors import InputError, suggestion
from .._files import open_hdf5
from .schema import Spec
from .shipped import DATA
from .strengths import from_phases

_SHARES = np.linspace(0, 1, 201)
_USUAL = (0.1, 1.0)
_PLANE = [0, 1, 5]


@dataclass(frozen=True, eq=False)
class Lattice:
    """One of `data/lattices`, whose datasets docs/formats.md lists."""

    name: str
    fraction: np.ndarray
    poisson: np.ndarray
    stiffness: np.ndarray
    concentration: np.ndarray
    conductivity: np.ndarray
    level: np.ndarray
    aspect: np.ndarray

    def thresholds(self, fraction: np.ndarray) -> np.ndarray:
        """The t for which |level| < t has that share of the volume."""
        return np.interp(fraction, _SHARES, self._quantiles)

    @cached_property
    def _quantiles(self) -> np.ndarray:
        return np.quantile(np.abs(self.level), _SHARES)


@cache
def lattice_named(name: str) -> Lattice:
    known = {path.stem: path for path in sorted((DATA / "lattices").glob("*.h5"))}
    if name not in known:
        raise InputError(f"lattice = {name!r} is unknown: {suggestion(name, known)}")
    with open_hdf5(known[name], "install the package again") as file:
        return Lattice(name, **{key: np.asarray(values, float) for key, values in file.items()})


class Infill(topopt.Material):
    """A material that knows its `lattice`, and the `young` and `poisson` of its solid."""

    def __init__(
        self, name: str, lattice: str, young: float, poisson: float, **arguments: Any
    ) -> None:
        super().__init__(name, **arguments)
        self.lattice, self.young, self.poisson = lattice_named(lattice), young, poisson

    @property
    def solid_conductivity(self) -> float:
        if self.conductivity is None or self.parameter is None:
            return np.nan
        own = np.interp(
            self.parameter[-1], self.lattice.fraction, self.lattice.conductivity[:, 0, 0]
        )
        return float(self.conductivity[-1, 0, 0] / own)


def infill_arguments(entry: Spec, dim: int, plane: str) -> Spec:
    """Those of an `Infill`, but for its name and angle.

    The tables are for two Poisson ratios, between which a compliance is very nearly linear.
    """
    for key in ("young", "poisson", "strength", "conductivity", "expansion"):
        if isinstance(entry.get(key), list | dict):
            raise InputError(f"{key} = {entry[key]}: a lattice's solid is isotropic; give a number")
    lattice, young, poisson = lattice_named(entry["lattice"]), entry["young"], entry["poisson"]
    topopt.isotropic(young, poisson)  # checks them
    second = (poisson - lattice.poisson[0]) / np.ptp(lattice.poisson)
    compliance = np.tensordot([1 - second, second], np.linalg.inv(lattice.stiffness), 1) / young
    stiffness, row = np.linalg.inv(compliance), None
    if dim == 2 and plane == "stress":
        stiffness, row = (
            np.linalg.inv(compliance[:, _PLANE][:, :, _PLANE]),
            np.zeros((len(compliance), 3)),
        )
    elif dim == 2:
        stiffness, row = stiffness[:, _PLANE][:, :, _PLANE], stiffness[:, 2, _PLANE]
    arguments = {"lattice": lattice.name, "young": young, "poisson": poisson}
    arguments |= {"stiffness": stiffness, "out_of_plane": row, "parameter": lattice.fraction}
    arguments["density"] = entry["density"] * lattice.fraction
    arguments["parameter_range"] = _checked_range(entry.get("parameter", _USUAL), lattice)
    if "expansion" in entry:  # one solid expands alike, whatever its shape
        arguments["expansion"] = entry["expansion"]
        arguments["young_z"] = 1 / compliance[:, 2, 2] if (dim, plane) == (2, "strain") else None
    if "conductivity" in entry:
        arguments["conductivity"] = entry["conductivity"] * lattice.conductivity
    if "strength" in entry:
        second = np.clip(second, 0, 1)
        forms = np.tensordot([1 - second, second], lattice.concentration, 1)
        arguments["strength"] = from_phases(forms[:, None], entry["strength"])
    return arguments


def _checked_range(wanted: Any, lattice: Lattice) -> Any:
    if not all(lattice.fraction[0] <= end <= 1 for end in np.ravel(wanted)):
        raise InputError(
            f"parameter = {wanted}: give the solid's share, from {lattice.fraction[0]:g} to 1"
        )
    return wanted
