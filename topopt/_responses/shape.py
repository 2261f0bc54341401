"""Shape gradients: the derivatives of any quantity as a part's nodes move and its material adapts.

They are those of the discrete equations. The variables are how far each node goes along its own
velocity; and then, field after field, each cell's turn about an axis, or its parameter's fraction.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._geometry.elements import quadrature
from .._geometry.mesh import incidence_of, shapes_in
from .._machine.jit import helper, kernel
from .._machine.stack import square
from .._machine.threads import in_parts, thread_count
from .._materials.cells import CellTensors, by_entries
from .._materials.material import curves_of
from .._materials.tensors import COMPONENT, GENERATORS, bond, bond_generators
from .._problem.problem import conditions_of
from .._solvers.modes import components
from .._solvers.strains import cell_forces
from . import conduction
from .body import Body, FullGradient, Gradient, state_of
from .nodal_stress import from_mean_stress

THERMAL = -1  # in place of a load case's number


class ShapeDerivatives:
    """Differentiates a part whose nodes have a `velocity` (n, d), and cells `sources` of heat.

    `fields` are those that vary: the axes of turning by number, and after them the parameter.
    """

    def __init__(
        self, body: Body, velocity: np.ndarray, sources: np.ndarray, fields: Sequence[int]
    ) -> None:
        self._body, self._velocity, self._sources, self._fields = body, velocity, sources, fields
        self._problem, self._mesh = body.problem, body.problem.mesh
        self._contents, self._warmed = state_of(body).contents, state_of(body).warmed

    def direct(self, given: Gradient) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The derivatives at fixed displacement and temperature; and each case's adjoint load."""
        total, contents, count = FullGradient() + given, self._contents, len(self._mesh.points)
        if total.stress is not None:
            u = self._body.displacement
            by_mean = from_mean_stress(self._mesh, contents, u, self._warmed, total.stress)
            total = replace(total, stress=None) + by_mean
        if self._warmed and total.thermal_stress is not None:
            total += FullGradient(**self._warmed.pulled_back(total.thermal_stress))  # type: ignore[arg-type]
        found = np.zeros(count + len(self._fields) * len(self._mesh.cells))
        by_node, by_cell = found[:count], found[count:].reshape(-1, len(self._mesh.cells))
        if total.points is not None:
            by_node += np.einsum("ni,ni->n", total.points, self._velocity)
        if total.mass is not None:
            found += self._masses @ (total.mass * contents.presence).sum(axis=0)
        for factor, ws, us in total.pairs:
            thermal, meshed = us.shape[1] == count, slice(self._mesh.points.size)
            by_node += factor * sum(
                self._by_nodes(u[meshed], None, thermal) @ w[meshed]
                for w, u in zip(ws, us, strict=True)
            )
        loaded = [] if total.forces is None else list(enumerate(total.forces))
        for case, w in loaded + [(THERMAL, total.power)] * (total.power is not None):
            found += self._loads(case) @ w.ravel()
            if (coupling := self.coupling(case)) is not None:
                total += FullGradient(temperature=coupling @ w.ravel())
        by_cell += self._by_contents(total)
        loads = {} if total.displacement is None else dict(enumerate(total.displacement))
        loads |= {} if total.temperature is None else {THERMAL: total.temperature}
        return found, {case: load for case, load in loads.items() if load.any()}

    def through(self, case: int) -> sparse.csr_array:
        """(variables, degrees of freedom): times an adjoint, what the solution's change adds."""
        thermal = case == THERMAL
        u = (self._body.temperature if thermal else self._body.displacement[case]).ravel()
        residual = self._by_nodes(-u, None, thermal)
        if parts := [self._by_cells(-u, slopes) for slopes in self._tensor_slopes(thermal)]:
            residual = sparse.vstack([residual, *parts], "csr")
        follows = thermal or conditions_of(self._problem).follows_design
        return residual + self._loads(case) if follows else residual

    def coupling(self, case: int) -> sparse.csr_array | None:
        """(n, degrees of freedom), the loads' derivatives by the temperature, if they have any."""
        if case == THERMAL or not (self._warmed and self._warmed.follows_heat):
            return None
        return self._warmed.by_temperature(case)

    def _by_contents(self, total: FullGradient) -> np.ndarray:
        found = np.zeros((len(self._fields), len(self._mesh.cells)))
        presence = self._contents.presence
        energies = total.energies
        if total.stiffness is not None:
            energies = by_entries(total.stiffness) + (0 if energies is None else energies)
        for given, thermal in ((energies, False), (total.conduction, True)):
            if given is not None:
                for own, slopes in zip(found, self._tensor_slopes(thermal), strict=False):
                    own += slopes.stored(given)
        for own, field in zip(found, self._fields, strict=True):
            turning = field < len(GENERATORS[self._mesh.dim])
            if (given := total.turn if turning else total.fraction) is not None:
                own += ((given[:, field] if turning else given) * presence).sum(axis=0)
        return found

    def _loads(self, case: int) -> sparse.csr_array:
        """(variables, degrees of freedom), derivatives of the loads, or of the sources' heat."""
        problem, cells = self._problem, len(self._mesh.cells)
        if case == THERMAL:
            rest = sparse.csr_array((len(self._fields) * cells, len(self._mesh.points)))
            return sparse.vstack([self._by_nodes(None, self._sources[:, None], True), rest], "csr")
        mesh, shapes, warmed = self._mesh, shapes_in(self._mesh), self._warmed
        rule = quadrature(mesh.dim, mesh.cells.shape[1])
        shares = problem.thickness * shapes.weights[shapes.index] @ rule.values
        density = self._contents.mass.sum(axis=0) / problem.volumes
        pull, further = problem.gravity[case] + np.zeros((cells, mesh.dim)), []
        for spin in (one for one in problem.spins if one.case == case):  # as at each cell's centre
            pull += spin.cells[:, None] * spin.at(mesh.centres)
            drift = self._velocity[mesh.cells] @ spin.gradient[: mesh.dim, : mesh.dim]
            for own, axis in zip(np.moveaxis(drift, 2, 0), np.eye(mesh.dim), strict=True):
                rises = self._cell_rows((own * spin.cells[:, None] / own.shape[1])[..., None])
                further.append(
                    rises.T @ self._cell_rows((shares * density[:, None])[..., None] * axis)
                )
        stress = warmed and warmed.stress[case][..., COMPONENT[mesh.dim]]
        parts = [sum(further, self._by_nodes(None, pull * density[:, None], False, stress))]
        for field, slope in zip(self._fields, self._density_slopes, strict=True):
            forces = (shares * slope[:, None])[..., None] * pull[:, None]
            if warmed:
                own = warmed.slopes(case, field) * warmed.points.weights[..., None]
                forces += (shapes.gradients[shapes.index] @ own[..., COMPONENT[mesh.dim]]).sum(
                    axis=1
                )
            parts.append(self._cell_rows(forces))
        return sparse.vstack(parts, "csr")

    @cached_property
    def _masses(self) -> sparse.csr_array:
        """(variables, e), the derivatives of the cells' masses."""
        mesh, shapes = self._mesh, shapes_in(self._mesh)
        swelling = np.einsum("sq,sqkd->skd", shapes.weights, shapes.gradients)[shapes.index]
        rates = (swelling * self._velocity[mesh.cells]).sum(axis=2, keepdims=True)
        rates *= (self._contents.mass.sum(axis=0) / mesh.volumes)[:, None, None]
        parts = [
            sparse.diags_array(slope * self._problem.volumes) for slope in self._density_slopes
        ]
        return sparse.vstack([self._cell_rows(rates).T, *parts], "csr")

    @cached_property
    def _density_slopes(self) -> np.ndarray:
        found, contents = np.zeros((len(self._fields), len(self._mesh.cells))), self._contents
        for m, material in enumerate(
            contents.materials if len(GENERATORS[self._mesh.dim]) in self._fields else ()
        ):
            found[-1] += contents.presence[m] * curves_of(material).density(
                contents.fraction[m], slope=True
            )
        return found

    def _tensor_slopes(self, thermal: bool) -> list[CellTensors]:
        return self._conductivity_slopes if thermal else self._stiffness_slopes

    @cached_property
    def _stiffness_slopes(self) -> list[CellTensors]:
        return self._slopes_of(False)

    @cached_property
    def _conductivity_slopes(self) -> list[CellTensors]:
        return self._slopes_of(True)

    def _slopes_of(self, thermal: bool) -> list[CellTensors]:
        contents, dim, found = self._contents, self._mesh.dim, []
        generators = GENERATORS[dim] if thermal else bond_generators(dim)
        for field in self._fields:
            slopes = np.zeros((len(self._mesh.cells), *generators.shape[1:]))
            for m, material in enumerate(contents.materials):
                cells, turning = np.flatnonzero(contents.presence[m]), field < len(generators)
                if m in contents.rotations if turning else material.parameter is not None:
                    curve = (
                        curves_of(material).conductivity
                        if thermal
                        else curves_of(material).stiffness
                    )
                    assert curve
                    turn = (
                        contents.rotation(m, cells)
                        if thermal
                        else bond(contents.rotation(m, cells))
                    )
                    own = (
                        turn
                        @ curve(contents.fraction[m, cells], slope=not turning)
                        @ turn.swapaxes(-1, -2)
                    )
                    slopes[cells] = (
                        generators[field] @ own + own @ generators[field].T if turning else own
                    )
            found.append(CellTensors.of(slopes))
        return found

    def _by_cells(self, u: np.ndarray, slopes: CellTensors) -> sparse.csr_array:
        """(e, degrees of freedom), each cell's forces if it had these tensors."""
        mesh, thickness = self._mesh, self._problem.thickness
        nodal, every = u.reshape(len(mesh.points), -1), np.arange(len(mesh.cells))
        return self._cell_rows(cell_forces(mesh, slopes.matrices(), nodal, every, thickness))

    def _cell_rows(self, values: np.ndarray) -> sparse.csr_array:
        """(e, n · c), from `values` (e, k, c) at each cell's nodes."""
        count, cells = values.shape[2], self._mesh.cells
        columns = count * cells[..., None] + np.arange(count)
        starts = np.arange(len(cells) + 1) * values[0].size
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), (len(cells), count * len(self._mesh.points))
        )

    def _by_nodes(
        self,
        u: np.ndarray | None,
        load: np.ndarray | None,
        thermal: bool,
        stress: np.ndarray | None = None,
    ) -> sparse.csr_array:
        """(n, degrees of freedom), the derivatives of K u, of a `load` per volume, and of the
        forces of a `stress` (e, q, d, d)."""
        mesh, shapes, pattern = self._mesh, shapes_in(self._mesh), self._pattern
        count, nodes = 1 if thermal else mesh.dim, len(mesh.points)
        tensors = self._conductivities if thermal else self._contents.tensors
        u = np.zeros((nodes, count)) if u is None else np.ascontiguousarray(u).reshape(nodes, count)
        load = np.zeros((len(mesh.cells), count)) if load is None else np.ascontiguousarray(load)
        values = quadrature(mesh.dim, mesh.cells.shape[1]).values
        geometry = (
            mesh.cells,
            shapes.index,
            shapes.gradients,
            self._problem.thickness * shapes.weights,
            values,
        )
        stress = np.empty((0, 0, 0, 0)) if stress is None else np.ascontiguousarray(stress)
        state = (u, load, stress, tensors.coefficients, components(count, mesh.dim), self._velocity)
        out = np.zeros((pattern.nnz, count))
        sizes = tuple(range(count)), tuple(range(mesh.dim))
        in_parts(
            _differentiate,
            nodes,
            thread_count(),
            geometry,
            state,
            pattern.indptr,
            pattern.indices,
            out,
            *sizes,
        )
        columns = count * pattern.indices[:, None] + np.arange(count, dtype=np.int32)
        return sparse.csr_array(
            (out.ravel(), columns.ravel(), count * pattern.indptr), (nodes, count * nodes)
        )

    @cached_property
    def _conductivities(self) -> CellTensors:
        return conduction.conductivities(self._problem, self._contents)

    @cached_property
    def _pattern(self) -> sparse.csr_array:
        """The neighbours of each node that moves."""
        incidence = incidence_of(self._mesh)
        moving = sparse.diags_array(np.float32(self._velocity.any(axis=1)))
        found = (moving @ incidence.T.tocsr()).tocsr()
        found.eliminate_zeros()
        found = found @ incidence
        return sparse.csr_array(
            (found.data, found.indices.astype(np.int32), found.indptr.astype(np.int32)), found.shape
        )


