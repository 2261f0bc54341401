"""Formats that meshio reads, with checks wherever it would misread them or never return."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import h5py
import meshio
import numpy as np

from ..._errors import InputError
from .draft import Draft
from .pieces import Block, Piece, assemble, tag_names

_REMEDY = "export the mesh in one of the tested formats, such as Gmsh .msh or VTK .vtu"
# Of these, meshio would read the first only, or take the coordinates for Cartesian ones.
_MISREAD = {
    "tecplot": (rb"(?ims)^\s*ZONE\b.*^\s*ZONE\b", "several zones"),
    "su2": (rb"(?s)NDIME\s*=.*NDIME\s*=", "several zones"),
    "mdpa": (rb"(?s)Begin Nodes.*Begin Nodes", "several blocks of nodes"),
    "permas": (
        rb"(?ims)^\s*\$COOR(?:[^\n]*(?:CYL|SPH|RSYS)|.*^\s*\$COOR)",
        "several blocks of nodes, or a system of coordinates",
    ),
}


class _Ending(io.BufferedReader):
    """Several of meshio's readers wait for ever at the end of a file that is cut short."""

    _vain = 0

    def _counted(self, data: bytes) -> bytes:
        self._vain = 0 if data else self._vain + 1
        if self._vain > 100:
            raise EOFError("it ends too early")
        return data

    def read(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().read(size))

    def read1(self, size: int = -1, /) -> bytes:
        return self._counted(super().read1(size))

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().readline(size))


def format_of(path: Path) -> str | None:
    """meshio's name for it."""
    endings = ("".join(path.suffixes[-2:]).lower(), path.suffix.lower())
    known = [name for ending in endings for name in meshio.extension_to_filetypes.get(ending, ())]
    return next((name for name in known if name not in ("gmsh", "svg")), None)


def read_other(path: Path, form: str) -> Draft:
    """Groups come from named sets, and from tags."""
    _check_text(path, form)
    mesh, remarks = _read(path, form)
    if form == "permas" and any(block.type[-1].isdigit() for block in mesh.cells):
        raise InputError(f"second-order elements of PERMAS are not supported: {_REMEDY}")
    if form == "cgns":
        _check_cgns(path)
    warnings.warn(
        f"{path.name} is read by meshio as {form}, a format that is not among those tested: "
        f"look at the mesh and its groups with --check. {remarks}".strip(),
        stacklevel=1,
    )
    return assemble([_piece(mesh, sets_by_block=form != "flac3d")])


def read_flat_stl(path: Path) -> Draft:
    """Read an STL's triangles as cells: of a flat plate, or of a shell."""
    return assemble([_piece(_read(path, "stl")[0])])


def _read(path: Path, form: str) -> tuple[meshio.Mesh, str]:
    """The mesh, and whatever meshio said about it."""
    said = io.StringIO()
    try:
        with redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with _opened(path, form) as source:
                mesh = meshio.read(source, form)
    except ImportError as error:
        raise InputError(f"{form} files need {error.name}: install it, or {_REMEDY}") from None
    except (Exception, SystemExit) as error:  # its readers fail in many ways, and even exit
        cause = " ".join((said.getvalue() or str(error)).split()) or type(error).__name__
        raise InputError(f"meshio cannot read it as {form} ({cause}): {_REMEDY}") from None
    return mesh, " ".join(said.getvalue().replace("Warning:", "").split())


@contextmanager
def _opened(path: Path, form: str) -> Iterator[Any]:
    if form in ("ansys", "mdpa", "ply"):
        with _Ending(io.FileIO(path)) as stream:
            yield stream
    elif form in ("off", "permas", "tecplot"):
        with io.TextIOWrapper(_Ending(io.FileIO(path)), "utf-8", "replace") as text:
            yield text
    else:
        yield path


def _check_text(path: Path, form: str) -> None:
    if form in _MISREAD and re.search(_MISREAD[form][0], path.read_bytes()):
        raise InputError(f"a {form} file with {_MISREAD[form][1]} is not supported: {_REMEDY}")
    if form == "mdpa":
        nodes = path.read_bytes().partition(b"Begin Nodes")[2].partition(b"End Nodes")[0]
        labels = np.array(re.findall(rb"\n\s*(\d+)", nodes), int)
        if not np.array_equal(labels, np.arange(1, len(labels) + 1)):
            raise InputError(f"its nodes are not numbered 1, 2, 3 and so on: {_REMEDY}")
    if form == "tetgen":
        for half in (path.with_suffix(".node"), path.with_suffix(".ele")):
            if not re.search(rb"(?m)^\s*\d", half.read_bytes()):
                raise InputError(f"{half.name} has no numbers: export the mesh again")


def _check_cgns(path: Path) -> None:
    """meshio reads one section of one zone."""
    with h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
    if sum(name.endswith("/ElementConnectivity") for name in names) > 1:
        raise InputError(f"a cgns file with several zones or sections is not supported: {_REMEDY}")


def _piece(mesh: meshio.Mesh, sets_by_block: bool = True) -> Piece:
    """meshio counts a set's cells within each block, but for one format from the first block."""
    firsts = np.cumsum([0, *map(len, mesh.cells)])
    kinds = defaultdict(list)
    for block, first in zip(mesh.cells, firsts, strict=False):
        if block.type.startswith("poly"):
            raise InputError(
                "polygons and polyhedra are not supported: cut them into simpler cells"
            )
        kinds[block.type].append((block.data, first + np.arange(len(block))))
    points = np.asarray(mesh.points, float)
    return Piece(
        points[:, :3] if len(points) else np.empty((0, 3)),
        [
            Block(kind, *map(np.concatenate, zip(*runs, strict=True)))
            for kind, runs in kinds.items()
        ],
        cell_arrays={name: np.concatenate(runs) for name, runs in mesh.cell_data.items() if runs},
        point_arrays=mesh.point_data,
        cell_sets={
            name: _places(runs, firsts * sets_by_block) for name, runs in mesh.cell_sets.items()
        },
        point_sets={name: nodes for name, nodes in mesh.point_sets.items() if name},
        names=tag_names(mesh.field_data),
    )


def _places(runs: list[np.ndarray | None], firsts: np.ndarray) -> np.ndarray:
    pairs = zip(runs, firsts, strict=False)
    return np.concatenate([[], *(first + np.ravel(run) for run, first in pairs if run is not None)])
