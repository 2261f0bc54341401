"""Meshing the shape in Gmsh's model. It runs in Gmsh's process, which `cad_launcher` starts."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import gmsh
import numpy as np

from .cad_loader import load
from .cad_model import (
    WORDS,
    Refusal,
    Request,
    errors_deferred,
    extent,
    has_cells,
    mesh,
    model,
    occ,
    own_size,
    part,
    report,
    set_options,
)

# Cells to a full turn, for each further try. The chords of a thin wall's two sides cross unless
# their sag, which falls with the square of this number, is less than its thickness.
_CELLS_A_TURN = (20, 40, 80, 160)
_SHELL_CELLS = 40  # along a shell's longest side, unless their size is given
_CELLS_ALONG = 20  # a shape's longest side, where it is flat and the mesh is only to follow it
_MISFIT = 0.02  # the share of the shape's volume by which a close mesh may differ from it


def run(**arguments: Any) -> dict[str, Any]:
    """Load and mesh the shape of a `Request`, write mesh.msh, and return the report."""
    request = Request(**arguments)
    try:
        gmsh.initialize([], readConfigFiles=False)
        set_options({"General.Terminal": 0})
        load(request)
        _mesh(request)
    except Refusal as error:
        report["error"] = str(error)
    except Exception as error:  # Gmsh raises nothing more specific
        report["error"] = (
            f"Gmsh could not read or mesh the shape ({error}): repair it and export it again"
        )
    return report


def _mesh(request: Request) -> None:
    drawn = request.shell and not request.shape.lower().endswith(".geo")
    order = request.order or (2 if drawn else int(gmsh.option.getNumber("Mesh.ElementOrder")))
    set_options({"General.NumThreads": 1} | {f"Mesh.MaxNumThreads{dim}D": 1 for dim in (1, 2, 3)})
    if request.faithful:
        _follow(request)
    elif drawn and not request.size:
        size = extent().max() / _SHELL_CELLS
        set_options({"Mesh.MeshSizeFromCurvature": _CELLS_A_TURN[0], "Mesh.MeshSizeMin": size / 4})
        _mesh_to_size(replace(request, size=size / request.millimetres), order)
    else:
        _mesh_to_size(request, order)
    set_options({"Mesh.MshFileVersion": 4.1, "Mesh.Binary": 1, "Mesh.SaveParametric": 0})
    set_options({"Mesh.SaveAll": not model.getPhysicalGroups(model.getDimension())})
    gmsh.write(str(request.folder / "mesh.msh"))


def _mesh_to_size(request: Request, order: int) -> None:
    if request.size or not all(map(has_cells, part())):
        _generate(request, order)
    if order > 1:
        _curve()
    elif abs((share := _filled_share(request)) - 1) > _MISFIT:
        report["notices"].append(
            f"the mesh fills {share:.0%} of the shape, whose curves it follows only roughly: use "
            "a smaller cell_size"
        )


def _follow(request: Request) -> None:
    """An STL is filled as it is. Other shapes get smaller cells where curved, until none folds."""
    size, failure = extent().max() * (10 if request.volume else 1 / _CELLS_ALONG), None
    set_options({"Mesh.MeshSizeExtendFromBoundary": 0})
    for halvings, count in enumerate(_CELLS_A_TURN[: 1 if request.volume else None]):
        set_options(
            {"Mesh.MeshSizeFromCurvature": count, "Mesh.MeshSizeMin": size / 2 ** (6 + halvings)}
        )
        set_options({"Mesh.MeshSizeMax": size / 1.5**halvings, "Mesh.ElementOrder": 1})
        if not (failure := _try_meshing(request)) and (request.volume or _curved()):
            return
    raise Refusal(
        f"Gmsh could not mesh the shape ({failure or 'its curved cells fold'}): repair faces that "
        "cross or touch, or give a cell_size as well"
    )


def _generate(request: Request, order: int) -> None:
    factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
    size = own_size()
    if request.size:
        size = min(size, request.size / gmsh.option.getNumber("Mesh.ScalingFactor") / factor)
        set_options({"Mesh.MeshSizeMax": min(gmsh.option.getNumber("Mesh.MeshSizeMax"), size)})
    dim = model.getDimension()
    set_options({"Mesh.ElementOrder": 1})
    density = min(order / (size * factor), 1e50) ** dim  # of nodes
    nodes = np.sort(extent())[-dim:].prod() * density
    if nodes > request.most_nodes:
        report["nodes"] = nodes = (_exact_measure(request) or _rough_measure(request)) * density
        if nodes > request.most_nodes:
            raise Refusal("there would be too many cells")
    _expect(request, nodes)
    if (failure := _try_meshing(request)) and not _refine(request, min(size, extent().max())):
        raise Refusal(
            f"Gmsh could not mesh the shape ({failure}): use a smaller cell_size, near the "
            "thickness of its thinnest wall, or repair faces that cross or touch"
        )


def _expect(request: Request, nodes: float) -> None:
    """Tell the waiting process how large the mesh may get, for it to allow time."""
    with (request.folder / "expected").open("a") as stream:
        stream.write(f"{min(nodes, request.most_nodes):.0f}\n")


def _try_meshing(request: Request) -> str | None:
    """Mesh the part, and return what went wrong."""
    try:
        _mesh_afresh(request)
    except Exception as error:  # Gmsh raises nothing more specific
        return str(error)
    empty = [one for one in part() if not has_cells(one)]
    return f"{WORDS[empty[0][0]]} {empty[0][1]} gets no cells" if empty else None


def _refine(request: Request, size: float) -> bool:
    """Try ever smaller cells where the shape is curved, and return whether that gave a mesh.

    If the first mesh fits the shape only roughly, the next is taken.
    """
    own = gmsh.option.getNumber("Mesh.MeshSizeFromCurvature")
    times = 0  # by which the present mesh's cells are smaller, if there is one
    for halvings, count in enumerate(_CELLS_A_TURN, 1):
        least = size / 2**halvings  # so that small fillets do not swell the mesh
        set_options({"Mesh.MeshSizeFromCurvature": max(own, count), "Mesh.MeshSizeMin": least})
        if request.volume:  # an STL's facets have no curvature to go by
            if request.volume / least**3 > request.most_nodes:
                break
            set_options({"Mesh.MeshSizeMax": least})
        second, times = times > 0, 0 if _try_meshing(request) else 2**halvings
        if times and (second or abs(_filled_share(request) - 1) <= _MISFIT):
            break
    if times:
        report["notices"].append(
            "Gmsh could not mesh the shape with cells of the size asked for, as happens at thin "
            f"curved walls: they are up to {times} times smaller "
            + ("throughout" if request.volume else "where it is curved")
        )
    return times > 0


def _mesh_afresh(request: Request) -> None:
    """Meshing the edges discards the rest. `mesh.clear` would take an STL's geometry with it."""
    dim = model.getDimension()
    for each in range(1, dim):
        with errors_deferred():
            mesh.generate(each)
    outer = gmsh.option.getNumber("Mesh.NbNodes")  # which shows what a script's fields ask for
    _expect(request, (outer / (2 * dim)) ** (dim / (dim - 1)))
    with errors_deferred():
        mesh.generate(dim)


