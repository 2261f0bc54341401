"""Where the shape or the regions leave nothing to build on."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError
from .._geometry.graph import label_pieces, pieces_with
from .._geometry.mesh import Mesh, around, cells_at, describe, neighbours_of
from .._rules.build import Build
from .._rules.rule import VOID
from .._rules.rules import Rules
from .conditions import Conditions
from .places import Region, cells_of
from .sense import check_load_paths

_MOST_NAMED = 4


def without_overhangs(
    rules: Rules, conditions: Conditions, fill: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The fill, with void where nothing could be printed; and warnings that name those places.

    Such a piece stays if it is filled or loaded, or lies between a load and the supports. It is
    then taken to stand on support structures.
    """
    build = next((rule for rule in rules.each if isinstance(rule, Build)), None)
    room = fill != VOID
    if build is None or not (lost := room & ~rules.lowered(room)).any():
        return fill, []
    mesh, regions = conditions.statement.shape, conditions.statement.entries["region"]
    wanted = cells_at(mesh, conditions.acted_on()) | (fill > VOID)
    piece = label_pieces(neighbours_of(mesh), lost - np.int8(1))
    kept = rules.raised(~lost | pieces_with(piece, wanted)) & room
    kept = kept if _carries(conditions, kept) else room
    bare = build.within(fill).founded & ~build.layers.on_plate & room
    fill = np.where(kept, fill, VOID)
    hanging = build.within(fill).founded & ~build.layers.on_plate & kept
    notes = [
        f"nothing can be built under {_named(mesh, regions, cells)}, so {outcome}: "
        "build in another direction, or slope that face by 45°"
        for cells, outcome in (
            (hanging, "the part will need supports there"),
            (bare & ~kept, "no material is put over it"),
        )
        if cells.any()
    ]
    return fill, notes


def _carries(conditions: Conditions, cells: np.ndarray) -> bool:
    if not conditions.elastic:
        return bool(
            (
                cells & cells_at(conditions.statement.shape, np.isfinite(conditions.temperature))
            ).any()
        )
    try:
        check_load_paths(conditions, cells)
    except InputError:
        return False
    return True


def _named(mesh: Mesh, regions: Sequence[Region], cells: np.ndarray) -> str:
    """Each region that has or carries some of these cells, and the other faces under them."""
    names, left = [], cells.copy()
    inside = [np.isin(np.arange(len(cells)), cells_of(region, mesh)) for region in regions]
    for void in (False, True):
        for number, (region, own) in enumerate(zip(regions, inside, strict=True)):
            if region.allow is None and (region.fill == "void") == void:
                own = left & (around(mesh, own) if void else own)
                if own.any():
                    names.append(f"{'the face over ' * void}region[{number}] {_at(mesh, own)}")
                    left &= ~own
    faces = label_pieces(neighbours_of(mesh), around(mesh, left) - np.int8(1))
    names += [
        f"the shape's face {_at(mesh, left & (faces == k))}"
        for k in np.unique(faces[left])[:_MOST_NAMED]
    ]
    return " or ".join(names)


def _at(mesh: Mesh, cells: np.ndarray) -> str:
    centres = mesh.centres[cells]
    return (
        f"at {describe(centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()])}"
    )
