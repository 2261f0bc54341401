"""From the last iterate to a design with one material or void in each cell."""

from dataclasses import replace

import numpy as np

from .._geometry.mesh import describe
from .._materials.material import curves_of, fixed_rotation
from .._materials.tensors import rotations
from .._problem.problem import VOID, Problem, is_plain, responses_of, spends_all_mass
from .._responses.evaluator import Evaluation, Evaluator
from .._result.answers import answers_of
from .._result.design import Design
from .._result.merit import Merit
from .._result.result import Result
from .._search.continuation import Continuation
from .._search.state import Progress
from .._solvers.equilibrium import FULL_TOLERANCE
from .._space.design_space import DesignSpace
from .._space.fields import Mixture, StiffnessField
from .._space.variables import Penalty, Variables
from .polish import polish
from .reconnection import hinge_in
from .rounding import Rounding
from .thickening import thickened
from .trials import Trial, Trials

_SURPLUS = 1.04  # of mass, since whole cells raise peaks of stress
_ELASTICITY = 1.5  # the share by which a limited value falls, for each share of mass that is added
# The budget of solves, for each update that the loop made: a share of one, and so many cells more.
_TRIALS_SHARE, _TRIAL_WORK = 1 / 12, 2e4
_MOST_RESIZINGS, _OVERSHOOT = 3, 0.02


def finish(evaluator: Evaluator, continuation: Continuation, progress: Progress) -> Result:
    """Round, mend what rounding broke, polish, hold the limits, and solve to full accuracy."""
    problem, space, history = evaluator.problem, evaluator.design_space, progress.history
    fill, found, rounded = _solved(evaluator, continuation, progress)
    merit = Merit(found.body, history.objective[-1])
    fault, answers = _fault(problem, fill, merit), answers_of(merit)
    design = _design(space, fill, found.field)
    del found, merit
    evaluator.physics.release()

    last = space.mixture(rounded, continuation.penalty_at(len(history.mass) - 1))
    return Result(
        problem=problem,
        design=design,
        lower_bound=None,
        density=(last.solid[0] * last.shares).T,
        parameter=_parameters(space, last),
        history=history,
        intact=not fault,
        converged=continuation.converged(history.objective),
        seconds=history.seconds[-1],
        warnings=tuple(fault),
        **answers,
    )


