"""Lines along the fibres of a shell's plies, on its surface and about a period apart."""

import numpy as np
from scipy.spatial import KDTree

from topopt import Result

from .._store.cells import directions_of
from .._store.facets import area_vectors, normals_of
from .paths import Printer
from .streamlines import Field, lines_of

_SEEDS = (300, 4000)  # the fewest and the most
_NEAR, _SEAM = 16, 0.05  # triangles that may hold a point; and the share by which it may miss them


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
        corners = (mesh := result.problem.mesh).points[mesh.surface(chosen)[0]]
        self._triangles, self._origins = KDTree(corners.mean(axis=1)), corners[:, 0]
        self._upward = normals_of(corners)
        self._duals = np.linalg.pinv(corners[:, 1:] - corners[:, :1])

    def stepped(
        self, points: np.ndarray, headings: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Dropped onto the triangle that holds them best."""
        points, rows = points + step * headings, np.arange(len(points))
        near = self._triangles.query(points, range(1, min(_NEAR, len(self._origins)) + 1))[1]
        arms = points[:, None] - self._origins[near]
        shares = np.einsum("nki,nkij->nkj", arms, self._duals[near])
        heights = np.einsum("nki,nki->nk", arms, self._upward[near])
        depths = np.minimum(shares.min(axis=2), 1 - shares.sum(axis=2))
        best = np.where(np.abs(heights) < step, depths, -np.inf).argmax(axis=1)
        normals = self._upward[near[rows, best]]
        points = points - heights[rows, best, None] * normals
        headings = headings - normals * np.einsum("ni,ni->n", headings, normals)[:, None]
        headings /= np.linalg.norm(headings, axis=1, keepdims=True) + 1e-300
        return points, headings, depths[rows, best] > -_SEAM
