"""From an objective and any limits to what the update takes: one gradient, and a mass.

Every value of a limit has a multiplier λ, and its excess z counts as (λ / p) e^{pz}: an augmented
Lagrangian with an exponential penalty (Tseng and Bertsekas).
After each iteration λ ← λ e^{ηz}. If the objective is the
mass, the multipliers add up to 1 and the mass is changed until the excess that they weigh is
zero, so the update meets it as it would a limit.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._problem.problem import Problem, is_local, is_plain, responses_of
from .._problem.question import Objective
from .._responses.body import Body, FullGradient, Gradient, state_of
from .._responses.measurement import Measurement, measurements_of
from .state import Multipliers

_POWER, _RATE, _LARGEST_RISE = 10.0, 2.0, 0.3  # p, η, and the most of |ηz|
_EVEN_SHARE = 0.15  # of the weight, that stays evenly spread
_FIRST, _LEAST, _MOST = 0.3, 1e-3, 100.0  # a limit's weight, beside the objective's 1
_INACTIVE = 1e-6  # the weight of a limit that is so far from binding that it needs no gradient
# Of Λ times the mass, if that is the objective. Beyond it, all cells would gain or lose together,
# turn back together, and have their move limits cut until nothing moves. It yields to an excess.
_SPAN, _YIELDING = (0.5, 2.0), 10
_MASS_STEP = {False: 0.06, True: 0.015}  # the largest; by whether a limit is on each cell


class Aggregation(NamedTuple):
    """The penalty's `power` p, and the `margin` by which iterates keep a limit on each cell.

    Free angles are guided by the compliance, with this `guidance` beside such a limit's weight.
    So is all of a design, with this `stiffening`, beside a quantity that favours grey.
    The mass may `climb` at this share of the rate at which it may fall.
    """

    power: float = _POWER
    margin: float = 0.0
    guidance: float = 0.0
    stiffening: float = 0.0
    climb: float = 1.0
    corner_margins: np.ndarray = np.empty(0)


class Target(NamedTuple):
    """The update aims at this `mass`, but keeps its multiplier Λ within a `span`."""

    mass: float
    span: tuple[float, float] = (0.0, np.inf)


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """What the update takes from an iterate.

    `values` are the objective's and then each limit's, and `multipliers` the next ones.
    """

    values: np.ndarray
    gradient: Gradient
    target: Target
    multipliers: Multipliers


def augmented_lagrangian(
    body: Body, earlier: Multipliers, mass: float, multiplier: float, aggregation: Aggregation
) -> Lagrangian:
    """Weigh the objective and the limits into one gradient, and raise the multipliers.

    `mass` is the iterate's, and `multiplier` the last Λ.
    """
    problem = body.problem
    if is_plain(problem):
        objective = Measurement.of(body, responses_of(problem)[0])
        values = np.array([objective.value, *[mass] * len(problem.limits)])
        return Lagrangian(
            values, objective.gradient(np.ones(1)), Target(problem.mass_limit), earlier
        )

    measurements = measurements_of(body)
    terms, budget = _terms(measurements), measurements[0].response.is_budget
    excesses = [one.excess(reference) + _margins(one, aggregation) for one, reference in terms]
    logs = earlier or tuple(np.full(len(z), np.log(_FIRST / len(z))) for z in excesses)
    raised = [
        log + aggregation.power * z.clip(-30, 3) for log, z in zip(logs, excesses, strict=True)
    ]
    weights, gradient = [np.exp(log) for log in _scaled(raised, budget)], FullGradient()
    for (one, reference), own in zip(terms, weights, strict=True):
        if own.sum() < _INACTIVE:
            continue
        gradient += one.pulled(own, reference)
        quantity, turning = one.response.quantity, bool(state_of(body).contents.rotations)
        guidance = aggregation.guidance * (quantity.local and turning)
        if guidance := guidance + aggregation.stiffening * quantity.favours_grey:
            guide = Measurement.of(
                body, replace(one.response, given=Objective("compliance"), sense=1)
            )
            gradient += guide.pulled(guidance * own.sum(keepdims=True), guide.value)

    target = Target(min(problem.mass_limit, 1e6 * mass))
    if budget:
        excess = sum(own @ z.clip(-3) for own, z in zip(weights, excesses, strict=True))
        target = _least_mass(problem, float(excess), mass, multiplier, aggregation.climb)
    logs = _raised(logs, excesses, budget, [one.response.quantity.spectrum for one, _ in terms])
    return Lagrangian(np.array([one.value for one in measurements]), gradient, target, logs)


def _terms(measurements: list[Measurement]) -> list[tuple[Measurement, float]]:
    """With their references. The update itself meets the mass that it counts."""
    objective, *limits = measurements
    terms = [(objective, objective.value)] * (not objective.response.is_budget)
    for one in limits:
        if not (one.response.is_budget and one.response.material < 0 > objective.response.material):
            terms.append((one, one.response.bound or 0.0))
    return terms


def _least_mass(
    problem: Problem, excess: float, mass: float, multiplier: float, climb: float
) -> Target:
    """A damped Newton step on the mass, towards a weighted `excess` of zero."""
    most = max(_MASS_STEP[is_local(problem)], 0.1 * min(-excess, 0.5))
    step = np.clip(0.5 * excess / np.clip(multiplier * mass, 0.5, 5), -most, climb * most)
    limit = problem.mass_limit if responses_of(problem)[0].material < 0 else np.inf
    goal = min(float(mass * np.exp(step)), limit)
    if not is_local(problem):
        return Target(goal)
    low = _SPAN[0] / mass * np.exp(-_YIELDING * max(excess, 0))
    high = _SPAN[1] / mass * np.exp(-_YIELDING * min(excess, 0))
    return Target(goal, (low, np.inf if goal == limit else high))


def _margins(measurement: Measurement, aggregation: Aggregation) -> np.ndarray | float:
    """What each value's excess gains, in the iterates of a local quantity."""
    response = measurement.response
    if not (response.quantity.local and aggregation.margin):
        return 0.0
    own = aggregation.corner_margins[response.place if response.place.size else ...]
    return np.resize(
        own + aggregation.margin * (response.bound is not None), len(measurement.values)
    )


