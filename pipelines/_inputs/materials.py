"""The candidates that the [[material]] entries stand for."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import cho_homog
import topopt

from .._errors import InputError, suggestion, within
from .lattices import Infill, infill_arguments
from .schema import FORMING, Spec, require
from .shipped import find
from .strengths import from_phases
from .tables import further_columns, is_database, read_table

_TURNING = (
    "name",
    "angle",
    "period",
    "strength",
    "conductivity",
    "expansion",
    "cylindrical",
)  # keys of any material
_SHELL = ("layup", "thickness", "transverse_shear", "offset", "direction")
_PLY = ("young", "poisson", "shear")
_RANGES = ("sigma", "parameter")
_NEAR, _NOTABLE = 0.01, 0.02  # of σ to where it forms; of the solid, beyond that


@dataclass(frozen=True, eq=False)
class Origin:
    """The class of a database that a material is."""

    database: cho_homog.Database
    pattern: str

    @property
    def table(self) -> cho_homog.Table:
        return self.database.tables[self.pattern]


class Copolymer(topopt.Material):
    """A material that knows its patterns, so that a result can draw and store them."""

    def __init__(
        self,
        name: str,
        origin: Origin,
        angle: float | str,
        period: int = 180,
        strength: Any = None,
        parameter_range: ArrayLike | None = None,
        cylindrical: ArrayLike | None = None,
    ) -> None:
        table, row = origin.table, _out_of_plane(origin)
        self.given_strength = strength  # which a result stores
        strength = _strength(strength, origin.database.recipe.phases.strength, table.concentration)
        super().__init__(
            name,
            table.stiffness,
            table.density,
            angle,
            table.sigma,
            period,
            row,
            strength=strength,
            conductivity=table.conductivity,
            parameter_range=parameter_range,
            cylindrical=cylindrical,
            **_expansion(origin, row),
        )
        self.origin = origin

    def remarks(self, parameter: np.ndarray, shares: np.ndarray) -> list[str]:
        """A warning, if the design leans on σ at which this class does not form from noise."""
        if (forming := self.origin.table.forming) is None:
            return []
        beyond = np.abs(parameter - forming.mean()) - np.ptp(forming) / 2
        if (share := shares[~(beyond < _NEAR)].sum()) < _NOTABLE:
            return []
        where = f"only forms at σ from {forming[0]:g} to {forming[1]:g}"
        return [
            f"{share:.0%} of the solid is {self.name} that would not assemble: from noise, that "
            f"class {where if np.isfinite(forming).all() else 'never forms'}; set "
            f'sigma = "{FORMING}" under [[material]] to design with what does'
        ]


def read_materials(
    source: str | os.PathLike[str], parameter_range: ArrayLike | None = None
) -> list[topopt.Material]:
    """The classes of a database, free to turn, or the one material of a table.

    `source` is a path, or the name of a shipped database. `parameter_range` is as a problem
    file's `sigma`.
    """
    path = find(os.fspath(source), Path(), ".h5", "database or table")
    with within(source):
        if not is_database(path):
            entry = {"table": str(path), "parameter": parameter_range}
            return candidates(entry, path, 0, "", path.stem)
        database = cho_homog.read_database(path)
        origins = [Origin(database, name) for name in database.tables]
        return [
            Copolymer(origin.pattern, origin, "free", parameter_range=own)
            for origin, own in _within(origins, parameter_range)
        ]


def lattice_material(
    lattice: str,
    young: float,
    poisson: float,
    density: float,
    *,
    dim: int = 3,
    plane: str = "strain",
    name: str | None = None,
    angle: float | str = 0.0,
    strength: float | None = None,
    conductivity: float | None = None,
    parameter_range: ArrayLike | None = None,
    expansion: float | None = None,
) -> topopt.Material:
    """A shipped lattice of an isotropic solid. The arguments are a problem file's keys."""
    if dim not in (2, 3) or plane not in ("strain", "stress"):
        raise InputError(f'dim = {dim}, plane = {plane!r}: give 2 or 3, and "strain" or "stress"')
    entry = {"lattice": lattice, "young": young, "poisson": poisson, "density": density}
    given = {"strength": strength, "conductivity": conductivity, "parameter": parameter_range}
    given["expansion"] = expansion
    entry |= {key: value for key, value in given.items() if value is not None}
    return Infill(name or lattice, angle=angle, **infill_arguments(entry, dim, plane))


