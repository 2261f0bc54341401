"""From the last iterate to a design with one material or void in each cell."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from ._errors import DesignWarning
from ._problem import VOID, Problem
from ._relaxation import Layout, Physical, Relaxation
from ._result import Design
from ._rounding import Rounding
from ._settings import Penalty, Scheme
from ._solvers.equilibrium import Equilibrium, Memory, Solution
from ._state import Variables
from ._update import MASS_TOLERANCE, first_steps, update

_REPAIRS = 12
_BROKEN = 1e-3  # the share of the energy in void above which a load path is broken


@dataclass(frozen=True, eq=False)
class Finished:
    """A design space in which every cell is settled, at some variables, and solved."""

    space: Relaxation
    variables: Variables
    physical: Physical
    solution: Solution

    @property
    def energy(self) -> np.ndarray:
        return np.einsum("eij,eij->e", self.physical.stiffness, self.solution.moments)

    @property
    def broken(self) -> bool:
        return self.energy[self.space.fill == VOID].sum() > _BROKEN * self.solution.compliance


def finish(
    problem: Problem,
    space: Relaxation,
    equilibrium: Equilibrium,
    scheme: Scheme,
    variables: Variables,
    layout: Layout,
    memory: Memory,
) -> Finished:
    """Round, mend what rounding broke, polish, and solve to full accuracy."""

    def solved(fill: np.ndarray, variables: Variables, memory: Memory) -> Finished:
        settled = space.with_fill(fill)
        physical = settled.physical(variables, settled.layout(variables, Penalty()))
        solution = equilibrium.solve_exactly(physical.stiffness, memory)
        return Finished(settled, variables, physical, solution)

    variables, layout = _lightened(problem, space, variables, layout)
    rounding = Rounding.of(problem, layout)
    if scheme.polish:
        rounding = rounding.despeckled(space.filter)
    best = latest = solved(rounding.fill(), variables, memory)
    for _ in range(_REPAIRS):
        idle = _idle(problem, latest)
        if latest.broken:
            rounding = rounding.promoted(_missed(latest, layout, space.designed))
        elif problem.volumes[idle].sum() > 1e-3 * problem.volumes[latest.space.fill != VOID].sum():
            rounding = rounding.demoted(idle)  # their mass can serve elsewhere
        else:
            break
        latest = solved(rounding.fill(), variables, memory)
        best = min(best, latest, key=lambda finished: finished.solution.compliance)
    if best.broken:
        warnings.warn(
            "in the finished design some load rests on void, so its compliance means little: "
            "allow more mass, use a finer mesh, or give the loaded cells a material with a region",
            DesignWarning,
            stacklevel=3,
        )

    fill = np.where(_idle(problem, best), VOID, best.space.fill)
    if (space.parametric or space.embeddings) and scheme.polish and not best.broken:
        variables = _polished(problem, space.with_fill(fill), equilibrium, scheme, best)
    elif np.array_equal(fill, best.space.fill):
        return best
    return solved(fill, variables, best.solution.memory)


def design_of(finished: Finished) -> Design:
    fill, physical = finished.space.fill, finished.physical
    dim = finished.variables.rotation.shape[-1]
    rotation = np.tile(np.eye(dim), (len(fill), 1, 1))
    for m, material in enumerate(finished.space.materials):
        turned = physical.rotations[m][fill == m] if m in physical.rotations else material._rotation
        if dim == 2 and m in physical.rotations and material.period == 180:
            turned = turned * np.where(turned[:, 1:, :1] < 0, -1, 1)
        rotation[fill == m] = turned
    parameters = parameters_of(finished.space, physical.layout)
    return Design(fill, parameters[np.arange(len(fill)), fill] * (fill != VOID), rotation)


def parameters_of(space: Relaxation, layout: Layout) -> np.ndarray:
    """(e, N), in each material's own units."""
    ends = [(0, 0) if one.parameter is None else one.parameter[[0, -1]] for one in space.materials]
    return np.column_stack(
        [np.interp(t, (0, 1), e) for t, e in zip(layout.fraction, ends, strict=True)]
    )


def _lightened(
    problem: Problem, space: Relaxation, variables: Variables, layout: Layout
) -> tuple[Variables, Layout]:
    """If the regions alone are too heavy, as after very few iterations, the lightest parameters."""
    if Rounding.of(problem, layout).masses[problem.fill >= 0].sum() <= problem.mass_limit:
        return variables, layout
    tables = [problem.materials[m] for m in space.parametric]
    lightest = [one._fraction(one.parameter)[one.density.argmin()] for one in tables]  # type: ignore[arg-type]
    values = variables.values.copy()
    values[len(problem.materials) :] = np.reshape(lightest, (-1, 1))
    variables = replace(variables, values=values)
    return variables, space.layout(variables, layout.penalty)


def _missed(finished: Finished, layout: Layout, designed: np.ndarray) -> np.ndarray:
    """The void cells that hold most of the stray energy, favouring those that were nearly solid."""
    need = finished.energy * layout.filled**2 * (designed & (finished.space.fill == VOID))
    descending = np.sort(need)[::-1]
    cut = descending[np.searchsorted(descending.cumsum(), 0.6 * descending.sum())]
    return (need > 0) & (need >= cut * (1 - 1e-6))


def _idle(problem: Problem, finished: Finished) -> np.ndarray:
    """Designed cells in pieces that carry nothing: islands, and flaps that hang by a node."""
    solid = finished.space.fill != VOID
    idle = np.zeros_like(solid)
    if solid.any() and not finished.broken:
        piece = problem.mesh.pieces(solid)
        energy = np.bincount(piece, finished.energy[solid])
        wanted = np.bincount(piece, problem.fill[solid] >= 0) > 0
        idle[solid] = ((energy < 1e-9 * energy.sum()) & ~wanted)[piece]
    return idle


def _polished(
    problem: Problem, space: Relaxation, equilibrium: Equilibrium, scheme: Scheme, start: Finished
) -> Variables:
    """The best parameters and orientations that the usual update finds for a settled layout."""
    variables = best = start.variables
    least, memory, steps = start.solution.compliance, start.solution.memory, first_steps(variables)
    steps = replace(steps, reach=steps.reach / 4, turn=steps.turn / 4)
    layout, target = space.layout(variables, Penalty()), problem.mass_limit * (1 - MASS_TOLERANCE)
    for _ in range(scheme.polish):
        physical = space.physical(variables, layout)
        solution = equilibrium.solve(physical.stiffness, memory)
        if solution.compliance < least and layout.mass <= problem.mass_limit:
            best, least = variables, solution.compliance
        slopes, memory = space.sensitivities(variables, physical, solution.moments), solution.memory
        variables, steps, layout = update(
            space, scheme, variables, steps, slopes, layout.mass, target, Penalty()
        )
    return best
