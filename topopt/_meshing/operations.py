"""Local changes to a complex, as kernels: split an edge, collapse it, swap it, move a node.

They act alike on the cells and on the marked simplices, in 2D and 3D. A node only collapses or
moves within the lowest marked simplices that it has, so that surfaces and creases are kept. A swap
is a split whose new node then collapses onto another (Loseille and Menier's cavity operator).
"""

from typing import NamedTuple

import numpy as np

from .._machine.jit import helper, kernel, routine
from .._machine.triples import cross, dot

SHORT, LONG = 0.68, 1.45  # edges, over the size wanted
_FAIR_2D, _FAIR_3D = 0.5, 0.22  # the quality to which a collapse may lower good cells
_OFF_FACET, _OFF_EDGE = 0.2, 0.07  # how far from the surface a removed node may be, in its size
NONE = 9  # a dimension that no simplex has


class Work(NamedTuple):
    """A complex being changed, with room to grow. Points have three coordinates even in 2D.

    tags:     -1 where a simplex is gone.
    first, following:  for each node, a linked list of its places in `simplices`, flattened.
    counts:   of the nodes and the simplices in use, and the dimension.
    normals:  of a shell's triangles as they were, by which they are judged; or empty.
    ball, other, ranks:  scratch, for the simplices around two nodes and for their neighbours.
    """

    points: np.ndarray
    sizes: np.ndarray
    simplices: np.ndarray
    tags: np.ndarray
    first: np.ndarray
    following: np.ndarray
    counts: np.ndarray
    ball: np.ndarray
    other: np.ndarray
    normals: np.ndarray
    ranks: np.ndarray


@kernel
def link(work: Work) -> None:
    for s in range(work.counts[1]):
        _enlist(work, s)