def candidates(
    entry: Spec, path: Path | None, dim: int, plane: str, default_name: str
) -> list[topopt.Material]:
    """One for each class and each angle. `path` is the entry's database or table, if any."""
    name, period = entry.get("name", default_name), entry.get("period", 180)
    cylindrical = entry.get("cylindrical")
    angle = entry.get("angle", "free" if "database" in entry and cylindrical is None else 0)
    angles = [(f"_{one:g}", one) for one in angle] if isinstance(angle, list) else [("", angle)]
    if entry.keys() >= set(_RANGES):
        raise InputError("sigma and parameter are the same thing: give one of them")
    wanted = entry.get("sigma", entry.get("parameter"))
    stack = {key: entry[key] for key in _SHELL if key in entry}
    if plane == "shell" and (path or "lattice" in entry):
        raise InputError(
            "a shell takes young with poisson, or a stiffness, and no table or lattice"
        )
    if stack and plane != "shell":
        raise InputError(f'{next(iter(stack))} is for a shell: set plane = "shell", or remove it')
    if "layup" in stack:
        stack["layup"] = [_ply(one) for one in stack["layup"]]
    entry = {key: value for key, value in entry.items() if key not in stack}
    if path and "database" in entry:
        require(entry, ("database",), ("classes", *_RANGES, *_TURNING), "a database")
        for key in entry.keys() & {"conductivity", "expansion"}:
            raise InputError(
                f"a database has its own {key}: set it with build_database --{key} A B"
            )
        prefix, strength = f"{name}_" if name else "", entry.get("strength")
        return [
            Copolymer(
                prefix + origin.pattern + suffix, origin, one, period, strength, own, cylindrical
            )
            for origin, own in _within(_classes(entry, path, dim, plane), wanted)
            for suffix, one in angles
        ]
    if "lattice" in entry:
        require(
            entry, ("lattice", "young", "poisson", "density"), ("parameter", *_TURNING), "a lattice"
        )
        arguments = infill_arguments(entry, dim, plane)
        return [
            Infill(name + suffix, angle=one, period=period, cylindrical=cylindrical, **arguments)
            for suffix, one in angles
        ]
    stiffness: np.ndarray | None
    further: Spec = {
        key: entry[key] for key in ("strength", "conductivity", "expansion") if key in entry
    }
    if path:
        require(entry, ("table",), (*_RANGES, *_TURNING, "out_of_plane"), "a table")
        parameter, density, stiffness = read_table(path)
        if "expansion" in further:  # the same in every sample
            further["expansion"] = [further["expansion"]] * len(parameter)
        further = _of_table(further_columns(path), further, plane)
    else:
        conducts = "conductivity" in entry and not entry.keys() & {"young", "stiffness"}
        if conducts:
            require(entry, ("density",), _TURNING, "a material without a stiffness")
        parameter, stiffness = None, None if conducts else stiffness_of(entry, dim, plane)
        density = entry["density"]
    row = entry.get("out_of_plane")
    if row is not None and plane in ("stress", "shell"):
        raise InputError("out_of_plane does not apply in plane stress, where σzz = 0: remove it")
    further |= {"parameter_range": wanted, "cylindrical": cylindrical} | stack
    return [
        topopt.Material(name + suffix, stiffness, density, one, parameter, period, row, **further)
        for suffix, one in angles
    ]


def _ply(given: Any) -> Any:
    """A ply's own engineering constants become its stiffness."""
    if not isinstance(given, dict) or not given.keys() & set(_PLY):
        return given
    with within("layup"):
        constants = {key: given[key] for key in _PLY if key in given}
        stiffness = stiffness_of(constants | {"density": 1}, 2, "shell")
    return {key: given[key] for key in given if key not in _PLY} | {"stiffness": stiffness}


def _strength(given: Any, stored: Any, concentration: np.ndarray | None) -> Any:
    """A list has the phases' strengths, and by default those that were `stored` with the cells."""
    if given is None and stored is not None:
        given = list(stored)
    return from_phases(concentration, given) if isinstance(given, list) else given


def _of_table(columns: Spec, given: Spec, plane: str) -> Spec:
    """The strength, conductivity and expansion of a table, from those `given` and from its own."""
    if plane and (own := columns.get("plane", "none")) not in ("none", plane):
        raise InputError(
            f'the table is for plane {own}, and the domain is not: set plane = "{own}", '
            f"or build it with --plane {plane}"
        )
    strength = _strength(
        given.get("strength"), columns.get("strength"), columns.get("concentration")
    )
    own = {"conductivity": columns.get("conductivity"), "expansion": columns.get("expansion")}
    if own["expansion"] is not None and own["expansion"].shape[-1] == 2:  # it counts z already
        own["expansion"] = np.pad(own["expansion"], ((0, 0), (0, 1), (0, 1)))
    return own | given | {"strength": strength}


