"""The optimization loop: the paper's Algorithm 1.

SIMP and the Heaviside projection are in `_space/`, and the Optimality Criteria step in `update.py`.
"""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

from .._problem.problem import spends_all_mass
from .._responses.body import state_of
from .._responses.evaluator import Evaluation, Evaluator
from .augmented_lagrangian import augmented_lagrangian
from .continuation import Continuation
from .start import realign
from .state import Progress
from .update import Goal, Iterate, spending, update


def iterations(
    evaluator: Evaluator, continuation: Continuation, progress: Progress, began: float
) -> Iterator[Progress]:
    """The run after each further iteration, until it is over."""
    space, history, probes = evaluator.design_space, progress.history, progress.probes
    warm, guesses, multipliers = progress.warm, progress.guesses, progress.multipliers
    mixture = space.mixture(progress.variables, continuation.penalty_at(len(history.mass)))
    now = Iterate(progress.variables, progress.steps, mixture)
    spends_all = spends_all_mass(evaluator.problem)
    del mixture
    while not continuation.over(history.objective):
        k = len(history.mass)
        for time, next_time in continuation.updates_of(k):
            found = evaluator.evaluate(now.variables, now.mixture, warm, guesses)
            mass, aggregation = now.mixture.mass, continuation.aggregation_at(time)
            lagrangian = augmented_lagrangian(
                found.body, multipliers, mass, now.steps.multiplier, aggregation
            )
            slopes, guesses = evaluator.sensitivities(found, lagrangian.gradient)
            warm, multipliers, target = found.warm, lagrangian.multipliers, lagrangian.target
            if time == k:
                history = history.extended(
                    *_totals(found, mass), perf_counter() - began, lagrangian.values
                )
            del found, lagrangian
            if time == continuation.last_convex:
                probes = (warm.solutions[0], *probes)
            if continuation.over(history.objective):
                del slopes
                break

            if continuation.realigns(time):
                now = replace(now, variables=realign(evaluator, now.variables, now.mixture, warm))
            goal = Goal(target, continuation.penalty_at(next_time), continuation.moves_at(time))
            now = update(
                space, now, spending(slopes, now.variables) if spends_all else slopes, goal
            )
            del slopes  # before the next are made
        progress = replace(
            progress, history=history, variables=now.variables, steps=now.steps, warm=warm,
            probes=probes, multipliers=multipliers, guesses=guesses,
        )  # fmt: skip
        yield progress


def _totals(found: Evaluation, counted: float) -> tuple[float, float]:
    """The compliance, and the mass of all materials."""
    elastic, partial = state_of(found.body).elastic, found.body.problem.objective.material
    return elastic.compliance if elastic else 0.0, found.body.mass.sum() if partial else counted
