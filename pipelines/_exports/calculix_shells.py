"""A shell's elements and sections for CalculiX, whose composites need cells of second order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topopt import Material, Result

from .._store.cells import directions_of
from .calculix_cards import comment, element_set, material_cards, numbers, spatial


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


def shell_sections(result: Result, cells: np.ndarray) -> Iterator[str]:
    """`cells` are the nodes of each, as they are written."""
    design, thickness = result.design, result.thickness
    assert thickness is not None
    varying = any(one.parameter is not None for one in result.problem.materials)
    if varying:
        yield from _nodal_thickness(result, cells)
    for m in np.unique(design.material[design.solid]).tolist():
        stack, members = result.problem.materials[m], np.flatnonzero(design.material == m)
        yield f"** {comment(stack.name)}"
        yield from element_set(f"M{m + 1}", members)
        yield from _stack(result, stack, f"M{m + 1}", members, varying)


def _stack(
    result: Result, stack: Material, name: str, cells: np.ndarray, varying: bool
) -> Iterator[str]:
    angles = list(dict.fromkeys(ply.angle for ply in stack.plies))
    for k, angle in enumerate(angles):
        axes = np.hstack([directions_of(result, angle + turn)[cells] for turn in (0, 90)])
        yield from (f"*DISTRIBUTION, NAME={name}_D{k}", ", 1., 0., 0., 0., 1., 0.")
        for cell, own in zip(cells, axes, strict=True):
            yield f"{cell + 1}, " + ", ".join(f"{x:.10f}" for x in own)
        yield from (f"*ORIENTATION, NAME={name}_A{k}", f"{name}_D{k}")
    for k, ply in enumerate(stack.plies):
        stiffness = spatial(ply.stiffness, np.zeros(3))
        stiffness[[4, 3], [4, 3]] = ply.transverse_shear
        yield from material_cards(f"{name}_{k + 1}", stiffness, ply.density)
    head = (
        f"*SHELL SECTION, ELSET={name}, OFFSET={stack.offset:.9g}" + ", NODAL THICKNESS" * varying
    )
    thickness = float(np.asarray(stack.thickness).mean())
    if len(stack.plies) == 1:
        yield from (f"{head}, MATERIAL={name}_1, ORIENTATION={name}_A0", numbers([thickness]))
        return
    yield f"{head}, COMPOSITE"
    for k, ply in enumerate(stack.plies):
        own = numbers([thickness * (ply.top - ply.bottom)])
        yield f"{own}, , {name}_{k + 1}, {name}_A{angles.index(ply.angle)}"


def _nodal_thickness(result: Result, cells: np.ndarray) -> Iterator[str]:
    """The mean of the cells around each node: a step would make CalculiX tie a rigid knot."""
    real = (cells >= 0) & result.design.solid[:, None]
    nodes, which = np.unique(cells[real], return_inverse=True)
    own = np.asarray(result.thickness)[np.nonzero(real)[0]]
    yield "*NODAL THICKNESS"
    for node, mean in zip(nodes, np.bincount(which, own) / np.bincount(which), strict=True):
        yield f"{node + 1}, {numbers([mean])}"
