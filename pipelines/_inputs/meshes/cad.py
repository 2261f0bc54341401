"""Shapes from CAD, meshed by Gmsh in a process of its own."""

import json
import math
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import topopt

from ..._errors import InputError
from .cad_units import unit_of
from .draft import Draft
from .gmsh import read_gmsh
from .stl import read_stl

SHAPES = (".step", ".stp", ".iges", ".igs", ".brep", ".geo", ".stl")
_BYTES_A_NODE = 5000  # the least that meshing, reading and solving take
# Gmsh's time limit, many times what it takes: to start with, and for the file and the mesh.
_SECONDS, _SECONDS_A_BYTE, _SECONDS_A_NODE = 300.0, 5e-5, 0.01
_INSTALL = 'pip install ".[cad]"'


def mesh_shape(
    path: Path, cell_size: float | None, order: int | None, shell: bool = False
) -> Draft:
    """Mesh a shape. Lengths, and `cell_size`, are in the file's own unit.

    Without a size, the mesh follows the shape closely and is meant for voxels to be laid over: it
    has curved cells, or an STL's own facets. A script sets its own sizes. A `shell` gets curved
    cells to be solved on.
    """
    suffix = path.suffix.lower()
    data = path.read_bytes()
    surface = read_stl(data) if suffix == ".stl" else None
    _check_size(cell_size)
    millimetres = unit_of(data, suffix)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        request = {
            "shape": str(path.absolute()),
            "size": None if cell_size is None else float(cell_size),
            "order": None if order is None else int(order),
            "millimetres": millimetres or 1.0,
            "volume": surface.volume() if surface and not surface.flat else None,
            "faithful": cell_size is None and suffix != ".geo" and not shell,
            "shell": shell,
            "most_nodes": topopt.resources().memory / _BYTES_A_NODE,
        }
        if surface:
            arrays = surface.points, surface.as_filed(), surface.shells, surface.owners
            np.savez(folder / "surface", *arrays)
        report = run_gmsh("cad_mesher", request, folder, _SECONDS_A_BYTE * len(data))
        draft = read_gmsh((folder / "mesh.msh").read_bytes(), numbered="named" not in report)
    assert draft is not None
    draft.faithful = bool(request["faithful"])
    draft.millimetres, draft.renumbered = millimetres, report.get("renumbered", [])
    return draft


def note_renumbered(draft: Draft, used: Collection[object] | None = None) -> None:
    """Give a notice of the groups, among those `used`, whose numbers Gmsh changes in joining."""
    if names := [name for name in draft.renumbered if used is None or name in used]:
        listed = ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)
        warnings.warn(
            f"{listed}: each number means the whole of that entity in the file. Release 1.1 "
            "numbered the pieces left by joining, and gave it another meaning or none: look at "
            "the groups with --check",
            stacklevel=1,
        )


def _check_size(cell_size: object) -> None:
    if cell_size is not None and (
        isinstance(cell_size, bool)
        or not isinstance(cell_size, int | float | np.number)
        or not 0 < cell_size < math.inf
    ):
        raise InputError(f"cell_size = {cell_size!r}: give a positive length")


def run_gmsh(
    module: str, request: dict[str, Any], folder: Path, seconds: float = 0
) -> dict[str, Any]:
    """Run a module beside this one, with so many `seconds` more than usual, and heed its report.

    Gmsh runs apart, since it prints, takes over signals, brings its own threads and may crash.
    """
    (folder / "request.json").write_text(json.dumps(request), "utf-8")
    script = Path(__file__).with_name("cad_launcher.py")
    # -P keeps this folder off the path, where our gmsh.py would hide the library.
    command = [sys.executable, "-P", str(script), module, str(folder)]
    nothing = subprocess.DEVNULL
    with (
        (folder / "errors").open("wb") as errors,
        subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=errors) as process,
    ):
        try:
            _wait(process, folder / "expected", _SECONDS + seconds)
        finally:
            process.kill()
    if (folder / "report.json").exists():
        report = json.loads((folder / "report.json").read_text("utf-8"))
        _heed(report, request.get("size"))
        return report
    if process.returncode == 0:
        raise InputError("the script ends Gmsh before it is meshed: remove its Exit command")
    said = (folder / "errors").read_bytes().decode(errors="replace").strip().rpartition("\n")[2]
    raise InputError(
        f"Gmsh crashed on this shape ({said or f'status {process.returncode}'}): try another "
        "cell_size, or repair the shape and export it again"
    )


def _wait(process: subprocess.Popen[bytes], expected: Path, seconds: float) -> None:
    """Wait for `seconds`, and longer for all the nodes that Gmsh comes to list as `expected`."""
    waited, limit = 0.0, seconds
    while limit > waited:
        with suppress(subprocess.TimeoutExpired):
            process.wait(limit - waited)
            return
        nodes = sum(map(int, expected.read_text().split())) if expected.exists() else 0
        waited, limit = limit, seconds + _SECONDS_A_NODE * nodes
    raise InputError(
        f"Gmsh did not finish within {waited:.0f} seconds, and was stopped: remove slivers and "
        "tiny features from the shape, try another cell_size, or mesh it in Gmsh itself and give "
        "the .msh file"
    )


def _heed(report: dict[str, Any], cell_size: float | None) -> None:
    if "missing" in report:
        raise InputError(
            "shapes from CAD, and STEP exports, need Gmsh, which cannot be loaded "
            f"({report['missing']}): "
            f"{_INSTALL}. On Linux it also needs the system's libGLU, libXcursor, libXinerama and "
            "libXft (in Debian, libglu1-mesa libxcursor1 libxinerama1 libxft2)"
        )
    if "nodes" in report:
        sizes = "the script's own sizes" if cell_size is None else f"cell_size = {cell_size:g}"
        topopt.resources().require(
            report["nodes"] * _BYTES_A_NODE,
            f"{sizes}, giving about {report['nodes']:.2g} nodes,",
            "use larger cells, and check the file's unit of length",
        )
    if "error" in report:
        raise InputError(report["error"])
    for notice in report["notices"]:
        warnings.warn(notice, stacklevel=1)
