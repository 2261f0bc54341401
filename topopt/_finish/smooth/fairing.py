"""Moving the points until the surface, and the borders between materials, are smooth.

A sheet moves along its normal by its curvature, less the mean curvature around: that flattens
steps and shrinks no bar. The points behind it follow. A move that would flatten a simplex is cut
back, and a simplex that lies flat on a sheet is given to the other side.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy import sparse

from ..._geometry.normals import normals_of, unit
from ..._machine.jit import kernel
from ..._machine.threads import spread
from ..._problem.rules import VOID
from .freedom import Freedom
from .labels import flipped
from .simplices import EDGES, Simplices

_BENDING, _EVENING, _FOLLOWING = 0.35, 0.3, 0.9  # shares of a full step
_LONGEST_STEP = 0.2  # of an edge
_FLAT, _FLATTEST = 0.4, 0.12  # of a simplex's first quality


@dataclass(frozen=True, eq=False)
class Sheet:
    """Facets between two sides. `mean` averages over each point's neighbours; a rim's are on it."""

    facets: np.ndarray
    points: np.ndarray
    gather: sparse.csr_array
    mean: sparse.csr_array
    ends: np.ndarray

    @classmethod
    def of(cls, facets: np.ndarray) -> "Sheet":
        points, local = np.unique(facets, return_inverse=True)
        local, count = local.reshape(facets.shape), len(points)
        owners = np.arange(len(facets)).repeat(facets.shape[1])
        gather = sparse.csr_array((np.ones(local.size), (local.ravel(), owners)))
        shared = (gather @ gather.T).tocoo()
        (i, j), weight = shared.coords, 1.0 * (shared.row != shared.col)
        if facets.shape[1] == 3:
            rim = np.bincount(i, weight * (shared.data == 1), count) > 0
            weight *= ~rim[i] | (shared.data == 1)
        totals = np.bincount(i, weight, count)
        mean = sparse.csr_array((weight / np.maximum(totals, 1)[i], (i, j)), (count, count))
        return cls(facets, points, gather, mean, totals < 2)

    def areas(self, positions: np.ndarray) -> np.ndarray:
        """Each point's share of the facets' normals."""
        return self.gather @ normals_of(positions, self.facets) / self.facets.shape[1]


class Fairing:
    """Holds the `points` and `labels` as they change. `loose` simplices may lose their material.

    If the mesh is to be `whole`, the void is `meshed` too.
    """

    def __init__(
        self,
        simplices: Simplices,
        freedom: Freedom,
        labels: np.ndarray,
        loose: np.ndarray,
        allowed: np.ndarray,
        whole: bool,
    ) -> None:
        self._whole = whole
        self._simplices, self._freedom, self._loose, self._allowed = (
            simplices,
            freedom,
            loose,
            allowed,
        )
        self.points, self.labels, dim = simplices.points, labels, simplices.dim
        self._first, volumes = measured(self.points, simplices.corners)
        means = simplices.stars @ volumes / simplices.stars.sum(axis=1)
        self.sizes = (factorial(dim) * means) ** (1 / dim)
        self._find_sheets()
        ends = simplices.corners[self.meshed][:, EDGES[dim]].reshape(-1, 2)
        links = sparse.csr_array((np.ones(len(ends)), ends.T), (len(self.points),) * 2)
        links = (links + links.T).sign()
        self._mean = sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1)) @ links

    def step(self, aim: np.ndarray, pull: np.ndarray) -> None:
        """The free surface is also drawn towards its `aim`, by these shares of the way."""
        x, outward = self.points, self.outward()
        shift, moves = x - self._simplices.points, np.zeros_like(x)
        for sheet in self._sheets:
            own, free = sheet.points, sheet is self.surface
            normal = np.zeros_like(x)
            normal[own] = sheet.areas(x)
            if not free:
                normal -= outward * _dots(normal, outward)
            normal = unit(self._freedom.projected(normal)[own])
            offset = (sheet.mean @ x[own] - x[own]) * ~sheet.ends[:, None]
            bend = _dots(offset, normal)
            lift = _BENDING * (bend - sheet.mean @ bend)
            lift += pull[own, None] * _dots(aim[own] - x[own], normal) if free else 0
            moves[own] += lift * normal
            moves[own] += _EVENING * (offset - bend * normal) * (self._count[own, None] == 1)
        behind = self._count == 0
        moves[behind] = _FOLLOWING * (self._mean @ (shift + moves) - shift)[behind]
        self.move(moves)

    def follow(self) -> None:
        """Only the points behind the sheets move."""
        shift = self.points - self._simplices.points
        self.move(_FOLLOWING * (self._mean @ shift - shift) * (self._count == 0)[:, None])

    def outward(self) -> np.ndarray:
        """(n, d), the free surface's unit normals; zero off it."""
        normals = np.zeros_like(self.points)
        if self.surface:
            normals[self.surface.points] = unit(self.surface.areas(self.points))
        return normals

    def free_outward(self) -> np.ndarray:
        return self._freedom.allowed(self.outward())

    def move(self, moves: np.ndarray) -> None:
        """As far as the points' freedom and the simplices' shapes allow."""
        moves, corners = self._freedom.allowed(moves), self._solid_corners
        length = np.sqrt(_dots(moves, moves))[:, 0] + 1e-300
        share = self._freedom.slowest(np.minimum(_LONGEST_STEP * self.sizes / length, 1))
        first = self._first[self.meshed]
        least = np.minimum(_FLATTEST * first, measured(self.points, corners)[0] * (1 - 1e-9))
        rows = np.arange(len(corners))
        for attempt in range(100):
            trial = self.points + share[:, None] * moves
            spoilt = rows[measured(trial, corners[rows])[0] < least[rows]]
            if not spoilt.size:
                self.points = trial
                return
            cut = np.ones(len(share))
            cut[corners[spoilt]] = 0.4 if attempt < 2 else 0
            cut = self._freedom.slowest(cut)
            share *= cut
            rows = np.flatnonzero(self._solid_stars[np.flatnonzero(cut < 1)].sum(axis=0))

    def peel(self) -> None:
        simplices, labels = self._simplices, self.labels
        quality = measured(self.points, simplices.corners)[0] / self._first
        flat = np.flatnonzero(self.meshed & (quality < _FLAT))
        beyond = np.where(
            self._freedom.walls[flat], labels[flat, None], labels[simplices.neighbours[flat]]
        )
        votes = (beyond[:, :, None] == beyond[:, None]).sum(axis=2) * (beyond != labels[flat, None])
        other = np.take_along_axis(beyond, votes.argmax(axis=1)[:, None], 1)[:, 0]
        may = np.where(other == VOID, self._loose[flat], self._allowed[other, flat])
        wanted = labels.copy()
        wanted[flat] = np.where(may & (votes.max(axis=1) >= 2), other, labels[flat])
        self.labels = flipped(simplices, labels, wanted, self._freedom.twins)
        if not np.array_equal(labels, self.labels):
            self._find_sheets()

    def _find_sheets(self) -> None:
        simplices, labels = self._simplices, self.labels
        beyond = np.where(self._freedom.walls, labels[:, None], simplices.beyond(labels, VOID))
        sides = [(labels[:, None] > VOID) & (beyond == VOID)]
        for m in range(1, len(self._allowed)):
            sides.append((labels[:, None] == m) & (beyond > VOID) & (beyond < m))
        self._sheets = [Sheet.of(simplices.facets(side)) for side in sides if side.any()]
        self.surface = self._sheets[0] if sides[0].any() else None
        self._count = np.zeros(len(self.points), int)
        for sheet in self._sheets:
            self._count[sheet.points] += 1
        self.meshed = (labels > VOID) | self._whole
        self._solid_corners = simplices.corners[self.meshed]
        self._solid_stars = simplices.stars[:, self.meshed]


def measured(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """(2, s): each simplex's quality, which is its volume over a power of its edges; and volume."""
    out = np.empty((2, len(corners)))
    spread(_measure, len(corners), 25, points, corners, out)
    return out


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", first, second)[:, None]


@kernel
def _measure(first: int, last: int, x: np.ndarray, corners: np.ndarray, out: np.ndarray) -> None:
    dim, e = x.shape[1], np.eye(3)
    for s in range(first, last):
        squares = 0.0
        for a in range(dim):
            for i in range(dim):
                e[a, i] = x[corners[s, a + 1], i] - x[corners[s, 0], i]
                squares += e[a, i] ** 2
                for b in range(a):
                    squares += (e[a, i] - e[b, i]) ** 2
        volume = (
            e[0, 0] * (e[1, 1] * e[2, 2] - e[1, 2] * e[2, 1])
            - e[0, 1] * (e[1, 0] * e[2, 2] - e[1, 2] * e[2, 0])
            + e[0, 2] * (e[1, 0] * e[2, 1] - e[1, 1] * e[2, 0])
        ) / (2 if dim == 2 else 6)
        out[0, s] = volume / (squares if dim == 2 else squares * np.sqrt(squares))
        out[1, s] = volume
