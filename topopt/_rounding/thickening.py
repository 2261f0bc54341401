"""Making the limits hold in whole cells: the design is thickened where that helps them most."""

import logging
from dataclasses import replace

import numpy as np

from .._geometry.mesh import around
from .._problem.problem import DESIGNED, VOID
from .._responses.adjoint import total_derivatives
from .._responses.body import state_of
from .._result.merit import Merit
from .trials import Trial, Trials

_LOG = logging.getLogger("topopt")
_TOLERANCE = 1e-8
_FASTEST = 0.03  # the share of the mass that one step may add
_HOLLOW = 3  # the power by which a cell in a hollow is preferred: one on a flat carries nothing
_FAILURES = 2  # steps in a row without a gain, after which one is taken all the same


def thickened(trials: Trials, trial: Trial, attempts: int) -> np.ndarray:
    """The fill that comes nearest to the limits, within so many solves.

    A step that does not help is taken back, and a longer one tried. At the limit on mass, the
    cells of lowest rank make room.
    """
    problem, space, rounding = (
        trials.evaluator.problem,
        trials.evaluator.design_space,
        trial.rounding,
    )
    fill = best = latest = trial.fill
    violation = least = np.inf
    order, masses, failures, haste = np.empty(0, int), rounding.masses, 0, 1.2
    for step in range(attempts):
        merit = trials.judged(latest, _TOLERANCE)
        if not merit.is_whole(latest) or (merit.violation >= violation and failures < _FAILURES):
            failures += 1
        elif not merit.violation:
            return latest
        else:
            fill, violation, failures, solid = latest, merit.violation, 0, latest != VOID
            best, least = (fill, violation) if violation < least else (best, least)
            # Also the corners that the loop left void: a notch of whole cells would never hold.
            vacant = ~solid & (problem.fill == DESIGNED)
            beside = np.flatnonzero(around(problem.mesh, solid) & vacant)
            gains, hollow = space.filter(np.array([_gains(merit, solid), solid]))[:, beside]
            ranked = np.argsort(-(gains * hollow ** (_HOLLOW - 1)).round(12), kind="stable")
            order, promised = (
                beside[ranked],
                ((gains / (hollow + 1e-9))[ranked] * masses[beside[ranked]]).clip(0),
            )
            most = np.searchsorted(masses[order].cumsum(), _FASTEST * masses @ solid)
            count, haste = (
                1 + min(np.searchsorted(promised.cumsum(), haste * violation), most),
                1.03 * haste,
            )
        if not order.size:
            break
        _LOG.info("thickening the design for its limits, step %d", step + 1)
        cells = rounding.rules.raised(
            np.isin(np.arange(len(fill)), order[: count << min(failures, _FAILURES)])
        )
        rank = np.where(solid, 1, -1) + trial.rounding.rank / (1 + np.abs(trial.rounding.rank))
        limit = min(masses @ (solid | cells), problem.mass_limit)
        rounding = replace(rounding, rank=rank, limit=limit, opened=False).promoted(cells)
        latest = rounding.fill(rounding.joined(trials.joiner))
    return best


def _gains(merit: Merit, solid: np.ndarray) -> np.ndarray:
    """(e,), by how much the violation falls for each mass added to a solid cell."""
    state = state_of(merit.body)
    total, contents = total_derivatives(merit.body, merit.gradient())[0], state.contents
    rises = (
        np.zeros(len(solid)) if total.energies is None else contents.tensors.stored(total.energies)
    )
    for by, own in ((total.presence, contents.presence), (total.mass, contents.mass)):
        rises += 0 if by is None else (by * own).sum(axis=0)
    return -rises * solid / (contents.mass.sum(axis=0) + 1e-300)
