"""Making a set of solid cells one sound body: joined through facets, and under every load.

A stranded piece is reconnected by the cheapest path, which Dijkstra's search finds.
"""

import heapq

import numpy as np

from .._geometry.balls import Balls
from .._geometry.graph import beside, count_parts, label_pieces, pieces_with
from .._geometry.mesh import Mesh, cells_at, neighbours_of, nodes_of, thick
from .._geometry.topology import facets_of
from .._machine.jit import kernel
from .._problem.anchors import anchors_of, needed_nodes, neighbours_in
from .._problem.problem import DESIGNED, VOID, Problem
from .._rules.rules import Rules

_MOST_PASSES = 12
_LARGEST_PINHOLE = 4  # cells


class Joiner:
    """Mends a set of solid cells into a body that can be made.

    Cells are added in order of `rank`, and paths run where the design is `filled` most.
    """

    def __init__(self, problem: Problem, rules: Rules, filled: np.ndarray) -> None:
        self._mesh, self._filled, self._open = problem.mesh, filled, problem.fill == DESIGNED
        self.neighbours, self._rules = neighbours_in(problem), rules
        held, self._loaded = anchors_of(problem), needed_nodes(problem)
        self._balls = Balls(problem.mesh, rules.min_width / 2, held) if rules.min_width else None
        self._supported = cells_at(self._mesh, held)
        self._bearing, self._required = cells_at(self._mesh, self._loaded), problem.fill > VOID
        self._faced = np.zeros_like(self._bearing)  # cells with a whole facet under load
        near = np.flatnonzero(self._bearing & self._open)
        facets, owners = facets_of(self._mesh.cells[near], self._mesh.cell_dim, whole=True)
        pressed = np.append(self._loaded, False)[facets].sum(axis=1) >= self._mesh.cell_dim
        self._faced[near[owners[pressed]]] = True

    def is_one_body(self, solid: np.ndarray) -> bool:
        one = not label_pieces(self.neighbours, solid - np.int8(1)).max()
        return one and not self._bare(solid).any() and bool((solid & self._supported).any())

    def joined(self, solid: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """Add cells under every load, at pinches, and from each piece that matters to a support."""
        bare = self._bare(solid)
        solid = self._with(solid, self._faced & cells_at(self._mesh, bare), thickened=True)
        solid = self._with(
            solid, self._best_cells(self._bare(solid), solid, rank, False), thickened=True
        )
        wanted = self._rules.raised(self._bearing | self._required)
        for _ in range(3):
            solid = self._mended(solid, rank)
            piece = label_pieces(self.neighbours, solid - np.int8(1))
            anchored = pieces_with(piece, self._supported)
            solid = self._rules.raised(anchored | pieces_with(piece, wanted)) & solid
            if not (stranded := solid & ~anchored).any():
                break
            solid = self._with(
                solid, self._paths(np.where(solid, piece, -1), anchored, stranded), thickened=True
            )
        return solid

    def _mended(self, solid: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """Without pinches, and with what the rules need; either may call for more of the other."""
        while True:
            before = self.unpinched(solid, rank)
            solid = self._with(before, self._rules.completed(before, rank), thickened=True)
            if np.array_equal(before, solid):
                return solid

    def plugged(self, solid: np.ndarray) -> np.ndarray:
        """Fill pinholes: pieces of void that are a few cells, all of whose nodes are the
        solid's."""
        piece = label_pieces(self.neighbours, np.negative(solid, dtype=np.int8)) + 1
        roomy = thick(self._mesh, ~solid) | ~self._open
        tiny = (np.bincount(piece, roomy) == 0) & (np.bincount(piece) <= _LARGEST_PINHOLE)
        return self._with(solid, tiny[piece])

    def opened(self, solid: np.ndarray) -> np.ndarray:
        """Remove whiskers and skins: the cells that have no node with solid all around it."""
        return thick(self._mesh, solid) | self._required

    def trimmed(self, solid: np.ndarray) -> np.ndarray:
        """Remove the parts that are thinner than the least width, though that may break it."""
        if not self._balls:
            return solid
        return self._rules.lowered(self._balls.opened(solid)) | self._required

    def wide(self, solid: np.ndarray, middles: np.ndarray) -> np.ndarray:
        """Widen the bars' `middles` to the least width, and remove any other thinner part."""
        assert self._balls
        along = self._balls.grown(self._balls.nearest_centres(middles & self._open))
        return self._rules.raised(self._balls.opened(solid) | along) & self._open | self._required

    def _with(self, solid: np.ndarray, added: np.ndarray, thickened: bool = False) -> np.ndarray:
        """And with whatever the rules ask for besides."""
        if not (added := added & ~solid).any():
            return solid
        if self._balls and thickened:
            added |= self._balls.grown(self._balls.nearest_centres(added))
        return solid | self._rules.raised(added) & self._open

    def unpinched(self, solid: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """Wherever solid cells meet at a node or an edge alone, a cell joins them by facets."""
        suspects = nodes_of(self._mesh, solid) & nodes_of(self._mesh, ~solid)
        for _ in range(_MOST_PASSES):
            added = self._best_cells(suspects, solid, rank, at_pinches=True)
            if not added.any():
                break
            before, solid = solid, self._with(solid, added)
            suspects = nodes_of(self._mesh, solid & ~before)
        return solid

    def _bare(self, solid: np.ndarray) -> np.ndarray:
        return self._loaded & ~nodes_of(self._mesh, solid)

    def _best_cells(
        self, nodes: np.ndarray, solid: np.ndarray, rank: np.ndarray, at_pinches: bool
    ) -> np.ndarray:
        chosen = np.zeros(len(solid), bool)
        if nodes.any():
            near = np.flatnonzero(cells_at(self._mesh, nodes))
            corners = self._mesh.cells[near]
            rows, _ = places = np.nonzero(np.append(nodes, False)[corners])
            order = np.argsort(corners[places], kind="stable")
            starts = np.append(
                np.flatnonzero(np.diff(corners[places][order], prepend=-1)), len(order)
            )
            _choose(
                starts,
                near[rows[order]],
                self.neighbours,
                solid,
                self._open,
                rank,
                at_pinches,
                chosen,
            )
        return chosen

    def _paths(self, piece: np.ndarray, anchored: np.ndarray, stranded: np.ndarray) -> np.ndarray:
        """The cheapest from the supported body to each stranded piece."""
        sizes = self._mesh.volumes ** (1 / self._mesh.cell_dim)
        cost = np.where(self._open, sizes / (self._filled + 0.02) ** 2, np.inf)
        cost[piece >= 0] = 1e-6 * sizes.min()
        sources = np.flatnonzero(anchored if anchored.any() else self._supported & (cost < np.inf))
        path = np.zeros(len(cost), bool)
        if sources.size:
            _connect(self.neighbours, cost, sources, np.where(stranded, piece, -1), path)
        return path & (piece < 0)


def hinge_in(mesh: Mesh, solid: np.ndarray) -> int | None:
    """A node that two pieces share, though no facets join them and the mesh's own would."""
    piece = label_pieces(neighbours_of(mesh), solid - np.int8(1))
    if piece.max() < 1:
        return None
    whole, owner = mesh.pieces(), np.empty(len(mesh.points) + 1, int)
    for cells in (solid & (whole == part) for part in np.unique(whole[solid])):
        nodes, own = mesh.cells[cells], piece[cells, None]
        owner[nodes] = own
        if (shared := nodes[(owner[nodes] != own) & (nodes >= 0)]).size:
            return int(shared[0])
    return None


@kernel
def _choose(
    starts: np.ndarray,
    stars: np.ndarray,
    neighbours: np.ndarray,
    solid: np.ndarray,
    is_open: np.ndarray,
    rank: np.ndarray,
    at_pinches: bool,
    chosen: np.ndarray,
) -> None:
    """Mark the best open void cells in each node's star; equals are all taken, for symmetry.

    `at_pinches`, only stars whose solid is in several parts count, and cells that join more of
    those parts come first.
    """
    most = np.diff(starts).max()
    part, score = np.empty(most, np.int64), np.empty(most)
    for node in range(len(starts) - 1):
        star = stars[starts[node] : starts[node + 1]]
        if at_pinches and count_parts(star, neighbours, solid, part) < 2:
            continue
        best = -np.inf
        for a, cell in enumerate(star):
            joins, seen = 0, -1
            for b, other in enumerate(star[: len(star) * at_pinches]):
                if solid[other] and part[b] != seen and beside(neighbours, cell, other):
                    joins, seen = joins + 1, part[b]
            score[a] = 100 * joins + rank[cell] if is_open[cell] and not solid[cell] else -np.inf
            best = max(best, score[a])
        for a, cell in enumerate(star):
            chosen[cell] |= score[a] == best and best > -np.inf


@kernel
def _connect(
    neighbours: np.ndarray,
    cost: np.ndarray,
    sources: np.ndarray,
    goal: np.ndarray,
    path: np.ndarray,
) -> None:
    """Dijkstra's search, until every piece among the `goal`s has been reached."""
    before, wanted = np.full(len(cost), -2, np.int32), np.zeros(goal.max() + 1, np.bool_)
    for piece in goal:
        wanted[max(piece, 0)] |= piece >= 0
    left, heap = wanted.sum(), [(0.0, np.int64(cell)) for cell in sources]
    before[sources] = -1
    while len(heap) and left:
        distance, cell = heapq.heappop(heap)
        if goal[cell] >= 0 and wanted[goal[cell]]:
            wanted[goal[cell]], left, step = False, left - 1, cell
            while step >= 0 and not path[step]:
                path[step], step = True, before[step]
        for other in neighbours[cell]:
            if other >= 0 and before[other] == -2 and cost[other] < np.inf:
                before[other] = cell
                heapq.heappush(heap, (distance + cost[other], np.int64(other)))
