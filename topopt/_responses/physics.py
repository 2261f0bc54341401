"""Solving a design for the fields that its quantities need: displacement, temperature, modes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._geometry.integrals import mass_shares
from .._problem.problem import Problem, responses_of
from .._problem.sense import used_cases
from .._solvers.equilibrium import ITERATE_TOLERANCE, Equilibrium, Solution, WarmStart
from .body import Body, Guesses, Solved
from .conduction import conductivities, lift_of
from .contents import WEIGHING, Contents
from .vibration import lowest_modes


class Physics:
    """The elastic and the thermal equilibrium of a problem. Either is None if it has none.

    The iterates leave out the cases and the heat that nothing asks about.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, mesh, responses = problem, problem.mesh, responses_of(problem)
        self._used, self._heavy = used_cases(responses), bool(problem.gravity.any())
        self._warms = any(one.quantity.reads("temperature") for one in responses)
        self._vibrates = any("modes" in one.quantity.needs for one in responses)
        self.equilibrium = self.flow = None
        if problem.fixed.any():
            all_cells = any(one.quantity.reads_void for one in responses)
            all_cells |= self._heavy or not self._used.any()
            self.equilibrium = Equilibrium(
                mesh, problem.fixed, self._loads(None), problem.thickness, all_cells
            )
        if problem.power.size:
            held, power = np.isfinite(problem.temperature)[:, None], problem.power[None, :, None]
            self.flow = Equilibrium(mesh, held, power, problem.thickness)

    @property
    def main(self) -> Equilibrium:
        """The equilibrium whose solutions a warm start keeps."""
        main = self.equilibrium or self.flow
        assert main
        return main

    def solved(
        self,
        contents: Contents,
        warm: WarmStart,
        guesses: Guesses,
        tolerance: float | None = None,
        whole: bool = False,
    ) -> tuple[Body, WarmStart]:
        """Solve a design: with every shortcut, unless a `tolerance` is given. `whole` solves
        every case and the heat too."""
        problem, temperature = self.problem, np.empty(0)
        elastic = thermal = modes = None
        if equilibrium := self.equilibrium:
            if self._heavy or (whole and not self._used.all()):
                inertia = contents.inertia(WEIGHING) if self._heavy else None
                equilibrium = equilibrium.under(self._loads(inertia, whole))
            if tolerance is None:
                elastic = equilibrium.solve(contents.tensors, warm)
            else:
                elastic = equilibrium.solve_exactly(contents.tensors, warm, tolerance)
            warm = elastic.warm
        tolerance = tolerance or ITERATE_TOLERANCE
        if elastic and self._vibrates:
            modes = lowest_modes(
                problem, contents, elastic.stiffness, self._lumping, guesses.modes, tolerance
            )
            guesses = replace(guesses, modes=modes.shapes)
        if self.flow and (self._warms or whole or not elastic):
            thermal = self._conducted(self.flow, contents, guesses.rise, tolerance)
            guesses = replace(guesses, rise=(rise := thermal.displacement))
            temperature = np.nanmin(problem.temperature) + (rise + lift_of(problem))[0]
            warm = warm if elastic else replace(warm, solutions=(rise,))
        shares = self._shares if self._heavy else None
        state = Solved(contents, elastic, thermal, temperature, modes, shares, guesses, tolerance)
        return Body(problem, state), warm

    def release(self) -> None:
        for one in filter(None, (self.equilibrium, self.flow)):
            one.route.release()

    def _conducted(
        self, flow: Equilibrium, contents: Contents, guess: np.ndarray | None, tolerance: float
    ) -> Solution:
        """The rise of the free temperatures. Unequal fixed ones act on them as sources."""
        tensors, lift = conductivities(self.problem, contents), lift_of(self.problem)
        if lift.any():
            drawn = self._unheld.stiffness(tensors).product(lift)
            flow = flow.under((self.problem.power - drawn)[..., None])
        start = replace(flow.blank(), solutions=() if guess is None else (guess,))
        return flow.solve_exactly(tensors, start, tolerance)

    @cached_property
    def _lumping(self) -> sparse.csr_array:
        return mass_shares(self.problem.mesh.points, self.problem.mesh.cells, lumped=True)

    @cached_property
    def _shares(self) -> sparse.csr_array:
        return mass_shares(self.problem.mesh.points, self.problem.mesh.cells, lumped=False)

    @cached_property
    def _unheld(self) -> Equilibrium:
        """Only to multiply the fixed temperatures with."""
        mesh, none = self.problem.mesh, np.zeros((len(self.problem.power), 1), bool)
        return Equilibrium(mesh, none, np.zeros((1, *none.shape)), self.problem.thickness)

    def _loads(self, inertia: np.ndarray | None, whole: bool = False) -> np.ndarray:
        forces = self.problem.forces
        if inertia is not None:
            forces = forces + weights_of(self.problem, self._shares, inertia)
        if not (whole or self._used.all()):
            forces = forces * self._used[:, None, None]
        return forces if len(forces) else np.zeros((1, *forces.shape[1:]))


def weights_of(problem: Problem, shares: sparse.csr_array, inertia: np.ndarray) -> np.ndarray:
    """(cases, n, d), gravity's forces on the cells and the point masses."""
    forces = np.array([shares @ (inertia[:, None] * g) for g in problem.gravity])
    if problem.point_mass.size:
        near = abs(shares) / abs(shares).sum(axis=1)[:, None].clip(1e-300)
        local = [g if len(g) == 1 else near @ g for g in problem.gravity]
        forces += problem.point_mass[:, None] * np.array(local)
    return forces
