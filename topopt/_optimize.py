"""The optimization loop: the paper's Algorithm 1."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from ._analysis import analysis_of
from ._bound import lower_bound
from ._errors import InputError
from ._finish import design_of, finish, parameters_of
from ._problem import Problem
from ._relaxation import Relaxation
from ._result import Result
from ._settings import Scheme, Settings, scheme_for
from ._solvers.equilibrium import Equilibrium
from ._start import realign, start
from ._state import History, State
from ._threads import single_threaded_blas
from ._update import update

_WINDOW = 5  # iterations over which the compliance must settle


def optimize(
    problem: Problem,
    settings: Settings | None = None,
    *,
    observer: Callable[[State], None] | None = None,
    resume: State | None = None,
) -> Result:
    """Find the stiffest design.

    `observer` is called after every iteration. Given one of the states that it was shown,
    `resume` goes on from there, and ends just as the undisturbed run would.
    """
    with single_threaded_blas():
        run = _Run(problem, settings or Settings(), resume)
        while not run.over(run.state.history):
            run.iterate()
            if observer:
                observer(run.state)
        return run.result()


class _Run:
    def __init__(self, problem: Problem, settings: Settings, resume: State | None) -> None:
        if resume and len(resume._memory.kept) != len(problem.fill):
            raise InputError("resume: the state is of a problem with another mesh")
        self.began = perf_counter() - (resume.history.seconds.max(initial=0) if resume else 0)
        self.problem, self.settings = problem, settings
        self.space = Relaxation(problem)
        self.scheme = scheme_for(settings, self.space.filter.active)
        self.equilibrium = Equilibrium(
            problem.mesh, problem.fixed, problem.forces, problem.thickness
        )
        self.state = resume or start(problem, self.space, self.equilibrium)
        current = self.state.iteration - self.over(self.state.history)
        self.layout = self.space.layout(self.state._variables, self.scheme.penalty_at(current))

    def iterate(self) -> None:
        problem, space, scheme, state = self.problem, self.space, self.scheme, self.state
        variables, steps, probes, k = state._variables, state._steps, state._probes, state.iteration

        physical = space.physical(variables, self.layout)
        solution = self.equilibrium.solve(physical.stiffness, state._memory)
        mass, seconds = self.layout.mass, perf_counter() - self.began
        history = state.history.extended(solution.compliance, mass, seconds)

        if k == min(_last_convex(scheme), self.settings.iterations - 1):
            probes = np.concatenate([solution.displacement[None], probes])
        if not self.over(history):
            slopes = space.sensitivities(variables, physical, solution.moments)
            variables, steps, self.layout = update(
                space, scheme.at(k), variables, steps, slopes, mass, problem.mass_limit,
                scheme.penalty_at(k + 1),
            )  # fmt: skip
            if scheme.adaptive and k % 20 == 2 and k < max(0.7 * scheme.settled, 3):
                variables = realign(space, variables, physical, solution.moments)
        self.state = State(history, variables, steps, solution.memory, probes)

    def converged(self, history: History) -> bool:
        recent = history.compliance[self.scheme.settled :][-_WINDOW:]
        if len(recent) < _WINDOW:
            return False
        return bool(np.ptp(recent) < self.settings.tolerance * recent[-1])

    def over(self, history: History) -> bool:
        return len(history.compliance) >= self.settings.iterations or self.converged(history)

    def result(self) -> Result:
        problem, space, state, layout = self.problem, self.space, self.state, self.layout
        finished = finish(
            problem, space, self.equilibrium, self.scheme, state._variables, layout, state._memory
        )
        analysis = analysis_of(finished.solution, finished.physical.stiffness, problem.volumes)
        probes = [*state._probes, finished.solution.displacement]
        return Result(
            problem=problem,
            design=design_of(finished),
            compliance=analysis.compliance,
            mass=finished.physical.layout.mass,
            displacement=analysis.displacement,
            stress=analysis.stress,
            lower_bound=lower_bound(problem, space, self.equilibrium, probes),
            density=(layout.solid[0] * layout.shares).T,
            parameter=parameters_of(space, layout),
            history=state.history,
            converged=self.converged(state.history),
            seconds=perf_counter() - self.began,
        )


def _last_convex(scheme: Scheme) -> int:
    """The last iteration without a penalty, whose displacement gives the best bound; or 0."""
    when, void, *_ = scheme.stages[0]
    return int(when) if void == 0 else 0
