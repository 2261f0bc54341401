"""One update of all the variables: densities and parameters by OC, orientations by descent."""

from dataclasses import dataclass, replace

import numpy as np

from .._machine.jit import kernel, summing_kernel
from .._machine.threads import by_slices, spread
from .._materials.orientation import turned
from .._problem.problem import LEAST_DENSITY
from .._space.design_space import DesignSpace
from .._space.fields import Mixture, Sensitivities
from .._space.variables import Penalty, Variables
from .augmented_lagrangian import Target
from .continuation import MoveLimits
from .optimality_criteria import Subproblem
from .state import Steps

MASS_TOLERANCE = 2e-4
_PARAMETER_MOVE = 0.125  # of the range: the paper's 0.05 on a class of σ that is 0.4 wide
_FIRST_TURN = 0.1
_REWARD = 3.0  # times the mean sensitivity
_GROW, _SHRINK, _LEAST_SHARE = 1.2, 0.6, 1e-3


def first_steps(variables: Variables) -> Steps:
    free, cells, dim, _ = variables.rotation.shape
    turn, heading = np.full((free, cells), _FIRST_TURN), np.zeros((free, 2 * dim - 3, cells))
    return Steps(0.0, np.zeros(cells), np.full(variables.values.shape, 0.5), turn, heading)


@dataclass(frozen=True, eq=False)
class Iterate:
    """The variables, how they last moved, and the mixture that they make."""

    variables: Variables
    steps: Steps
    mixture: Mixture


@dataclass(frozen=True)
class Goal:
    """The next iterate is to meet a `target` of mass under the next `penalty`, within `moves`."""

    target: Target
    penalty: Penalty
    moves: MoveLimits


def update(design_space: DesignSpace, now: Iterate, slopes: Sensitivities, goal: Goal) -> Iterate:
    """Take one step in every variable, and correct it until the mass is met."""
    moves, volumes, count = goal.moves, design_space.volumes, len(design_space.materials)
    variables, steps = _turn(now.variables, now.steps, slopes.torque, volumes, moves)
    rows, cells = variables.values.shape
    values, lower, upper = np.empty((3, rows, cells))
    numbers = (moves.move, moves.shift, moves.adaptive)
    spread(
        _limits,
        cells,
        2 * rows,
        variables.values,
        steps.reach,
        design_space.free,
        *numbers,
        values,
        lower,
        upper,
    )
    problem = Subproblem(
        values, lower, upper, slopes.gain, slopes.cost, volumes, count, goal.target.span
    )

    allowance = goal.target.mass - now.mixture.mass
    multiplier = steps.multiplier
    cell_multipliers = steps.cell_multipliers
    for _ in range(4):  # the mass is not quite linear: correct for what the search missed
        new, multiplier, cell_multipliers = problem.solve(
            allowance, multiplier, cell_multipliers, MASS_TOLERANCE / 20
        )
        reach = np.empty_like(new)
        added = sum(
            spread(
                _accept,
                cells,
                3 * rows,
                values,
                new,
                slopes.cost,
                steps.reach,
                count,
                moves.shift,
                reach,
            )
        )
        variables = replace(variables, values=new)
        mixture = design_space.mixture(variables, goal.penalty)
        miss = mixture.mass - goal.target.mass
        if (
            abs(miss) < MASS_TOLERANCE * goal.target.mass
            or multiplier == goal.target.span[miss > 0]
        ):
            break
        allowance = added - miss
    return Iterate(
        variables,
        replace(steps, multiplier=multiplier, cell_multipliers=cell_multipliers, reach=reach),
        mixture,
    )


def spending(slopes: Sensitivities, variables: Variables) -> Sensitivities:
    """Add a reward on mass, so that its limit acts as an equality though Λ is never negative."""
    gain, cost = (np.abs(x * variables.values).sum() for x in (slopes.gain, slopes.cost))
    return replace(slopes, gain=slopes.gain + _REWARD * gain / (cost or 1) * slopes.cost)


def _turn(
    variables: Variables, steps: Steps, torque: np.ndarray, volumes: np.ndarray, moves: MoveLimits
) -> tuple[Variables, Steps]:
    """Steepest descent, with the line search spread over the iterations.

    A step that passed the minimum along its direction finds the torque reversed, and is cut;
    any other grows. The paper's method has one step for all cells, the adaptive one a step each.
    """
    if not len(torque):
        return variables, steps
    density = torque / volumes
    squares = np.einsum("fae,fae->fe", density, density)
    typical = np.sqrt(squares @ volumes / volumes.sum())[:, None] + 1e-300
    overall = None if moves.adaptive else np.einsum("fae,fae->f", torque, steps.heading)[:, None]
    rotation, turn, heading = map(np.empty_like, (variables.rotation, steps.turn, torque))

    def descend(span: slice) -> None:
        size = np.sqrt(squares[:, span])
        if overall is None:
            scale = size + 1e-6 * typical  # rounding noise turns nothing
            agreement = np.einsum("fae,fae->fe", torque[..., span], steps.heading[..., span])
        else:
            scale, agreement = np.maximum(size, typical), overall
        heading[..., span] = density[..., span] / scale[:, None]
        turn[:, span] = np.clip(
            steps.turn[:, span] * np.where(agreement < 0, 0.5, _GROW), 1e-4, moves.turn
        )
        for f, old in enumerate(variables.rotation):
            rotation[f, span] = turned(old[span], turn[f, span] * heading[f, :, span])

    by_slices(descend, len(volumes), 30 * len(torque))
    return replace(variables, rotation=rotation), replace(steps, turn=turn, heading=heading)


@kernel
def _limits(
    first: int,
    last: int,
    unshifted: np.ndarray,
    reach: np.ndarray,
    free: np.ndarray,
    move: float,
    shift: float,
    adaptive: bool,
    values: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    """The values, with parameters shifted, and their bounds, narrowed by the move limits."""
    for row in range(len(values)):
        density = row < len(free)
        least, offset, most_move = (
            (LEAST_DENSITY, 0.0, move) if density else (shift, shift, _PARAMETER_MOVE)
        )
        own = min(row, len(free) - 1)
        for cell in range(np.uint64(first), np.uint64(last)):
            x = values[row, cell] = unshifted[row, cell] + offset
            limit = most_move * (abs(reach[row, cell]) if adaptive else 1.0)
            held = density & (not free[own, cell])
            lower[row, cell] = x if held else max(x - limit, least)
            upper[row, cell] = x if held else min(x + limit, 1 + offset)


@summing_kernel
def _accept(
    first: int,
    last: int,
    old: np.ndarray,
    new: np.ndarray,
    cost: np.ndarray,
    reach: np.ndarray,
    count: int,
    shift: float,
    out: np.ndarray,
) -> float:
    """Shift the `new` parameters back, and return the linearized mass that was added.

    A variable that turns back has its move limit cut; any other has it raised.
    """
    added = 0.0
    for row in range(len(reach)):
        offset = 0.0 if row < count else shift
        for cell in range(np.uint64(first), np.uint64(last)):
            before, change = reach[row, cell], new[row, cell] - old[row, cell]
            way = change if abs(change) > 1e-9 else before
            share = min(
                max(abs(before) * (_SHRINK if way * before < 0 else _GROW), _LEAST_SHARE), 1.0
            )
            out[row, cell] = -share if way < 0 else share
            new[row, cell] = min(new[row, cell] - offset, 1.0)
            added += cost[row, cell] * change
    return added
