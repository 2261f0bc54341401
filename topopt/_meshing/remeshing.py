"""Good cells of the size wanted, by local changes that keep every marked surface."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._geometry.normals import normals_of, unit
from . import operations
from .complex import Complex, padded, shared_faces
from .operations import LONG, Work
from .surfaces import Attachment, Surface

_GRADING = {2: 0.3, 3: 0.6}  # the most that the size grows, over the distance
_POOR = {2: 0.8, 3: 0.4}  # the quality below which a cell is worth improving
_DESPERATE = {2: 0.2, 3: 0.12}
_PLEAT = 0.3  # the cosine above which two facets of one surface lie folded onto each other
_ROUNDS, _SWEEPS = 3, 12
_SETTLED = 0.03  # the share of the nodes that a last sweep of collapses removes


def remeshed(
    mesh: Complex, surfaces: Sequence[Surface], sizing: Callable[[Complex, Attachment], np.ndarray]
) -> Complex:
    """Split, collapse and swap edges and move nodes, until the cells are good.

    `sizing` gives the largest edge wanted at each node. The junctions must be marked.
    """
    poor, desperate = _POOR[mesh.dim], _DESPERATE[mesh.dim]
    for _ in range(_ROUNDS):
        mesh, attachment = on_surfaces(mesh, surfaces)
        edges = mesh.edges(mesh.is_cell)
        lengths = mesh.lengths(edges)
        sizes = _graded(sizing(mesh, attachment), edges, _GRADING[mesh.dim] * lengths)
        lengths /= sizes[edges].mean(axis=1)
        long = np.flatnonzero(lengths > LONG)
        work = _opened(mesh, sizes, len(long))
        operations.split_edges(work, edges[long[np.argsort(-lengths[long], kind="stable")]])
        left = work.counts[0]
        for _ in range(_SWEEPS):
            left -= (removed := operations.collapse_nodes(work, desperate))
            if removed < _SETTLED * left:
                break
        mesh, sizes = _closed(work, mesh)
        operations.unfold(work := _opened(mesh, sizes, 0), *_pleats(mesh))
        for _ in range(2):
            operations.swap_edges(work, poor, 0.0)
            operations.smooth_nodes(work, (1 + poor) / 2, 1)
        mesh, sizes = _closed(work, mesh)
    for least_rank in (1, mesh.dim):
        mesh = on_surfaces(mesh, surfaces)[0]
        operations.unfold(work := _opened(mesh, sizes, 0), *_pleats(mesh))
        operations.collapse_nodes(work, desperate)
        for _ in range(2):
            operations.swap_edges(work, 0.75 * poor, desperate * (least_rank == 1))
            operations.smooth_nodes(work, poor, least_rank)
        mesh, sizes = _closed(work, mesh)
    return on_surfaces(mesh, surfaces)[0]


def qualities(
    points: np.ndarray, cells: np.ndarray, before: np.ndarray | None = None
) -> np.ndarray:
    """The quality of simplices: 1 if regular, 0 if flat, and negative if inverted.

    A triangle in space is seen along the normal that it has, or that it had `before`.
    """
    corners, normals = padded(cells).astype(int), np.empty((0, 3))
    if cells.shape[1] == points.shape[1]:
        normals = unit(normals_of(points if before is None else before, cells))
    return operations.qualities(
        np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), corners, normals
    )


def attachment_of(mesh: Complex, surfaces: Sequence[Surface]) -> Attachment:
    surface, point = mesh.each(lambda label: label.surface), mesh.dims == 0
    rows, columns = np.nonzero((mesh.simplices >= 0) & ((surface >= 0) & ~point)[:, None])
    pairs = np.column_stack([mesh.simplices[rows, columns], surface[rows]])
    return Attachment(surfaces, pairs, mesh.pinned)


def on_surfaces(mesh: Complex, surfaces: Sequence[Surface]) -> tuple[Complex, Attachment]:
    """A node stops short of its surface where going on would flatten a cell."""
    attachment = attachment_of(mesh, surfaces)
    moves = attachment.projected(mesh.points) - mesh.points
    cells = mesh.corners(mesh.dim, mesh.touching(moves.any(axis=1)))
    least = np.minimum(0.5 * qualities(mesh.points, cells), 0.1)
    for attempt in range(99):
        spoilt = cells[qualities(mesh.points + moves, cells, mesh.points) < least]
        if not spoilt.size:
            break
        moves[spoilt] *= 0.5 * (attempt < 4)
    return replace(mesh, points=mesh.points + moves), attachment


def _pleats(mesh: Complex) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of facets that are folded back, and the area of the smaller one of each pair."""
    if mesh.dim == 2:
        return np.empty(0, np.int64), np.empty(0)
    facets, surface = mesh.corners(2), mesh.each(lambda label: label.surface)[mesh.dims == 2]
    ridges, counts, pairs = shared_faces(facets)
    smooth = (counts == 2) & (surface[pairs[:, 0]] == surface[pairs[:, 1]])
    ridges, pairs = ridges[smooth], pairs[smooth]
    tips = facets[pairs].sum(axis=2) - ridges.sum(axis=1, keepdims=True)
    wings = [normals_of(mesh.points, np.column_stack([ridges, tip])) for tip in tips.T]
    folded = np.einsum("ri,ri->r", *map(unit, wings)) > _PLEAT
    areas = np.linalg.norm(wings, axis=2).min(axis=0)[folded]
    return np.hstack([ridges, tips])[folded].ravel().astype(np.int64), areas.repeat(4)


