"""Fixed temperatures, and sources of heat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._errors import InputError, numbers, within
from .._geometry.constraints import Constraints
from .._geometry.integrals import nodal_integrals
from .._geometry.mesh import Mesh, cells_at, describe
from .._geometry.relations import Relations, unit_rows
from .loads import Load, nodal_forces
from .places import PLACES, Place, cells_of, one_of, placed, select
from .shares import spread


@dataclass(frozen=True, kw_only=True, eq=False)
class Temperature(Place):
    """Holds the nodes of a place at a `value`."""

    value: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Heat(Place):
    """Give one of these. They act whether there is solid or not.

    power:   the total, spread over a place as a force is.
    source:  power per volume, in a place's cells; with no place, in all.
    flux:    power per area, into a place's edges (2D) or faces (3D).
    nodal:   (n,), a power for each node of the mesh.
    """

    power: float | None = None
    source: float | None = None
    flux: float | None = None
    nodal: ArrayLike | None = None


def heat_arrays(
    temperatures: Sequence[Temperature], heats: Sequence[Heat], mesh: Mesh, thickness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's fixed temperature and its power; both are empty if there is no heat."""
    if not (temperatures or heats):
        return np.empty(0), np.empty(0)
    fixed, power = _fixed_temperatures(temperatures, mesh), nodal_power(heats, mesh, thickness)
    if np.nanmax(fixed) == np.nanmin(fixed) and not power[np.isnan(fixed)].any():
        raise InputError("no heat flows: add a source of heat off the fixed temperatures")
    return fixed, power


def _fixed_temperatures(entries: Sequence[Temperature], mesh: Mesh) -> np.ndarray:
    """(n,), NaN where it is free."""
    values = np.full(len(mesh.points), np.nan)
    for number, entry in enumerate(entries):
        with within(f"temperature[{number}]"):
            if entry.value is None:
                raise InputError("give its value")
            nodes, value = select(entry, mesh).nodes, numbers("value", entry.value, ())
            if (clash := nodes[np.abs(values[nodes] - value) > 0]).size:
                where = describe(mesh.points[clash[0]])
                raise InputError(f"the node at {where} has another already: part the two places")
            values[nodes] = value
    return values


def conduction_constraints(mesh: Mesh, fixed: np.ndarray, relations: Relations) -> Constraints:
    """Hold the `fixed` temperatures above the lowest, and join those that the relations tie."""
    nodes, (dependent, axis) = (
        np.flatnonzero(np.isfinite(fixed)),
        np.divmod(relations.dependent, mesh.dim),
    )
    tied = np.flatnonzero(np.strings.startswith(relations.owners, "tie") & (axis == 0))
    tied = tied[np.isnan(fixed[dependent[tied]])]
    links = relations.rows[tied][:, : mesh.points.size : mesh.dim]
    pieces, owner = mesh.pieces(), np.empty(len(fixed) + 1, int)
    if tied.size:
        owner[mesh.cells] = pieces[:, None]
        pairs = owner[dependent[tied][links.tocoo().row]], owner[links.indices]
        joins = sparse.coo_array((np.ones(links.nnz), pairs), (pieces.max() + 1,) * 2)
        pieces = connected_components(joins, directed=False)[1][pieces]
    if not np.isin(pieces, pieces[cells_at(mesh, np.isfinite(fixed))]).all():
        raise InputError("heat has no way out: give every piece of the mesh a fixed temperature")
    count = len(nodes) + len(tied)
    own = Relations(
        sparse.vstack([unit_rows(nodes, len(fixed)), links], "csr"),
        np.pad(fixed[nodes] - fixed[nodes].min(), (0, len(tied))),
        np.full(count, np.inf),
        np.ones((1, count), bool),
        np.append(np.full(len(nodes), "a temperature"), relations.owners[tied]),
        np.append(nodes, dependent[tied]),
        relations.points[:0],
    )
    return Constraints.of(own, mesh, unknowns=1)


def nodal_power(entries: Sequence[Heat], mesh: Mesh, thickness: float) -> np.ndarray:
    total = np.zeros(len(mesh.points))
    for number, entry in enumerate(entries):
        with within(f"heat[{number}]"):
            kind = one_of(entry, ("power", "source", "flux", "nodal"))
            value = numbers(kind, getattr(entry, kind), total.shape if kind == "nodal" else ())
            if kind == "source":
                cells = mesh.cells[cells_of(entry, mesh)] if placed(entry) else mesh.cells
                value = value * thickness * nodal_integrals(mesh.points, cells, mesh.dim)[:, 0]
            elif kind == "flux":
                place = {key: getattr(entry, key) for key in PLACES}
                value = nodal_forces(Load(**place, traction=[value] * mesh.dim), mesh, thickness)[
                    :, 0
                ]
            total += value * spread(entry, mesh)[:, 0] if kind == "power" else value
    return total