def _exact_measure(request: Request) -> float | None:
    """The part's volume or area, which Gmsh's own kernel does not know."""
    if set(part()) <= set(occ.getEntities()):
        return sum(abs(occ.getMass(*cell)) for cell in part())
    return request.volume


def _filled_share(request: Request) -> float:
    """The mesh's volume or area over the part's, or 1 if that is unknown."""
    exact = _exact_measure(request)
    return _meshed_measure() / exact if exact else 1.0


def _meshed_measure() -> float:
    return float(np.abs(_qualities("volume")).sum())


def _rough_measure(request: Request) -> float:
    dim = model.getDimension()
    names = ("Mesh.MeshSizeMin", "Mesh.MeshSizeMax", "Mesh.MeshSizeFactor")
    options = {name: gmsh.option.getNumber(name) for name in names}
    coarse = extent().max() / 20
    set_options(dict(zip(names, (coarse, coarse, 1), strict=True)))
    measure = np.sort(extent())[-dim:].prod()
    with suppress(Exception):  # too coarse for this shape, so its bounding box must do
        _mesh_afresh(request)
        measure = _meshed_measure() or measure
    set_options(options)
    return float(measure)


def _qualities(name: str) -> np.ndarray:
    tags = [block for cell in part() for block in mesh.getElements(*cell)[1]]
    return mesh.getElementQualities(np.concatenate(tags), name)


def _curved() -> bool:
    """Put mid-side nodes onto the surface and undo any folds; and return whether that worked."""
    set_options({"Mesh.SecondOrderIncomplete": 1})
    mesh.setOrder(2)
    for method in ("HighOrder", "HighOrderElastic", "HighOrder"):
        if _qualities("minSJ").min() <= 0:
            with suppress(Exception):  # it gives up by raising
                mesh.optimize(method)
    return bool(_qualities("minSJ").min() > 0)


def _curve() -> None:
    if not _curved():
        mesh.setOrder(1)
        set_options({"Mesh.SecondOrderLinear": 1})
        mesh.setOrder(2)
        report["notices"].append(
            "the cells' edges are left straight, since curving them would fold some: use a "
            "smaller cell_size"
        )
