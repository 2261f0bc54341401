"""The density filter.

    x̃_l = Σ_r w_lr V_r x_r / Σ_r w_lr V_r,    w_lr = max(0, radius − |c_l − c_r|).

The cell volumes V make it an integral mean on a graded mesh. It is not symmetric, so
sensitivities pass through its transpose.
"""

import numpy as np
from scipy.spatial import KDTree

from ._jit import kernel, prange

_PAIRS_A_BATCH = 500_000
_REACH = 1 - 1e-6  # a cell at exactly the radius has no weight, whatever the rounding


class Filter:
    """Acts on (e, f) arrays, f fields at a time."""

    def __init__(self, centres: np.ndarray, volumes: np.ndarray, radius: float) -> None:
        self.active = radius > 0
        if self.active:
            self._matrix = _cone(centres, radius)
            self._volumes = volumes[:, None]
            self._totals = self._weigh(self._volumes)

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        return self._weigh(fields * self._volumes) / self._totals if self.active else fields.copy()

    def transposed(self, fields: np.ndarray) -> np.ndarray:
        return self._weigh(fields / self._totals) * self._volumes if self.active else fields.copy()

    def _weigh(self, fields: np.ndarray) -> np.ndarray:
        out = np.empty(fields.shape)
        _product(*self._matrix, np.ascontiguousarray(fields), out)
        return out


def mean_neighbours(centres: np.ndarray, radius: float) -> float:
    """The mean number of cells within `radius` of a cell, itself included, from a sample."""
    if radius == 0:
        return 0.0
    sample = np.random.default_rng(0).choice(centres, min(len(centres), 100))
    tree = KDTree(centres, balanced_tree=False)
    return float(tree.query_ball_point(sample, radius * _REACH, return_length=True).mean())


def _cone(centres: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of w / radius, built in batches so that no more than the result is ever held."""
    scaled = centres / radius
    tree = KDTree(scaled)
    starts = np.append(0, tree.query_ball_point(scaled, _REACH, return_length=True).cumsum())
    columns, weights = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float32)
    batch = max(1, _PAIRS_A_BATCH * len(scaled) // starts[-1])
    for first in range(0, len(scaled), batch):
        rows = KDTree(scaled[first : first + batch])
        pairs = rows.sparse_distance_matrix(tree, _REACH, output_type="ndarray")
        order = np.argsort(pairs["i"] * len(scaled) + pairs["j"])
        span = slice(starts[first], starts[first + rows.n])
        columns[span], weights[span] = pairs["j"][order], 1 - pairs["v"][order]
    return starts.astype(np.uint64), columns, weights


@kernel
def _product(
    starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    width = x.shape[1]
    for row in prange(len(out)):
        for f in range(0, width - 3, 4):  # four sums at once stay in registers
            a = b = c = d = 0.0
            for entry in range(starts[row], starts[row + 1]):
                w, column = weights[entry], columns[entry]
                a += w * x[column, f]
                b += w * x[column, f + 1]
                c += w * x[column, f + 2]
                d += w * x[column, f + 3]
            out[row, f], out[row, f + 1], out[row, f + 2], out[row, f + 3] = a, b, c, d
        for f in range(width - width % 4, width):
            a = 0.0
            for entry in range(starts[row], starts[row + 1]):
                a += weights[entry] * x[columns[entry], f]
            out[row, f] = a