def _graded(sizes: np.ndarray, edges: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The largest sizes, at most these, that differ by no more than `growth` along each edge."""
    ends, growth = np.vstack([edges, edges[:, ::-1]]), np.tile(growth, 2)
    rows = np.arange(len(ends))
    while rows.size:
        before = sizes.copy()
        np.minimum.at(sizes, ends[rows, 1], sizes[ends[rows, 0]] + growth[rows])
        rows = np.flatnonzero((sizes < 0.99 * before)[ends[:, 0]])
    return sizes


def _opened(mesh: Complex, sizes: np.ndarray, splits: int) -> Work:
    """With room for so many splits, and for swaps. Pages that are never written take no memory."""
    nodes, count = len(mesh.points), len(mesh.tags)
    most, room = 2 * nodes + splits + 100, 12 * count + 60 * splits + 1000
    work = Work(
        points=np.zeros((most, 3)),
        sizes=np.resize(sizes, most),
        simplices=np.empty((room, 4), np.int64),
        tags=np.empty(room, np.int32),
        first=np.full(most, -1),
        following=np.empty(4 * room, np.int64),
        counts=np.array([nodes, count, mesh.dim]),
        ball=np.empty(room, np.int64),
        other=np.empty(room, np.int64),
        normals=np.empty((room * mesh.shell, 3)),
        ranks=np.full((most, 4), operations.NONE, np.int8),
    )
    work.points[:nodes, : mesh.points.shape[1]] = mesh.points
    if mesh.shell:
        work.normals[:count] = unit(normals_of(mesh.points, mesh.simplices[:, :3]))
    work.simplices[:count], work.tags[:count] = mesh.simplices, mesh.tags
    operations.link(work)
    return work


def _closed(work: Work, like: Complex) -> tuple[Complex, np.ndarray]:

    alive = np.flatnonzero(work.tags[: work.counts[1]] >= 0)
    simplices = work.simplices[alive]
    used = np.zeros(len(work.points) + 1, bool)
    used[simplices], used[-1] = True, False
    number = np.where(used, used.cumsum() - 1, -1).astype(np.int32)
    points, sizes = work.points[used[:-1], : like.points.shape[1]], work.sizes[used[:-1]]
    return replace(like, points=points, simplices=number[simplices], tags=work.tags[alive]), sizes
