"""An STL file's triangles, and the solids that they enclose."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._errors import InputError
from ..._files import decode
from .records import damage_reported, numbers_in
from .stl_shells import components, oriented_shells
from .stl_union import united

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER = 84
_RAY = np.array([0.3713, 0.5281, 0.7637])  # along no edge or face that a designer would draw


@dataclass(frozen=True, eq=False)
class Surface:
    """points: (n, 3); faces: (f, 3), indices of points; turned: (f,), wound anew on reading."""

    points: np.ndarray
    faces: np.ndarray
    turned: np.ndarray | None = None

    @property
    def flat(self) -> bool:
        spread = np.ptp(self.points, axis=0)
        return bool(spread.min() <= 1e-6 * spread.max())

    @cached_property
    def shells(self) -> np.ndarray:
        """The number of each face's connected piece."""
        return components(len(self.points), self.edges())[self.faces[:, 0]]

    def as_filed(self) -> np.ndarray:
        """The faces, with shells that were inside out as they were: Gmsh's mesh depends on it."""
        if self.turned is None:
            return self.faces
        inside_out = np.bincount(self.shells, ~self.turned) == 0
        return np.where(inside_out[self.shells, None], self.faces[:, ::-1], self.faces)

    def edges(self) -> np.ndarray:
        return np.sort(self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)

    @cached_property
    def owners(self) -> np.ndarray:
        """For each shell, the outer shell of the solid that it bounds: itself, unless a cavity."""
        shells, first = np.unique(self.shells, return_index=True)
        around = [self._shells_around(face) for face in first]
        depths = np.array([len(outer) for outer in around])
        for shell in np.flatnonzero(depths % 2):
            shells[shell] = around[shell][depths[around[shell]].argmax()]
        return shells

    def volume(self) -> float:
        """The volume of the solids, less their cavities."""
        return float(np.linalg.det(self.points[self.faces] - self.points.mean(axis=0)).sum() / 6)

    def _shells_around(self, face: int) -> np.ndarray:
        """A ray from a face crosses each shell around it an odd number of times."""
        others = self.shells != self.shells[face]
        corners = self.points[self.faces[others]] - self.points[self.faces[face]].mean(axis=0)
        spans = np.cross(corners, np.roll(corners, -1, axis=1))
        volumes = (spans[:, 0] * corners[:, 2]).sum(axis=1, keepdims=True)
        crossed = (spans @ _RAY * volumes > 0).all(axis=1)
        return np.flatnonzero(np.bincount(self.shells[others][crossed]) % 2)


def read_stl(data: bytes) -> Surface:
    """Read text or binary STL, which must be closed or else a flat plate.

    A closed surface comes back wound outward from the solid, with its bodies united.
    """
    with damage_reported():
        corners = _corners(data)
        if not len(corners) or not np.isfinite(corners).all():
            raise ValueError("there are no triangles, or their corners are not numbers")
    surface = _welded(corners)
    if surface.flat:
        return surface
    _require_closed(surface)
    shells, turned = oriented_shells(surface.points, surface.faces)
    if odd := int(np.minimum(np.bincount(shells, turned), np.bincount(shells, ~turned)).sum()):
        warnings.warn(
            f"the winding of {odd} triangles is against the rest, and is reversed: the faces may "
            "be numbered otherwise than in release 1.1",
            stacklevel=1,
        )
    faces = np.where(turned[:, None], surface.faces[:, ::-1], surface.faces)
    cavities, union = united(surface.points, faces, shells, turned)
    if union is None:
        faces = np.where(cavities[shells, None], faces[:, ::-1], faces)
        surface = Surface(surface.points, faces, turned != cavities[shells])
    else:
        surface = _welded(union.reshape(-1, 3))
    _require_thickness(surface)
    return surface


def is_flat(data: bytes) -> bool:
    with damage_reported():
        corners = _corners(data)
    return bool(len(corners)) and Surface(corners, np.empty((0, 3), int)).flat


def _corners(data: bytes) -> np.ndarray:
    """A binary file too may begin with "solid", but it alone counts its facets."""
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    if count and 0 <= len(data) - _HEADER - count * _FACET.itemsize < _FACET.itemsize:
        return np.frombuffer(data, _FACET, count, _HEADER)["corners"].reshape(-1, 3).astype(float)
    text = decode(data).lower().encode()
    if b"endsolid" not in text.rpartition(b"endfacet")[2]:
        raise EOFError("it has neither an endsolid nor as many facets as it declares")
    vertices = re.findall(rb"\svertex\s+([-+.\d]\S*\s+\S+\s+\S+)", text)
    return numbers_in(b" ".join(vertices)).reshape(-1, 3, 3).reshape(-1, 3)


def _welded(corners: np.ndarray) -> Surface:
    """Corners that differ only by rounding are one point. Points are in order of appearance."""
    distinct, which = np.unique(corners, axis=0, return_inverse=True)
    near = KDTree(distinct).query_pairs(2e-7 * np.ptp(corners, axis=0).max(), output_type="ndarray")
    place = components(len(distinct), near)[which.ravel()].reshape(-1, 3)
    proper = (place != np.roll(place, 1, axis=1)).all(axis=1)
    if not proper.any():
        raise InputError("none of the triangles has an area: export the file again")
    _, first, index = np.unique(place[proper].ravel(), return_index=True, return_inverse=True)
    points = corners[np.repeat(proper, 3)][np.sort(first)]
    return Surface(points, first.argsort().argsort()[index].reshape(-1, 3))


def _require_closed(surface: Surface) -> None:
    """Each body has two triangles at an edge, so bodies that touch there have an even number."""
    edges, counts = np.unique(surface.edges(), axis=0, return_counts=True)
    for faulty, fault in ((counts == 1, "only one triangle"), (counts % 2 == 1, "more than two")):
        if faulty.any():
            raise InputError(
                f"the surface is not closed, for {faulty.sum()} edges have {fault}, the first at "
                f"{_place(surface, edges[faulty])}: make it watertight, or export STEP"
            )


def _require_thickness(surface: Surface) -> None:
    edges, counts = np.unique(surface.edges(), axis=0, return_counts=True)
    if (counts != 2).any():
        raise InputError(
            "bodies touch along an edge only, or overlap by no more than rounding, as at "
            f"{_place(surface, edges[counts != 2])}: let them overlap or part them, or export STEP"
        )


def _place(surface: Surface, edges: np.ndarray) -> str:
    """The middle of the first edge, as text."""
    return f"({', '.join(f'{x:.6g}' for x in surface.points[edges[0]].mean(axis=0))})"
