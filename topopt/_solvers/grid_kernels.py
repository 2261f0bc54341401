"""The kernels of a lattice, on a register of neighbouring cells at a time.

Vectors are (cases, unknowns, slots). A cell has the slot of its lowest node, and the slots of a
plane across the longest axis follow each other. Coefficients are (blocks, parts, c, BLOCK), with
four parts for triangles and else one, and are zero where there is no cell. `corners` is the slot
of each corner of the cell at slot 0, and `rolling` its place in the scratch for an even plane and
for an odd one. A block is `occupied` if a cell in the system has its slot there, or the next.

A kernel is compiled for its `sizes`, tuples whose lengths are: the unknowns of a node, the parts,
the axis along which slots follow each other, the tensors in the basis, and 1 if those are all
orthotropic along the axes.
"""

from typing import Any

import numpy as np

from .._machine.claims import claim, next_start
from .._machine.jit import helper, kernel
from .._machine.lanes import DOUBLES, REGISTER_BYTES, vectorized
from .modes import Modes

BLOCK = REGISTER_BYTES // 4  # the lanes of single precision
PRODUCT, RESIDUAL, SMOOTH = range(3)


@kernel
def sweep(
    first: int,
    _: int,
    claims: np.ndarray,
    cells: tuple,
    runs: tuple,
    x: np.ndarray,
    out: np.ndarray,
    task: int,
    right: np.ndarray,
    inverse: np.ndarray,
    factors: np.ndarray,
    sizes: tuple,
) -> None:
    """For the planes of nodes that it claims from `first` on, with D⁻¹ the `inverse`, 0 where held:

    PRODUCT:   out = K x.
    RESIDUAL:  out = right − K x, where nothing is held.
    SMOOTH:    out = a x + b out + c D⁻¹ (right − K x), for the `factors` a, b and c.

    Forces gather in two planes of scratch, which stay in the cache. A jump repeats the cells
    before its plane. Only the `runs` of each plane are written.
    """
    coefficients, basis, occupied, scales, corners, rolling, plane = cells
    count, slots, lanes = len(sizes[0]), x.shape[2], REGISTER_BYTES // x.itemsize
    room = (corners[-1] // BLOCK + 2) * BLOCK  # a plane, and what spills beyond it
    size = len(x) * count * 2 * room
    scratch = np.zeros(size + (len(x) * count * len(corners) + 1) * BLOCK, x.dtype)
    forces = scratch[_to_alignment(scratch) :]
    carried = forces[size:]
    first = next_start(claims) if claims[first] else first
    while first >= 0:
        for layer in range(max(first - 1, 0), len(claims)):
            if layer >= first and not claim(claims, layer):
                break
            here, targets = layer % 2 * room, rolling[layer % 2]
            for at in range(0, plane, lanes):
                slot = layer * plane + at
                if occupied[slot // BLOCK]:
                    own = (coefficients, slot // BLOCK * coefficients[0].size + slot % BLOCK, basis)
                    for case in range(len(x)):
                        source = (x, case * count * slots + slot, slots, corners)
                        target = (forces, case * count * 2 * room + at, 2 * room, targets)
                        _add_forces(source, target, (carried, case), own, scales, sizes)
            for row in range(len(x) * count):
                gathered = forces[2 * room * row + here :][:room]
                case = row // count
                i = row % count
                vectors = (x[case, i], right[case, i], inverse[i], out[case, i])
                for r in range(runs[0][layer], runs[0][layer + 1]):
                    span = (runs[1][r, 0], runs[1][r, 1], layer * plane)
                    _finish(task if layer >= first else -1, gathered, vectors, factors, span)
        first = next_start(claims)
        for at in range(len(scratch) if first >= 0 else 0):
            scratch[at] = 0


@helper
def _to_alignment(scratch: np.ndarray) -> np.int64:
    return -np.int64(scratch.ctypes.data) % REGISTER_BYTES // scratch.itemsize


@helper
def _finish(
    task: int, forces: np.ndarray, vectors: tuple, factors: np.ndarray, span: tuple
) -> None:
    """For a run of slots, whose plane starts at the third of the `span`. The forces are cleared."""
    x, right, inverse, out = vectors
    a, b, c = factors[0], factors[1], factors[2]
    first, last, start = np.uint64(span[0]), np.uint64(span[1]), np.uint64(span[2])
    if task == PRODUCT:
        for k in range(first, last):
            out[k] = forces[k - start]
    elif task == RESIDUAL:
        for k in range(first, last):
            out[k] = right[k] - forces[k - start] if inverse[k] > 0 else np.float32(0)
    elif task == SMOOTH:
        for k in range(first, last):
            out[k] = a * x[k] + b * out[k] + c * inverse[k] * (right[k] - forces[k - start])
    for k in range(first - start, last - start):
        forces[k] = 0


@kernel
def energies(
    first: int, last: int, cells: tuple, u: np.ndarray, w: np.ndarray, out: np.ndarray, sizes: tuple
) -> None:
    """For blocks of cells, the derivative of Σ wᵀKu by each coefficient. `out` starts from zero."""
    _, basis, occupied, scales, corners, _, _ = cells
    slots = u.shape[2]
    for slot in range(first * BLOCK, last * BLOCK, DOUBLES):
        for case in range(len(u) if occupied[slot // BLOCK] else 0):
            at = case * len(sizes[0]) * slots + slot
            target = (out, slot // BLOCK * out[0].size + slot % BLOCK, basis)
            _add_energies((u, at, slots, corners), (w, at, slots, corners), target, scales, sizes)


@vectorized
def _add_forces(source: Any, target: Any, carry: Any, cells: Any, scales: Any, sizes: Any) -> None:
    """A cell's far corners along a register are the next lane's near ones, and are added there."""
    (forces, start, stride, corners), (carried, case) = target, carry
    modes, along = _modes(source, scales, sizes), 1 << len(sizes[2])
    (coefficients, first, basis), terms = cells, len(sizes[3])
    own = [coefficients[first + c * BLOCK] for c in range(len(sizes[1]) * (terms or modes.entries))]
    tensors = (
        own
        if not terms
        else [
            sum(own[part * terms + c] * basis.repeated(c * modes.entries + p) for c in range(terms))
            if not sizes[4] or modes.is_orthotropic(p)
            else 0
            for part in range(len(sizes[1]))
            for p in range(modes.entries)
        ]
    )
    for i, found in enumerate(modes.forces(_values(source, len(sizes[0])), tensors)):
        for k in (k for k in range(len(corners)) if not k & along):
            kept = ((case * len(sizes[0]) + i) * len(corners) + k) * BLOCK
            forces[start + stride * i + corners[k]] += found[k] + found[k | along].after(
                carried[kept]
            )
            carried[kept] = found[k | along]


@vectorized
def _add_energies(first: Any, second: Any, target: Any, scales: Any, sizes: Any) -> None:
    (out, start, basis), modes = target, _modes(first, scales, sizes)
    found = modes.energies(*(_values(source, len(sizes[0])) for source in (first, second)))
    if sizes[3]:
        found = [
            sum(
                found[part * modes.entries + p] * basis.repeated(c * modes.entries + p)
                for p in range(modes.entries)
            )
            for part in range(len(sizes[1]))
            for c in range(len(sizes[3]))
        ]
    for c, energy in enumerate(found):
        out[start + c * BLOCK] += energy


def _values(source: Any, count: int) -> list[list[Any]]:
    x, start, stride, corners = source
    return [[x[start + stride * i + corner] for corner in corners] for i in range(count)]


def _modes(source: Any, scales: Any, sizes: Any) -> Modes:
    dim = len(source[-1]).bit_length() - 1
    factors = [[scales.repeated(dim * n + axis) for axis in range(dim)] for n in range(dim)]
    return Modes(len(sizes[0]), factors, halved=len(sizes[1]) > 1)
