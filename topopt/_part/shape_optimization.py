"""Moving a part's free surface until its limits hold, with the best objective.

It is sequential quadratic programming with move limits, which shrink where a control turns back,
and everywhere towards the end. The part is cut afresh after a long move; after a short one its
mesh only follows, so that the last steps see no noise from meshing.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._meshing.spline import Spline
from .._problem.problem import is_local
from .analysis import Analysis
from .carving import Refinement
from .contour import Contour
from .controls import Controls
from .level_set import Bounds, closed, middles_of, widened, without_crumbs
from .part import Part
from .step import Step

Arrays = dict[str, np.ndarray]
_LOG = logging.getLogger("topopt")

# By dimension:
_STEPS = {2: 18, 3: 16}  # for a limit on each node; half as many for any other
_HOT_SIZE = {2: 1.0, 3: 1.8}  # of cells where stress is near its limit, in a design cell's
_HOT = 0.7  # of the limit
_FIRST_REACH = {2: 0.7, 3: 0.35}  # in a design cell's size
_COARSE = {2: 0.8, 3: 0.5}  # by which the bumps are wider at that reach, so as not to ripple
_ROVING = {2: 0.7, 3: 0.5}  # the share of the steps in which the part is cut afresh

_LAST_REACH = 0.025
_RESTORING = 8  # further steps, if the limits do not hold by then
_WAITS, _BRISK = 24, 0.02  # so many steps that each gain this share do not count
_STEADY = 1e-3  # likewise, late in lowering a peak of stress, which must be evened out
_PENALTIES = (2.0, 20.0)  # on a limit, first and last: at first only what is cheap is mended
_STUCK = 1.08  # a stress so far over its limit, where the mesh cannot follow, calls for a new cut
_BROKEN = 0.25  # a rise of excess, as a logarithm, that no step could have meant
_BOLDEST = 3  # times the usual reach, for a control that goes on in one direction while restoring
_FRAIL = 1.8  # the width, in a design cell's size, of a bar that one step might cut
_MARGIN = 2e-3
_FAIRINGS = 4  # steps of surface diffusion in one at the first reach


@dataclass(frozen=True, eq=False)
class Memory:
    """The last controls: their `points` and `kinds`, how they `moved`, and their `reach`."""

    points: np.ndarray
    kinds: np.ndarray
    moved: np.ndarray
    reach: np.ndarray

    def recalled(self, controls: Controls) -> tuple[np.ndarray, np.ndarray]:
        """The last move and the reach around each new control."""
        from scipy.spatial import KDTree  # slow to import

        if not len(self.kinds):
            return np.zeros(len(controls.kinds)), np.full(len(controls.kinds), np.inf)
        apart = 1e3 * np.ptp(controls.points)
        old, new = (np.column_stack([one.points, apart * one.kinds]) for one in (self, controls))
        near = KDTree(old).query(new, range(1, min(3, len(old)) + 1))[1]
        return self.moved[near[:, 0]], np.exp(np.log(self.reach[near]).mean(axis=1))


class Stage(NamedTuple):
    """What a step may do. While `roving`, the part is cut afresh after it."""

    roving: bool
    restoring: bool
    reach: float
    fairings: float
    margin: float
    penalty: float
    coarseness: float = 1.0

    @classmethod
    def at(cls, step: int, steps: int, dim: int) -> "Stage":
        if step >= steps:
            return cls(
                False, True, 2 * _LAST_REACH, 0, _MARGIN * 1.6 ** (step - steps + 1), _PENALTIES[1]
            )
        done, roving = step / (steps - 1), step < _ROVING[dim] * steps
        reach = np.exp(
            np.interp(done, (0.65 * _ROVING[dim], 1), np.log([_FIRST_REACH[dim], _LAST_REACH]))
        )
        margin = _MARGIN * (1 if roving else reach / _LAST_REACH)
        penalty = np.exp(np.interp(done, (0, 1), np.log(_PENALTIES)))
        share = reach / _FIRST_REACH[dim]
        return cls(
            roving, False, reach, _FAIRINGS * share, margin, penalty, 1 + _COARSE[dim] * share
        )


def optimized(
    first: Part,
    bounds: Bounds,
    observer: Callable[[Arrays], object] | None,
    resume: Mapping[str, np.ndarray] | None,
) -> Analysis:
    """The best part that was solved. `observer` is shown what `resume` takes, after each step."""
    problem, dim = first.domain.problem, first.background.dim
    local = is_local(problem)
    steps = _STEPS[dim] // (1 if local else 2)
    if resume is None:
        now = best = Analysis.of(first, local)
        done, waited, memory = 0, 0, Memory(first.points[:0], *np.empty((3, 0)))
    else:
        best = Analysis.of(first.restored(_within(resume, "best")), local).released()
        now = Analysis.of(first.restored(_within(resume, "now")), local)
        done, waited = int(resume["step"]), int(resume["waited"])
        memory = Memory(**_within(resume, "memory"))
    for count in range(done, steps + _RESTORING + _WAITS):
        if (step := count - waited) == steps + _RESTORING:
            break
        _LOG.info(
            "shape, step %d of %d: %s", count + 1, max(steps + waited, count + 1), now.standing
        )
        if step >= steps and (not now.violation or (not best.violation and step >= steps + 2)):
            break
        stage = Stage.at(step, steps, dim)
        controls = Controls(now.part, stage.fairings, stage.coarseness)
        if not len(controls.kinds):
            break
        memory = _planned(now, controls, bounds, memory, stage)
        try:
            part = _advanced(now, controls, bounds, memory.moved, stage)
        except InputError:  # a new cut has severed a bar on which a load hangs: stay, and move less
            memory = replace(memory, reach=memory.reach / 2)
            continue
        now = Analysis.of(part, local, before := now.released())
        if now.setback_from(before) > _BROKEN:  # a bar has gone: take the step back
            now = Analysis.of(before.part, local, now.released())
            memory = replace(memory, reach=memory.reach / 2)
        peak = now.merit.measurements[0].response.quantity.local and not stage.roving
        brisk = now.gain_on(before) > _STEADY if peak else now.gain_on(best) > _BRISK
        waited += brisk and waited < _WAITS and not stage.restoring
        best = now if now.beats(best) else best
        if observer:
            parts = {
                "now": now.part.to_arrays(),
                "best": best.part.to_arrays(),
                "memory": vars(memory),
            }
            arrays = {f"{name}.{key}": x for name, own in parts.items() for key, x in own.items()}
            observer(arrays | {"step": np.asarray(count + 1), "waited": np.asarray(waited)})
    now.released()
    return best


def _planned(
    now: Analysis, controls: Controls, bounds: Bounds, memory: Memory, stage: Stage
) -> Memory:
    """This step's moves, and the move limits of the next."""
    last, reach = memory.recalled(controls)
    if stage.restoring:  # no objective pulls, so only what must move does
        reach = reach.clip(stage.reach, _BOLDEST * stage.reach)
    else:
        reach = np.minimum(reach, stage.reach)
    reach = np.minimum(reach, controls.reach())
    clearances = controls.clearances(bounds, walled=not stage.roving)
    rules = (stage.margin, stage.penalty, stage.restoring)
    moves = Step(now, controls, reach, clearances, *rules).moves()
    turned = moves * last < -0.05 * reach**2
    reach = (reach * np.where(turned, 0.65, 1.5 if stage.restoring else 1.2)).clip(stage.reach / 6)
    return Memory(controls.points, controls.kinds, moves, reach)


