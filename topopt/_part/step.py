"""One step of shape optimization: linearize, and solve a quadratic programme within move limits."""

from dataclasses import dataclass

import numpy as np

from .._problem.question import Limit, Response
from .._responses.body import state_of
from .._responses.measurement import Measurement
from .._responses.shape import ShapeDerivatives
from .._responses.shell_shape import ShellDerivatives
from . import quadratic_programme
from .analysis import Analysis
from .controls import Controls
from .linearization import Clusters, Derivatives, jacobian

_POWER = 45.0  # of the soft maximum within a cluster; less for long moves, which change the largest
_SHEDDING = 2.0  # the weight of uneven stress, beside a peak that is being lowered
_STEADYING = 0.05  # the share of a single cluster's gradient that counts as typical
_MOST_GAIN = 0.3  # in a largest value, by one step
_SETTLED = 2e-3  # the margin of what holds, while the rest is restored
_BOX = 1.5  # the farthest move, over the control's reach


@dataclass(frozen=True, eq=False)
class Step:
    """One move of the surface. `reach` is how far each control moves for a typical gradient.

    clearances: further rows and their excesses, which are dear to break.

    margin:    by which the limits are aimed within.
    penalty:   the most that a limit's multipliers weigh, beside the objective's 1.
    restoring: the objective is left aside, and the limits are met by the least move.
    """

    analysis: Analysis
    controls: Controls
    reach: np.ndarray
    clearances: tuple[np.ndarray, np.ndarray]
    margin: float
    penalty: float
    restoring: bool

    def moves(self) -> np.ndarray:
        controls, clusters = self.controls, self._clusters()
        counts = np.array([len(one.excess) for one in clusters])
        rows = jacobian(
            self.analysis.body, clusters, derivatives_of(self.analysis, controls), controls.matrix()
        )
        margins = np.repeat(
            [0, *[self.margin * (not one.measurement.response.is_budget) for one in clusters[1:]]],
            counts,
        )
        excess = np.concatenate([one.excess for one in clusters])
        if self.restoring:  # moving what already holds would only stir up new peaks
            margins = np.where(excess > 0, margins, np.minimum(margins, _SETTLED))
        excess += rows[:, -1] + margins
        rows, first, box = rows[:, :-1], counts[0], _BOX * self.reach
        low, high = np.clip([-box, box], *controls.room(self.analysis.idle))
        dearest = self.penalty / np.sqrt(counts.repeat(counts))
        rows, excess = np.vstack([rows, self.clearances[0]]), np.append(excess, self.clearances[1])
        dearest = np.append(dearest, np.full(len(self.clearances[1]), self.penalty))

        weights = np.exp(10 * excess[:first])
        gradient = weights @ rows[:first] / weights.sum()
        scale = np.abs(gradient[controls.kinds == 0]).sum() or np.abs(gradient).sum() or 1.0
        if first > 1:  # at the best shape, the clusters' gradients cancel
            scale += _STEADYING * weights @ np.abs(rows[:first]).sum(axis=1) / weights.sum()
        curvature = scale * controls.shares / self.reach
        if first == 1 or self.restoring:
            gradient = gradient * (not self.restoring)
            rows = rows[first:]
            excess = excess[first:]
            dearest = dearest[first:]
        else:  # the objective's largest value is a further variable, which bounds its clusters'
            rows = np.column_stack([rows, -1.0 * (np.arange(len(rows)) < first)])
            gradient = np.append(scale * controls.shares * self._slack(), 1)
            curvature = np.append(curvature, 1 / _MOST_GAIN)
            low, high = np.append(low, -1), np.append(high, 1)
        return quadratic_programme.solved(gradient, curvature, rows, -excess, (low, high), dearest)[
            : len(box)
        ]

    def _slack(self) -> np.ndarray:
        """By control, how far the stress at its surface is below a peak that is being lowered.

        The peak does not depend on such material, so only this takes it away. It vanishes where
        the stress is even.
        """
        from scipy.spatial import KDTree  # slow to import

        controls, measurement = self.controls, self.analysis.merit.measurements[0]
        part, free = controls.part, controls.part.layout.free
        if not measurement.response.quantity.local or not free.any():
            return np.zeros(len(controls.kinds))
        stress = measurement.values.reshape(-1, len(free)).max(axis=0)[free]
        own = stress[KDTree(part.points[free]).query(controls.points)[1]] / stress.max()
        mean = controls.shares @ (own * (controls.kinds == 0))
        return _SHEDDING * (mean - own) * (controls.kinds == 0)

    def _clusters(self) -> list[Clusters]:
        """Of the objective, of each limit, and of the limit on mass."""
        problem, (objective, *limits) = self.analysis.body.problem, self.analysis.merit.measurements
        terms = [
            (objective, objective.value),
            *((one, one.response.bound or 0.0) for one in limits),
        ]
        if problem.mass_limit < np.inf and not objective.response.is_budget:
            bound, cases = problem.mass_limit, objective.response.cases
            response = Response(Limit("mass", most=bound), "mass", 1, bound, cases, -1, np.empty(0))
            terms.append((Measurement.of(self.analysis.body, response), bound))
        size = self.controls.part.domain.size
        most = state_of(self.analysis.body).solutions[0].stiffness.route.affordable
        return [
            Clusters.of(
                measurement,
                reference,
                problem.mesh,
                size,
                most,
                _POWER / (1 + 5 * self.reach.mean()),
                self.controls.part.layout.margins,
            )
            for measurement, reference in terms
        ]


def derivatives_of(analysis: Analysis, controls: Controls) -> Derivatives:
    body, part = analysis.body, controls.part
    if body.problem.mesh.shell:
        return ShellDerivatives(body, part.velocity, controls.fields)
    return ShapeDerivatives(body, part.velocity, part.sources, controls.fields)
