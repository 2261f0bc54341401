"""From the last iterate to a design with one material or void in each cell."""

import warnings
from dataclasses import replace

import numpy as np

from ._errors import DesignWarning
from ._model import Model
from ._problem import VOID, Problem
from ._relaxation import Layout, Physical, Relaxation
from ._result import Design
from ._rounding import Rounding
from ._settings import Penalty, Scheme
from ._solvers.equilibrium import Memory, Solution
from ._state import Variables
from ._update import MASS_TOLERANCE, first_steps, update

_REPAIRS = 12
_BROKEN = 1e-3  # the share of the energy in void above which a load path is broken


def finish(
    model: Model, scheme: Scheme, variables: Variables, memory: Memory
) -> tuple[Design, Physical, Solution]:
    """Round, mend what rounding broke, polish, and solve to full accuracy."""
    space = model.space
    variables = _lightened(model, variables)
    fill, memory, whole = _rounded(model, scheme, variables, memory)
    settled = model.with_fill(fill)
    if not whole:
        warnings.warn(
            "in the finished design some load rests on void, so its compliance means little: "
            "allow more mass, use a finer mesh, or give the loaded cells a material with a region",
            DesignWarning,
            stacklevel=4,
        )
    elif space.parametric or space.embeddings:
        variables = _polished(settled, scheme, variables, memory)
    physical, solution = settled.solve_finished(variables, memory)
    return _design(settled.space, physical), physical, solution


def parameters_of(space: Relaxation, layout: Layout) -> np.ndarray:
    """(e, N), in each material's own units."""
    ends = [(0, 0) if one.parameter is None else one.parameter[[0, -1]] for one in space.materials]
    columns = [np.interp(t, (0, 1), end) for t, end in zip(layout.fraction, ends, strict=True)]
    return np.column_stack(columns)


def _lightened(model: Model, variables: Variables) -> Variables:
    """If the regions alone are too heavy, as after very few iterations, the lightest parameters."""
    problem, values = model.problem, variables.values.copy()
    layout = model.space.layout(variables, Penalty())
    if Rounding.of(problem, layout).masses[problem.fill >= 0].sum() <= problem.mass_limit:
        return variables
    for row, m in enumerate(model.space.parametric, len(problem.materials)):
        material = problem.materials[m]
        values[row] = material._density_curve.x[material.density.argmin()]
    return replace(variables, values=values)


def _rounded(
    model: Model, scheme: Scheme, variables: Variables, memory: Memory
) -> tuple[np.ndarray, Memory, bool]:
    """The stiffest fill of a few roundings, its solution, and whether its load paths are whole.

    Rounding can cut a thin bar or leave a load on void, which shows as energy in void cells:
    those are moved up the ranks. It can also leave pieces that carry nothing, which move down.
    """
    problem, layout, least = model.problem, model.space.layout(variables, Penalty()), np.inf
    rounding = Rounding.of(problem, layout)
    if scheme.polish:
        rounding = rounding.despeckled(model.space.filter)
    for _ in range(_REPAIRS):
        fill = rounding.fill()
        physical, solution = model.with_fill(fill).solve_finished(variables, memory)
        energy = np.einsum("eij,eij->e", physical.stiffness, solution.moments)
        whole = bool(energy[fill == VOID].sum() < _BROKEN * solution.compliance)
        idle = _idle(problem, fill, energy) if whole else np.zeros(len(fill), bool)
        if solution.compliance < least:
            least, best = solution.compliance, (np.where(idle, VOID, fill), solution.memory, whole)
        if not whole:
            need = energy * layout.filled**2 * (model.space.designed & (fill == VOID))
            rounding = rounding.promoted(_greatest(need))
        elif problem.volumes[idle].sum() > 1e-3 * problem.volumes[fill != VOID].sum():
            rounding = rounding.demoted(idle)
        else:
            break
    return best


def _greatest(need: np.ndarray) -> np.ndarray:
    """The fewest cells that hold most of the total."""
    descending = np.sort(need)[::-1]
    cut = descending[np.searchsorted(descending.cumsum(), 0.6 * descending.sum())]
    return (need > 0) & (need >= cut * (1 - 1e-6))


def _idle(problem: Problem, fill: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Designed cells in pieces that carry nothing: islands, and flaps that hang by a node."""
    solid = fill != VOID
    piece = problem.mesh.pieces(solid)
    working = np.bincount(piece, energy[solid]) > 1e-9 * energy.sum()
    wanted = np.bincount(piece, problem.fill[solid] >= 0) > 0
    solid[solid] = ~(working | wanted)[piece]
    return solid


def _polished(model: Model, scheme: Scheme, variables: Variables, memory: Memory) -> Variables:
    """The best parameters and orientations that the usual update finds for a settled layout."""
    limit, layout = model.problem.mass_limit, model.space.layout(variables, Penalty())
    steps, best, least = first_steps(variables), variables, np.inf
    steps = replace(steps, reach=steps.reach / 4, turn=steps.turn / 4)
    for _ in range(scheme.polish):
        compliance, slopes, memory = model.evaluate(variables, layout, memory)
        if compliance < least and layout.mass <= limit * (1 + 1e-12):
            best, least = variables, compliance
        variables, steps, layout = update(
            model.space, scheme, variables, steps, slopes, layout.mass,
            limit * (1 - MASS_TOLERANCE), Penalty(),
        )  # fmt: skip
        del slopes  # before the next are made
    return best


def _design(space: Relaxation, physical: Physical) -> Design:
    fill, dim = space.fill, space.materials[0].dim
    rotation = np.tile(np.eye(dim), (len(fill), 1, 1))
    for m, material in enumerate(space.materials):
        turned = physical.rotations[m][fill == m] if m in physical.rotations else material._rotation
        if dim == 2 and m in physical.rotations and material.period == 180:
            turned = turned * np.where(turned[:, 1:, :1] < 0, -1, 1)
        rotation[fill == m] = turned
    parameters = parameters_of(space, physical.layout)
    return Design(fill, np.where(fill == VOID, 0, parameters[np.arange(len(fill)), fill]), rotation)
