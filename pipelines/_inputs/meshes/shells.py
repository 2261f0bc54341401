"""A deck as a shell: whether it is one, and its materials and loads there."""

from collections.abc import Collection, Iterator

import numpy as np

import topopt

from ..._errors import InputError
from .deck import Case, Deck, FaceLoad, Section
from .draft import Reduced


def is_shell(deck: Deck, parts: Collection[str], evened: bool) -> bool:
    """Whether its cells are shell elements that the `parts` which are taken from it would bend.

    Several thicknesses make it one too, unless they are `evened` to one.
    """
    if deck.dim != 2 or deck.elements != "shell" or deck.plane != "stress":
        return False
    if (normal := deck.flat_axis()) is None:
        return True
    across = np.arange(3) == normal
    out = np.append(across, ~across)
    stepped = not evened and len({one.thickness for one in deck.sections}) > 1
    if "material" in parts and (deck.refusals.get("flat") or stepped):
        return True
    cases = deck.cases.values()
    driven = "support" in parts and any(_leaves(_moves(case), out) for case in cases)
    return driven or ("load" in parts and any(_bends(case, out) for case in cases))


def _moves(case: Case) -> np.ndarray:
    given = case.held.values.reshape(-1, 2, 3) * case.held.which.reshape(-1, 2, 3)
    return np.einsum("nia,nka->nki", case.held.axes, given).reshape(-1, 6)


def _bends(case: Case, out: np.ndarray) -> bool:
    vectors = [one.traction for one in case.faces if one.traction is not None]
    vectors += [one.vector[None] for one in case.bodies if one.centre is None]
    return (
        case.buckles
        or any(one.corners.shape[1] > 2 for one in case.faces)
        or any(_leaves(values, out) for _, values in case.nodal)
        or any(_leaves(values, out[:3]) for values in vectors)
    )


def _leaves(values: np.ndarray, out: np.ndarray) -> bool:
    return bool(np.abs(values[:, out]).max(initial=0) > 1e-6 * np.abs(values).max(initial=0))


def stack_of(section: Section, name: str, density_factor: float) -> topopt.Material:
    """A ply without a density has next to none; if none has any, the stack has 1."""
    usual = density_factor * section.density if section.density else 1.0
    layup = [
        {"name": one.material, "angle": one.angle, "thickness": one.thickness}
        | {"stiffness": one.stiffness, "strength": one.strength}
        | (
            {"density": density_factor * (one.density or 0) or 1e-9 * usual}
            if section.density
            else {}
        )
        for one in section.layers
    ]
    keys = {"layup": layup, "offset": section.offset, "direction": section.direction}
    return topopt.Material(name, section.layers[0].stiffness, usual, **keys)  # type: ignore[arg-type]


def surface_loads(reduced: Reduced, load: FaceLoad, case: str) -> Iterator[topopt.Load]:
    """A pressure acts as the deck has it, on cells that were turned over too."""
    mesh, given = reduced.mesh, reduced.numbers_of(load.corners)
    count = np.array([{3: 3, 6: 3}.get(k, 4) for k in range(10)])[(mesh.cells >= 0).sum(axis=1)]
    corners = np.where(np.arange(count.max()) < count[:, None], mesh.cells[:, : count.max()], -1)
    known = {frozenset(row) - {-1}: cell for cell, row in enumerate(corners.tolist())}
    cells = np.array([known.get(frozenset(row) - {-1}, -1) for row in given.tolist()])
    if cells.min() < 0:
        raise InputError(f"in {case!r}, a load acts on faces that no cell has: remove it")
    chosen, row = np.unique(cells, return_inverse=True)
    group = reduced.group(f"loaded cells {len(mesh.groups)}", cells=chosen)
    for kind, values in (("pressure", load.pressure), ("traction", load.traction)):
        if values is None or not values.any():
            continue
        if kind == "pressure":
            points = mesh.points[given]
            normals = np.cross(points[:, 2] - points[:, 0], points[:, -1] - points[:, 1])
            facing = np.sign(np.einsum("ei,ei->e", normals, mesh.axes[cells, :, 2]))
            places = (corners[cells, :, None] == given[:, None]).argmax(axis=2)
            at_corners = np.broadcast_to(values.reshape(len(cells), -1), given.shape)
            values = facing[:, None] * np.take_along_axis(at_corners, places, 1)
            values = values[:, : count[chosen].max()]
        total = np.zeros((len(chosen), values.shape[1]))
        np.add.at(total, row, values)
        if not np.ptp(total, axis=None if kind == "pressure" else 0).any():
            total = total[0, 0] if kind == "pressure" else total[0]
        yield topopt.Load(group=group, case=case, **{kind: total})  # type: ignore[arg-type]