@kernel
def qualities(points: np.ndarray, cells: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Signed volume over that of a regular simplex with the same mean square edge."""
    found = np.empty(len(cells))
    for s in range(len(cells)):
        found[s] = _own_quality(points, cells, normals, s)
    return found


@kernel
def split_edges(work: Work, edges: np.ndarray) -> None:
    for k in range(len(edges)):
        _split(work, edges[k, 0], edges[k, 1])


@kernel
def collapse_nodes(work: Work, poor: float) -> int:
    """Remove the nodes that have a short edge, or a `poor` cell that this mends. Counts them."""
    done, fair = 0, _FAIR_2D if work.counts[2] == 2 else _FAIR_3D
    busy = np.zeros(work.counts[0], np.bool_)  # or a node would swallow one after another
    for node in range(work.counts[0]):
        count = 0 if busy[node] else _gather(work, node, work.ball)
        worst = _worst(work, count)
        target = _best_target(work, node, count, min(fair, 0.999 * worst), SHORT, LONG)
        if target < 0 and worst < poor:
            target = _best_target(work, node, count, 1.2 * worst, LONG, 1.3 * LONG)
        if target >= 0:
            _collapse(work, node, target, count)
            busy[target], done = True, done + 1
    return done


@kernel
def unfold(work: Work, nodes: np.ndarray, gains: np.ndarray) -> None:
    """Collapse each of these nodes of a pleat, if that takes its `gains` off the surface's area."""
    for n in range(len(nodes)):
        node, count = nodes[n], _gather(work, nodes[n], work.ball)
        rank, fair = _rank(work, count), min(0.5 * _worst(work, count), 0.1)
        best, least = -1, _fan(work, node, node, count, -np.inf) - gains[n]
        for k in range(count):
            s = work.ball[k]
            for j in range(rank + 1 if _dim(work.simplices, s) == rank == 2 else 0):
                target = work.simplices[s, j]
                area = np.inf if target == node else _fan(work, node, target, count, fair)
                if area < least and _keeps_topology(work, node, target, count):
                    best, least = target, area
        if best >= 0:
            _collapse(work, node, best, count)


@routine
def _fan(work: Work, node: int, target: int, count: int, least: float) -> float:
    """The area of a node's facets with it at the `target`; infinite if a cell gets too poor."""
    area = 0.0
    for k in range(count):
        s, row = work.ball[k], work.simplices[work.ball[k]]
        if _dim(work.simplices, s) == 2:
            a, b = row[1] if row[0] == node else row[0], row[1] if row[2] == node else row[2]
            normal = cross(_between(work.points, a, b), _between(work.points, a, target))
            area += np.sqrt(dot(normal, normal)) / 2
        elif _dim(work.simplices, s) == 3 and not _has(work.simplices, s, target):
            area += (
                np.inf
                if _quality(work.points, work.simplices, work.normals, s, node, target) < least
                else 0
            )
    return area


@kernel
def swap_edges(work: Work, poor: float, desperate: float) -> int:
    """Swap an edge of each `poor` cell, if that helps; a `desperate` one may keep the new node."""
    done, dim = 0, work.counts[2]
    for s in range(work.counts[1]):
        if work.tags[s] < 0 or work.simplices[s, dim] < 0:
            continue
        own, row = _own_quality(work.points, work.simplices, work.normals, s), work.simplices[s]
        corners = (row[0], row[1], row[2], row[3])
        for edge in range(0 if own >= poor else 3 * dim - 3):
            a, b = corners[(0, 0, 1, 0, 1, 2)[edge]], corners[(1, 2, 2, 3, 3, 3)[edge]]
            if _swap(work, a, b, own < desperate):
                done += 1
                break
    return done


@kernel
def smooth_nodes(work: Work, poor: float, least_rank: int) -> None:
    """Move each node with a `poor` cell, unless it has a simplex below the `least_rank`."""
    for node in range(work.counts[0]):
        count = _gather(work, node, work.ball)
        if count and _rank(work, count) >= least_rank and _worst(work, count) < poor:
            _relocate(work, node, count)


@routine
def _swap(work: Work, a: int, b: int, desperate: bool) -> bool:
    before = 1.0
    for k in range(_gather(work, a, work.ball)):
        s = work.ball[k]
        if _has(work.simplices, s, b) and _dim(work.simplices, s) == work.counts[2]:
            before = min(before, _own_quality(work.points, work.simplices, work.normals, s))
    middle = _split(work, a, b)
    if middle < 0:
        return False
    count = _gather(work, middle, work.ball)
    target = _best_target(work, middle, count, 1.03 * before, np.inf, 1.3 * LONG)
    if target < 0 and desperate and _relocate(work, middle, count) > 1.3 * before:
        return True
    _collapse(work, middle, a if target < 0 else target, count)  # onto an end, it is undone
    work.counts[0] = middle
    return target >= 0


@routine
def _split(work: Work, a: int, b: int) -> int:
    """Returns the new node, or -1 if there is no room."""
    simplices, middle, count = work.simplices, work.counts[0], _gather(work, a, work.ball)
    if middle == len(work.points) or work.counts[1] + 2 * count > len(simplices):
        return -1
    for i in range(3):
        work.points[middle, i] = (work.points[a, i] + work.points[b, i]) / 2
    work.sizes[middle], work.counts[0] = (work.sizes[a] + work.sizes[b]) / 2, middle + 1
    for k in range(count):
        s = work.ball[k]
        if _has(simplices, s, b):
            for end in (a, b):
                new = work.counts[1]
                for j in range(4):
                    simplices[new, j] = middle if simplices[s, j] == end else simplices[s, j]
                work.tags[new], work.counts[1] = work.tags[s], new + 1
                for i in range(3 if len(work.normals) else 0):
                    work.normals[new, i] = work.normals[s, i]
                _enlist(work, new)
            work.tags[s] = -1
    return middle


@routine
def _collapse(work: Work, node: int, target: int, count: int) -> None:
    for k in range(count):
        s = work.ball[k]
        if _has(work.simplices, s, target):
            work.tags[s] = -1
            continue
        for j in range(4):
            if work.simplices[s, j] == node:
                work.simplices[s, j] = target
                work.following[4 * s + j], work.first[target] = work.first[target], 4 * s + j
    work.first[node] = -1


@routine
def _best_target(
    work: Work, node: int, count: int, least: float, farthest: float, longest: float
) -> int:
    """The neighbour onto which a node collapses best, with a quality above the `least`; or -1.

    It is within `farthest`, and leaves no new edge beyond the `longest`, in the sizes wanted.
    """
    rank, best, seen = _rank(work, count), -1, work.ranks[:, 3]
    for k in range(count):
        s = work.ball[k]
        for j in range(rank + 1 if _dim(work.simplices, s) == rank else 0):
            target = work.simplices[s, j]
            if target == node or seen[target] != NONE:
                continue
            seen[target] = 0
            if _length(work, node, target) < farthest:
                quality = _outcome(work, node, target, count, least, longest)
                if quality > least and _keeps_topology(work, node, target, count):
                    best, least = target, quality
    for k in range(count):
        for j in range(_dim(work.simplices, work.ball[k]) + 1):
            seen[work.simplices[work.ball[k], j]] = NONE
    return best


@routine
def _outcome(work: Work, node: int, target: int, count: int, least: float, longest: float) -> float:
    """The worst quality after a collapse; -1 as soon as it is out of the question."""
    simplices, worst = work.simplices, 2.0
    for k in range(count):
        s = work.ball[k]
        if _has(simplices, s, target):
            continue
        if _dim(simplices, s) == work.counts[2]:
            worst = min(worst, _quality(work.points, simplices, work.normals, s, node, target))
        elif not _stays_near(work, s, node, target):
            return -1.0
        if worst <= least:
            return -1.0
    for k in range(count):
        s = work.ball[k]
        for j in range(_dim(simplices, s) + 1):
            far = simplices[s, j]
            if _length(work, target, far) > max(longest, _length(work, node, far)):
                return -1.0
    return worst if worst < 2 else -1.0


@helper
def _stays_near(work: Work, s: int, node: int, target: int) -> bool:
    """Whether a marked edge or facet keeps its sense, and passes close to the node it loses."""
    row, x = work.simplices[s], work.points
    a = row[1] if row[0] == node else row[0]
    old, new = _between(x, a, node), _between(x, a, target)
    if row[2] < 0:
        off = cross(old, new)
        slack = (_OFF_EDGE * work.sizes[node]) ** 2 * dot(new, new)
        return dot(old, new) > 0 and dot(off, off) <= slack
    side = _between(x, a, row[1] if row[2] == node else row[2])
    normal = cross(side, new)
    slack = (_OFF_FACET * work.sizes[node]) ** 2 * dot(normal, normal)
    return dot(cross(side, old), normal) > 0 and dot(normal, old) ** 2 <= slack


@routine
def _keeps_topology(work: Work, node: int, target: int, count: int) -> bool:
    """The link condition: edges that merge must span a triangle, marked if they both are.

    For each neighbour, `ranks` takes the lowest dimension that it shares with the node, with the
    target, and with both.
    """
    simplices, ranks, others = work.simplices, work.ranks, _gather(work, target, work.other)
    for k in range(count + others):
        s = work.ball[k] if k < count else work.other[k - count]
        dim, both = _dim(simplices, s), k < count and _has(simplices, s, target)
        for j in range(dim + 1):
            far, column = simplices[s, j], int(k >= count)
            ranks[far, column] = min(ranks[far, column], dim)
            if both:
                ranks[far, 2] = min(ranks[far, 2], dim)
    sound = True
    for k in range(count + others):
        s = work.ball[k] if k < count else work.other[k - count]
        for j in range(_dim(simplices, s) + 1):
            far = simplices[s, j]
            if far != node and far != target:
                sound &= ranks[far, 2] <= max(ranks[far, 0], ranks[far, 1])
            ranks[far, 0] = ranks[far, 1] = ranks[far, 2] = NONE
    return sound


@routine
def _relocate(work: Work, node: int, count: int) -> float:
    """Towards the middle of its neighbours, then away from its worst cell's base, if that helps.

    Returns the worst quality around it.
    """
    x, rank, worst = work.points, _rank(work, count), _worst(work, count)
    for attempt in range(3 if rank else 0):
        way = _to_middle(work, node, count, rank) if attempt == 0 else _uphill(work, node, count)
        way = _along_marks(work, node, count, rank, way)
        start = (x[node, 0], x[node, 1], x[node, 2])
        for share in (1.0, 0.4, 0.15, 0.0):
            for i in range(3):
                x[node, i] = start[i] + share * way[i]
            quality = _worst(work, count) if share else worst
            if quality > worst:
                worst = quality
                break
    return worst


@helper
def _to_middle(work: Work, node: int, count: int, rank: int) -> tuple[float, float, float]:
    total, weight = (0.0, 0.0, 0.0), 0.0
    for k in range(count):
        s = work.ball[k]
        for j in range(rank + 1 if _dim(work.simplices, s) == rank else 0):
            far = work.simplices[s, j]
            own = (far != node) / work.sizes[far]
            total, weight = _plus(total, own, _between(work.points, node, far)), weight + own
    return _plus((0.0, 0.0, 0.0), 1 / weight, total)


@helper
def _uphill(work: Work, node: int, count: int) -> tuple[float, float, float]:
    """A step up the gradient of the worst cell's quality, of a quarter of its shortest edge."""
    x, worst, lowest, step = work.points, 0, 2.0, np.inf
    for k in range(count):
        if _dim(work.simplices, work.ball[k]) == work.counts[2]:
            quality = _own_quality(x, work.simplices, work.normals, work.ball[k])
            if quality < lowest:
                worst, lowest = work.ball[k], quality
    for j in range(work.counts[2] + 1):
        side = _between(x, node, work.simplices[worst, j])
        step = min(step, dot(side, side) ** 0.5 / 4) if work.simplices[worst, j] != node else step
    way = (0.0, 0.0, 0.0)
    for i in range(3 if len(work.normals) else work.counts[2]):
        start = x[node, i]
        x[node, i] += 1e-3 * step
        rise = _own_quality(x, work.simplices, work.normals, worst) - lowest
        way, x[node, i] = _plus(way, rise, (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2))), start
    return _plus((0.0, 0.0, 0.0), step / (dot(way, way) ** 0.5 + 1e-300), way)


