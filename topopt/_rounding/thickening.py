"""Making the limits hold in whole cells: the design is thickened where that helps them most."""

import logging
from dataclasses import replace
from operator import itemgetter

import numpy as np

from .._geometry.mesh import around
from .._problem.problem import DESIGNED, VOID
from .._responses.adjoint import total_derivatives
from .._responses.body import state_of
from .._result.merit import Merit
from .._search.continuation import Continuation
from .polish import polish
from .rounding import Rounding
from .trials import Trial, Trials

_LOG = logging.getLogger("topopt")
_TOLERANCE = 1e-8
_FASTEST = 0.03  # the share of the mass that one step may add
_HOLLOW = 3  # the power by which a cell in a hollow is preferred: one on a flat carries nothing
_FIRST_HASTE, _HASTENING = 1.2, 1.03  # times the cells that the gradient asks for, and its growth
_FAILURES = 2  # steps in a row without a gain, after which one is taken all the same


def thickened(trials: Trials, trial: Trial, continuation: Continuation, solves: int) -> np.ndarray:
    """The fill that comes nearest to the limits, within so many `solves`.

    A step that does not help is taken back, and a longer one tried. If that fails too, it is taken
    all the same, and the orientations adapt to it.
    """
    fill, merit = trial.fill, trials.judged(trial.fill, _TOLERANCE)
    best, haste = (merit.violation, fill, trials.variables), _FIRST_HASTE
    while merit.violation and solves > 0:
        _LOG.info("thickening the design for its limits")
        haste *= _HASTENING
        order, count = _additions(trials, trial.rounding, fill, merit, haste)
        violation, before = merit.violation, fill
        del merit
        for failures in range(_FAILURES + 1):
            fill = _with_cells(trials, trial.rounding, before, order[: count << failures])
            merit, solves = trials.judged(fill, _TOLERANCE), solves - 1
            if merit.is_whole(fill) and merit.violation < violation:
                break
        else:
            if np.array_equal(fill, before) or not merit.is_whole(fill):
                break
            if spent := polish(trials, fill, continuation):
                merit, solves = trials.judged(fill, _TOLERANCE), solves - spent
        best = min(best, (merit.violation, fill, trials.variables), key=itemgetter(0))
    _, fill, trials.variables = best
    return fill


def _additions(
    trials: Trials, rounding: Rounding, fill: np.ndarray, merit: Merit, haste: float
) -> tuple[np.ndarray, int]:
    """The void cells beside the solid, the most helpful first; and how many it should take."""
    problem, masses, solid = rounding.problem, rounding.masses, fill != VOID
    # Also the corners that the loop left void: a notch of whole cells would never hold.
    beside = np.flatnonzero(around(problem.mesh, solid) & ~solid & (problem.fill == DESIGNED))
    fields = np.array([_gains(merit, solid), solid])
    gains, hollow = trials.evaluator.design_space.filter(fields)[:, beside]
    ranked = np.argsort(-(gains * hollow ** (_HOLLOW - 1)).round(12), kind="stable")
    order = beside[ranked]
    promised = ((gains / (hollow + 1e-9))[ranked] * masses[order]).clip(0).cumsum()
    most = np.searchsorted(masses[order].cumsum(), _FASTEST * masses @ solid)
    return order, 1 + int(min(np.searchsorted(promised, haste * merit.violation), most))


def _with_cells(
    trials: Trials, rounding: Rounding, fill: np.ndarray, added: np.ndarray
) -> np.ndarray:
    """At the limit on mass, the cells of lowest rank make room for them."""
    solid, cells = fill != VOID, rounding.rules.raised(np.isin(np.arange(len(fill)), added))
    cells |= rounding.rules.completed(solid | cells, rounding.rank) & ~solid
    rank = np.where(solid, 1, -1) + rounding.rank / (1 + np.abs(rounding.rank))
    limit = min(rounding.masses @ (solid | cells), rounding.problem.mass_limit)
    rounding = replace(rounding, rank=rank, limit=limit, opened=False).promoted(cells)
    return rounding.fill(rounding.joined(trials.joiner))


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
