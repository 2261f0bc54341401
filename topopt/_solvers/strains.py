"""From nodal values to what each cell holds, on any mesh. Vectors are (cases, n, unknowns).

On a shell, they go on to the rotations.
"""

import numpy as np

from .._geometry.mesh import Mesh, shapes_in
from .._machine.jit import helper, kernel
from .._machine.stack import square
from .._machine.threads import in_parts, spread
from .._materials.cells import CellTensors, by_entries
from .modes import components
from .shell_strains import gauss_areas, gauss_forces, gauss_shares, gauss_strains

_BATCH = 8192  # cells


def cell_energies(
    geometry: tuple, u: np.ndarray, w: np.ndarray, basis: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """(e, c), for the cells' numbers, nodes and shapes, and those shapes' gradients and weights."""
    gradients, out = geometry[3], np.empty((len(kept), len(basis) or basis.shape[1]))
    cost = 10 + len(u) * gradients[0].size * 2
    spread(
        _energies, len(kept), cost, geometry, u, w, u is w, basis, kept, out, *_sizes(u, gradients)
    )
    return out


def mean_strains(mesh: Mesh, u: np.ndarray, cells: slice | np.ndarray) -> np.ndarray:
    """The mean strain of some cells: (cases, cells, v)."""
    if mesh.shell:
        cells = np.arange(len(mesh.cells))[cells]
        return (gauss_strains(mesh, u, cells) * gauss_shares(mesh, cells)).sum(axis=2)
    nodes, (index, means) = mesh.cells[cells], _mean_gradients(mesh, cells)
    sizes = _sizes(u, shapes_in(mesh).gradients)
    out = np.empty((len(u), len(nodes), len(sizes[-1])))
    _means(nodes, index, np.ascontiguousarray(means[:, None]), u, out, *sizes)
    return out


def cell_forces(
    mesh: Mesh, matrices: np.ndarray, u: np.ndarray, cells: np.ndarray, thickness: float
) -> np.ndarray:
    """(cells, k, unknowns), K u of each of some `cells`, given their tensors as `matrices`."""
    shapes = shapes_in(mesh)
    gradients, weights = shapes.gradients[shapes.index[cells]], shapes.weights[shapes.index[cells]]
    component = components(u.shape[1], mesh.dim)
    slopes = u[mesh.cells[cells]].swapaxes(1, 2)[:, None] @ gradients
    strain = np.tensordot(slopes, np.eye(component.max() + 1)[component], 2)
    stress = (strain @ matrices) * (thickness * weights[..., None])
    return (gradients @ stress[..., component.T]).sum(axis=1)


def nodal_forces_of(
    mesh: Mesh, matrices: np.ndarray, u: np.ndarray, cells: np.ndarray, thickness: float
) -> np.ndarray:
    """(n, unknowns), the sum of those. No support is taken into account."""
    if mesh.shell:
        stress = gauss_strains(mesh, u[None], cells) @ matrices
        return gauss_forces(mesh, stress * gauss_areas(mesh, cells), cells)[0]
    total = np.zeros(u.shape)
    for span in (slice(first, first + _BATCH) for first in range(0, len(cells), _BATCH)):
        own = cell_forces(mesh, matrices[span], u, cells[span], thickness)
        np.add.at(total, mesh.cells[cells[span]], own)
    return total


def through_mean_stress(
    mesh: Mesh, tensors: CellTensors, u: np.ndarray, by_stress: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From derivatives by the cells' mean stress: those by the displacement, and by the tensors."""
    if mesh.shell:
        cells, energies = np.flatnonzero(by_stress.any(axis=(0, 2))), 0 * tensors.coefficients
        own, strains = by_stress[:, cells], mean_strains(mesh, u, cells)
        energies[cells] = by_entries(own.transpose(1, 2, 0) @ strains.swapaxes(0, 1))
        by_strain = (own[:, :, None] @ tensors.matrices(cells)) * gauss_shares(mesh, cells)
        return gauss_forces(mesh, by_strain, cells), energies
    index, means = _mean_gradients(mesh, slice(None))
    geometry = (mesh.cells, index, np.ascontiguousarray(means[:, None]))
    energies = np.zeros(tensors.coefficients.shape)
    given = (
        np.ascontiguousarray(u),
        np.ascontiguousarray(by_stress),
        tensors.coefficients,
        tensors.basis,
    )
    sizes = _sizes(u, shapes_in(mesh).gradients)

    def half(first: int, last: int) -> np.ndarray:
        _pull_back(first, last, geometry, given, load := np.zeros(u.shape), energies, *sizes)
        return load

    return np.add(*in_parts(half, len(index), 2)), energies


def _mean_gradients(mesh: Mesh, cells: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's row, and the rows (·, k, d)."""
    shapes = shapes_in(mesh)
    index, gradients, weights = shapes.index[cells], shapes.gradients, shapes.weights
    if len(weights) > len(index):
        gradients, weights = gradients[index], weights[index]
        index = np.arange(len(index), dtype=np.int32)
    return index, np.einsum("sq,sqkd->skd", weights / weights.sum(axis=1, keepdims=True), gradients)


def _sizes(u: np.ndarray, gradients: np.ndarray) -> tuple[tuple[int, ...], ...]:
    count, dim = u.shape[2], gradients.shape[3]
    return tuple(tuple(range(n)) for n in (count, dim, components(count, dim).max() + 1))


@kernel
def _energies(
    first: int,
    last: int,
    geometry: tuple,
    u: np.ndarray,
    w: np.ndarray,
    same: bool,
    basis: np.ndarray,
    kept: np.ndarray,
    out: np.ndarray,
    unknowns: tuple,
    axes: tuple,
    entries: tuple,
) -> None:
    numbers, cells, shape, gradients, weights = geometry
    v, moments = len(entries), square(entries)
    for cell in range(first, last):
        for i in range(v):
            for j in range(i + 1):
                moments[i, j] = 0.0
        s, number = shape[cell], numbers[cell]
        for case in range(len(u) if kept[number] else 0):
            for q in range(weights.shape[1]):
                a = _strain(cells, cell, gradients, s, q, u, case, unknowns, axes)
                b = a if same else _strain(cells, cell, gradients, s, q, w, case, unknowns, axes)
                for i in range(v):
                    for j in range(i):
                        moments[i, j] += weights[s, q] * (a[i] * b[j] + a[j] * b[i])
                    moments[i, i] += weights[s, q] * a[i] * b[i]
        for c in range(len(basis)):
            total = 0.0
            for i in range(v):
                for j in range(i + 1):
                    total += basis[c, i * (i + 1) // 2 + j] * moments[i, j]
            out[number, c] = total
        for i in range(0 if len(basis) else v):
            for j in range(i + 1):
                out[number, i * (i + 1) // 2 + j] = moments[i, j]


@kernel
def _means(
    cells: np.ndarray,
    shape: np.ndarray,
    gradients: np.ndarray,
    u: np.ndarray,
    out: np.ndarray,
    unknowns: tuple,
    axes: tuple,
    entries: tuple,
) -> None:
    for case in range(len(u)):
        for cell in range(len(cells)):
            strain = _strain(cells, cell, gradients, shape[cell], 0, u, case, unknowns, axes)
            for i in range(len(entries)):
                out[case, cell, i] = strain[i]


@kernel
def _pull_back(
    first: int,
    last: int,
    geometry: tuple,
    given: tuple,
    load: np.ndarray,
    energies: np.ndarray,
    unknowns: tuple,
    axes: tuple,
    entries: tuple,
) -> None:
    (cells, shape, gradients), (u, by_stress, coefficients, basis) = geometry, given
    v, d = len(entries), len(axes)
    tensor, moments, by_strain = square(entries), square(entries), square(entries)
    for cell in range(first, last):
        for i in range(v):
            for j in range(i + 1):
                p = i * (i + 1) // 2 + j
                entry = 0.0 if len(basis) else coefficients[cell, p]
                for c in range(len(basis)):
                    entry += coefficients[cell, c] * basis[c, p]
                tensor[i, j], tensor[j, i], moments[i, j] = entry, entry, 0.0
        for case in range(len(u)):
            own = by_stress[case, cell]
            strain = _strain(cells, cell, gradients, shape[cell], 0, u, case, unknowns, axes)
            for i in range(v):
                by_strain[0, i] = 0.0
                for j in range(v):
                    by_strain[0, i] += tensor[i, j] * own[j]
                    moments[max(i, j), min(i, j)] += own[i] * strain[j]
            for a in range(cells.shape[1]):
                for i in range(d):
                    force = 0.0
                    for j in range(d):
                        force += (
                            gradients[shape[cell], 0, a, j]
                            * by_strain[0, i if i == j else v - i - j]
                        )
                    load[case, max(cells[cell, a], 0), i] += force
        for i in range(v):
            for j in range(i + 1):
                p = i * (i + 1) // 2 + j
                for c in range(len(basis)):
                    energies[cell, c] += basis[c, p] * moments[i, j]
                if not len(basis):
                    energies[cell, p] = moments[i, j]


@helper
def _strain(
    cells: np.ndarray,
    cell: int,
    gradients: np.ndarray,
    s: int,
    q: int,
    u: np.ndarray,
    case: int,
    unknowns: tuple,
    axes: tuple,
) -> tuple[float, float, float, float, float, float]:
    """At a Gauss point, in Voigt's order; or the gradient of one unknown. Then zeros."""
    xx = yy = zz = yz = xz = xy = 0.0
    solid = len(axes) == 3
    cell, s, q, case = np.uint64(cell), np.uint64(s), np.uint64(q), np.uint64(case)  # type: ignore[assignment]
    for a in range(np.uint64(0), np.uint64(cells.shape[1])):
        node = np.uint32(max(cells[cell, a], 0))  # padding has no gradient
        gx = gradients[s, q, a, 0]
        gy = gradients[s, q, a, 1]
        gz = gradients[s, q, a, 2] if solid else 0.0
        ux = u[case, node, 0]
        if len(unknowns) == 1:
            xx, yy, zz = xx + gx * ux, yy + gy * ux, zz + gz * ux
        else:
            uy, uz = u[case, node, 1], u[case, node, 2] if solid else 0.0
            xx, yy, zz = xx + gx * ux, yy + gy * uy, zz + gz * uz
            yz, xz, xy = yz + gz * uy + gy * uz, xz + gz * ux + gx * uz, xy + gy * ux + gx * uy
    return (xx, yy, xy, 0.0, 0.0, 0.0) if len(unknowns) == 2 else (xx, yy, zz, yz, xz, xy)