@helper
def _along_marks(
    work: Work, node: int, count: int, rank: int, way: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The part of a move that lies along the node's marked edges or facets."""
    axis = (0.0, 0.0, 0.0)
    if rank == work.counts[2] and not len(work.normals):
        return way
    for k in range(count):
        row = work.simplices[work.ball[k]]
        if _dim(work.simplices, work.ball[k]) == rank:
            own = _between(work.points, row[0], row[1])
            own = own if rank == 1 else cross(own, _between(work.points, row[0], row[2]))
            axis = _plus(axis, 1.0 if dot(axis, own) >= 0 else -1.0, own)
    share = dot(way, axis) / (dot(axis, axis) + 1e-300)
    return _plus((0.0, 0.0, 0.0), share, axis) if rank == 1 else _plus(way, -share, axis)


@routine
def _gather(work: Work, node: int, out: np.ndarray) -> int:
    """The simplices around a node, and their count. Those that are gone leave its list."""
    count, previous, entry = 0, -1, work.first[node]
    while entry >= 0:
        following = work.following[entry]
        if work.tags[entry >> 2] >= 0:
            out[count], count, previous = entry >> 2, count + 1, entry
        elif previous < 0:
            work.first[node] = following
        else:
            work.following[previous] = following
        entry = following
    return count


@helper
def _enlist(work: Work, s: int) -> None:
    for j in range(_dim(work.simplices, s) + 1):
        node = work.simplices[s, j]
        work.following[4 * s + j], work.first[node] = work.first[node], 4 * s + j


@helper
def _rank(work: Work, count: int) -> int:
    rank = NONE
    for k in range(count):
        rank = min(rank, _dim(work.simplices, work.ball[k]))
    return rank


@routine
def _worst(work: Work, count: int) -> float:
    worst = 1.0
    for k in range(count):
        if _dim(work.simplices, work.ball[k]) == work.counts[2]:
            worst = min(
                worst, _own_quality(work.points, work.simplices, work.normals, work.ball[k])
            )
    return worst


@helper
def _own_quality(x: np.ndarray, simplices: np.ndarray, normals: np.ndarray, s: int) -> float:
    return _quality(x, simplices, normals, s, np.int64(-2), np.int64(-2))


@routine
def _quality(
    x: np.ndarray, simplices: np.ndarray, normals: np.ndarray, s: int, node: int, target: int
) -> float:
    """Of a cell, with one `node` put at the `target`."""
    a, b, c, d = simplices[s, 0], simplices[s, 1], simplices[s, 2], simplices[s, 3]
    a, b = target if a == node else a, target if b == node else b
    c, d = target if c == node else c, target if d == node else d
    u, v = _between(x, a, b), _between(x, a, c)
    if d < 0:
        area = (
            dot(cross(u, v), (normals[s, 0], normals[s, 1], normals[s, 2]))
            if len(normals)
            else cross(u, v)[2]
        )
        return 3**0.5 * area / (dot(u, u) + dot(v, v) - dot(u, v))
    w = _between(x, a, d)
    total = _plus(_plus(u, 1.0, v), 1.0, w)
    mean = (4 * (dot(u, u) + dot(v, v) + dot(w, w)) - dot(total, total)) / 6
    return 2**0.5 * dot(cross(u, v), w) / (mean * np.sqrt(mean))


@helper
def _length(work: Work, a: int, b: int) -> float:
    side = _between(work.points, a, b)
    return 2 * np.sqrt(dot(side, side)) / (work.sizes[a] + work.sizes[b])


@helper
def _dim(simplices: np.ndarray, s: int) -> int:
    return (simplices[s, 1] >= 0) + (simplices[s, 2] >= 0) + (simplices[s, 3] >= 0)


@helper
def _has(simplices: np.ndarray, s: int, node: int) -> bool:
    row = simplices[s]
    return (row[0] == node) | (row[1] == node) | (row[2] == node) | (row[3] == node)


@helper
def _between(x: np.ndarray, a: int, b: int) -> tuple[float, float, float]:
    return x[b, 0] - x[a, 0], x[b, 1] - x[a, 1], x[b, 2] - x[a, 2]


@helper
def _plus(u: tuple, factor: float, v: tuple) -> tuple[float, float, float]:
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]
