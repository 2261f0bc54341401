"""Supports, loads, masses and regions, from their places to arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, numbers, unknown, within
from .._geometry.mesh import Mesh
from .._geometry.order import with_order
from .._rules.rule import DESIGNED
from .loads import Load, PointMass, acceleration, nodal_forces, nodal_mass
from .places import Region, Support, cells_of, held
from .statement import Statement


def at_order(statement: Statement, order: int | None) -> Statement:
    """The statement on the same cells at this order, with nodal values carried over."""
    (mesh, transfer), names = with_order(statement.shape, order), [name for name, _ in statement]

    def change(k: int, entry: Any) -> Any:
        if transfer is None or getattr(entry, "nodal", None) is None:
            return entry
        shape = statement.shape.points.shape[: 1 + isinstance(entry, Load)]
        with within(names[k]):
            return replace(entry, nodal=transfer @ numbers("nodal", entry.nodal, shape))

    return statement.on(mesh, change)


def fixed_by(supports: Sequence[Support], mesh: Mesh) -> np.ndarray:
    fixed = np.zeros(mesh.points.shape, bool)
    for number, support in enumerate(supports):
        with within(f"support[{number}]"):
            fixed |= held(support, mesh)
    return fixed


def load_cases(
    loads: Sequence[Load],
    mesh: Mesh,
    thickness: float,
    fixed: np.ndarray,
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """Their names, forces (cases, n, d), and gravity (cases, 1 or e, d)."""
    cases: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    for number, load in enumerate(loads):
        with within(f"load[{number}]"):
            both = nodal_forces(load, mesh, thickness), acceleration(load, mesh)
        cases.setdefault(str(load.case), []).append(both)
    rows = max((len(g) for parts in cases.values() for _, g in parts), default=1)
    forces, gravity = np.zeros((len(cases), *fixed.shape)), np.zeros((len(cases), rows, mesh.dim))
    for (name, parts), total, pull in zip(cases.items(), forces, gravity, strict=True):
        for force, _ in parts:  # pages that are never written take no memory
            np.add(total, force, out=total, where=force != 0)
        pull += sum(g for _, g in parts)
        least = 1e-12 * max(np.abs(f).max() for f, _ in parts)
        if not pull.any() and np.abs(total * ~fixed).max() <= least:
            raise InputError(
                f"load case {name!r} has no effective load: its forces are zero, cancel, or "
                "act only on supports; move or change them"
            )
    return tuple(cases), forces, gravity


def masses_at_nodes(points: Sequence[PointMass], mesh: Mesh) -> np.ndarray:
    """(n,), or empty if there are none."""
    total = np.zeros(len(mesh.points) if points else 0)
    for number, point in enumerate(points):
        with within(f"point_mass[{number}]"):
            total += nodal_mass(point, mesh)
    return total


def region_arrays(
    regions: Sequence[Region], mesh: Mesh, names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The regions as a `Problem`'s `fill` and `allowed`."""
    fill = np.full(len(mesh.cells), DESIGNED, np.int32)
    allowed = np.ones((len(names), len(fill)), bool)
    for number, region in enumerate(regions):
        with within(f"region[{number}]"):
            filling, offered = _contents(region, names)
            cells = cells_of(region, mesh)
            fill[cells], allowed[:, cells] = filling, offered[:, None]
    return fill, allowed


def _contents(region: Region, names: list[str]) -> tuple[int, np.ndarray]:
    """The region's entry of `fill`, and which materials it allows."""
    if region.allow is None:
        if region.fill not in ("void", *names):
            raise unknown("fill", region.fill, ("void", *names))
        return ["void", *names].index(region.fill) - 1, np.ones(len(names), bool)
    if region.fill != "void":
        raise InputError("give fill or allow, and not both")
    if isinstance(region.allow, str) or not len(region.allow):
        raise InputError(f"allow = {region.allow!r}: give a list of one or more materials' names")
    for name in region.allow:
        if name not in names:
            raise unknown("allow", name, names)
    return DESIGNED, np.isin(names, region.allow)
