"""The system of a lattice, applied cell by cell with no matrix."""

from dataclasses import dataclass

import numpy as np

from .._geometry.constraints import Constraints
from .._geometry.lattice import Lattice
from .._machine.jit import helper, kernel
from .._machine.lanes import aligned_zeros
from .._machine.threads import in_parts, spread, thread_count
from .._materials.cells import CellTensors
from . import grid_kernels
from .grid_kernels import BLOCK, PRODUCT
from .links import Links
from .modes import Modes, mode_scales

_MOST_TERMS = 3  # of a basis; with more, whole tensors are quicker
_NODES_A_RUN = 512  # which stay in the cache while each unknown is copied
_GAP = 9  # blocks
_SPARSE = 0.8  # the share of the slots in use, below which skipping the rest pays
_FEWEST_PLANES = 8  # for a thread, which repeats one


@dataclass(frozen=True, eq=False)
class GridCells:
    """The cells' tensors as `grid_kernels` takes them, in one precision."""

    coefficients: np.ndarray
    basis: np.ndarray
    occupied: np.ndarray
    scales: np.ndarray


class GridSystem:
    """K on a lattice.

    Vectors are (cases, unknowns, slots). `axes` run from the slowest to the last in memory.
    Reference points have the slots from `beyond` on.
    """

    def __init__(self, lattice: Lattice, constraints: Constraints, thickness: float) -> None:
        self.lattice, dim, fixed = lattice, len(lattice.shape), constraints.fixed
        self.unknowns = tuple(range(fixed.shape[1]))
        self.axes = _axes_of(lattice)
        longest = self.axes[0]
        self.counts = [lattice.shape[axis] + 1 for axis in self.axes]  # of nodes
        self.plane = -(-int(np.prod(self.counts[1:])) // BLOCK) * BLOCK
        strides = np.empty(dim, int)
        strides[self.axes] = [self.plane, self.counts[-1], 1] if dim == 3 else [self.plane, 1]
        bits = np.arange(2**dim)[:, None] >> np.arange(dim) & 1
        self.corners = tuple((bits @ strides).tolist())
        within = self.corners - self.plane * bits[:, longest]
        room = (self.corners[-1] // BLOCK + 2) * BLOCK
        self._rolling = tuple(
            tuple((within + room * (bits[:, longest] ^ odd)).tolist()) for odd in (0, 1)
        )
        self.beyond = (self.counts[0] + 2) * self.plane + BLOCK
        self.node_slots = lattice.slots(strides, of_nodes=True)
        references = np.arange(len(fixed) - len(self.node_slots), dtype=self.node_slots.dtype)
        self.node_slots = np.append(self.node_slots, references + int(self.beyond))
        self.slots = self.beyond - len(references) // -BLOCK * BLOCK
        self.size = self.slots * len(self.unknowns)
        self.links = None if constraints.is_mask else Links(constraints, self.places())
        self._cell_slots, self._parts = lattice.slots(strides), 1 if lattice.halves is None else 4
        if lattice.halves is not None:
            blocks, lanes = np.divmod(self._cell_slots, BLOCK)
            self._cell_slots = (4 * blocks + lattice.halves) * BLOCK + lanes
        volume = thickness * lattice.spacing.prod() / (1 if lattice.halves is None else 2)
        self._scales = mode_scales(lattice.spacing, volume)
        self._modes = Modes(len(self.unknowns), self._scales.tolist(), halved=self._parts > 1)
        self._coefficients, self._occupied = np.empty((0, 0, 0, 0)), np.empty(0, bool)
        self.runs: np.ndarray | None = None
        self.free = self.inward(1.0 - fixed.reshape(1, -1))[0] > 0

    def load(self, tensors: CellTensors, kept: np.ndarray) -> None:
        """Take a design's tensors. Cells that are not `kept` have no stiffness."""
        self._basis = tensors.basis
        if len(tensors.basis) > _MOST_TERMS:
            tensors = CellTensors(tensors.coefficients @ tensors.basis, tensors.basis[:0])
        plain = [self._modes.is_orthotropic(p) for p in range(self._modes.entries)]
        orthotropic = len(tensors.basis) and not tensors.basis[:, ~np.array(plain)].any()
        lengths = (len(self.unknowns), self._parts, self.axes[-1], len(tensors.basis), orthotropic)
        self._sizes = tuple(tuple(range(length)) for length in lengths)
        count = tensors.coefficients.shape[1]
        if self._coefficients.shape[2] != count:
            self._coefficients = aligned_zeros((self.slots // BLOCK, self._parts, count, BLOCK))
        occupied = np.zeros(len(self._coefficients), bool)
        arrays = (self._cell_slots, kept, tensors.coefficients, self._coefficients, occupied)
        spread(_place_cells, len(kept), 2 + count, *arrays)
        if not np.array_equal(occupied, self._occupied):
            self._occupied, self._runs = occupied, self._runs_around(occupied)
            rows = self.slots * np.arange(len(self.unknowns))
            runs = np.vstack(
                [self._runs[1], *[[self.beyond, self.slots]] * (self.slots > self.beyond)]
            )
            runs = (runs + rows[:, None, None]).reshape(-1, 2)
            self.runs = runs if 0 < np.diff(runs).sum() < _SPARSE * rows.size * self.slots else None
        self.cells = GridCells(self._coefficients, tensors.basis, occupied, self._scales)

    def _runs_around(self, occupied: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slots of those blocks' nodes, as runs within planes; after each plane's first run."""
        touched, each = np.zeros(len(occupied), bool), self.plane // BLOCK
        for shift in {
            (corner + lane) // BLOCK for corner in self.corners for lane in (0, BLOCK - 1)
        }:
            touched[shift:] |= occupied[: len(occupied) - shift]
        used, blocks = np.flatnonzero(touched), np.arange(len(touched))
        gaps = np.diff(used, prepend=-_GAP - 1, append=len(touched) + _GAP)
        touched |= gaps[np.searchsorted(used, blocks)] <= _GAP  # dearer to skip than to pass
        planes = touched[: self.counts[0] * each].reshape(-1, each)
        plane, block = np.nonzero(np.diff(planes, axis=1, prepend=False, append=False))
        runs = (BLOCK * (plane * each + block)).reshape(-1, 2)
        return np.searchsorted(plane[::2], np.arange(self.counts[0] + 1)), runs

    def element_matrices(self, basis: np.ndarray) -> np.ndarray:
        """(parts, c, i, j, a, b), K of one cell for each coefficient, with corners in C's order."""
        count, corners = len(self.unknowns), len(self.corners)
        modes = self._modes
        tensors = np.kron(np.eye(self._parts), basis if len(basis) else np.eye(modes.entries))
        units = np.eye(count * corners).reshape(count, corners, 1, -1)
        found = np.array(modes.forces([list(unit) for unit in units], list(tensors.T[..., None])))
        found = found.reshape(count, corners, self._parts, -1, count, corners).transpose(
            2, 3, 0, 4, 1, 5
        )
        order = np.argsort(self.corners)
        return found[..., order, :][..., order]

    def places(self) -> np.ndarray:
        return (self.node_slots[:, None] + self.slots * np.array(self.unknowns)).ravel()

    def inward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Lay out vectors (cases, n · unknowns). Slots without a node stay as they are in `out`."""
        out = aligned_zeros((len(vectors), len(self.unknowns), self.slots)) if out is None else out
        self._exchange(np.ascontiguousarray(vectors), out, inward=True)
        return out

    def outward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if out is None:
            out = np.empty((len(vectors), len(self.node_slots) * len(self.unknowns)))
        self._exchange(out, vectors, inward=False)
        return out

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None:
        """out = K x. Held unknowns of `x` are zero, and those of `out` get their reactions."""
        self.sweep(self.cells, x, out, PRODUCT, x, x[0], (0, 0, 0))
        if links := self.links:
            out[..., self.beyond :] = 0
            links.put(out, links.gathered(out) + links.springs @ links.gathered(x))

    def sweep(
        self,
        cells: GridCells,
        x: np.ndarray,
        out: np.ndarray,
        task: int,
        right: np.ndarray,
        inverse: np.ndarray,
        factors: tuple[float, float, float],
    ) -> None:
        """Run `grid_kernels.sweep` on every core. How the planes are shared changes nothing."""
        large = x.size * self._parts**0.5 > (1.5e5 if len(self.counts) == 2 else 6e4)
        threads = max(min(thread_count(), self.counts[0] // _FEWEST_PLANES), 1) if large else 1
        claims = np.zeros(self.counts[0], np.uint8)
        arguments = (
            self._runs,
            x,
            out,
            task,
            right,
            inverse,
            np.array(factors, x.dtype),
            self._sizes,
        )
        in_parts(grid_kernels.sweep, len(claims), threads, claims, self._packed(cells), *arguments)

    def energies(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """(e, c), the derivatives of Σ wᵀKu over the cases by each kept cell's coefficients."""
        found, cells = aligned_zeros(self._coefficients.shape), self._packed(self.cells)
        spread(grid_kernels.energies, len(found), 200 * len(u), cells, u, w, found, self._sizes)
        out = np.empty((len(kept), found.shape[2]))
        spread(_pick_cells, len(kept), 2 + out.shape[1], self._cell_slots, kept, found, out)
        return out @ self._basis.T if len(self._basis) > _MOST_TERMS else out

    def _exchange(self, flat: np.ndarray, laid: np.ndarray, inward: bool) -> None:
        slots = self.node_slots
        nodal = flat.reshape(len(flat), len(slots), -1)
        spread(_exchange, len(slots), 4 * len(flat), slots, nodal, laid, inward)

    def _packed(self, cells: GridCells) -> tuple:
        return (*vars(cells).values(), self.corners, self._rolling, self.plane)


def _axes_of(lattice: Lattice) -> list[int]:
    """The longest first, for the threads to share; but a shape's longest runs of cells last."""
    longest, *others = np.argsort(-np.array(lattice.shape), kind="stable")
    if lattice.cells is None or len(others) == 1:
        return [longest, *sorted(others, key=lambda axis: (min(lattice.shape[axis], BLOCK), axis))]
    inside = np.zeros(lattice.shape, np.int8)
    inside.flat[lattice.cells] = 1
    last = int(np.argmin([np.count_nonzero(np.diff(inside, 1, k, 0) > 0) for k in range(3)]))
    return [*(axis for axis in (longest, *others) if axis != last), last]


@kernel
def _exchange(
    first: int, last: int, slots: np.ndarray, nodal: np.ndarray, laid: np.ndarray, inward: bool
) -> None:
    for case in range(len(nodal)):
        for start in range(first, last, _NODES_A_RUN):
            for i in range(nodal.shape[2]):
                for node in range(np.uint64(start), np.uint64(min(start + _NODES_A_RUN, last))):
                    if inward:
                        laid[case, i, np.uint32(slots[node])] = nodal[case, node, i]
                    else:
                        nodal[case, node, i] = laid[case, i, np.uint32(slots[node])]


@kernel
def _place_cells(
    first: int,
    last: int,
    slots: np.ndarray,
    kept: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
    occupied: np.ndarray,
) -> None:
    flat, count, parts = out.reshape(-1), values.shape[1], out.shape[1]
    for cell in range(np.uint64(first), np.uint64(last)):
        start = _start(slots[cell], count)
        if kept[cell]:
            block = slots[cell] // BLOCK >> parts // 2
            occupied[block] = occupied[block + (slots[cell] % BLOCK == BLOCK - 1)] = True
        for c in range(count):
            flat[np.uint64(start + c * BLOCK)] = values[cell, c] if kept[cell] else 0.0


@kernel
def _pick_cells(
    first: int, last: int, slots: np.ndarray, kept: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    flat, count = values.reshape(-1), out.shape[1]
    for cell in range(np.uint64(first), np.uint64(last)):
        start = _start(slots[cell], count)
        for c in range(count):
            out[cell, c] = flat[np.uint64(start + c * BLOCK)] if kept[cell] else 0.0


@helper
def _start(slot: int, count: int) -> int:
    """Of a cell's `count` coefficients, which lie a block apart."""
    return (slot - slot % BLOCK) * count + slot % BLOCK
