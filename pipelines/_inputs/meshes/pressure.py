"""A deck's pressure as loads, on the boundary or between two cells."""

import warnings

import numpy as np
from scipy import sparse

import topopt

from ..._errors import InputError
from .draft import INSTANCE, Reduced


def pressure_loads(
    reduced: Reduced, key: str, values: np.ndarray, oriented: bool, case: str
) -> list[topopt.Load]:
    """The loads of a pressure on the group `key`, with `values` (f,) or (f, corners).

    A facet between two cells has no inward side, so there the pressure is a traction against the
    outward normal. That is known only if the corners are `oriented` as `FaceLoad` says.
    """
    mesh = reduced.mesh
    facets = mesh.groups[key].facets
    inner = _cell_counts(mesh, facets) > 1
    if not inner.any():
        return [topopt.Load(group=key, pressure=values, case=case)]
    rows = values.reshape(len(values), -1)
    if (wrong := inner & ((np.ptp(rows, axis=1) > 0) | (not oriented))).any():
        labels = reduced.labels[np.isin(reduced.numbers, facets[wrong][0])] % INSTANCE
        fault = "varies within it" if oriented else "has no known side"
        raise InputError(
            f"in {case!r}, the pressure at the nodes {', '.join(map(str, labels))} acts between "
            f"two cells and {fault}: give forces at the nodes instead"
        )
    warnings.warn(
        f"in {case!r}, a pressure acts between cells: it is taken along each face's mean normal",
        stacklevel=1,
    )
    traction = -rows[inner, :1] * _normals(mesh.points[facets[inner]])
    loads = [
        topopt.Load(group=_group(mesh, f"{key} inner", facets[inner]), traction=traction, case=case)
    ]
    if not inner.all():
        outer = _group(mesh, f"{key} outer", facets[~inner])
        loads.append(topopt.Load(group=outer, pressure=values[~inner], case=case))
    return loads


def _cell_counts(mesh: topopt.Mesh, facets: np.ndarray) -> np.ndarray:
    """How many cells have all the corners of each facet."""
    member = np.zeros(len(mesh.points) + 1, bool)
    member[facets] = True
    near = mesh.cells[member[mesh.cells].sum(axis=1) >= mesh.cell_dim]
    corners = _incidence(facets, len(mesh.points))
    shared = (corners @ _incidence(near, len(mesh.points)).T).tocoo()
    sizes = corners.sum(axis=1)[shared.row]
    whole = (shared.data == sizes) & (sizes >= mesh.cell_dim)  # a collapsed face is no face
    return np.bincount(shared.row[whole], minlength=len(facets))


def _incidence(rows: np.ndarray, nodes: int) -> sparse.csr_array:
    """(rows, nodes), one where a row has the node, however often."""
    own, _ = np.nonzero(rows >= 0)
    entries = np.ones(len(own), bool), (own, rows[rows >= 0])
    return sparse.csr_array(entries, (len(rows), nodes)).astype(int)


def _normals(corners: np.ndarray) -> np.ndarray:
    """Of unit length: to the right of an edge, or by the right-hand rule about a face."""
    if corners.shape[2] == 2:
        normals = (corners[:, 1] - corners[:, 0]) @ np.array([[0, -1], [1, 0]])
    else:
        normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _group(mesh: topopt.Mesh, key: str, facets: np.ndarray) -> str:
    mesh.groups[key] = topopt.Group(facets.ravel(), facets)  # type: ignore[index]
    return key
