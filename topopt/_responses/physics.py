"""Solving a design for the fields that its quantities need: displacement, temperature, modes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._geometry.gauss import GaussPoints
from .._geometry.integrals import mass_shares
from .._problem.problem import Problem, conditions_of, responses_of
from .._problem.sense import used_cases
from .._solvers.equilibrium import ITERATE_TOLERANCE, Equilibrium, Solution, WarmStart
from .body import Body, Guesses, Solved
from .conduction import conductivities, drawn_by, lift_of
from .contents import WEIGHING, Contents
from .stability import buckled
from .vibration import lowest_modes
from .warming import Warmed
from .weights import Weights

_REPORTED = 1e-8  # the tolerance that gives a load factor to six digits


class Physics:
    """The elastic and the thermal equilibrium of a problem. Either is None if it has none.

    The iterates leave out the cases and the heat that nothing asks about, and find a load factor
    only roughly if it is well above what is `enough` for the limits.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, mesh, responses = problem, problem.mesh, responses_of(problem)
        self._conditions = conditions = conditions_of(problem)
        self._used = used_cases(responses)
        self._conducts = any(one.quantity.reads("temperature") for one in responses)
        self._conducts |= any(one.rise is None for one in conditions.warmings)
        buckles = [one for one in responses if "buckling" in one.quantity.needs]
        self._buckling = np.flatnonzero(np.sum([one.cases for one in buckles], axis=0))
        self.enough = max((one.bound or np.inf for one in buckles), default=np.inf)
        self.equilibrium = self.flow = None
        if conditions.elastic:
            all_cells = any(one.quantity.reads_void for one in responses)
            all_cells |= conditions.follows_design or not self._used.any()
            self.equilibrium = Equilibrium(
                mesh,
                conditions.constraints,
                self._loads(problem.forces),
                problem.thickness,
                all_cells,
            )
        if problem.power.size:
            held = replace(conditions.conduction, lift=None)  # which `_conducted` adds
            self.flow = Equilibrium(mesh, [held], problem.power[None], problem.thickness)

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
        enough: float = np.inf,
    ) -> tuple[Body, WarmStart]:
        """Solve a design: with every shortcut, unless a `tolerance` is given. `whole` solves
        every case and the heat too; and finds each load factor closely, unless it is well above
        `enough`."""
        problem, conditions, temperature = self.problem, self._conditions, np.empty(0)
        elastic = thermal = modes = buckling = warmed = None
        exactly, tolerance = tolerance is not None, tolerance or ITERATE_TOLERANCE
        if self.flow and (self._conducts or whole or not self.equilibrium):
            thermal = self._conducted(self.flow, contents, guesses.rise, tolerance)
            guesses = replace(guesses, rise=(rise := thermal.displacement))
            temperature = np.nanmin(problem.temperature) + (rise + lift_of(conditions))[0]
            warm = warm if self.equilibrium else replace(warm, solutions=(rise,))
        if equilibrium := self.equilibrium:
            forces = problem.forces
            if conditions.heavy:
                forces = forces + self._weights.forces(contents.inertia(WEIGHING))
            if conditions.warmings:
                warmed = Warmed(problem, self._points, contents, temperature)
                forces = forces + warmed.forces()
            if conditions.follows_design or (whole and not self._used.all()):
                equilibrium = equilibrium.under(self._loads(forces, whole))
            if exactly:
                elastic = equilibrium.solve_exactly(contents.tensors, warm, tolerance)
            else:
                elastic = equilibrium.solve(contents.tensors, warm)
            warm = elastic.warm
        if elastic and conditions.vibrates:
            modes = lowest_modes(
                problem, contents, elastic.stiffness, self._lumping, guesses.modes, tolerance
            )
            guesses = replace(guesses, modes=modes.shapes)
        if elastic and self._buckling.size:
            state, solid = (contents, elastic, warmed, self._buckling), contents.solidity > 0.5
            # More material makes no weaker bar.
            grown = guesses.searched is not None and (solid >= guesses.searched).all()
            thorough = contents.exponent is None and (whole or not grown)
            aims = (max(tolerance, _REPORTED), enough) if whole else (tolerance, self.enough)
            buckling = buckled(self._points, *state, guesses.buckled, *aims, thorough)
            searched = solid if thorough else guesses.searched
            guesses = replace(guesses, buckled=buckling.shapes, searched=searched)
        weights = self._weights if conditions.heavy else None
        solutions = elastic, thermal, temperature, modes, buckling
        return Body(
            problem, Solved(contents, *solutions, weights, warmed, guesses, tolerance)
        ), warm

    def release(self) -> None:
        for one in filter(None, (self.equilibrium, self.flow)):
            one.release()

    def _conducted(
        self, flow: Equilibrium, contents: Contents, guess: np.ndarray | None, tolerance: float
    ) -> Solution:
        """The rise of the free temperatures. Unequal fixed ones act on them as sources."""
        tensors, lift = conductivities(self.problem, contents), lift_of(self._conditions)
        if lift.any():
            flow = flow.under(
                self.problem.power
                - drawn_by(self.problem.mesh, tensors, lift, self.problem.thickness)
            )
        start = replace(flow.blank(), solutions=() if guess is None else (guess,))
        return flow.solve_exactly(tensors, start, tolerance)

    @cached_property
    def _lumping(self) -> sparse.csr_array:
        mesh = self.problem.mesh
        return mass_shares(mesh.points, mesh.cells, mesh.cell_dim, lumped=True)

    @cached_property
    def _weights(self) -> Weights:
        return Weights(self.problem)

    @cached_property
    def _points(self) -> GaussPoints:
        return GaussPoints(self.problem.mesh, self.problem.thickness)

    def _loads(self, forces: np.ndarray, whole: bool = False) -> np.ndarray:
        """(cases, size), with those at reference points; zero in a case that nothing asks about."""
        loads = self._conditions.with_references(forces)
        if not (whole or self._used.all()):
            loads = loads * self._used[:, None]
        return loads if len(loads) else np.zeros((1, loads.shape[1]))
