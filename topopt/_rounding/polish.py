"""Further iterations on the parameters and orientations alone, in a layout of whole cells."""

from dataclasses import replace

import numpy as np

from .._problem.problem import is_local, responses_of
from .._result.merit import Merit
from .._search.augmented_lagrangian import Target, augmented_lagrangian
from .._search.continuation import Continuation
from .._search.state import Multipliers
from .._search.update import MASS_TOLERANCE, Goal, Iterate, first_steps, update
from .._space.variables import Penalty
from .trials import Trials

_POLISHES = {False: 20, True: 60}  # iterations; by whether a quantity is local


def polish(trials: Trials, fill: np.ndarray, continuation: Continuation) -> int:
    """Give the trials the best parameters and orientations that the usual update finds.

    Returns the solves that this took.
    """
    evaluator, variables = trials.evaluator.with_fill(fill), trials.variables
    space, problem = evaluator.design_space, evaluator.problem
    if not (space.parametric or space.embeddings):
        return 0
    steps, least = first_steps(variables), np.inf
    steps = replace(steps, reach=steps.reach / 4, turn=steps.turn / 4)
    now = Iterate(variables, steps, space.mixture(variables, Penalty()))
    limit = now.mixture.mass if responses_of(problem)[0].is_budget else problem.mass_limit
    goal = Goal(
        Target(min(limit, 1e6 * now.mixture.mass) * (1 - MASS_TOLERANCE)),
        Penalty(),
        continuation.moves,
    )
    aggregation = continuation.aggregation_at(continuation.settled)._replace(guidance=0, climb=1)
    warm, guesses = trials.warm, trials.guesses
    multipliers: Multipliers = ()
    count = min(
        _POLISHES[is_local(problem)],
        max(continuation.settings.iterations * continuation.updates // 8, 6),
    )
    for _ in range(count):
        found = evaluator.evaluate(now.variables, now.mixture, warm, guesses)
        lagrangian = augmented_lagrangian(
            found.body, multipliers, now.mixture.mass, now.steps.multiplier, aggregation
        )
        slopes, guesses = evaluator.sensitivities(found, lagrangian.gradient)
        score = Merit(found.body, trials.expected).score
        if score < least and now.mixture.mass <= limit * (1 + 1e-12):
            trials.variables, least = now.variables, score
        warm, multipliers = found.warm, lagrangian.multipliers
        del found, lagrangian
        now = update(space, now, slopes, goal)
        del slopes  # before the next are made
    trials.warm = evaluator.equilibrium.guess(warm)
    return count