def _solved(
    evaluator: Evaluator, continuation: Continuation, progress: Progress
) -> tuple[np.ndarray, Evaluation, Variables]:
    """The design's fill, its solution, and the iterate that it was rounded from."""
    problem, history = evaluator.problem, progress.history
    objective, tidy = responses_of(problem)[0], continuation.moves.adaptive
    expected = continuation.expected(history.objective, objective.sense)
    trials = Trials(evaluator, progress, _lightened(evaluator, progress.variables), expected)
    made = len(history.mass) * continuation.updates
    solves = int(made * min(_TRIALS_SHARE + _TRIAL_WORK / len(problem.volumes), 1))

    trial = trials.best(_mass_for(problem, progress), solves // 2, tidy)
    if trial.whole and tidy:
        polish(trials, trial.fill, continuation)
    if trial.whole and objective.is_budget and not _peaked(problem, progress):
        before, trial = trial.fill, _resized(trials, trial)
        if tidy and (trial.fill != before).any() and polish(trials, trial.fill, continuation):
            trial = _resized(trials, trial)  # with the new cells turned as they should be
    fill = (
        thickened(trials, trial, continuation, max(solves, 10))
        if trial.whole and problem.limits
        else trial.fill
    )
    start, rounded = (trials.variables, trials.warm, trials.guesses), trials.iterate
    del trials, trial
    return fill, evaluator.with_fill(fill).finished(*start, FULL_TOLERANCE, whole=True), rounded


def _mass_for(problem: Problem, progress: Progress) -> float:
    """The limit, if the last iterate is at it; and else that iterate's mass."""
    mass = progress.history.mass[-1]
    if is_plain(problem) or spends_all_mass(problem) or mass > 0.99 * problem.mass_limit:
        return problem.mass_limit
    peaked = responses_of(problem)[0].is_budget and _peaked(problem, progress)
    return min(mass * _SURPLUS**peaked, problem.mass_limit)


def _peaked(problem: Problem, progress: Progress) -> bool:
    """Whether the last iterate is near a limit on each cell."""
    last = zip(responses_of(problem)[1:], progress.history.limits[-1], strict=False)
    return any(one.quantity.local and value > 0.85 * (one.bound or 0) for one, value in last)


def _resized(trials: Trials, trial: Trial) -> Trial:
    """The rounding whose mass just meets the limits. Thickening mends what excess is left.

    At an optimum every border is worth the same, so all of them move alike.
    """
    trial, most = trials.attempt(trial.rounding), trials.evaluator.problem.mass_limit
    for _ in range(_MOST_RESIZINGS):
        factor = np.clip(trial.score ** (1 / _ELASTICITY) * (1 - _OVERSHOOT / 10), 0.9, 1.1)
        if trial.score >= 1 >= factor:
            break
        mass = min(trial.rounding.limit * factor, most)
        other = trials.attempt(replace(trial.rounding, limit=mass))
        if not other.whole or other.score >= max(trial.score, (1 + _OVERSHOOT) / trial.score):
            break
        trial = other
    return trial


def _parameters(space: DesignSpace, mixture: Mixture) -> np.ndarray:
    """(e, N), in each material's own units."""
    ends = [(0, 0) if one.parameter is None else one.parameter[[0, -1]] for one in space.materials]
    columns = [np.interp(t, (0, 1), end) for t, end in zip(mixture.fraction, ends, strict=True)]
    return np.column_stack(columns)


def _fault(problem: Problem, fill: np.ndarray, merit: Merit) -> list[str]:
    """Why the design is not intact, if it is not."""
    if not merit.is_whole(fill):
        return [
            "in the finished design some load rests on void, so its compliance means little: "
            "allow more mass, use a finer mesh, or give the loaded cells a material with a region"
        ]
    if (node := hinge_in(problem.mesh, fill != VOID)) is not None:
        return [
            f"pieces of the finished design touch only at a corner or an edge, as at "
            f"{describe(problem.mesh.points[node])}: allow more mass, or use a finer mesh"
        ]
    return []


def _lightened(evaluator: Evaluator, variables: Variables) -> Variables:
    """If the regions alone are too heavy, parameters moved just far enough towards the lightest."""
    problem, space = evaluator.problem, evaluator.design_space
    if not space.parametric:
        return variables
    lightest = variables.values.copy()
    for row, m in enumerate(space.parametric, len(problem.materials)):
        material = problem.materials[m]
        lightest[row] = curves_of(material).density.knots[material.density.argmin()]
    for share in (0, *np.geomspace(1e-4, 1, 20)):
        moved = replace(variables, values=variables.values + share * (lightest - variables.values))
        masses = Rounding.of(problem, space, space.mixture(moved, Penalty()), np.inf).masses
        if masses[problem.fill >= 0].sum() <= problem.mass_limit * (1 + 1e-12):
            break
    return moved


def _design(space: DesignSpace, fill: np.ndarray, field: StiffnessField) -> Design:
    """If nothing is turned, its `rotation` is only a view, which takes no memory."""
    dim = space.materials[0].dim
    rotation = np.broadcast_to(np.eye(dim), (len(fill), dim, dim))
    for m, material in enumerate(space.materials):
        free = m in field.rotations
        if not free and np.array_equal(fixed_rotation(material), np.eye(dim)):
            continue
        turned = field.rotations[m] if free else fixed_rotation(material)
        if free:
            turned = (space.rules.oriented(material, turned) if material.free else turned)[
                fill == m
            ]
        if dim == 2 and free and material.period == 180:
            turned = turned * np.where(turned[:, 1:, :1] < 0, -1, 1)
        rotation = np.require(rotation, requirements=("C", "W"))
        rotation[fill == m] = turned
    parameter = _parameters(space, field.mixture)[np.arange(len(fill)), fill]
    design = Design(fill.astype(int), np.where(fill == VOID, 0, parameter), rotation)
    if dim == 2:  # as a file will give it back
        return replace(design, rotation=rotations(np.radians(design.angle)[:, None]))
    return design
