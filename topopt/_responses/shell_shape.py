"""Shape gradients of a shell, as `shape.py` has them for a solid.

They are semi-analytical: the adjoint is exact, and each cell's own terms are differenced as its
nodes move, one at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .._geometry.elements import KINDS, quadrature
from .._geometry.mesh import cells_at, dof_count, typical_size
from .._geometry.shells import axes_of, normals_at
from .._materials.cells import by_entries, unpacked
from .._materials.laws import ShellLaw
from .._materials.material import curves_of
from .._solvers.shell_strains import Batch, in_batches
from .._solvers.strains import through_mean_stress
from .._space.laws import law_of
from .adjoint import adjoint_load
from .body import Body, FullGradient, Gradient, Pair, motion_of, state_of

_STEP = 1e-7  # of a cell's size
_NODES = 6


class ShellDerivatives:
    """Differentiates a part whose nodes have a `velocity` (n, 3).

    `fields` are those that vary: 0 for the angle, and 1 for the thickness.
    """

    def __init__(self, body: Body, velocity: np.ndarray, fields: Sequence[int]) -> None:
        self._body, self._velocity, self._fields = body, velocity, list(fields)
        self._mesh, self._contents = body.problem.mesh, state_of(body).contents
        self._moving = np.flatnonzero(cells_at(self._mesh, np.array(velocity.any(axis=1))))
        self._density = self._contents.mass.sum(axis=0) / self._mesh.volumes

    def direct(self, given: Gradient) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The derivatives at a fixed displacement; and each case's adjoint load."""
        total, mesh, contents = FullGradient() + given, self._mesh, self._contents
        if total.stress is not None:
            u, term = motion_of(self._body), partial(self._mean_stress, total.stress)
            load, energies = through_mean_stress(mesh, contents.tensors, u, total.stress)
            total += FullGradient(motion=load, energies=energies, geometry=(term,))
        if total.stiffness is not None:
            total += FullGradient(energies=by_entries(total.stiffness))
        by_node = np.zeros((len(self._moving), _NODES))
        terms: list[Callable] = [*total.geometry, *(partial(self._work, x) for x in total.pairs)]
        if terms:
            by_node += self._swept(lambda batch: np.sum([term(batch) for term in terms], axis=0))
        if total.strain is not None:
            rows = np.flatnonzero(total.strain[:, self._moving].any(axis=(0, 2, 3)))
            own = total.strain[:, self._moving[rows]]
            by_node[rows] += np.einsum("ekcqv,ceqv->ek", self._statics[0][rows], own)
        by_cell = np.zeros((2, len(mesh.cells)))
        if total.mass is not None:
            by_mass = (total.mass * contents.presence).sum(axis=0)
            by_node += (by_mass * self._density)[self._moving, None] * self._swelling
            by_cell[1] += by_mass * self._slopes[1] * mesh.volumes
        if total.energies is not None:
            by_cell += np.einsum("fec,ec->fe", self._slopes[0], total.energies)
        for field, by in enumerate((total.turn, total.fraction)):
            if by is not None:
                by_cell[field] += (by.reshape(contents.presence.shape) * contents.presence).sum(0)
        nodes = np.bincount(mesh.cells[self._moving].ravel(), by_node.ravel(), len(mesh.points))
        found = np.append(nodes, by_cell[self._fields])
        for case, w in enumerate(() if total.forces is None else total.forces):
            found += self._rows(case, resisted=False) @ np.append(w, np.zeros_like(w))
        loads = adjoint_load(self._body, total)
        return found, {k: x for k, x in enumerate(() if loads is None else loads) if x.any()}

    def through(self, case: int) -> sparse.csr_array:
        """(variables, degrees of freedom): times an adjoint, what the solution's change adds."""
        return self._rows(case, resisted=True)

    def coupling(self, _: int) -> None:
        """No load on a shell follows a temperature."""

    def _rows(self, case: int, resisted: bool) -> sparse.csr_array:
        """The derivatives of the loads; less those of K u, if they are `resisted`."""
        mesh, problem, every = self._mesh, self._body.problem, np.arange(len(self._density))
        by_node = np.zeros((len(self._moving), _NODES, 2 * _NODES, 3))
        by_cell = np.zeros((2, len(every), 2 * _NODES, 3))
        if problem.gravity[case].any() or problem.spins:
            weights = self._swept(partial(self._weights, case))
            by_node[:, :, :_NODES] = self._density[self._moving, None, None, None] * weights
            whole = self._weights(case, Batch.of(mesh, every, mesh.cells))
            by_cell[1, :, :_NODES] = self._slopes[1][:, None, None] * whole
        if resisted:
            by_node -= self._statics[1][:, :, case]
            by_cell[self._fields] -= self._resistances[:, case]
        rows = [mesh.cells[self._moving].ravel()]
        rows += [len(mesh.points) + k * len(every) + every for k in range(len(self._fields))]
        cells = np.append(self._moving.repeat(_NODES), np.tile(every, len(self._fields)))
        values = np.append(by_node, by_cell[self._fields])
        nodes = np.hstack([mesh.cells, mesh.cells + len(mesh.points)])[cells]
        places = np.concatenate(rows).repeat(6 * _NODES), (3 * nodes[..., None] + (0, 1, 2)).ravel()
        shape = len(mesh.points) + len(self._fields) * len(every), dof_count(mesh)
        return sparse.csr_array((values, places), shape)

    def _swept(self, term: Callable[[Batch], np.ndarray]) -> np.ndarray:
        """(moving cells, k, ...), the derivatives of a term as each of a cell's nodes moves."""
        step = _STEP * typical_size(self._mesh) / (np.abs(self._velocity).max() or 1)

        def at(batch: Batch, points: np.ndarray) -> np.ndarray:
            normals = normals_at(points, KINDS[2, _NODES].places)
            return term(replace(batch, points=points, directors=normals, axes=axes_of(points)))

        def differences(_: np.ndarray, batch: Batch) -> np.ndarray:
            points, moves = batch.points, step * self._velocity[batch.nodes]
            moved = [at(batch, points + moves * one[:, None]) for one in np.eye(_NODES)]
            return (np.stack(moved, axis=1) - at(batch, points)[:, None]) / step

        if not self._moving.size:
            return differences(
                self._moving, Batch.of(self._mesh, np.zeros(1, int), self._mesh.cells[:1])
            )[:0]
        return np.concatenate(in_batches(self._mesh, self._moving, differences))

    def _work(self, pair: Pair, batch: Batch) -> np.ndarray:
        count = dof_count(self._mesh)
        w, u = (batch.strains(x[:, :count].reshape(len(x), -1, 3)) for x in (pair.w, pair.u))
        stress = u @ self._contents.tensors.matrices(batch.cells)
        return pair.factor * np.einsum("ceqv,ceqv,eq->e", w, stress, batch.weights)

    def _mean_stress(self, by_stress: np.ndarray, batch: Batch) -> np.ndarray:
        stress = batch.strains(motion_of(self._body)) @ self._contents.tensors.matrices(batch.cells)
        shares = batch.weights / batch.weights.sum(axis=1, keepdims=True)
        return np.einsum("cev,ceqv,eq->e", by_stress[:, batch.cells], stress, shares)

    def _weights(self, case: int, batch: Batch) -> np.ndarray:
        """(e, k, 3), the loads of a unit mass on each area."""
        problem, values = self._body.problem, quadrature(2, _NODES, shell=True).values
        gravity = np.broadcast_to(problem.gravity[case], (len(self._density), 3))
        pull = gravity[batch.cells, None]
        for spin in (one for one in problem.spins if one.case == case):
            pull = pull + spin.cells[batch.cells, None, None] * spin.at(values @ batch.points)
        return values.T @ (batch.weights[..., None] * pull)

    @cached_property
    def _swelling(self) -> np.ndarray:
        return self._swept(lambda batch: batch.weights.sum(axis=1))

    @cached_property
    def _statics(self) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the strains (·, k, cases, q, 9), and of K u (·, k, cases, 2 k, 3)."""
        u = motion_of(self._body)

        def both(batch: Batch) -> np.ndarray:
            strains = batch.strains(u)
            stress = strains @ self._contents.tensors.matrices(batch.cells)
            parts = strains, batch.forces(stress * batch.weights[..., None])
            return np.concatenate([x.reshape(*x.shape[:2], -1) for x in parts], 2).swapaxes(0, 1)

        strains, forces = np.split(self._swept(both), [-6 * _NODES], axis=3)
        gauss, shape = len(quadrature(2, _NODES, shell=True).weights), strains.shape[:3]
        return strains.reshape(*shape, gauss, 9), forces.reshape(*shape, 2 * _NODES, 3)

    @cached_property
    def _resistances(self) -> np.ndarray:
        """(fields, cases, e, 2 k, 3), the derivatives of K u by each cell's own fields."""
        u, slopes = motion_of(self._body), self._slopes[0][self._fields]
        found = np.zeros((len(slopes), len(u), len(self._density), 2 * _NODES, 3))

        def fill(_: np.ndarray, batch: Batch) -> None:
            strains = batch.strains(u) * batch.weights[..., None]
            for own, slope in zip(found, slopes, strict=True):
                own[:, batch.cells] = batch.forces(strains @ unpacked(slope[batch.cells]))

        in_batches(self._mesh, np.arange(len(self._density) * bool(self._fields)), fill)
        return found

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the tensors (2, e, c) by each field, and of the density by the thickness."""
        contents, density = self._contents, np.zeros(len(self._density))
        tensors = np.zeros((2, *contents.tensors.coefficients.shape))
        for m, material in enumerate(contents.materials):
            cells, law = np.flatnonzero(contents.presence[m]), law_of(material, self._mesh)
            assert isinstance(law, ShellLaw)
            rotation = np.broadcast_to(contents.rotation(m, cells), (len(cells), 2, 2))
            _, tensors[1, cells], turned = law.slopes(contents.fraction[m, cells], rotation, cells)
            tensors[0, cells] = turned * material.free
            density[cells] = curves_of(material).density(contents.fraction[m, cells], slope=True)
        return tensors, density
