"""How the points may move: the domain, regions, supports, loads and rules stay as they are."""

import numpy as np
from scipy import sparse

from ..._geometry.mesh import box_of, typical_size
from ..._geometry.normals import normals_of, unit
from ..._problem.anchors import needed_nodes
from ..._problem.problem import DESIGNED, Problem
from .conditions import excess_power, held_at
from .simplices import Simplices

_FLAT = 1e-7  # the squared angle within which facets lie in one plane


class Freedom:
    """walls:   (s, d + 1), the facets on the domain's boundary or a region's.
    ways:    (n, d, d) projects a move. A point slides in a flat wall, or along a straight edge.
    needed:  (n,) the points that carry a load or a support of their own.
    twins:   (s,) numbers, equal for simplices that a rule ties together; None without such a rule.
    """

    def __init__(self, problem: Problem, simplices: Simplices) -> None:
        points, dim = simplices.points, simplices.dim
        offered = np.random.default_rng(0).integers(2**40, size=len(problem.allowed))
        kind = np.where(problem.fill == DESIGNED, -2 - offered @ problem.allowed, problem.fill)
        self.walls = (
            simplices.beyond(kind[simplices.parent], len(problem.allowed))
            != kind[simplices.parent, None]
        )
        facets = simplices.facets(self.walls)
        normals, blocked = unit(normals_of(points, facets)), np.zeros((len(points), dim, dim))
        np.add.at(blocked, facets, (normals[:, :, None] * normals[:, None])[:, None])

        loaded = abs(simplices.shares) @ (needed_nodes(problem) | _uneven_heat(problem)) > 0
        loaded &= np.diff(simplices.shares.indptr) == 1
        cooled = np.isfinite(problem.temperature) if problem.power.size else problem.fixed[:, 0]
        held = held_at(simplices.shares, np.column_stack([problem.fixed, cooled]))
        held = held @ (1 << np.arange(dim + 1))
        uneven, spanned = np.zeros((2, len(points)), bool)
        uneven[facets[np.ptp(held[facets], axis=1) > 0]] = True  # where a support ends
        spanned[facets[held[facets].all(axis=1)]] = True
        self.needed = loaded | (held > 0) & ~spanned
        blocked[self.needed | uneven & (held > 0)] = np.eye(dim)
        self.ways, bound = np.tile(np.eye(dim), (len(points), 1, 1)), blocked.any(axis=(1, 2))
        values, vectors = np.linalg.eigh(blocked[bound])
        self.ways[bound] = (vectors * (values < _FLAT)[:, None]) @ vectors.swapaxes(1, 2)
        self.bound = np.flatnonzero(bound)
        self._tie(problem, simplices)

    def allowed(self, moves: np.ndarray) -> np.ndarray:
        """Points that a rule ties together move alike."""
        moves = self.projected(moves)
        if self._group is not None:
            moves = self._signs * (self._means @ (self._signs * moves))[self._group]
            moves = self.projected(
                moves * self.slowest(self.ways.max(axis=(1, 2)).astype(bool) + 0.0)[:, None]
            )
        return moves

    def projected(self, moves: np.ndarray) -> np.ndarray:
        moves = moves.copy()
        moves[self.bound] = np.einsum("nij,nj->ni", self.ways[self.bound], moves[self.bound])
        return moves

    def slowest(self, shares: np.ndarray) -> np.ndarray:
        """The least among the points that are tied together."""
        if self._group is None:
            return shares
        least = np.ones(self._group.max() + 1)
        np.minimum.at(least, self._group, shares)
        return least[self._group]

    def _tie(self, problem: Problem, simplices: Simplices) -> None:
        self._group: np.ndarray | None = None
        self.twins: np.ndarray | None = None
        if not (problem.mirror or problem.extrude):
            return
        folded, self._signs = folded_points(problem, simplices.points)
        self._group = np.unique(folded, axis=0, return_inverse=True)[1].ravel()
        entries = (1 / np.bincount(self._group)[self._group], (self._group, np.arange(len(folded))))
        self._means = sparse.csr_array(entries)
        groups = np.sort(self._group[simplices.corners])
        groups[:, 1:][np.diff(groups) == 0] = -1
        self.twins = np.unique(np.sort(groups), axis=0, return_inverse=True)[1].ravel()


def _uneven_heat(problem: Problem) -> np.ndarray:
    """The nodes with another power than their share of an even source."""
    if not problem.power.size:
        return np.zeros(len(problem.fixed), bool)
    return excess_power(problem)[1] != 0


def folded_points(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole numbers that are equal for points that the rules tie; and the signs of their moves."""
    folded, signs = points - box_of(problem.mesh)[0], np.ones_like(points)
    grain = 1e-4 * typical_size(problem.mesh)
    for name, level in problem.mirror.items():
        axis = "xyz".index(name)
        folded[:, axis] = np.abs(points[:, axis] - level)
        signs[:, axis] = np.sign(np.rint((points[:, axis] - level) / grain))
    if problem.extrude:
        folded[:, "xyz".index(problem.extrude)] = signs[:, "xyz".index(problem.extrude)] = 0
    return np.floor(folded / grain + 0.3).astype(np.int64), signs
