"""One update of all the variables: densities and parameters by OC, orientations by descent."""

from dataclasses import replace

import numpy as np

from ._criteria import Subproblem
from ._problem import LEAST_DENSITY
from ._relaxation import Layout, Relaxation, Sensitivities
from ._settings import Penalty, Scheme
from ._state import Steps, Variables
from ._tensors import rotations

MASS_TOLERANCE = 2e-4
_PARAMETER_MOVE = 0.125  # of the range: the paper's 0.05 on a class of σ that is 0.4 wide
_FIRST_TURN, _LARGEST_TURN = 0.1, 0.3
_GROW, _SHRINK, _LEAST_SHARE = 1.2, 0.6, 1e-3


def first_steps(variables: Variables) -> Steps:
    free, cells, dim, _ = variables.rotation.shape
    reach = np.full((cells, variables.density.shape[1] + variables.fraction.shape[1]), 0.5)
    turn, heading = np.full((free, cells), _FIRST_TURN), np.zeros((free, cells, 2 * dim - 3))
    return Steps(0.0, np.zeros(cells), reach, turn, heading)


def update(
    space: Relaxation,
    scheme: Scheme,
    variables: Variables,
    steps: Steps,
    slopes: Sensitivities,
    mass: float,
    mass_limit: float,
    penalty: Penalty,
) -> tuple[Variables, Steps, Layout]:
    """The next variables, within `mass_limit` under the next `penalty`, and their layout."""
    variables, steps = _turn(variables, steps, slopes.torque, space.volumes, scheme.adaptive)
    problem = _subproblem(space, scheme, variables, steps, slopes)
    count, price, crowding = problem.count, steps.price, steps.crowding
    allowance = mass_limit - mass
    for _ in range(4):  # the mass is not quite linear: correct for what the search missed
        values, price, crowding = problem.solve(allowance, price, crowding)
        fraction = np.clip(values[:, count:] - scheme.shift, 0, 1)
        variables = replace(variables, density=values[:, :count], fraction=fraction)
        layout = space.layout(variables, penalty)
        miss = layout.mass - mass_limit
        if abs(miss) < MASS_TOLERANCE * mass_limit or (miss < 0 and price == 0):
            break
        allowance = np.vdot(problem.cost, values - problem.values) - miss

    reach = steps.reach
    if scheme.adaptive:
        change = values - problem.values
        moved = np.abs(change) > 1e-9
        factor = np.where(moved & (change * reach < 0), _SHRINK, _GROW)
        reach = np.copysign(
            np.clip(np.abs(reach) * factor, _LEAST_SHARE, 1), np.where(moved, change, reach)
        )
    return variables, replace(steps, price=price, crowding=crowding, reach=reach), layout


def _subproblem(
    space: Relaxation, scheme: Scheme, variables: Variables, steps: Steps, slopes: Sensitivities
) -> Subproblem:
    counts = (variables.density.shape[1], variables.fraction.shape[1])
    values = np.hstack([variables.density, variables.fraction + scheme.shift])
    move = np.repeat([scheme.move, _PARAMETER_MOVE], counts)
    if scheme.adaptive:
        move = move * np.abs(steps.reach)
    lower = np.maximum(values - move, np.repeat([LEAST_DENSITY, scheme.shift], counts))
    upper = np.minimum(values + move, np.repeat([1, 1 + scheme.shift], counts))
    frozen = np.s_[space.settled, : counts[0]]
    lower[frozen] = upper[frozen] = values[frozen]
    gain, cost = np.ascontiguousarray(slopes.gain), np.ascontiguousarray(slopes.cost)
    return Subproblem(values, lower, upper, gain, cost, space.volumes, counts[0])


def _turn(
    variables: Variables, steps: Steps, torque: np.ndarray, volumes: np.ndarray, adaptive: bool
) -> tuple[Variables, Steps]:
    """Steepest descent, with the line search spread over the iterations.

    A step that passed the minimum along its direction finds the torque reversed, and is cut;
    any other grows. The paper's method has one step for all cells, the adaptive one a step each.
    """
    if not len(torque):
        return variables, steps
    density = torque / volumes[:, None]
    size = np.sqrt(np.einsum("fea,fea->fe", density, density))
    typical = np.sqrt(size**2 @ volumes / volumes.sum())[:, None] + 1e-300
    agreement = np.einsum("fea,fea->fe", torque, steps.heading)
    if adaptive:
        scale = size + 1e-6 * typical  # rounding noise turns nothing
    else:
        scale, agreement = np.maximum(size, typical), agreement.sum(axis=1, keepdims=True)
    heading = density / scale[..., None]
    turn = np.clip(steps.turn * np.where(agreement < 0, 0.5, _GROW), 1e-4, _LARGEST_TURN)
    rotation = rotations(turn[..., None] * heading) @ variables.rotation
    return replace(variables, rotation=rotation), replace(steps, turn=turn, heading=heading)
