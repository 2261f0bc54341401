"""The filter's weights w / radius: a stencil on a lattice, and a list on any other mesh."""

from typing import Any

import numpy as np

from .._machine.jit import helper, kernel
from .._machine.lanes import DOUBLES, vectorized
from .._machine.threads import in_parts, spread, thread_count
from .lattice import Lattice
from .mesh import Mesh, lattice_of

_REACH = 1 - 1e-6  # a cell at exactly the radius has no weight, whatever the rounding
_BLOCK = 8 * DOUBLES  # several registers of sums, so that no addition waits for the one before
_SAMPLE = 30


class StencilCone:
    """The lattice is laid out flat, with gaps so wide that no weight reaches around its edge.

    Triangles repeat every two rectangles. Each kind of them then has a sheet and a stencil.
    """

    def __init__(self, lattice: Lattice, radius: float) -> None:
        dim, period = len(lattice.shape), 1 if lattice.halves is None else 2
        shape, spacing = -(-np.array(lattice.shape) // period), period * lattice.spacing
        reach = np.minimum(radius // spacing + period - 1, shape - 1).astype(int)
        strides = np.cumprod([1, *(shape + reach)[:0:-1]])[::-1]
        self._margin, size = int(reach @ strides), int((shape - 1) @ strides) + 1
        self._blocks = -(-(size + self._margin) // _BLOCK)
        if lattice.halves is None:
            self._slots, centres = lattice.slots(strides), np.zeros((1, dim))
        else:
            index = np.column_stack(np.unravel_index(lattice.cells, lattice.shape))  # type: ignore[arg-type]
            kinds, kind = np.unique(4 * (index % 2 @ (1, 2)) + lattice.halves, return_inverse=True)
            bits = kinds[:, None] >> np.arange(4) & 1
            centres = (bits[:, 2:] + bits[:, :2] / 3) * lattice.spacing
            self._slots = (index // 2 @ strides + kind * self._blocks * _BLOCK).astype(np.int32)

        steps = np.indices(2 * reach + 1).reshape(dim, -1).T - reach
        sheets = np.arange(len(centres))[:, None] * self._blocks * _BLOCK
        apart = centres[:, None] - centres[:, None, None] + steps * spacing  # to, from, step
        distance = np.linalg.norm(apart, axis=-1) / radius
        near = distance < _REACH
        self._offsets = (sheets + (steps + reach) @ strides - sheets[:, None])[near]
        self._weights = 1 - distance[near]
        self._starts = np.append(0, near.sum(axis=(1, 2)).cumsum())

    def __call__(self, left: np.ndarray, fields: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Several fields are shared out whole; otherwise each step of one is."""
        out = np.empty_like(fields)
        cells = len(left)
        blocks = self._blocks * (len(self._starts) - 1)
        stencils = (self._blocks, self._starts, self._offsets, self._weights)
        cost = 1.5 * self._starts[1]

        def weigh(first: int, last: int) -> None:
            spaced, sums = np.zeros(blocks * _BLOCK + 2 * self._margin), np.empty(blocks * _BLOCK)
            for f in range(first, last):
                spread(_lay_out, cells, 1.5, self._slots, right, fields[f], spaced[self._margin :])
                spread(_convolve, blocks, cost, *stencils, spaced, sums)
                spread(_pick_up, cells, 1.5, self._slots, left, sums, out[f])

        in_parts(weigh, len(fields), min(len(fields), thread_count()) if blocks * cost > 1e5 else 1)
        return out


class ListedCone:
    """Compressed rows. A register holds one cell's values of several fields."""

    def __init__(self, centres: np.ndarray, radius: float) -> None:
        scaled = np.pad(
            (centres - centres.min(axis=0)) / radius, ((0, 0), (0, 3 - centres.shape[1]))
        )
        side = max(1, scaled.max() / 1e5)  # of a bin
        bins = (scaled / side).astype(np.int64) + 1
        strides = np.cumprod([1, *bins.max(axis=0)[:0:-1] + 2])[::-1].copy()
        keys = bins @ strides
        order = np.argsort(keys, kind="stable").astype(np.uint32)
        search = (scaled[order], keys[order], strides)

        count, nothing = len(keys), np.empty(0, np.uint32)
        self._starts = np.zeros(count + 1, np.int64)
        spread(_list, count, 2000, *search, self._starts, nothing, nothing.view(np.float32))
        np.cumsum(self._starts, out=self._starts)
        self._columns = np.empty(self._starts[-1], np.uint32)
        self._weights = np.empty(self._starts[-1], np.float32)
        spread(_list, count, 2000, *search, self._starts, self._columns, self._weights)
        self._order = order  # rows and columns count in this order, which keeps neighbours near

    def __call__(self, left: np.ndarray, fields: np.ndarray, right: np.ndarray) -> np.ndarray:
        out = np.empty_like(fields)
        cells = len(left)
        rows = (self._starts, self._columns, self._weights)
        for first in range(0, len(fields), DOUBLES):
            some, filtered = fields[first : first + DOUBLES], out[first : first + DOUBLES]
            width = 1 << (len(some) - 1).bit_length()
            side_by_side = np.zeros(cells * width + DOUBLES)
            spread(_interleave, cells, 3 * len(some), self._order, right, some, width, side_by_side)
            cost = len(self._weights) / cells
            spread(_gather, cells, cost, *rows, self._order, left, side_by_side, width, filtered)
        return out


def mean_neighbours(mesh: Mesh, radius: float) -> float:
    """The mean number of cells within `radius` of a cell, itself included, from a sample."""
    if radius == 0:
        return 0.0
    if (lattice := lattice_of(mesh)) and lattice.halves is None:
        reach = np.minimum(radius // lattice.spacing, np.subtract(lattice.shape, 1))
        steps = np.ix_(
            *(np.arange(-n, n + 1) * h for n, h in zip(reach, lattice.spacing, strict=True))
        )
        inside = np.sum(sum(step**2 for step in steps) < (radius * _REACH) ** 2)
        return float(inside)
    sample = np.random.default_rng(0).choice(mesh.centres, _SAMPLE)
    slabs = (mesh.centres[np.abs(mesh.centres[:, 0] - one[0]) < radius] - one for one in sample)
    return float(np.mean([np.sum(np.linalg.norm(s, axis=1) < radius * _REACH) for s in slabs]))


@kernel
def _lay_out(
    first: int, last: int, slots: np.ndarray, factor: np.ndarray, field: np.ndarray, out: np.ndarray
) -> None:
    for cell in range(np.uint64(first), np.uint64(last)):
        out[np.uint32(slots[cell])] = factor[cell] * field[cell]


@kernel
def _pick_up(
    first: int, last: int, slots: np.ndarray, factor: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> None:
    for cell in range(np.uint64(first), np.uint64(last)):
        out[cell] = factor[cell] * sums[np.uint32(slots[cell])]


@kernel
def _convolve(
    first: int,
    last: int,
    sheet: int,
    starts: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    for step in range(first, last):
        block, kind = divmod(step, len(starts) - 1)  # each kind reads what the last one did
        start, k, end = _BLOCK * (kind * sheet + block), starts[kind], starts[kind + 1]
        for lane in range(_BLOCK):
            out[np.uint64(start + lane)] = 0.0
        while k + 4 <= end:
            _add_shifted(
                out,
                start,
                x,
                (offsets[k], offsets[k + 1], offsets[k + 2], offsets[k + 3]),
                weights,
                k,
            )
            k += 4
        for rest in range(k, end):
            _add_shifted(out, start, x, (offsets[rest],), weights, rest)


@vectorized
def _add_shifted(out: Any, start: Any, x: Any, offsets: Any, weights: Any, k: Any) -> None:
    factors = [weights.repeated(k + i) for i in range(len(offsets))]
    for at in (start + lane for lane in range(0, _BLOCK, DOUBLES)):
        out[at] += sum(w * x[at + offset] for w, offset in zip(factors, offsets, strict=True))


@kernel
def _list(
    first: int,
    last: int,
    centres: np.ndarray,
    keys: np.ndarray,
    strides: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Fill the rows; or, with no room for them, count their entries."""
    for row in range(first, last):
        entry = starts[row] if len(columns) else 0
        for around in range(9):  # the three bins along the last axis follow each other
            middle = keys[row] + (around // 3 - 1) * strides[0] + (around % 3 - 1) * strides[1]
            for other in range(_first_from(keys, middle - 1), _first_from(keys, middle + 2)):
                square = 0.0
                for axis in range(3):
                    square += (centres[row, axis] - centres[other, axis]) ** 2
                if square < _REACH**2:
                    if len(columns):
                        columns[entry], weights[entry] = other, 1 - np.sqrt(square)
                    entry += 1
        if not len(columns):
            starts[row + 1] = entry


@helper
def _first_from(keys: np.ndarray, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _interleave(
    first: int,
    last: int,
    order: np.ndarray,
    factor: np.ndarray,
    fields: np.ndarray,
    width: int,
    out: np.ndarray,
) -> None:
    for row in range(first, last):
        for f in range(len(fields)):
            out[np.uint64(width * row + f)] = factor[order[row]] * fields[f, order[row]]


@kernel
def _gather(
    first: int,
    last: int,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    factor: np.ndarray,
    x: np.ndarray,
    width: int,
    out: np.ndarray,
) -> None:
    sums = np.empty(DOUBLES)
    for row in range(first, last):
        for lane in range(DOUBLES):
            sums[lane] = 0.0
        entry, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        one, four = np.uint64(1), np.uint64(4)
        while entry + four <= end:
            b, c, d = entry + one, entry + one + one, entry + four - one
            places = (columns[entry], columns[b], columns[c], columns[d])
            _add_rows(sums, x, width, places, (weights[entry], weights[b], weights[c], weights[d]))
            entry += four
        for rest in range(entry, end):
            _add_rows(sums, x, width, (columns[rest],), (weights[rest],))
        for f in range(len(out)):
            out[f, order[row]] = factor[order[row]] * sums[f]


@vectorized
def _add_rows(sums: Any, x: Any, width: Any, places: Any, weights: Any) -> None:
    sums[0] += sum(x[width * place] * weight for place, weight in zip(places, weights, strict=True))
