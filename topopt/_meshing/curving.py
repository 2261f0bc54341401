"""From a complex to cells of second order, whose middle nodes lie on its surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._geometry.elements import KINDS
from .._geometry.integrals import jacobians_of
from .._geometry.normals import unit
from .complex import Complex
from .cutting import bisected
from .remeshing import on_surfaces, qualities
from .surfaces import Attachment, Surface

SOUND = 0.15  # the least ratio of a cell's smallest Jacobian to its largest
_STRAIGHTENINGS = 12
_HALVINGS = 2
_ASTRAY = 3e-3, 2e-2  # a middle node's gap from a true face, or the free one, over its edge


@dataclass(frozen=True, eq=False)
class Curved:
    """The corners of a `complex`, and then a node in the middle of each of its `edges`."""

    complex: Complex
    edges: np.ndarray

    @classmethod
    def of(cls, mesh: Complex) -> "Curved":
        return cls(mesh, mesh.edges(mesh.is_cell))

    def nodes(self, dim: int, chosen: np.ndarray | bool = True) -> np.ndarray:
        """The nodes of the `chosen` simplices of one dimension, in VTK's order."""
        corners, count = self.complex.corners(dim, chosen), len(self.complex.points)
        if not dim:
            return corners
        ends = np.sort(corners[:, KINDS[dim, dim + 1].edges], axis=2).astype(np.int64)
        return np.hstack(
            [corners, count + np.searchsorted(self.edges @ (count, 1), ends @ (count, 1))]
        )

    def attachment(self, surfaces: Sequence[Surface]) -> Attachment:
        mesh, pairs = self.complex, []
        surface = mesh.each(lambda label: label.surface)
        for dim in range(1, mesh.points.shape[1]):
            nodes, own = self.nodes(dim, surface >= 0), surface[(mesh.dims == dim) & (surface >= 0)]
            pairs.append(np.column_stack([nodes.ravel(), own.repeat(nodes.shape[1])]))
        pinned = np.append(mesh.pinned, np.zeros(len(self.edges), bool))
        return Attachment(surfaces, np.vstack(pairs), pinned)

    def points(self, corners: np.ndarray, attachment: Attachment) -> np.ndarray:
        """All nodes, for corners at these points.

        Inner edges bend along where the surface would otherwise fold a cell. Failing that, the
        cell is straightened as far as it must be.
        """
        count, cells = len(corners), self.nodes(self.complex.dim)
        straight = np.vstack([corners, corners[self.edges].mean(axis=1)])
        bends = attachment.projected(straight) - straight
        bends[:count] = 0
        doubtful = cells[bends.any(axis=1)[cells].any(axis=1)]
        flawed = doubtful[soundness(straight + bends, doubtful) < 3 * SOUND]
        bends += _followed(straight, flawed, bends, attachment.attached)
        doubtful = cells[bends.any(axis=1)[cells].any(axis=1)]
        for attempt in range(99):
            flawed = doubtful[soundness(straight + bends, doubtful) < SOUND]
            if not (nodes := np.unique(flawed)[bends[np.unique(flawed)].any(axis=1)]).size:
                break
            bends[nodes] *= 0.8 * (attempt < _STRAIGHTENINGS)
            doubtful = cells[np.isin(cells, nodes).any(axis=1)]
        return straight + bends


def curved_onto(
    mesh: Complex, surfaces: Sequence[Surface]
) -> tuple[Curved, Attachment, np.ndarray]:
    """The cells, their surfaces and their nodes.

    An edge that could not bend all the way is halved. The last of the `surfaces` is the free one.
    """
    for attempt in range(_HALVINGS + 1):
        attachment = (curved := Curved.of(mesh)).attachment(surfaces)
        points = curved.points(mesh.points, attachment)
        gaps = np.linalg.norm(attachment.projected(points) - points, axis=1)
        gaps /= np.where(attachment.on(surfaces[-1]), _ASTRAY[1], _ASTRAY[0])
        short = curved.edges[gaps[len(mesh.points) :] > mesh.lengths(curved.edges)]
        if attempt == _HALVINGS or not short.size:
            break
        mesh = on_surfaces(bisected(mesh, short)[0], surfaces)[0]
    return curved, attachment, points


def soundness(
    points: np.ndarray, cells: np.ndarray, before: np.ndarray | None = None
) -> np.ndarray:
    """Each cell's smallest Jacobian over its largest, at the nodes and the Gauss points.

    A shell's cell is judged in the plane of its corners, and by the square of that, since its
    normal tilts where the Jacobian is small. It is -1 if it has turned over since `before`.
    """
    if cells.shape[1] == 4 * points.shape[1] - 2:
        jacobians = jacobians_of(points, cells)
        return jacobians.min(axis=1, initial=np.inf) / np.abs(jacobians).max(axis=1, initial=0)
    arms = points[cells] - points[cells[:, :1]]
    first = unit(arms[:, 1])
    second = np.cross(unit(np.cross(first, arms[:, 2])), first)
    flat = (arms @ np.dstack([first, second])).reshape(-1, 2)
    ratios = soundness(flat, np.arange(cells.size).reshape(cells.shape))
    upright = before is None or qualities(points, cells[:, :3], before) > 0
    return np.where(upright, ratios * np.abs(ratios), -1)


def sound(
    points: np.ndarray, before: np.ndarray, cells: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The points, taken back towards where they were `before` until each cell has its `least`
    soundness."""
    points, rows = points.copy(), np.flatnonzero(soundness(points, cells, before) < 0.999 * least)
    for attempt in range(99 * bool(rows.size)):
        nodes = np.unique(cells[rows])
        points[nodes] += (before[nodes] - points[nodes]) * (0.5 if attempt < 2 else 1)
        rows = np.flatnonzero(np.isin(cells, nodes).any(axis=1))
        if not (rows := rows[soundness(points, cells[rows], before) < 0.999 * least[rows]]).size:
            break
    return points


def _followed(
    straight: np.ndarray, cells: np.ndarray, bends: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Bends for the inner edges of some cells, from the gentlest quadratic map of each."""
    dim = (cells.shape[1] + 2) // 4
    first, second = np.transpose(KINDS[dim, dim + 1].edges)
    sides, middles = straight[cells[:, second]] - straight[cells[:, first]], cells[:, dim + 1 :]
    kernel, given = (sides @ sides.swapaxes(1, 2)) ** 2, known[middles]
    kernel /= kernel.max(axis=(1, 2), keepdims=True, initial=0)
    system = kernel * given[:, None] * given[..., None] + 1e-3 * np.eye(len(first))
    found = kernel @ np.linalg.solve(system, bends[middles]) * ~given[..., None]
    total = np.zeros_like(bends)
    np.add.at(total, middles, found)
    return total / np.bincount(middles.ravel(), minlength=len(total)).clip(1)[:, None]
