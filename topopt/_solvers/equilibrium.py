"""K u = f for a sequence of designs.

A load case that is a combination of others is not solved. Three more shortcuts use the likeness of
one design to the next. The first guess is the best combination of the last few solutions. A
preconditioner is kept until a new one would be cheaper. Cells with neither stiffness nor energy
are left out. Choices depend on counts, never on the clock, so a run can be repeated and resumed
exactly.
"""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from .._errors import SolveError
from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh, around, at_either, cells_at
from .._machine.memory import release_free_memory
from .._machine.threads import spread
from .._materials.cells import CellTensors
from .iteration import Iteration
from .multigrid import Multigrid
from .routes import Route, patience_for
from .stiffness import STEP_LIMIT, UNCONVERGED, Stiffness, persevere
from .strains import nodal_forces_of
from .vectors import combine, dots

# Errors of a solve, in energy relative to the compliance.
ITERATE_TOLERANCE = 5e-6
FULL_TOLERANCE = 1e-12

_REMEMBERED = 3
_THRIFTY = 500_000  # cells, above which freed arrays are handed back around each solve
_NO_STIFFNESS = 1e-6  # of the stiffest cell
_NO_ENERGY = 1e-4  # of the mean energy density


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What one solve hands to the next.

    solutions:  the newest (cases, n · unknowns), then the last few changes, in single precision.
    kept:       (e,) the cells in the system, chosen when `needed` of them were needed.
    strained:   (e,) the cells that held energy.
    built_for:  (e, c) the coefficients behind the preconditioner; empty if it is due for renewal.
    spent:      steps' worth of work since it was built, in `solves` solves.
    factored:   Cholesky has taken over, since multigrid proved slow.
    """

    solutions: tuple[np.ndarray, ...]
    kept: np.ndarray
    needed: int
    strained: np.ndarray
    built_for: np.ndarray
    spent: int = 0
    solves: int = 0
    factored: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """An equilibrium, solved.

    `displacement` and `forces` are (cases, n · unknowns), and then the entries of any reference
    points. `energies` are as in `CellTensors`. The `compliance` is 2 f·u − uᵀKu, springs included.
    There is one of the `stiffnesses` for each set of constraints.
    """

    compliance: float
    displacement: np.ndarray
    energies: np.ndarray
    warm: WarmStart
    stiffnesses: Sequence[Stiffness]
    forces: np.ndarray

    @property
    def stiffness(self) -> Stiffness:
        """That under the constraints which hold in every case, if there is one such."""
        return self.stiffnesses[0]

    def stiffness_in(self, case: int) -> Stiffness:
        cases = np.arange(len(self.forces))
        return next(one for one in self.stiffnesses if case in cases[one.route.constraints.cases])

    def adjoint(self, loads: np.ndarray, guess: np.ndarray | None, tolerance: float) -> np.ndarray:
        """Solve for other loads (cases, ...), with every prescribed displacement at zero."""
        if len(self.stiffnesses) == 1:
            return self.stiffness.solve(loads, guess, tolerance)
        found = np.zeros_like(self.displacement)
        for one in self.stiffnesses:
            if len(cases := one.route.constraints.cases):
                own = None if guess is None else guess[cases]
                found[cases] = one.solve(loads[cases], own, tolerance)
        return found

    def compliances(self, which: np.ndarray) -> np.ndarray:
        """(cases,), f·u − r·u₀ in the cases that are marked, for reactions r."""
        found = np.einsum("cn,cn->c", self.forces, self.displacement)
        for case in np.flatnonzero(which).tolist():
            stiffness, u = self.stiffness_in(case), self.displacement[[case]]
            if (constraints := stiffness.route.constraints).driven:
                stored = stiffness.tensors.stored(stiffness.energies(u, u)).sum()
                found[case] += found[case] - stored - np.square(constraints.stretches(u)).sum()
        return found

    def release(self) -> None:
        for one in self.stiffnesses:
            one.route.release()


class Equilibrium:
    """A mesh under its constraints and its loads.

    Each of the `constraints` holds in its own cases. `forces` are (cases, n, unknowns), with d
    unknowns a node, or 1, and may go on to the reference points. With `all_cells`, no solve leaves
    any out.
    """

    def __init__(
        self,
        mesh: Mesh,
        constraints: Sequence[Constraints],
        forces: np.ndarray,
        thickness: float,
        all_cells: bool = False,
    ) -> None:
        self.mesh, self.routes = mesh, [Route(mesh, one, thickness) for one in constraints]
        self._load(forces)
        self._everything = np.ones(len(mesh.cells), bool)
        acted_on = np.array(self.forces.any(axis=0))
        for one in constraints:
            for dofs in (one.dependent, one.weights.indices, one.springs.indices):
                acted_on[dofs] = True
        nodes = np.zeros(len(constraints[0].fixed), bool)
        nodes[np.flatnonzero(acted_on) // constraints[0].fixed.shape[1]] = True
        all_cells |= any(one.driven for one in constraints)
        self._required = self._everything if all_cells else cells_at(mesh, at_either(mesh, nodes))

    def under(self, forces: np.ndarray) -> "Equilibrium":
        """The same mesh and constraints, under other loads."""
        other = copy(self)
        other._load(forces)
        return other

    def release(self) -> None:
        for route in self.routes:
            route.release()

    def stiffness(self, tensors: CellTensors, kept: np.ndarray | None = None) -> Stiffness:
        """The stiffness matrix with these tensors: of the `kept` cells, or of all."""
        return Stiffness(self.routes[0], tensors, self._everything if kept is None else kept)

    def solve(self, tensors: CellTensors, warm: WarmStart | None = None) -> Solution:
        """Solve an iterate, with every shortcut."""
        warm = self._select_cells(tensors, warm or self.blank())
        if not warm.kept.all() and warm.solutions:
            with suppress(SolveError):
                solution = self._solve(tensors, warm, ITERATE_TOLERANCE)
                # A leap means that cells left out have come to bear load.
                if solution.compliance < 2 * self.work(warm.solutions[0]):
                    return solution
            warm = replace(self.blank(), factored=warm.factored)
        return self._solve(tensors, warm, ITERATE_TOLERANCE)

    def solve_exactly(
        self, tensors: CellTensors, warm: WarmStart | None = None, tolerance: float = FULL_TOLERANCE
    ) -> Solution:
        """Solve on all cells and to full accuracy; `warm` only gives the first guess."""
        return self._solve(tensors, self.guess(warm or self.blank()), tolerance)

    def guess(self, warm: WarmStart) -> WarmStart:
        """Reduce a warm start to what is of use to a quite different design."""
        return replace(self.blank(), solutions=warm.solutions[:1], factored=warm.factored)

    def work(self, u: np.ndarray) -> float:
        """f·u, over all cases."""
        return float(dots(self.forces, u).sum())

    def blank(self) -> WarmStart:
        cells = self._everything
        return WarmStart((), cells, len(cells), cells, np.empty(0))

    def _load(self, forces: np.ndarray) -> None:
        self.forces = self.routes[0].constraints.padded(forces)
        self._mixing = [_independent(self._own_forces(route)) for route in self.routes]

    def _own_forces(self, route: Route) -> np.ndarray:
        """Those of its cases that can do work."""
        constraints, forces = route.constraints, self.forces[route.constraints.cases]
        idle = constraints.dependent.size or forces[:, constraints.fixed.ravel()].any()
        return constraints.reduced(forces) if idle else forces

    def _tidy(self, tolerance: float) -> None:
        """Iterates reuse each other's arrays, but the steps of a finish differ too much."""
        if tolerance != ITERATE_TOLERANCE and len(self._everything) > _THRIFTY:
            release_free_memory()

    def _select_cells(self, tensors: CellTensors, warm: WarmStart) -> WarmStart:
        size = tensors.traces()
        needed = (size > _NO_STIFFNESS * size.max()) | warm.strained | self._required
        count = int(np.count_nonzero(needed))
        if count > 0.85 * warm.needed and not (needed & ~warm.kept).any():
            return warm
        kept = around(self.mesh, needed, 2)  # a margin, for the design to move in
        return replace(warm, kept=kept, needed=count, built_for=np.empty(0))

    def _solve(self, tensors: CellTensors, warm: WarmStart, tolerance: float) -> Solution:
        stiffnesses = [Stiffness(route, tensors, warm.kept) for route in self.routes]
        if len(self.routes) == 1:
            u, energies, springs, warm = self._solve_cases(0, stiffnesses[0], warm, tolerance)
        else:  # no preconditioner is kept, since a warm start describes only one
            u, energies = np.zeros_like(self.forces), np.zeros_like(tensors.coefficients)
            springs = 0.0
            for k, route in enumerate(self.routes):
                if len(cases := route.constraints.cases):
                    u[cases], own, more, warm = self._solve_cases(
                        k, stiffnesses[k], warm, tolerance
                    )
                    energies, springs = energies + own, springs + more
                    warm = replace(warm, built_for=np.empty(0))
        stored, volumes = tensors.stored(energies), self.mesh.volumes
        compliance = 2 * self.work(u) - float(stored.sum()) - springs  # second order in the error
        warm = replace(
            warm,
            solutions=_remembered(u, warm.solutions),
            strained=stored > _NO_ENERGY * (compliance - springs) / volumes.sum() * volumes,
        )
        return Solution(compliance, u, energies, warm, stiffnesses, self.forces)

    def _solve_cases(
        self, k: int, stiffness: Stiffness, warm: WarmStart, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, float, WarmStart]:
        """The displacements in one route's cases, the cells' energies, and twice the springs'."""
        constraints, forces = stiffness.route.constraints, self._own_forces(stiffness.route)
        (own, mixes), offset = self._mixing[k], np.zeros(1)
        if constraints.driven:
            own, mixes = slice(None), None
            forces, offset = _lifted(stiffness, self.forces[constraints.cases])
        earlier = [u[constraints.cases][own] for u in warm.solutions]
        if constraints.driven or not constraints.is_mask:
            earlier = list(map(constraints.admissible, earlier))
        x, warm = self._iterated(stiffness, forces[own], earlier, offset, warm, tolerance)
        del forces, earlier
        self._tidy(tolerance)
        system = stiffness.system()
        u = system.outward(x)
        if mixes is not None:  # fewer fields hold the same sum of energies
            u = mixes @ u
            _mix(np.linalg.qr(mixes).R, x, system.runs)
        if constraints.lift is not None or system.links:
            u = constraints.admissible(u) + (0 if constraints.lift is None else constraints.lift)
            x = system.inward(u)
        springs = float(np.square(constraints.stretches(u)).sum())
        return u, system.energies(x, x, warm.kept), springs, warm

    def _iterated(
        self,
        stiffness: Stiffness,
        forces: np.ndarray,
        earlier: list[np.ndarray],
        offset: np.ndarray,
        warm: WarmStart,
        tolerance: float,
    ) -> tuple[np.ndarray, WarmStart]:
        """Conjugate gradients, with the old preconditioner for as long as that is cheaper."""
        route, tensors = stiffness.route, stiffness.tensors
        system, preconditioner = route.chosen(warm.factored)
        self._tidy(tolerance)
        built_for, spent, solves = warm.built_for, warm.spent, warm.solves
        if built_for.size and built_for is not route.built_for:  # as after a checkpoint
            system.load(replace(tensors, coefficients=built_for), warm.kept)
            preconditioner.build()
        route.built_for, system = None, stiffness.system()
        iteration = Iteration(system, forces, earlier, offset)
        steps = None
        if built_for.size:
            preconditioner.refresh()
            steps = iteration.refine(
                preconditioner.apply, tolerance, spent // solves + preconditioner.build_cost
            )
        if steps is None:
            preconditioner.build()
            built_for, spent, solves = tensors.coefficients, preconditioner.build_cost, 0
            factor = not isinstance(preconditioner, Multigrid)
            patience = None if factor else patience_for(self.mesh, tolerance, bool(earlier))
            limit = min(patience or STEP_LIMIT, STEP_LIMIT)
            steps, tempered = persevere(iteration, preconditioner, tolerance, limit)
            built_for = np.empty(0) if tempered else built_for
            if steps is None and patience:
                del system, preconditioner, iteration
                warm = replace(warm, factored=True)
                return self._iterated(stiffness, forces, earlier, offset, warm, tolerance)
        if steps is None:
            raise SolveError(UNCONVERGED)
        route.preconditioned = True
        route.built_for, spent, solves = built_for, spent + steps, solves + 1
        if steps >= spent / solves:  # dearer than the average, building included
            route.built_for, built_for = None, np.empty(0)
        return iteration.x, replace(warm, built_for=built_for, spent=spent, solves=solves)


