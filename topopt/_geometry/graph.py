"""Which cells touch: through their nodes, and through their facets."""

import numpy as np

from .._machine.jit import helper, kernel
from .._machine.threads import spread
from .lattice import Lattice
from .topology import equal_pairs, facets_of, identities


def nodes_of_cells(cells: np.ndarray, chosen: np.ndarray, count: int) -> np.ndarray:
    """(count,), true at the nodes of the `chosen` cells."""
    touched = np.zeros(count + 1, bool)  # the last takes the padding
    spread(_mark_nodes, len(cells), cells.shape[1], cells, chosen, touched)
    return touched[:-1]


def cells_at_nodes(cells: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """(e,), true for the cells that have a `marked` node."""
    touching = np.empty(len(cells), bool)
    spread(_mark_cells, len(cells), cells.shape[1], cells, np.append(marked, False), touching)
    return touching


def facet_neighbours(cells: np.ndarray, dim: int, lattice: Lattice | None) -> np.ndarray:
    """(e, most facets), the cells across each one's facets in no order, padded with -1."""
    if lattice and lattice.whole:
        table = np.empty((*lattice.shape, 2 * dim), np.int32)
        number = np.arange(len(cells), dtype=np.int32).reshape(lattice.shape)
        for side in range(2 * dim):
            axis, way = side % dim, 1 if side < dim else -1
            np.add(number, way * number.strides[axis] // 4, out=table[..., side])
            np.moveaxis(table[..., side], axis, 0)[-(way > 0)] = -1
        return table.reshape(len(cells), -1)
    if lattice and lattice.halves is None:
        strides = np.cumprod([1, *np.add(lattice.shape[:0:-1], 2)])[::-1]
        slots = lattice.slots(strides) + int(strides.sum())
        number = np.full(np.prod(np.add(lattice.shape, 2)), -1, np.int32)
        number[slots] = np.arange(len(cells), dtype=np.int32)
        return np.column_stack([number[slots + int(step)] for step in (*strides, *-strides)])
    facets, owners = facets_of(cells, dim)
    keys = identities(facets)
    pairs = (owners[keys != 0])[equal_pairs(keys[keys != 0])]
    table = np.full((len(cells), np.bincount(pairs.ravel(), minlength=1).max() or 1), -1, np.int32)
    _fill_table(pairs, table)
    return table


def with_pairs(neighbours: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """A table of neighbours, with further `pairs` (p, 2) of cells."""
    table = np.full((len(neighbours), np.bincount(pairs.ravel(), minlength=1).max()), -1, np.int32)
    _fill_table(pairs.astype(np.int32), table)
    return np.hstack([neighbours, table])


def label_pieces(neighbours: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Each cell's piece, of cells of one kind joined by facets; -1 where the kind is negative."""
    labels = np.full(len(kinds), -1, np.int32)
    _flood(neighbours, np.asarray(kinds, np.int32), labels, np.empty_like(labels))
    return labels


def pieces_with(piece: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """The cells of every piece that has a marked cell."""
    chosen = np.zeros(piece.max() + 2, bool)
    chosen[piece[marked]], chosen[-1] = True, False
    return chosen[piece]


@kernel
def _mark_nodes(
    first: int, last: int, cells: np.ndarray, chosen: np.ndarray, out: np.ndarray
) -> None:
    for cell in range(first, last):
        if chosen[cell]:
            for a in range(cells.shape[1]):
                out[cells[cell, a]] = True


@kernel
def _mark_cells(
    first: int, last: int, cells: np.ndarray, marked: np.ndarray, out: np.ndarray
) -> None:
    for cell in range(first, last):
        found = False
        for a in range(cells.shape[1]):
            found |= marked[cells[cell, a]]
        out[cell] = found


@kernel
def _fill_table(pairs: np.ndarray, table: np.ndarray) -> None:
    for pair in range(len(pairs)):
        for side in range(2):
            cell, place = pairs[pair, side], 0
            while table[cell, place] >= 0:
                place += 1
            table[cell, place] = pairs[pair, 1 - side]


@kernel
def _flood(
    neighbours: np.ndarray, kinds: np.ndarray, labels: np.ndarray, stack: np.ndarray
) -> None:
    count = 0
    for seed in range(len(kinds)):
        if kinds[seed] < 0 or labels[seed] >= 0:
            continue
        labels[seed], stack[0], height = count, seed, 1
        while height:
            height -= 1
            cell = stack[height]
            for side in range(neighbours.shape[1]):
                other = neighbours[cell, side]
                if other >= 0 and labels[other] < 0 and kinds[other] == kinds[seed]:
                    labels[other], stack[height] = count, other
                    height += 1
        count += 1


@helper
def count_parts(
    star: np.ndarray, neighbours: np.ndarray, solid: np.ndarray, part: np.ndarray
) -> int:
    """Label the star's solid cells by their facets within it, and count the labels."""
    count = 0
    for a in range(len(star)):
        part[a] = a
        count += solid[star[a]]
        for b in range(a if solid[star[a]] else 0):
            if solid[star[b]] and part[a] != part[b] and beside(neighbours, star[a], star[b]):
                count, old = count - 1, part[a]
                for c in range(a + 1):
                    part[c] = part[b] if part[c] == old else part[c]
    return count


@helper
def beside(neighbours: np.ndarray, cell: int, other: int) -> bool:
    found = False
    for side in range(neighbours.shape[1]):
        found |= neighbours[cell, side] == other
    return found
