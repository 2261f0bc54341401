"""Lines along the fibres of a shell's plies, on its surface and about a period apart."""

import numpy as np
from scipy.spatial import KDTree

from topopt import Result

from .._store.cells import directions_of
from .._store.facets import area_vectors
from .paths import Printer
from .streamlines import Field, lines_of

_SEEDS = (300, 4000)  # the fewest and the most


def ply_paths(result: Result, printer: Printer) -> list[tuple[int, float, list[np.ndarray]]]:
    """For each stack that has fibres, and each angle among its plies: both, and the paths."""
    found, mesh, random = [], result.problem.mesh, np.random.default_rng(0)
    for m, stack in enumerate(result.problem.materials):
        if stack.isotropic or not (chosen := result.design.material == m).any():
            continue
        triangles, cells = mesh.surface(chosen)
        areas = np.linalg.norm(area_vectors(mesh.points[triangles]), axis=1)
        count = int(np.clip(areas.sum() / printer.period**2, *_SEEDS))
        seeds = random.choice(len(areas), count, p=areas / areas.sum())
        shares = random.dirichlet(np.ones(3), count)
        starts = np.einsum("sk,ski->si", shares, mesh.points[triangles[seeds]])
        directed = [ply for ply in stack.plies if not np.isclose(*ply.stiffness.diagonal()[:2])]
        for angle in dict.fromkeys(ply.angle % 180 for ply in directed or stack.plies):
            field = _Surface(result, chosen, directions_of(result, angle))
            found.append((m, angle, lines_of(field, starts, field.axes[cells[seeds]], printer)))
    return found


class _Surface(Field):
    def __init__(self, result: Result, chosen: np.ndarray, axes: np.ndarray) -> None:
        super().__init__(result, chosen, axes)
        edges, cells = (mesh := result.problem.mesh).boundary(chosen)
        ends = mesh.points[edges[:, :2]]
        self._outward = np.cross(ends[:, 1] - ends[:, 0], mesh.axes[cells, :, 2])
        self._reach, self._rim = np.linalg.norm(self._outward, axis=1), KDTree(ends.mean(axis=1))

    def stepped(
        self, points: np.ndarray, headings: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = points + step * headings
        heights, normals = self.heights(points)
        points = points - heights[:, None] * normals
        headings = headings - normals * np.einsum("ni,ni->n", headings, normals)[:, None]
        headings /= np.linalg.norm(headings, axis=1, keepdims=True) + 1e-300
        if not self._rim.n:
            return points, headings, np.ones(len(points), bool)
        gaps, edge = self._rim.query(points)
        beyond = np.einsum("ni,ni->n", points - self._rim.data[edge], self._outward[edge]) > 0
        return points, headings, ~beyond | (gaps > self._reach[edge] + step)