@kernel
def _differentiate(
    low: int,
    high: int,
    geometry: tuple,
    state: tuple,
    starts: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
    unknowns: tuple,
    axes: tuple,
) -> None:
    """As a node b from `low` to `high` moves by V, with gradients g, the force at a changes by

    ∫ (σ g_a + N_a load) (g_b·V) − σ g_b (g_a·V) − (C : (∇u V ⊗ g_b)) g_a.
    """
    cells, index, gradients, weights, values = geometry
    u, load, initial, tensors, component, velocity = state
    count, d, k = len(unknowns), len(axes), cells.shape[1]
    slope, moved, stress, change = square(axes), square(axes), square(axes), square(axes)
    local, mine = np.empty((k, k, count)), np.empty(k, np.int64)
    for cell in range(len(cells)):
        moving = 0
        for b in range(k):
            node, mine[moving] = cells[cell, b], b
            moving += low <= node < high and starts[node] < starts[node + 1]
        if not moving:
            continue
        local[:] = 0.0
        for q in range(weights.shape[1]):
            g, weight = gradients[index[cell], q], weights[index[cell], q]
            for i in range(count):
                for j in range(d):
                    slope[i, j] = 0.0
                    for a in range(k):
                        slope[i, j] += u[cells[cell, a], i] * g[a, j]
            _respond(tensors[cell], component, slope, stress, count, d)
            for i in range(count if len(initial) else 0):
                for j in range(d):
                    stress[i, j] += initial[cell, q, i, j]
            for b in mine[:moving]:
                v, swelling = velocity[cells[cell, b]], 0.0
                for j in range(d):
                    swelling += g[b, j] * v[j]
                for i in range(count):
                    along = 0.0
                    for j in range(d):
                        along += slope[i, j] * v[j]
                    for j in range(d):
                        moved[i, j] = along * g[b, j]
                _respond(tensors[cell], component, moved, change, count, d)
                for i in range(count):
                    traction = 0.0
                    for j in range(d):
                        traction += stress[i, j] * g[b, j]
                    for a in range(k):
                        force = values[q, a] * load[cell, i] * swelling
                        for j in range(d):
                            force += g[a, j] * (
                                stress[i, j] * swelling - traction * v[j] - change[i, j]
                            )
                        local[b, a, i] += weight * force
        for b in mine[:moving]:
            for a in range(k):
                entry = starts[cells[cell, b]]
                while columns[entry] != cells[cell, a]:
                    entry += 1
                for i in range(count):
                    out[entry, i] += local[b, a, i]


@helper
def _respond(
    tensor: np.ndarray,
    component: np.ndarray,
    slope: np.ndarray,
    out: np.ndarray,
    count: int,
    d: int,
) -> None:
    """The stress, or the flux, for a gradient."""
    for i in range(count):
        for j in range(d):
            total = 0.0
            for m in range(count):
                for n in range(d):
                    first = max(component[i, j], component[m, n])
                    second = min(component[i, j], component[m, n])
                    total += tensor[first * (first + 1) // 2 + second] * slope[m, n]
            out[i, j] = total
