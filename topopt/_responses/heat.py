"""Thermal compliance: Σ power · temperature, above the lowest fixed one."""

import numpy as np

from .._errors import InputError
from .._problem.problem import Problem, conditions_of
from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, FullGradient, Measure, Pair, state_of
from .conduction import lift_of


def heat(body: Body, response: Response) -> Measure:
    thermal, conditions = state_of(body).thermal, conditions_of(body.problem)
    power, lift = conditions.power, lift_of(conditions)
    assert thermal
    rise = thermal.displacement

    def gradient(weight: np.ndarray) -> FullGradient:
        by_power = weight[0] * (rise + lift)[0]
        if lift.any():  # or it is its own adjoint
            return FullGradient(temperature=weight[0] * power, power=by_power)
        pairs = (Pair(-weight[0], rise, rise),)
        return FullGradient(
            conduction=-weight[0] * thermal.energies, power=2 * by_power, pairs=pairs
        )

    return np.array([power @ (rise + lift)[0]]), gradient


def _check(problem: Problem, response: Response) -> None:
    if not problem.power.any():
        raise InputError("heat is zero without a source of heat: add one")


QUANTITIES["heat"] = Quantity(
    measure=heat,
    needs=("temperature",),
    check=_check,
    is_work=True,
    follows_loads=False,
    least_penalty=0.75,  # or its thin fins stay grey
)
