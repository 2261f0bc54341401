"""Stress and failure in a part, as an analyst reads them: at the nodes of second-order cells.

Each cell's stress is extrapolated from its Gauss points, and averaged among the cells of one
material. Near a place where it has no finite value, it is also averaged over a design cell's size.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._geometry.elements import KINDS, quadrature, shape_functions
from .._geometry.mesh import Mesh, shapes_in
from .._materials.cells import by_entries
from .._materials.material import criterion_of
from .._materials.strength import VON_MISES, Criterion
from .._materials.tensors import COMPONENT, bond_generators
from .._problem.problem import Problem
from .._solvers.shell_strains import gauss_strains
from .body import FullGradient
from .contents import Contents
from .nodal_means import NodalMeans
from .own_axes import OwnAxes, with_warming
from .ply_stress import SIDES, PlyStress
from .warming import Warmed

Criteria = list[Criterion | None]  # by material


def criteria_of(contents: Contents, failure: bool) -> Criteria:
    return [criterion_of(one) if failure else VON_MISES for one in contents.materials]


def nodal_stress(
    problem: Problem,
    contents: Contents,
    motion: np.ndarray,
    warmed: Warmed | None,
    failure: bool,
    counted: np.ndarray | bool = True,
) -> "NodalStress | NodalPlies":
    """Von Mises's stress, or the index of `failure`."""
    means = NodalMeans(problem, contents, counted)
    if problem.mesh.shell:
        return NodalPlies(problem.mesh, contents, motion, failure, means)
    return NodalStress(problem.mesh, contents, motion, warmed, failure, means)


class NodalPlies:
    """The worst ply's values (2 · cases, n): below the middle of a shell, and then above it."""

    def __init__(
        self, mesh: Mesh, contents: Contents, motion: np.ndarray, failure: bool, means: NodalMeans
    ) -> None:
        self._contents, self._failure, self._means = contents, failure, means
        self._averaging, every = means.blur @ means.mean, np.arange(len(mesh.cells))
        strains = _extrapolation(2, shell=True) @ gauss_strains(mesh, motion, every)
        self._strains = strains.transpose(2, 0, 1, 3).reshape(-1, len(every), strains.shape[3])
        found = np.zeros((SIDES, *self._strains.shape[:2]))
        for _, cells, plies in self._by_material(every):
            found[..., cells] = plies.values
        found = found.reshape(SIDES, -1, len(motion), len(every)).transpose(3, 1, 0, 2)
        by_slot = self._averaging @ found.reshape(means.slots.size, -1)
        self.values, self._winners = means.largest(by_slot.T)

    def gradient(self, weights: np.ndarray) -> FullGradient:
        """The gradient of the weighted sum of the values."""
        weights = weights.reshape(self.values.shape) * (self.values > 0)
        some, shares = self._means.spread(weights, self._winners, self._averaging)
        shares = shares.reshape(len(shares), SIDES, -1, len(some)).swapaxes(0, 1)
        fraction, turn = np.zeros((2, *self._contents.presence.shape))
        extrapolation = _extrapolation(2, shell=True)
        strain = np.zeros((shares.shape[2], fraction.shape[1], extrapolation.shape[1], 9))
        for m, cells, plies in self._by_material(some):
            own = shares[..., np.searchsorted(some, cells)]
            pulled, fraction[m, cells], turn[m, cells] = plies.pulled_back(
                own.reshape(plies.values.shape)
            )
            strain[:, cells] = extrapolation.T @ np.moveaxis(
                pulled.reshape(*own.shape[1:], 9), 0, 2
            )
        return FullGradient(strain=strain, fraction=fraction, turn=turn[:, None])

    def _by_material(self, cells: np.ndarray) -> Iterator[tuple[int, np.ndarray, PlyStress]]:
        for m, presence in enumerate(self._contents.presence):
            if (own := cells[presence[cells] > 0.5]).size:
                yield (
                    m,
                    own,
                    PlyStress(self._contents, m, own, self._strains[:, own], self._failure),
                )


