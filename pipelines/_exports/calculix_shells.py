"""A shell's elements and sections for CalculiX, whose composites need cells of second order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topopt import Material, Result

from .._store.cells import directions_of
from .calculix_cards import comment, element_set, material_cards, numbers, spatial

_LEVELS = 200  # in a radian of direction, and in a factor of e of thickness


@dataclass(frozen=True, eq=False)
class Middles:
    """The nodes that are added on `edges` (m, 2), numbered from `first`; and the raised `cells`."""

    first: int
    edges: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, result: Result) -> "Middles":
        """There are none, unless a shell of first order has plies or triangles."""
        mesh, first = result.problem.mesh, result.relations.rows.shape[1] // 3
        plied = any(len(one.plies) > 1 for one in result.problem.materials)
        counts = (mesh.cells >= 0).sum(axis=1)
        if not (mesh.shell and mesh.order == 1 and (plied or counts.min() == 3)):
            return cls(first, np.empty((0, 2), int), mesh.cells)
        real = (mesh.cells >= 0) & result.design.solid[:, None]
        (rows, columns), cells = (
            np.nonzero(real),
            np.pad(mesh.cells, ((0, 0), (0, 5)), constant_values=-1),
        )
        ends = np.column_stack([mesh.cells[real], mesh.cells[rows, (columns + 1) % counts[rows]]])
        edges, which = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
        cells[rows, counts[rows] + columns] = first + which.ravel()
        return cls(first, edges, cells)

    def extended(self, values: np.ndarray) -> np.ndarray:
        """Values (n, c) at the nodes, and their means at the middles, by their numbers."""
        if not self.edges.size:
            return values
        gap = np.zeros((self.first - len(values), values.shape[1]))
        return np.vstack([values, gap, values[self.edges].mean(axis=1)])

    def spread(self, forces: np.ndarray) -> np.ndarray:
        """Forces, of which the middles between loaded nodes take their share."""
        whole, between = self.extended(forces).copy(), forces[self.edges].any(axis=2).all(axis=1)
        counts = np.bincount(self.edges[between].ravel(), minlength=len(forces))[:, None]
        moved = forces * np.where(counts > 2, 1, 2 / 3) * (counts > 0)
        whole[: len(forces)] -= moved
        shares = (moved / counts.clip(1))[self.edges].sum(axis=1) * between[:, None]
        whole[len(whole) - len(shares) :] = shares
        return whole


def shell_sections(result: Result) -> Iterator[str]:
    """A section for each stack, thickness and direction: CalculiX ignores a *DISTRIBUTION here."""
    design, thickness = result.design, np.asarray(result.thickness)
    axes = np.stack([directions_of(result, angle) for angle in (0, 90)], axis=1)
    for m in np.unique(design.material[design.solid]).tolist():
        stack, cells = result.problem.materials[m], np.flatnonzero(design.material == m)
        yield f"** {comment(stack.name)}"
        if stack.offset:
            yield "** CalculiX applies forces at the stack's middle, and not at the offset nodes"
        if len(stack.plies) > 1 and result.problem.mesh.order == 1:
            yield "** plies need S8R or S6, which find stepped outlines softer: use the part's deck"
        for k, ply in enumerate(stack.plies, 1):
            stiffness = spatial(ply.stiffness, np.zeros(3))
            stiffness[[4, 3], [4, 3]] = ply.transverse_shear
            yield from material_cards(f"M{m + 1}_P{k}", stiffness, ply.density)
        keys = np.column_stack([np.log(thickness[cells]), axes[cells].reshape(-1, 6)])
        levels = np.unique(np.rint(_LEVELS * keys) + 0, axis=0, return_inverse=True)[1].ravel()
        groups = np.split(cells[levels.argsort(kind="stable")], np.bincount(levels).cumsum()[:-1])
        for index, members in enumerate(groups, 1):
            yield from element_set(name := f"M{m + 1}_{index}", members)
            yield from _section(stack, name, thickness[members].mean(), axes[members].mean(axis=0))


def _section(stack: Material, name: str, thickness: float, axes: np.ndarray) -> Iterator[str]:
    angles, material = list(dict.fromkeys(ply.angle for ply in stack.plies)), name.split("_")[0]
    for k, angle in enumerate(np.radians(angles)):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        yield f"*ORIENTATION, NAME={name}_A{k}"
        yield ", ".join(f"{x:.8f}" for x in (turn @ axes).ravel())
    head = f"*SHELL SECTION, ELSET={name}, OFFSET={stack.offset:.9g}"
    if len(stack.plies) == 1:
        yield from (f"{head}, MATERIAL={material}_P1, ORIENTATION={name}_A0", numbers([thickness]))
        return
    yield f"{head}, COMPOSITE"
    for k, ply in enumerate(stack.plies, 1):
        own = numbers([thickness * (ply.top - ply.bottom)])
        yield f"{own}, , {material}_P{k}, {name}_A{angles.index(ply.angle)}"
