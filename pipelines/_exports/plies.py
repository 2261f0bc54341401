"""A shell's plies as a table, and their outlines as a second one.

A patch is a connected piece of one stack. Each of its plies covers all of it.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from topopt import Mesh, Result

from .._errors import InputError
from .._files import csv_bytes

_PLIES = (
    "patch", "stack", "ply", "material", "angle", "least_thickness", "most_thickness", "area",
    "mass", "loops", "perimeter",
)  # fmt: skip


def export(result: Result) -> dict[str, bytes]:
    mesh, thickness = result.problem.mesh, result.thickness
    if thickness is None:
        raise InputError('only a shell has plies: set plane = "shell", or use --to csv')
    plies: list[tuple] = [_PLIES]
    outlines: list[tuple] = [("patch", "loop", "x", "y", "z")]
    for patch, cells in enumerate(_patches(result), 1):
        stack, areas = (
            result.problem.materials[result.design.material[cells[0]]],
            mesh.volumes[cells],
        )
        loops = [mesh.points[nodes] for nodes in _loops(mesh, cells)]
        outlines += [(patch, k, *x) for k, loop in enumerate(loops, 1) for x in loop.tolist()]
        length = float(sum(np.linalg.norm(np.diff(loop, axis=0), axis=1).sum() for loop in loops))
        for number, ply in enumerate(stack.plies, 1):
            own = (ply.top - ply.bottom) * thickness[cells]
            figures = np.array([own.min(), own.max(), areas.sum(), ply.density * own @ areas])
            plies.append(
                (
                    patch,
                    stack.name,
                    number,
                    ply.name,
                    ply.angle,
                    *figures.tolist(),
                    len(loops),
                    length,
                )
            )
    return {"": csv_bytes(plies), "-outlines.csv": csv_bytes(outlines)}


def _patches(result: Result) -> Iterator[np.ndarray]:
    material = result.design.material
    for cells in (np.flatnonzero(material == m) for m in np.unique(material[material >= 0])):
        pieces = result.problem.mesh.pieces(cells)
        yield from (cells[pieces == k] for k in range(pieces.max() + 1))


def _loops(mesh: Mesh, cells: np.ndarray) -> Iterator[list[int]]:
    """The nodes of the outline, with the patch on their left. One may end at a branch."""
    edges, following = mesh.boundary(cells)[0][:, :2], defaultdict(list)
    for start, end in edges.tolist():
        following[start].append(end)
    surplus = np.bincount(edges.ravel(), np.tile([1, -1], len(edges)))
    for start in sorted(following, key=lambda node: -surplus[node]):
        while following[start]:
            loop = [start]
            while following.get(loop[-1]):
                loop.append(following[loop[-1]].pop())
            yield loop