class NodalStress:
    """A criterion of stress, such as von Mises's, at the nodes: `values` (cases, n).

    A node has the largest among the materials that it has in the counted cells, or 0.
    """

    def __init__(
        self,
        mesh: Mesh,
        contents: Contents,
        displacement: np.ndarray,
        warmed: Warmed | None,
        failure: bool,
        means: NodalMeans,
    ) -> None:
        self._mesh, self._contents, self._u, self._warmed = mesh, contents, displacement, warmed
        self._criteria, self._means = criteria_of(contents, failure), means
        self._slots = slots = means.slots
        mean, blur = means.mean, means.blur
        # A tensor is averaged in space, but an index in each cell's own axes.
        self._before: sparse.csr_array | None = None if failure else blur @ mean
        self._after = blur @ mean if failure else mean

        every = np.arange(len(mesh.cells))
        stress = self._cell_stress(every).reshape(slots.size, -1)
        self._stress = (
            stress if self._before is None else (self._before @ stress)[slots.ravel()]
        ).reshape(*mesh.cells.shape, len(displacement), -1)
        found = np.zeros(self._stress.shape[:3])
        for _, criterion, cells, axes in self._by_material(every):
            found[cells] = (
                criterion.index(axes(self._by_point(cells)), axes.fraction)
                .reshape(-1, len(displacement), len(cells))
                .transpose(2, 0, 1)
            )
        by_slot = (self._after @ found.reshape(slots.size, -1)).T
        self.values, self._winners = means.largest(by_slot)

    def gradient(self, weights: np.ndarray) -> FullGradient:
        """The gradient of the weighted sum of the values."""
        mesh, contents, cases = self._mesh, self._contents, len(self._u)
        weights = weights.reshape(self.values.shape) * (self.values != 0)
        cells, shares = self._means.spread(weights, self._winners, self._after)

        generators = bond_generators(mesh.dim)
        fraction = np.zeros(contents.presence.shape)
        turn = np.zeros((len(fraction), len(generators), len(mesh.cells)))
        by_stress = np.zeros((len(cells), *self._stress.shape[1:]))
        for m, criterion, own, axes in self._by_material(cells):
            rows, stress = np.searchsorted(cells, own), self._by_point(own)
            whole = axes(stress)
            _, slope, by_own = criterion.linearized(whole, axes.fraction)
            share = shares[..., rows].reshape(-1, len(own))
            pulled, fraction[m, own] = axes.pulled_back(share[..., None] * slope, whole)
            fraction[m, own] += (share * by_own).sum(axis=0)
            by_stress[rows] = pulled.reshape(-1, cases, *pulled.shape[1:]).transpose(2, 0, 1, 3)
            if m in contents.rotations:
                v = generators.shape[1]
                turn[m][:, own] = -np.einsum(
                    "cei,aij,cej->ae", pulled[..., :v], generators, stress[..., :v]
                )
        if self._before is not None:
            cells, by_stress = self._before_transposed(cells, by_stress)
        by_gauss = _extrapolation(mesh.dim).T @ by_stress.transpose(2, 0, 1, 3)
        return FullGradient(fraction=fraction, turn=turn) + _from_gauss_stress(
            mesh, contents, self._u, self._warmed, cells, by_gauss
        )

    def _before_transposed(
        self, cells: np.ndarray, by_mean: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self._before is not None
        count, rows = by_mean.shape[1], self._before[self._slots[cells].ravel()].tocoo()
        sources, row = np.unique(rows.col // count, return_inverse=True)
        places = row * count + rows.col % count, rows.row
        back = sparse.csr_array((rows.data, places), (len(sources) * count, len(cells) * count))
        return sources, (back @ by_mean.reshape(back.shape[1], -1)).reshape(-1, *by_mean.shape[1:])

    def _cell_stress(self, cells: np.ndarray) -> np.ndarray:
        """(e, k, cases, v), before any averaging."""
        strain = _strains(_displacement_slopes(self._mesh, self._u, cells))
        stress = strain.transpose(1, 2, 0, 3).reshape(
            len(cells), -1, strain.shape[3]
        ) @ self._contents.tensors.matrices(cells)
        if self._warmed:
            thermal = self._warmed.stress[:, cells].transpose(1, 2, 0, 3)
            thermal = thermal.reshape(*stress.shape[:2], -1)
            stress = with_warming(stress - thermal[..., : stress.shape[2]], thermal)
        found = _extrapolation(self._mesh.dim) @ stress.reshape(len(cells), strain.shape[2], -1)
        return found.reshape(*found.shape[:2], len(self._u), -1)

    def _by_point(self, cells: np.ndarray) -> np.ndarray:
        """(k · cases, e, v), as `OwnAxes` takes it."""
        return (
            self._stress[cells].transpose(1, 2, 0, 3).reshape(-1, len(cells), self._stress.shape[3])
        )

    def _by_material(self, cells: np.ndarray) -> list[tuple[int, Criterion, np.ndarray, OwnAxes]]:
        contents, found = self._contents, []
        for m, criterion in enumerate(self._criteria):
            if criterion and (own := cells[contents.presence[m, cells] > 0.5]).size:
                axes = OwnAxes(
                    contents.materials[m], contents.fraction[m, own], contents.rotation(m, own)
                )
                found.append((m, criterion, own, axes))
        return found


def from_mean_stress(
    mesh: Mesh, contents: Contents, u: np.ndarray, warmed: Warmed | None, by_mean: np.ndarray
) -> FullGradient:
    """Carry derivatives (cases, e, v) by the cells' mean stress back to nodes and tensors."""
    cells, shapes = np.flatnonzero(by_mean.any(axis=(0, 2))), shapes_in(mesh)
    weights = shapes.weights[shapes.index[cells]]
    by_gauss = by_mean[:, cells, None] * (weights / weights.sum(axis=1, keepdims=True))[..., None]
    stress = _strains(_displacement_slopes(mesh, u, cells)) @ contents.tensors.matrices(cells)
    stress -= warmed.stress[:, cells, :, : stress.shape[3]] if warmed else 0
    works = (by_mean[:, cells, None] * stress).sum(axis=(0, 3))
    shares = weights / weights.sum(axis=1, keepdims=True)
    by_weight = shares * (works - (shares * works).sum(axis=1, keepdims=True))
    return _from_gauss_stress(mesh, contents, u, warmed, cells, by_gauss) + _swelling(
        mesh, cells, by_weight
    )


def _swelling(mesh: Mesh, cells: np.ndarray, by_weight: np.ndarray) -> FullGradient:
    """From derivatives (cells, q) by the logarithms of the Gauss points' volumes."""
    shapes, points = shapes_in(mesh), np.zeros_like(mesh.points)
    np.add.at(
        points,
        mesh.cells[cells],
        np.einsum("eq,eqkd->ekd", by_weight, shapes.gradients[shapes.index[cells]]),
    )
    return FullGradient(points=points)


def _from_gauss_stress(
    mesh: Mesh,
    contents: Contents,
    u: np.ndarray,
    warmed: Warmed | None,
    cells: np.ndarray,
    by_stress: np.ndarray,
) -> FullGradient:
    """From derivatives (cases, cells, q, v) by σ = C ε − β ΔT at some cells' Gauss points."""
    shapes, tensors, thermal = shapes_in(mesh), contents.tensors, None
    if warmed:
        thermal = np.zeros_like(warmed.stress)
        thermal[:, cells, :, : by_stress.shape[3]] = -by_stress
    by_stress = by_stress[..., : 3 * mesh.dim - 3]
    by_stress = by_stress[cases := np.flatnonzero(by_stress.any(axis=(1, 2, 3)))]
    gradients = shapes.gradients[shapes.index[cells]]
    slopes = _displacement_slopes(mesh, u[cases], cells)
    entries = by_entries((by_stress.swapaxes(2, 3) @ _strains(slopes)).sum(axis=0))
    energies = np.zeros_like(tensors.coefficients)
    energies[cells] = entries @ tensors.basis.T if len(tensors.basis) else entries
    by_strain = (by_stress @ tensors.matrices(cells))[..., COMPONENT[mesh.dim]]
    load, points = np.zeros_like(u), np.zeros_like(mesh.points)
    for case, own in zip(cases, by_strain, strict=True):
        np.add.at(load[case], mesh.cells[cells], (gradients @ own).sum(axis=1))
    np.add.at(
        points, mesh.cells[cells], -(gradients @ (by_strain @ slopes).sum(axis=0)).sum(axis=1)
    )
    return FullGradient(energies=energies, displacement=load, points=points, thermal_stress=thermal)


def _displacement_slopes(mesh: Mesh, u: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(cases, e, q, i, j), ∂u_i/∂x_j."""
    shapes = shapes_in(mesh)
    gradients = shapes.gradients[shapes.index[cells]].swapaxes(2, 3)
    count, gauss, dim, nodes = gradients.shape
    found = gradients.reshape(count, gauss * dim, nodes) @ u.take(mesh.cells[cells], axis=1)
    return found.reshape(len(u), count, gauss, dim, dim).swapaxes(3, 4)


def _strains(slopes: np.ndarray) -> np.ndarray:
    dim = slopes.shape[-1]
    return np.tensordot(slopes, np.eye(3 * dim - 3)[COMPONENT[dim]], 2)


def _extrapolation(dim: int, shell: bool = False) -> np.ndarray:
    """(k, q), from a simplex's Gauss points to its nodes, linearly."""
    kind, linear = KINDS[dim, 4 * dim - 2], KINDS[dim, dim + 1]
    at_nodes = shape_functions(linear, kind.places)
    at_points = quadrature(dim, 4 * dim - 2, shell=shell).values @ at_nodes
    return at_nodes @ (np.linalg.pinv if shell else np.linalg.inv)(at_points)
