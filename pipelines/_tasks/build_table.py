"""The work of `build_database` for a series of images: a table that `[[material]]` takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from pathlib import Path
from shutil import rmtree

import h5py
import numpy as np

import cho_homog
import topopt

from .._errors import InputError, recorded
from .._files import hdf5, require_writable, write_files
from .._inputs.images import read_series
from .._terminal import notify
from .build_database import map_keeping
from .executors import Executor

_BYTES_A_PIXEL = {2: 350, 3: 1000}
_FLOOR = 1e-6  # of the largest modulus in the table, for modes that have none


@dataclass(frozen=True, eq=False)
class _Sample:
    """Its `repr` identifies it."""

    cell: cho_homog.Cell = field(repr=False)
    digest: str
    phases: cho_homog.Phases
    plane: str


class Series:
    """Cells from files, checked, each with its `parameter` and `density`."""

    def __init__(
        self,
        paths: list[Path],
        parameter: Sequence[float] | None,
        phases: cho_homog.Phases,
        values: str | None,
        vectors: Sequence[float] | None,
    ) -> None:
        self.paths, self.phases, count = paths, phases, len(phases.young)
        self.kind, images = read_series(paths, count, values)
        if self.kind == "fractions" and count != 2:
            raise InputError(f"fractions are of two phases, and there are {count}: give labels")
        dim = images[0].ndim
        if vectors and len(vectors) not in (dim, dim * dim):
            raise InputError(f"--vectors: give {dim} lengths, or {dim} edges of {dim} numbers each")
        if not vectors and dim == 3 and {images[0].shape[0], images[0].shape[2]} & {3, 4}:
            raise InputError(
                f"{paths[0]} has the shape {images[0].shape}, which may be a colour picture: give "
                "one channel; or, if it is a thin volume, its three edges as --vectors"
            )
        if self.kind == "fractions" and phases.mixing == "sharp":
            images = [1.0 * (image > 0.5) for image in images]
        if self.kind == "fractions" and phases.mixing == "log" and not all(phases.young):
            raise InputError("--mixing log would make every grey pixel void: take linear or sharp")
        edges = np.array(vectors or images[0].shape, float)
        edges = np.diag(edges) if len(edges) == dim else edges.reshape(dim, dim)
        self.cells = [cho_homog.Cell.from_image(**{self.kind: x}, vectors=edges) for x in images]
        self.shares = np.array([_shares(self.kind, image, count) for image in images])
        self.density = self.shares @ np.asarray(phases.density)
        self.parameter = np.array(self.shares[:, 0] if parameter is None else parameter)
        if len(np.unique(self.parameter[np.isfinite(self.parameter)])) != len(paths) or len(
            self.parameter
        ) != len(paths):
            raise InputError(
                f"the parameter is {self.parameter.round(6).tolist()}: give --parameter a distinct "
                f"value for each of the {len(paths)} images"
            )
        if (empty := self.shares @ np.array(phases.young) == 0).any():
            raise InputError(
                f"{paths[empty.argmax()]} is all void: leave it out, or exchange the phases"
            )
        needed = _BYTES_A_PIXEL[dim] * images[0].size
        topopt.resources().require(needed, f"a cell of {images[0].shape}", "use fewer pixels")

    def described(self) -> Iterator[tuple[str, str]]:
        meaning = (
            "each pixel's phase" if self.kind == "labels" else "the first phase's share; white is 1"
        )
        yield "values", f"{self.kind}: {meaning}"
        for path, value, shares in zip(self.paths, self.parameter, self.shares, strict=True):
            yield path.name, f"parameter {value:.4g}; the phases' shares {shares.round(4).tolist()}"


def build_table(series: Series, plane: str, out: Path, executor: Executor, overwrite: bool) -> None:
    if out.resolve() in [path.resolve() for path in series.paths]:
        raise InputError(f"{out} is one of the images: choose another --out")
    require_writable(out.parent, out.name)
    if out.is_file() and out.stat().st_size and not overwrite:
        raise InputError(f"{out} exists: choose another --out, or add --overwrite")
    tasks = [_Sample(cell, _digest(cell), series.phases, plane) for cell in series.cells]
    kept = out.with_name(out.name + ".partial")
    rows = map_keeping(executor, kept, _homogenized, tasks)
    for path, row in zip(series.paths, rows, strict=True):
        for notice in row["notices"]:
            notify(f"warning: {path.name}: {notice}")
    columns = {"parameter": series.parameter, "density": series.density}
    for key in {"concentration", "expansion"} & rows[0].keys():
        columns[key] = np.array([row[key] for row in rows])
    columns |= {key: _definite([row[key] for row in rows]) for key in ("stiffness", "conductivity")}
    write_files(out.parent, {out.name: hdf5(partial(_write, series, plane, columns))})
    rmtree(kept, ignore_errors=True)


def _shares(kind: str, image: np.ndarray, count: int) -> np.ndarray:
    if kind == "labels":
        return np.bincount(image.ravel(), minlength=count) / image.size
    return np.array([image.mean(), 1 - image.mean()])


def _digest(cell: cho_homog.Cell) -> str:
    image = cell.phi if cell.labels is None else cell.labels
    return sha256(repr((image.shape, cell.vectors)).encode() + image.tobytes()).hexdigest()


def _homogenized(sample: _Sample) -> dict[str, np.ndarray]:
    with recorded() as notices:
        stiffness, concentration = cho_homog.localize(sample.cell, sample.phases, sample.plane)
    found = {"stiffness": stiffness, "concentration": concentration}
    with recorded():  # they would say the same
        found["conductivity"] = cho_homog.conductivity(sample.cell, sample.phases)
        if sample.phases.expansion:
            found["expansion"] = cho_homog.expansion(sample.cell, sample.phases, sample.plane)
    return found | {"notices": np.array(notices, str)}


def _definite(tensors: list[np.ndarray]) -> np.ndarray:
    """The optimizer needs every mode to store some energy."""
    sizes, axes = np.linalg.eigh(tensors)
    if not sizes.max() > 0:
        raise InputError("no cell carries anything: its solid must reach across it, and join there")
    lacking = (_FLOOR * sizes.max() - sizes).clip(0)
    return tensors + (axes * lacking[:, None]) @ axes.swapaxes(1, 2)


def _write(series: Series, plane: str, columns: dict[str, np.ndarray], file: h5py.File) -> None:
    file.attrs.update({key: x for key, x in vars(series.phases).items() if x is not None})
    file.attrs["plane"] = plane if series.cells[0].phi.ndim == 2 else "none"
    for name, values in columns.items():
        file[name] = values[np.argsort(series.parameter)]
