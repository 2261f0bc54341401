"""What a statement gives node by node and is no density, interpolated on another mesh."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import numbers, within
from .._geometry.location import located
from .._geometry.mesh import Mesh, cells_at
from .._geometry.normals import true_to_symmetry, unit
from .connections import Equation, checked_terms
from .loads import Load
from .places import is_gone, membership, select
from .statement import Statement
from .supports import Support

_NUDGE = 1e-6  # of the way into its cell, which tells a node from its twin across a seam


def moved(
    statement: Statement, mesh: Mesh, change: Callable[[int, Any], Any], reach: float
) -> Statement:
    """The statement on another mesh, where `change` gives each entry with a place its new one.

    An equation is left out if one of its points lies beyond the `reach` of that mesh.
    """
    old, equations = statement.shape, _equations_on(statement, mesh, reach)

    def changed(k: int, entry: Any) -> Any:
        if isinstance(entry, Equation):
            return equations[k]
        return with_fields(change(k, entry), mesh, entry, old)

    return statement.on(mesh, changed)


def with_fields(new: Any, mesh: Mesh, entry: Any, old: Mesh) -> Any:
    """The `new` entry, with the displacements, directions or warming of one on an `old` mesh."""
    if isinstance(entry, Load) and np.ndim(entry.warming) and new:  # type: ignore[arg-type]
        warming = numbers("warming", entry.warming, old.points.shape[:1])  # type: ignore[arg-type]
        return replace(new, warming=located(old, mesh.points)[0] @ warming)
    if not isinstance(entry, Support) or is_gone(new, mesh):
        return new
    for key in ("displacement", "direction"):
        shape = np.shape(given := getattr(entry, key))
        if len(shape) == 2 and shape[0] == len(old.points) and entry.rigid is None:
            known, nodes = membership(select(entry, old).nodes, old)[:-1], select(new, mesh).nodes
            known &= key != "direction" or np.any(given, axis=1)
            weights = located(old, mesh.points[nodes], np.flatnonzero(cells_at(old, known)))[0]
            values, total = np.zeros((len(mesh.points), shape[1])), weights @ known
            values[nodes] = weights @ (known[:, None] * given) / np.where(total, total, 1)[:, None]
            if key == "direction" and shape[1] == mesh.dim:
                values[nodes] = true_to_symmetry(mesh.points[nodes], unit(values[nodes]))
            new = replace(new, **{key: values})
    return new


def points_of_terms(statement: Statement) -> np.ndarray:
    """(terms, d), for each term of its equations that is not of a rigid body."""
    mesh, points = statement.shape, [np.empty((0, statement.shape.dim))]
    if equations := statement.entries["equation"]:
        owner = np.empty(len(mesh.points) + 1, int)
        owner[mesh.cells] = np.arange(len(mesh.cells))[:, None]
    for number, equation in enumerate(equations):
        with within(f"equation[{number}]"):
            for term in checked_terms(equation, mesh):
                if "at" in term:
                    points.append(numbers("at", term["at"], (mesh.dim,)))
                elif "node" in term:
                    point = mesh.points[term["node"]]
                    points.append(point + _NUDGE * (mesh.centres[owner[term["node"]]] - point))
    return np.vstack(points)


def _equations_on(statement: Statement, mesh: Mesh, reach: float) -> dict[int, Equation | None]:
    if not (equations := statement.entries["equation"]):
        return {}
    distinct, which = np.unique(points_of_terms(statement), axis=0, return_inverse=True)
    (weights, gaps), rows = located(mesh, distinct), iter(which.ravel().tolist())
    found: dict[int, Equation | None] = {}
    for k, equation in zip(statement.numbers("equation"), equations, strict=True):
        terms, within_reach = [], True
        for term in equation.terms:
            if "rigid" in term:
                terms.append(term)
                continue
            span = slice(*weights.indptr[(row := next(rows)) : row + 2])
            within_reach &= gaps[row] <= reach
            terms += [
                {"node": node, "axis": term["axis"], "factor": term.get("factor", 1) * weight}
                for node, weight in zip(
                    weights.indices[span].tolist(), weights.data[span], strict=True
                )
            ]
        found[k] = replace(equation, terms=terms) if within_reach else None
    return found
