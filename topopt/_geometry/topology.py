"""The facets and edges of cells. Rows of nodes are padded with -1."""

import numpy as np

from .elements import KINDS, by_count

# Each kind of line and face, cut into first-order pieces through all its nodes.
_PIECES = {
    (1, 2): "01",
    (1, 3): "02 21",
    (2, 3): "012",
    (2, 4): "0123",
    (2, 6): "035 314 542 345",
    (2, 8): "047 415 526 637 4567",
    (2, 9): "0487 4158 8526 7863",
}


def facets_of(cells: np.ndarray, dim: int, whole: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Every cell's outward facets, by their corners or `whole`, and the cell that each is of."""
    tables = {count: kind.facets(whole) for (d, count), kind in KINDS.items() if d == dim}
    return _parts(cells, tables, least_width=2 * dim - 2)


def edges_of(cells: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Every cell's edges, as two ends and any node between, and the cell that each is of."""
    tables = {
        count: [(*edge, kind.corners + i)[: 1 + kind.order] for i, edge in enumerate(kind.edges)]
        for (d, count), kind in KINDS.items()
        if d == dim
    }
    return _parts(cells, tables, least_width=2)


def flat_pieces(entities: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Lines or faces cut into first-order ones, and the entity that each is of."""
    tables = {
        count: [tuple(map(int, piece)) for piece in pieces.split()]
        for (d, count), pieces in _PIECES.items()
        if d == dim
    }
    return _parts(entities, tables, least_width=2 * dim)


def corners_of(entities: np.ndarray, dim: int) -> np.ndarray:
    corners = np.full((len(entities), min(2**dim, entities.shape[1])), -1, entities.dtype)
    for rows, nodes in by_count(entities):
        count = KINDS[dim, nodes.shape[1]].corners
        corners[rows, :count] = nodes[:, :count]
    return corners


def identities(rows: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row's set of nodes: their order, repeats and padding do not count.

    It is 0 for a face that has collapsed into a line, as one of a wedge written as a brick has.
    """
    keys, distinct = np.zeros(len(rows), np.uint64), np.zeros(len(rows), np.int8)
    for k, column in enumerate(rows.T):
        new = column >= 0
        for earlier in rows.T[:k]:
            new &= column != earlier
        keys += scrambled((column + 1) * new)
        distinct += new
    return keys * (distinct >= min(3, rows.shape[1]))


def equal_pairs(keys: np.ndarray) -> np.ndarray:
    """(p, 2), every two places that have the same key."""
    order = np.argsort(keys)
    ordered, found = keys[order], [np.empty((0, 2), int)]
    while (same := np.flatnonzero(ordered[len(found) :] == ordered[: -len(found)])).size:
        found.append(np.column_stack([order[same], order[same + len(found)]]))
    return np.vstack(found)


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """A bijection of 64-bit integers that keeps 0, and leaves no pattern."""
    mixed = numbers.astype(np.uint64)
    for odd in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        mixed *= np.uint64(odd)
        mixed ^= mixed >> np.uint64(31)
    return mixed


def _parts(
    cells: np.ndarray, tables: dict[int, list[tuple[int, ...]]], least_width: int
) -> tuple[np.ndarray, np.ndarray]:
    blocks = [
        (rows, nodes, part) for rows, nodes in by_count(cells) for part in tables[nodes.shape[1]]
    ]
    width = max([least_width, *(len(part) for *_, part in blocks)])
    parts = np.full((sum(len(rows) for rows, *_ in blocks), width), -1, cells.dtype)
    owners, first = np.empty(len(parts), np.int32), 0
    for rows, nodes, part in blocks:
        span = slice(first, first + len(rows))
        parts[span, : len(part)], owners[span], first = nodes[:, part], rows, span.stop
    return parts, owners