def _advanced(
    now: Analysis, controls: Controls, bounds: Bounds, moves: np.ndarray, stage: Stage
) -> Part:
    """The part after these moves, within its mass."""
    part, (level, adaptation) = now.part, controls.applied(moves)
    followed = part if stage.roving else part.moved(level)
    if stage.roving or now.utilization[part.layout.cells[followed.flawed]].max(initial=0) > _STUCK:
        level = _tidied(level, now, controls.contour, bounds)
        part = part.recut(level, adaptation, _refinement(now))
    else:
        part = followed.mended(part).adapted(adaptation)
    if part.mass > (limit := part.domain.problem.mass_limit):
        part = part.weighed(limit)
    return part


def _tidied(level: Spline, now: Analysis, before: Contour, bounds: Bounds) -> Spline:
    """A signed distance without crumbs or pinholes, which still has every working bar."""
    from scipy.spatial import KDTree  # slow to import

    domain, background = now.part.domain, now.part.background
    level = bounds.kept(widened(level, domain, background), share=0.3)
    level = Contour(without_crumbs(level, background, bounds), background).redistanced()
    if now.utilization.any() and background.dim == 3:
        level = closed(level, background)
    cores = middles_of(before, domain, _FRAIL * domain.size)
    gaps, cells = KDTree(now.part.layout.centres).query(cores)
    return bounds.kept(level, cores[~now.idle[cells] & (gaps < domain.size)], share=0.3)


def _refinement(now: Analysis) -> Refinement:
    """Smaller cells wherever a stress is near its limit, or its peak."""
    part = now.part
    hot = (now.utilization > _HOT) & (part.layout.attachment.attached | part.problem.averaged)
    size = _HOT_SIZE[part.background.dim] * part.domain.size
    return Refinement(part.points[hot], np.full(hot.sum(), size))


def _within(arrays: Mapping[str, np.ndarray], name: str) -> Arrays:
    return {
        key.partition(".")[2]: np.asarray(arrays[key])
        for key in arrays
        if key.startswith(f"{name}.")
    }
