"""The optimization loop: the paper's Algorithm 1."""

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
    space, history, probes = evaluator.design_space, progress.history, progress.probes
    warm, guesses, multipliers = progress.warm, progress.guesses, progress.multipliers
    mixture = space.mixture(progress.variables, continuation.penalty_at(len(history.mass)))
    now = Iterate(progress.variables, progress.steps, mixture)
    spends_all = spends_all_mass(evaluator.problem)
    del mixture
    while not continuation.over(history.objective):
        k, mass = len(history.mass), now.mixture.mass

        found = evaluator.evaluate(now.variables, now.mixture, warm, guesses)
        lagrangian = augmented_lagrangian(
            found.body, multipliers, mass, now.steps.multiplier, continuation.aggregation_at(k)
        )
        slopes, guesses = evaluator.sensitivities(found, lagrangian.gradient)
        slopes = spending(slopes, now.variables) if spends_all else slopes
        history = history.extended(*totals(found, mass), perf_counter() - began, lagrangian.values)
        warm, multipliers, goal = found.warm, lagrangian.multipliers, lagrangian.mass
        del found, lagrangian
        if k == continuation.last_convex:
            probes = (warm.solutions[0], *probes)

        if not continuation.over(history.objective):
            if continuation.realigns(k):
                now = replace(now, variables=realign(evaluator, now.variables, now.mixture, warm))
            now = update(
                space,
                now,
                slopes,
                Goal(goal, continuation.penalty_at(k + 1), continuation.moves_at(k)),
            )
        del slopes  # before the next are made
        progress = replace(
            progress, history=history, variables=now.variables, steps=now.steps, warm=warm,
            probes=probes, multipliers=multipliers, guesses=guesses,
        )  # fmt: skip
        yield progress


def totals(found: Evaluation, counted: float) -> tuple[float, float]:
    """The compliance, and the mass of all materials."""
    elastic, partial = state_of(found.body).elastic, found.body.problem.objective.material
    return elastic.compliance if elastic else 0.0, found.body.mass.sum() if partial else counted