def _scaled(logs: list[np.ndarray], budget: bool) -> list[np.ndarray]:
    """The weights that stand for the objective add up to 1; no other limit's to more than most."""
    totals = np.array([np.logaddexp.reduce(log) for log in logs])
    if budget:
        shifts = np.full(len(logs), np.logaddexp.reduce(totals))
    else:
        shifts = np.append(totals[0], (totals[1:] - np.log(_MOST)).clip(0))
    return [log - shift for log, shift in zip(logs, shifts, strict=True)]


def _raised(
    logs: tuple[np.ndarray, ...], excesses: list[np.ndarray], budget: bool, shared: list[bool]
) -> tuple[np.ndarray, ...]:
    """Modes change places, so a frequency's values `shared` one multiplier."""
    origin = max(z.max() for z in excesses) if budget else 0.0
    new = []
    for log, z, one in zip(logs, excesses, shared, strict=True):
        weights = np.exp(log + _POWER * (z - z.max()).clip(-30))
        mean = weights @ z.clip(-3) / weights.sum()
        whole = np.clip(
            _RATE * (z.max() - origin if budget else mean), -_LARGEST_RISE, _LARGEST_RISE
        )
        own = log + (0 if one else np.clip(_RATE * (z - mean), -_LARGEST_RISE, _LARGEST_RISE))
        shares = np.exp(own - np.logaddexp.reduce(own))
        total = np.logaddexp.reduce(log) + whole
        new.append(
            max(total, np.log(_LEAST)) + np.log((1 - _EVEN_SHARE) * shares + _EVEN_SHARE / len(z))
        )
    return tuple(_scaled(new, budget))
