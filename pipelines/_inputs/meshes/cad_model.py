"""What the modules of Gmsh's process share: its model, the request and the report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

model, occ, mesh = gmsh.model, gmsh.model.occ, gmsh.model.mesh
report: dict[str, Any] = {"notices": []}

WORDS = ("point", "edge", "face", "solid")
_UNLIMITED = 1e22  # Gmsh's value for a size that is not set
_STOP_MESHING = 1  # of General.AbortOnError

Entity = tuple[int, int]  # a dimension and a number
Entities = list[Entity]
Pieces = dict[Entity, Entities]  # what each entity of the file has become


class Refusal(Exception):
    """What is wrong with the shape, and the remedy."""


@dataclass(frozen=True)
class Request:
    shape: str
    folder: Path  # for the files that the two processes exchange
    size: float | None
    order: int | None
    millimetres: float  # in the file's unit
    volume: float | None  # of an STL
    most_nodes: float
    faithful: bool  # the mesh stands for the shape itself, with cells of any size that follow it
    shell: bool  # its faces enclose no solid


def set_options(options: dict[str, Any]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, float(value))


def extent() -> np.ndarray:
    """The sides of the model's bounding box."""
    box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    return box[1] - box[0]


def part() -> Entities:
    """The solids, or faces, that make up the part: those in physical groups, if any are."""
    dim = model.getDimension()
    if dim < 2:
        raise Refusal("the shape has no faces or solids: export the part as a solid")
    entities = model.getEntities(dim)
    return [one for one in entities if len(model.getPhysicalGroupsForEntity(*one))] or entities


def has_cells(entity: Entity) -> bool:
    return len(mesh.getElementTypes(*entity)) > 0


def boundary_of(entity: Entity) -> Entities:
    """The entities of the next lower dimension that bound one."""
    return [(entity[0] - 1, int(tag)) for tag in model.getAdjacencies(*entity)[1]]


def own_size() -> float:
    """The largest cell size that the options and the sizes at points allow."""
    at_points = max(mesh.getSizes(model.getEntities(0)), default=0) or _UNLIMITED
    return min(at_points, gmsh.option.getNumber("Mesh.MeshSizeMax"))


def has_size() -> bool:
    return own_size() < _UNLIMITED


@contextmanager
def errors_deferred() -> Iterator[None]:
    """Raise an error of meshing or opening a file only once Gmsh has returned from it.

    If Gmsh raises the error itself it stays locked, and then ignores every command to mesh.
    """
    on_error = gmsh.option.getNumber("General.AbortOnError")
    set_options({"General.AbortOnError": _STOP_MESHING})
    try:
        yield
    finally:
        set_options({"General.AbortOnError": on_error})
    if error := gmsh.logger.getLastError():
        raise RuntimeError(error)


@contextmanager
def scratch_model() -> Iterator[None]:
    """Work in an empty model, and then return to the present one."""
    present = model.getCurrent()
    model.add("scratch")
    try:
        yield
    finally:
        model.remove()
        model.setCurrent(present)