def _within(origins: list[Origin], wanted: Any) -> list[tuple[Origin, np.ndarray | None]]:
    """The classes that have some σ in the range that is `wanted`, each with that range."""
    if wanted is None:
        return [(origin, None) for origin in origins]
    if isinstance(wanted, str) and wanted == FORMING:
        if any(origin.table.forming is None for origin in origins):
            raise InputError(
                "this database does not say where its classes form: build it again with python -m "
                "pipelines.build_database and the same flags, or give sigma as [low, high]"
            )
        ranges = [np.asarray(origin.table.forming) for origin in origins]
    else:
        ends = np.ravel(wanted)
        if ends.dtype.kind not in "iuf" or len(ends) not in (1, 2) or not ends[0] <= ends[-1]:
            raise InputError(f'sigma = {wanted!r}: give one value, [low, high], or "{FORMING}"')
        ranges = [ends] * len(origins)
    found: list[tuple[Origin, np.ndarray | None]] = [
        (origin, own)
        for origin, own in zip(origins, ranges, strict=True)
        if own[0] <= origin.table.sigma[-1] and own[-1] >= origin.table.sigma[0]
    ]
    if not found:
        known = (f"{o.pattern} {o.table.sigma[0]:g} to {o.table.sigma[-1]:g}" for o in origins)
        raise InputError(f"sigma = {wanted!r} leaves no class; there are {', '.join(known)}")
    return found


def _out_of_plane(origin: Origin) -> np.ndarray | None:
    """The row of σzz = λ tr ε, for each sample.

    λ and k = λ + μ mix alike, so λ = a + b k at every point. The mean of k tr ε is half of
    σxx + σyy, which the homogenized tensor gives: Hill's relation for fibre composites.
    """
    recipe, stiffness = origin.database.recipe, origin.table.stiffness
    if recipe.dim == 3:
        return None
    if recipe.plane == "stress":
        return np.zeros(stiffness.shape[:2])
    if recipe.phases.mixing == "log":  # λ is then not linear in k
        return None
    lam, mu = recipe.phases.lame(np.array([1.0, -1.0]))
    (a, b), *_ = np.linalg.lstsq(np.column_stack([[1, 1], (lam + mu) / mu.max()]), lam, rcond=1e-4)
    if not np.allclose(a + b * (lam + mu) / mu.max(), lam, atol=1e-3 * mu.max()):
        return None  # the phases have one k and different λ
    return a * np.array([1, 1, 0]) + b / mu.max() * (stiffness[:, 0] + stiffness[:, 1]) / 2


def _expansion(origin: Origin, row: np.ndarray | None) -> Spec:
    """A class's expansion, and its modulus along z, as a `Material` takes them.

    In plane strain the table's includes what holding z adds. Along z the phases act in parallel.
    """
    table, recipe = origin.table, origin.database.recipe
    if table.expansion is None or recipe.dim == 3:
        return {"expansion": table.expansion}
    whole = np.pad(table.expansion, ((0, 0), (0, 1), (0, 1)))
    if row is None or recipe.plane == "stress":
        return {"expansion": whole}
    moduli = np.outer(table.sigma, [1, -1]) / 2 + 0.5
    moduli *= recipe.phases.young
    whole[:, 2, 2] = moduli @ np.array(recipe.phases.expansion) / moduli.sum(axis=1)
    added = np.linalg.solve(table.stiffness, row[..., None])[..., 0] * whole[:, 2, 2:]
    whole[:, :2, :2] -= added[:, [[0, 2], [2, 1]]] * [[1, 0.5], [0.5, 1]]
    return {"expansion": whole, "young_z": moduli.sum(axis=1)}


def _classes(entry: Spec, path: Path, dim: int, plane: str) -> list[Origin]:
    database, given = cho_homog.read_database(path), f"database = {entry['database']!r}"
    recipe = database.recipe
    if recipe.dim != dim:
        raise InputError(
            f"{given} is {recipe.dim}D and the domain is {dim}D: use one of that dimension, "
            f"built with --dim {dim}"
        )
    if dim == 2 and recipe.plane != plane:
        raise InputError(
            f"{given} is for plane {recipe.plane} and the domain is in plane {plane}: "
            f'set plane = "{recipe.plane}", or build a database with --plane {plane}'
        )
    classes = entry.get("classes", list(database.tables))
    for name in classes:
        if name not in database.tables:
            raise InputError(f"classes: {name!r} is not there: {suggestion(name, database.tables)}")
    return [Origin(database, name) for name in classes]


def stiffness_of(entry: Spec, dim: int, plane: str) -> np.ndarray:
    if "stiffness" in entry:
        allowed = (*_TURNING, "out_of_plane")
        require(entry, ("stiffness", "density"), allowed, "a material with a stiffness matrix")
        return entry["stiffness"]
    if "young" not in entry:
        raise InputError("give one of database, table, lattice, stiffness, or young with poisson")
    if isinstance(entry["young"], list):
        require(
            entry, ("young", "poisson", "shear", "density"), _TURNING, "an orthotropic material"
        )
        return topopt.orthotropic(entry["young"], entry["poisson"], entry["shear"], dim, plane)
    require(entry, ("young", "poisson", "density"), _TURNING, "an isotropic material")
    return topopt.isotropic(entry["young"], entry["poisson"], dim, plane)
