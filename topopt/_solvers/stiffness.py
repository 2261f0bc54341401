"""The stiffness matrix of one design, to multiply and to solve with, whenever it is needed."""

from dataclasses import dataclass
from functools import cached_property
from weakref import ref

import numpy as np
from scipy import sparse

from .._errors import SolveError
from .._geometry.mesh import nodes_of
from .._machine.lanes import aligned_zeros
from .._materials.cells import CellTensors
from .dilatation import Stiffened
from .frontal import Frontal
from .iteration import Iteration, System
from .multigrid import Multigrid
from .routes import Preconditioner, Route

STEP_LIMIT, _PATIENCE = 3000, 80
UNCONVERGED = (
    f"the equilibrium did not converge in {STEP_LIMIT} steps; look for nearly flat cells, a "
    "nearly incompressible material, or supports that barely hold"
)
_TEMPERINGS = 3


@dataclass(frozen=True, eq=False)
class Stiffness:
    """K of the `kept` cells, with these `tensors`. Vectors are (any, n · unknowns), and then the
    entries of any reference points.

    All designs on a mesh share the arrays of one `route`, which is filled again if another design
    has used it in between.
    """

    route: Route
    tensors: CellTensors
    kept: np.ndarray

    def solve(
        self,
        forces: np.ndarray,
        guess: np.ndarray | None,
        tolerance: float,
        added: sparse.csr_array | None = None,
    ) -> np.ndarray:
        """T (TᵀKT)⁻¹ Tᵀ forces, to a relative error in energy. With R `added`, K is K + RᵀR."""
        (system, preconditioner), constraints = self._preconditioned(), self.route.constraints
        forces = constraints.reduced(constraints.padded(forces))
        if guess is not None and (constraints.driven or not constraints.is_mask):
            guess = constraints.admissible(guess)
        # A limit that is far from binding gives loads too small for single precision.
        scale = 2.0 ** np.frexp(np.abs(forces).max(initial=0))[1]
        operator = system if added is None else Stiffened(system, added)
        iteration = Iteration(operator, forces / scale, [] if guess is None else [guess / scale])
        if iteration.refine(preconditioner.apply, tolerance, _PATIENCE) is None:
            preconditioner.build()
            self.route.built_for = None
            if persevere(iteration, preconditioner, tolerance, STEP_LIMIT)[0] is None:
                raise SolveError(UNCONVERGED)
        return scale * system.outward(iteration.x)

    @property
    def solves_side_by_side(self) -> bool:
        """Whether `solve_many` only substitutes, which several threads can do at once."""
        links = self._preconditioned()[0].links
        return self.route.for_many and not (links and links.has_long_rows)

    def solve_many(self, forces: sparse.csr_array) -> np.ndarray:
        """As `solve`, to a few digits, and as columns (n · unknowns, any) in single precision."""
        (system, factor), constraints = self._preconditioned(), self.route.constraints
        if not (isinstance(factor, Frontal) and self.solves_side_by_side):
            found = self.solve(forces.toarray(), None, 1e-5)[:, : constraints.meshed]
            return np.ascontiguousarray(found.T, np.float32)
        inward, following = system.places(), constraints.matrix[: constraints.meshed]
        forces = forces @ following if system.links else forces
        entries = forces.data, inward[forces.indices], forces.indptr
        columns = sparse.csr_array(entries, (forces.shape[0], system.size)).T.astype(np.float32)
        found = factor.solved(columns.toarray(order="C"))[inward]
        return following.astype(np.float32) @ found if system.links else found[: constraints.meshed]

    @cached_property
    def live(self) -> np.ndarray | slice:
        """The entries of a vector that belong to the kept cells, or to reference points."""
        if self.kept.all():
            return slice(None)
        fixed, nodes = self.route.constraints.fixed, nodes_of(self.route.mesh, self.kept)
        nodes = np.tile(nodes, 1 + self.route.mesh.shell)
        live = np.pad(nodes, (0, len(fixed) - len(nodes)), constant_values=True)
        return np.flatnonzero(live.repeat(fixed.shape[1]))

    def product(self, u: np.ndarray) -> np.ndarray:
        """K u, at the free degrees of freedom."""
        system = self.system()
        laid = system.inward(u)
        out = aligned_zeros(laid.shape)
        system.multiply(laid, out)
        return system.outward(out) * ~self.route.constraints.fixed.ravel()

    def energies(self, u: np.ndarray, w: np.ndarray) -> np.ndarray:
        """(e, c), the derivatives of Σ wᵀKu by the tensors' coefficients."""
        system, padded = self.system(), self.route.constraints.padded
        laid = system.inward(padded(u))
        return system.energies(laid, laid if w is u else system.inward(padded(w)), self.kept)

    def system(self) -> System:
        """The route's system, filled with this design."""
        route = self.route
        system = route.current()[0]
        if not route.filled_by or route.filled_by() is not self:
            system.load(self.tensors, self.kept)
            route.filled_by, route.preconditioned = ref(self), False
        return system

    def _preconditioned(self) -> tuple[System, Preconditioner]:
        system, preconditioner = self.system(), self.route.current()[1]
        if not self.route.preconditioned:
            preconditioner.build()
            self.route.built_for, self.route.preconditioned = None, True
        return system, preconditioner


def persevere(
    iteration: Iteration, preconditioner: Preconditioner, tolerance: float, limit: int
) -> tuple[int | None, bool]:
    """Refine, tempering a smoother that breaks down. Returns the steps, and whether it did."""
    steps, tempered = iteration.refine(preconditioner.apply, tolerance, limit), False
    for _ in range(_TEMPERINGS):
        if iteration.broke and isinstance(preconditioner, Multigrid):
            preconditioner.temper()
            steps, tempered = iteration.refine(preconditioner.apply, tolerance, limit), True
    return steps, tempered
