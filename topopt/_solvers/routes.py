"""Which system and preconditioner a mesh gets: multigrid, or a factor where that is quicker."""

from collections.abc import Callable

import numpy as np

from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh, lattice_of
from .._machine.memory import release_free_memory
from .._machine.resources import resources
from .assembly import AssembledSystem
from .cholesky import Cholesky
from .frontal import Dissection, Frontal
from .grid import GridSystem
from .iteration import System
from .multigrid import Multigrid
from .shell_assembly import ShellSystem

Preconditioner = Multigrid | Cholesky | Frontal

# Nodes up to which a factor is quicker, by dimension: on a lattice, and on any other mesh.
_QUICKER = {2: (3000, 15_000), 3: (1000, 1500)}
_LARGEST_FACTOR = {2: 2_000_000, 3: 80_000}  # nodes
_FEW, _SUBSTITUTED = 32, 6e10  # right-hand sides; and those times a factor's entries
_SHELL_COST = 12  # of a shell's factor, in steps of conjugate gradients
_FACTOR_SHARE = 0.3  # of the memory, at most
# Of a constraint, in diagonal entries. A factor can take a stiff one, and is then nearly exact.
_PENALTY = {False: 3.0, True: 1e3}


class Route:
    """The system and the preconditioner of a mesh under its constraints, made once and reused.

    filled_by:       refers weakly to the `Stiffness` that the system holds.
    preconditioned:  the preconditioner is ready for that one.
    built_for:       the coefficients from which the preconditioner was built, if it is kept.
    for_many:        it has a factor that suits many right-hand sides, and `affordable` of them.
    """

    def __init__(self, mesh: Mesh, constraints: Constraints, thickness: float) -> None:
        self.mesh, self.constraints, self.thickness = mesh, constraints, thickness
        self._parts: tuple[System, Preconditioner] | None = None
        self.filled_by: Callable[[], object] | None = None
        self.built_for: np.ndarray | None = None
        self.preconditioned, self.for_many, self.affordable = False, False, _FEW

    def current(self) -> tuple[System, Preconditioner]:
        return self._parts or self.chosen(factored=False)

    def chosen(self, factored: bool) -> tuple[System, Preconditioner]:
        """The system and preconditioner: a Cholesky factor if so asked, or if the mesh is small."""
        if self.mesh.shell:  # multigrid is slow on anything thin
            return self._parts or self._with_fronts()
        factored = factored or _prefers_factor(self.mesh)
        if self._parts and (self.for_many or isinstance(self._parts[1], Cholesky) == factored):
            return self._parts
        self.release()
        if (lattice := lattice_of(self.mesh)) and not factored:
            grid = GridSystem(lattice, self.constraints, self.thickness)
            self._parts = grid, Multigrid(grid)
        else:
            system = AssembledSystem(
                self.mesh, self.constraints, self.thickness, _PENALTY[factored]
            )
            solver = Cholesky(system.matrix, system.points) if factored else Multigrid(system)
            self._parts = system, solver
        return self._parts

    def expect_many(self) -> None:
        """Take a multifrontal factor, if there is memory for it."""
        if self.mesh.shell:
            return
        system = AssembledSystem(self.mesh, self.constraints, self.thickness, _PENALTY[True])
        dissection = Dissection(system.matrix, system.cells, system.points, bool(system.links))
        if dissection.bytes < _FACTOR_SHARE * resources().memory:
            self._take(system, Frontal(system.matrix, dissection), dissection)

    def _with_fronts(self) -> tuple[System, Preconditioner]:
        system = ShellSystem(self.mesh, self.constraints, _PENALTY[True])
        cells = np.where(system.cells < 0, system.cells[:, :1], system.cells)
        dissection = Dissection(system.matrix, cells, system.points, bool(system.links))
        resources().require(dissection.bytes, "the shell's factor", "use fewer cells")
        return self._take(system, Frontal(system.matrix, dissection, _SHELL_COST), dissection)

    def _take(
        self, system: System, factor: Frontal, dissection: Dissection
    ) -> tuple[System, Preconditioner]:
        self._parts, self.for_many, self.filled_by = (system, factor), True, None
        self.affordable = max(int(_SUBSTITUTED / dissection.entries), self.affordable)
        return self._parts

    def release(self) -> None:
        """Free the system and its preconditioner, until they are needed again."""
        self._parts = self.built_for = self.filled_by = None
        self.for_many = False
        release_free_memory()


def _prefers_factor(mesh: Mesh) -> bool:
    return len(mesh.points) <= _QUICKER[mesh.dim][lattice_of(mesh) is None]


def patience_for(mesh: Mesh, tolerance: float, guessed: bool) -> int | None:
    """Steps of multigrid after which a factor would have been quicker; None if it is too large.

    Thin plates, nearly incompressible solids and very fine trusses can take that many.
    """
    nodes = len(mesh.points)
    if nodes > _LARGEST_FACTOR[mesh.dim]:
        return None
    steps = 60 if mesh.dim == 2 else 80 + nodes / 100
    return int(steps * (np.log10(tolerance) / -6) ** 2 * (1 if guessed else 2))
