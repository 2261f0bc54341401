"""A statement on a mesh that was made from its own: from its imprint, or at another order."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import within
from .._geometry.mesh import Group, Mesh, typical_size
from .._geometry.order import with_order
from .._meshing.complex import Complex
from .carriers import carried, nodal_values
from .connections import TiedFace
from .interpolation import moved
from .loads import given_at_nodes
from .places import Gone, Place, placed
from .statement import Statement, relocated, with_groups
from .supports import Support

Nodes = Callable[[int, np.ndarray], np.ndarray]  # of the chosen simplices of one dimension


def restated(
    statement: Statement, marked: Complex, mesh: Mesh, nodes: Nodes, thickness: float, size: float
) -> Statement:
    """The `mesh` has the complex's cells, and is cut to within a `size`.

    An entry whose place is gone is left out, unless it is known by its number.
    """
    groups, entities = {}, {}
    for k in set().union(*(marked.labels[tag].places for tag in np.unique(marked.tags))):
        inside = marked.each(lambda label: k in label.places)  # noqa: B023
        entities[k] = {int(dim): nodes(dim, inside) for dim in np.unique(marked.dims[inside])}
        every = np.concatenate([rows.ravel() for rows in entities[k].values()])
        facets, cells = (
            marked.corners(mesh.cell_dim - 1, inside),
            np.flatnonzero(inside[marked.is_cell]),
        )
        groups[k] = Group(every, facets, cells)

    def change(k: int, entry: Any) -> Any:
        if (values := nodal_values(entry, statement.shape, thickness)) is not None:
            values = carried(values, statement.shape, mesh, entities.get(k, {}))
            cleared = {key: None for key in ("pressure", "traction") if hasattr(entry, key)}
            return relocated(entry, nodal=values if cleared else values[:, 0], **cleared)
        if not placed(entry):
            return entry
        if k not in groups and type(entry) in (Place, Support, TiedFace):
            groups[k] = Gone()
        return relocated(entry, k) if k in groups else None

    return moved(statement, with_groups(mesh, groups), change, size)


def at_order(statement: Statement, order: int | None) -> Statement:
    """The statement on the same cells at this order, with nodal values carried over."""
    (mesh, transfer), names = with_order(statement.shape, order), [name for name, _ in statement]
    if transfer is None:
        return statement

    def change(k: int, entry: Any) -> Any:
        if getattr(entry, "nodal", None) is None:
            return entry
        with within(names[k]):
            return replace(entry, nodal=transfer @ given_at_nodes(entry, statement.shape))

    return moved(statement, mesh, change, typical_size(mesh))
