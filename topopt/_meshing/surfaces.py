"""The surfaces that a mesh follows, and the projection of points onto them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._geometry.normals import unit
from .._machine.jit import kernel

_CANDIDATES = 8  # facets, among which the nearest is sought
_DAMPING = 0.02  # about the squared sine of an angle at which two surfaces only graze


class Foot(NamedTuple):
    """Where points stand to a surface: their `offset`, the projector `across` it, its curvature."""

    offset: np.ndarray
    across: np.ndarray
    curvature: np.ndarray


class Surface(Protocol):
    """Where surfaces meet, a point lies exactly on that of the lowest `rank`."""

    @property
    def rank(self) -> int: ...

    def foot(self, points: np.ndarray) -> Foot: ...


@dataclass(frozen=True, eq=False)
class Plane:
    """normal · x = level. Called, it gives the signed distance, as `Round` does."""

    normal: np.ndarray
    level: float
    rank: int = 3

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points @ self.normal - self.level

    def foot(self, points: np.ndarray) -> Foot:
        return foot_at(self(points), np.broadcast_to(self.normal, points.shape), 0.0)


@dataclass(frozen=True, eq=False)
class Round:
    """A cylinder about the unit `axis` through `centre`; a sphere if the axis is zero."""

    centre: np.ndarray
    axis: np.ndarray
    radius: float
    rank: int = 3

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self._radial(points), axis=1) - self.radius

    def foot(self, points: np.ndarray) -> Foot:
        flat = len(self.centre) == 2 and self.axis.any()
        return foot_at(self(points), unit(self._radial(points)), (not flat) / self.radius)

    def _radial(self, points: np.ndarray) -> np.ndarray:
        arms = points - self.centre
        return arms - np.outer(arms @ self.axis, self.axis)


@dataclass(frozen=True, eq=False)
class Faceted:
    """A face or a curve of a mesh, as the `nodes` (f, 6 or 3, d) of second-order facets."""

    nodes: np.ndarray
    curvature: np.ndarray

    @property
    def rank(self) -> int:
        """Its dimension."""
        return self.nodes.shape[1] // 3

    def foot(self, points: np.ndarray) -> Foot:
        origins, sides, inverses, across, tree = self._frames
        near = tree.query(points, range(1, min(_CANDIDATES, len(origins)) + 1))[1]
        facet, shares = np.empty(len(points), int), np.empty((len(points), self.rank + 1))
        _nearest(np.ascontiguousarray(points), near, origins, sides, inverses, facet, shares)
        middles = 4 * shares * np.roll(shares, -1, axis=1)
        weights = np.hstack([shares * (2 * shares - 1), middles])[:, : self.nodes.shape[1]]
        arms = np.einsum("pk,pkd->pd", weights, points[:, None] - self.nodes[facet])
        return Foot(
            np.einsum("pij,pj->pi", across[facet], arms), across[facet], self.curvature[facet]
        )

    @cached_property
    def _frames(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Any]:
        from scipy.spatial import KDTree  # slow to import

        corners = self.nodes[:, : self.rank + 1]
        sides = corners[:, 1:] - corners[:, :1]
        inverses = np.ascontiguousarray(np.linalg.pinv(sides))
        across = np.eye(sides.shape[2]) - inverses @ sides
        return corners[:, 0].copy(), sides, inverses, across, KDTree(corners.mean(axis=1))


@kernel
def _nearest(
    points: np.ndarray,
    near: np.ndarray,
    origins: np.ndarray,
    sides: np.ndarray,
    inverses: np.ndarray,
    facets: np.ndarray,
    shares: np.ndarray,
) -> None:
    """For each point, the closest of the `near` facets, and about where on it, by its corners."""
    own, (rank, dim) = np.empty(shares.shape[1]), sides.shape[1:]
    for p in range(len(points)):
        least = np.inf
        for f in near[p]:
            own[0], total = 1.0, 0.0
            for j in range(rank):
                own[j + 1] = 0.0
                for i in range(dim):
                    own[j + 1] += inverses[f, i, j] * (points[p, i] - origins[f, i])
                own[0] -= own[j + 1]
            for j in range(rank + 1):
                total += max(own[j], 0.0)
            miss = 0.0
            for i in range(dim):
                arm = points[p, i] - origins[f, i]
                for j in range(rank):
                    arm -= max(own[j + 1], 0.0) / total * sides[f, j, i]
                miss += arm * arm
            if miss < least:
                least, facets[p] = miss, f
                for j in range(rank + 1):
                    shares[p, j] = max(own[j], 0.0) / total


def foot_at(distance: np.ndarray, normal: np.ndarray, curvature: np.ndarray | float) -> Foot:
    across = normal[:, :, None] * normal[:, None]
    return Foot(distance[:, None] * normal, across, np.broadcast_to(curvature, distance.shape))


class Attachment:
    """Which surfaces each of some points lies on, from `pairs` (point, surface).

    `pinned` points stay where they are.
    """

    def __init__(self, surfaces: Sequence[Surface], pairs: np.ndarray, pinned: np.ndarray) -> None:
        ranks, count = np.array([one.rank for one in surfaces]), len(pinned)
        which, point = np.divmod(np.unique(pairs[:, 1] * np.int64(count) + pairs[:, 0]), count)
        order = np.lexsort((ranks[which], point))
        which, point = which[order], point[order]
        first = np.diff(point, prepend=-1) > 0
        # A crease stands for the faces that meet in it.
        further = ~first & (ranks[which] > 2)
        self._leading, self._further = (
            [(surfaces[k], point[own & (which == k)]) for k in np.unique(which[own])]
            for own in (first, further)
        )
        self.pinned, self.attached = pinned, np.isin(np.arange(count), point)

    def on(self, surface: Surface) -> np.ndarray:
        """(n,), true at that surface's points."""
        found = np.zeros(len(self.pinned), bool)
        for one, rows in (*self._leading, *self._further):
            found[rows] |= one is surface
        return found

    def projected(self, points: np.ndarray) -> np.ndarray:
        """Project points onto their surfaces, by Newton's method. Where two surfaces graze, a
        point does not slide far to meet both."""
        moved, meeting = points - self._summed(self._leading, points).offset, self._meeting
        leading = [(one, rows[meeting[rows]]) for one, rows in self._leading if meeting[rows].any()]
        for _ in range(2 if leading else 0):
            further = self._summed(self._further, moved)
            along = np.eye(points.shape[1]) - self._summed(leading, moved).across[meeting]
            system = along @ further.across[meeting] @ along + _DAMPING * np.eye(points.shape[1])
            step = np.linalg.solve(system, along @ further.offset[meeting, :, None])[..., 0]
            moved[meeting] -= (1 + _DAMPING) * step
            moved -= self._summed(leading, moved).offset
        return np.where(self.pinned[:, None], points, moved)

    def curvatures(self, points: np.ndarray) -> np.ndarray:
        """(2, n), the greatest among each point's given surfaces, and among its level sets."""
        groups = self._leading + self._further
        kinds = ([pair for pair in groups if (pair[0].rank > 3) == free] for free in (False, True))
        return np.array([self._summed(own, points).curvature for own in kinds])

    def drift(self, before: np.ndarray, after: np.ndarray, but: Surface) -> np.ndarray:
        """How far a move along its surface took each point off it, for all surfaces `but` one."""
        moved = (before != after).any(axis=1)
        groups = [(one, rows[moved[rows]]) for one, rows in self._leading if one is not but]
        groups = [(one, rows) for one, rows in groups if rows.size and not isinstance(one, Plane)]
        return self._summed(groups, after).offset - self._summed(groups, before).offset

    def tangents(self, points: np.ndarray, but: Surface) -> np.ndarray:
        """(n, d, d), projectors onto the directions that keep each point on all `but` one."""
        others = [pair for pair in self._leading + self._further if pair[0] is not but]
        across = self._summed(others, points).across
        along, several = np.eye(points.shape[1]) - across, self._meeting
        strengths, axes = np.linalg.eigh(across[several])
        along[several] = axes * (strengths < _DAMPING)[:, None] @ axes.swapaxes(1, 2)
        return along * ~self.pinned[:, None, None]

    @cached_property
    def _meeting(self) -> np.ndarray:
        found = np.zeros(len(self.pinned), bool)
        for _, rows in self._further:
            found[rows] = True
        return found

    @staticmethod
    def _summed(groups: list[tuple[Surface, np.ndarray]], points: np.ndarray) -> Foot:
        count, dim = points.shape
        total = Foot(np.zeros((count, dim)), np.zeros((count, dim, dim)), np.zeros(count))
        for surface, rows in groups:
            foot = surface.foot(points[rows])
            total.offset[rows] += foot.offset
            total.across[rows] += foot.across
            total.curvature[rows] = np.maximum(total.curvature[rows], foot.curvature)
        return total
