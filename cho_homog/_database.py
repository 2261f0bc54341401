"""The database, and its HDF5 file."""

import io
import os
from dataclasses import dataclass, fields
from pathlib import Path

import h5py
import numpy as np

from ._errors import InputError
from ._phases import Phases
from ._recipe import Recipe

FORMAT_VERSION = 1
_METHOD = (
    "cho_homog: Fourier-spectral Cahn-Hilliard-Oono equilibria in cells of least energy, "
    "homogenized with Q1 finite elements on two grids and extrapolated"
)
_PHI_STEP = 2.0**-14  # φ is stored in multiples of this, which compresses well


@dataclass(frozen=True, eq=False)
class Table:
    """One pattern class, with s samples.

    stiffness:      (s, 3, 3) or (s, 6, 6), Voigt, on engineering shear strain.
    energy:         per unit volume.
    energy_excess:  over the lowest pattern known at that σ; above zero it is metastable.
    cell_size:      (s, dim), the edges of the periodic cell.
    phi:            (s, nx, ny[, nz]), as `Cell.phi`.
    conductivity:   (s, dim, dim); None in a database that was built without it.
    forming:        (2,), the least and the largest σ at which the class forms from noise; NaN if
                    it never does, and None in a database that was built without it.
    concentration:  (s, 2, v, v), of the stress in each phase, as from `localize`; or None.
    expansion:      (s, dim, dim), as from `expansion`; None unless the phases have theirs.
    """

    sigma: np.ndarray
    stiffness: np.ndarray
    density: np.ndarray
    energy: np.ndarray
    energy_excess: np.ndarray
    cell_size: np.ndarray
    phi: np.ndarray
    conductivity: np.ndarray | None = None
    forming: np.ndarray | None = None
    concentration: np.ndarray | None = None
    expansion: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Database:
    """A recipe, and the table of each class by name, in rising order of σ."""

    recipe: Recipe
    tables: dict[str, Table]


def read_database(source: str | os.PathLike[str] | h5py.Group) -> Database:
    """Read a database file, or an HDF5 group that holds one. No lock is taken."""
    try:
        if isinstance(source, h5py.Group):
            return _read(source)
        with Path(source).open("rb") as stream, h5py.File(stream, "r") as file:
            return _read(file)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{source}: {error.strerror}; check the path") from None
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{source} is truncated, damaged or not a database ({error}); copy or build it again"
        ) from None


def write_database(database: Database, target: str | os.PathLike[str] | h5py.Group) -> None:
    """Write into an HDF5 group, or replace a file, which is whole or untouched after a failure."""
    if isinstance(target, h5py.Group):
        _write(database, target)
        return
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        _write(database, file)
    path = Path(target)
    if path.exists() and (not path.is_file() or path.stat().st_nlink > 1):  # renaming would cut it
        path.write_bytes(image.getbuffer())
        return
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(image.getbuffer())
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _read(root: h5py.Group) -> Database:
    attrs = root.attrs
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"format_version = {attrs['format_version']} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade copolymer-topopt"
        )
    recipe = Recipe(
        Phases(
            attrs["young"],
            attrs["poisson"],
            attrs["density"],
            attrs.get("conductivity"),
            str(attrs.get("mixing", "linear")),
            attrs.get("strength"),
            attrs.get("expansion"),
        ),
        gamma=float(attrs["gamma"]),
        dim=int(attrs["dim"]),
        plane=str(attrs["plane"]) if attrs["dim"] == 2 else "strain",
        thresholds=tuple(attrs.get("thresholds", ())),
        samples=int(attrs.get("samples", Recipe.samples)),
    )
    tables = {
        name: Table(
            **{
                column.name: np.asarray(group[column.name], float)
                for column in fields(Table)
                if column.name in group or column.default is not None
            },
            forming=group.attrs.get("forming"),
        )
        for name, group in root.items()
    }
    return Database(recipe, dict(sorted(tables.items(), key=lambda item: item[1].sigma[0])))


def _write(database: Database, root: h5py.Group) -> None:
    recipe = database.recipe
    root.attrs.update(
        format_version=FORMAT_VERSION,
        dim=recipe.dim,
        gamma=recipe.gamma,
        plane=recipe.plane if recipe.dim == 2 else "none",
        young=recipe.phases.young,
        poisson=recipe.phases.poisson,
        density=recipe.phases.density,
        thresholds=recipe.thresholds,
        samples=recipe.samples,
        method=_METHOD,
        mixing=recipe.phases.mixing,
    )
    if all(table.conductivity is not None for table in database.tables.values()):
        root.attrs["conductivity"] = recipe.phases.conductivity
    for name in ("strength", "expansion"):
        if values := getattr(recipe.phases, name):
            root.attrs[name] = values
    for name, table in database.tables.items():
        _write_table(table, root.create_group(name))


def _write_table(table: Table, group: h5py.Group) -> None:
    axes = list("xyz"[: table.cell_size.shape[1]])
    voigt = ["xx", "yy", "xy"] if len(axes) == 2 else ["xx", "yy", "zz", "yz", "xz", "xy"]
    scales = {"sigma": table.sigma, "row": voigt, "column": voigt, "axis": axes, "other_axis": axes}
    scales |= {} if table.concentration is None else {"phase": ["A", "B"]}
    scales |= {axis: np.arange(n) / n for axis, n in zip(axes, table.phi.shape[1:], strict=True)}
    for name, values in scales.items():
        group.create_dataset(name, data=values).make_scale(name)

    phi = (np.rint(table.phi / _PHI_STEP) * _PHI_STEP).astype(np.float32)
    group.create_dataset(
        "phi", data=phi, chunks=(1, *phi.shape[1:]), shuffle=True, compression="gzip"
    )
    further_axes = {"stiffness": ["row", "column"], "cell_size": ["axis"], "phi": axes}
    further_axes |= {
        "conductivity": ["axis", "other_axis"],
        "expansion": ["axis", "other_axis"],
        "concentration": ["phase", "row", "column"],
    }
    if table.forming is not None:
        group.attrs["forming"] = table.forming
    columns = (one for one in fields(Table) if one.name not in ("sigma", "forming"))
    for column in (one for one in columns if getattr(table, one.name) is not None):
        if column.name not in group:
            group[column.name] = getattr(table, column.name)
        for i, scale in enumerate(["sigma", *further_axes.get(column.name, [])]):
            group[column.name].dims[i].attach_scale(group[scale])