def compliance_with(solution: Solution, added: sparse.csr_array, tolerance: float) -> float:
    """The compliance if the matrix is K + RᵀR, for R `added` on the mesh's nodes."""
    total = 0.0
    for stiffness in solution.stiffnesses:
        constraints = stiffness.route.constraints
        if not len(forces := solution.forces[constraints.cases]):
            continue
        if constraints.driven:
            forces, offset = _lifted(stiffness, forces)
            lift = np.zeros(1) if constraints.lift is None else constraints.lift
            strain = added @ np.resize(lift, constraints.meshed)
            forces = forces - constraints.padded((strain @ added)[None])
            total += (offset - strain @ strain).sum()
        u = stiffness.solve(forces, solution.displacement[constraints.cases], tolerance, added)
        total += np.vdot(forces, u)
    return float(total)


def _lifted(stiffness: Stiffness, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tᵀ(f − K u₀), and 2 f·u₀ − u₀ᵀKu₀, springs included."""
    mesh, constraints = stiffness.route.mesh, stiffness.route.constraints
    lift = np.zeros(forces.shape[1]) if constraints.lift is None else constraints.lift
    nodal = lift[: constraints.meshed].reshape(-1, constraints.fixed.shape[1])
    cells = np.flatnonzero(cells_at(mesh, at_either(mesh, np.array(nodal.any(axis=1)))))
    matrices, stretches = stiffness.tensors.matrices(cells), constraints.stretches(lift[None])
    inner = nodal_forces_of(mesh, matrices, nodal, cells, stiffness.route.thickness)
    offset = 2 * forces @ lift - np.vdot(inner, nodal) - np.square(stretches).sum()
    resisted = constraints.padded(inner[None]) + stretches @ constraints.springs
    return constraints.reduced(forces - resisted), offset


def _independent(forces: np.ndarray) -> tuple[slice | np.ndarray, np.ndarray | None]:
    """The cases that must be solved; and, unless that is all, how each case is made of them."""
    if len(forces) > 1:
        loaded = forces[:, forces.any(axis=0)]
        sizes = np.linalg.norm(loaded, axis=1)
        if sizes.all():
            triangle, order = qr((loaded / sizes[:, None]).T, mode="r", pivoting=True)
            own = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-11)])
            if len(own) < len(forces):
                rows = slice(len(own)) if own[-1] < len(own) else own
                return rows, np.linalg.lstsq(loaded[own].T, loaded.T)[0].T
    return slice(None), None


def _mix(triangle: np.ndarray, x: np.ndarray, runs: np.ndarray | None) -> None:
    """x ← triangle · x in place, for an upper triangle."""
    one, steps = np.ones(1), []
    for i, j in zip(*np.triu_indices(len(x)), strict=True):
        steps.append((x[i, None], one * (i != j), x[j, None], one * triangle[i, j]))
    combine(*steps, runs=runs)


def _remembered(newest: np.ndarray, earlier: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    if not earlier:
        return (newest,)
    change = np.empty(newest.shape, np.float32)

    def subtract(first: int, last: int) -> None:
        span = np.s_[:, first:last]
        np.subtract(newest[span], earlier[0][span], out=change[span], casting="same_kind")

    spread(subtract, newest.shape[1], len(newest))
    return (newest, change, *earlier[1 : _REMEMBERED - 1])
