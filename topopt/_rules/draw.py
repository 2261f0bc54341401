"""A direction of draw, along which solid never follows void.

Its map gathers each column's material towards the foot, by a smooth step like that of Gersborg and
Andreasen (2011).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._geometry.mesh import Mesh
from .._geometry.patterns import Columns, Direction
from .._materials.material import Material
from .extrusion import column_shares, straightened
from .rule import Fields, Map, Rule, Transpose


class Draw(Rule):
    key, order = "draw", 3
    before_filter = fills_columns = True

    def __init__(self, mesh: Mesh, axis: int, sign: int) -> None:
        self._axis, self._sign, self._columns = axis, sign, Columns.along(mesh, axis, sign)
        self.directed = axis

    @classmethod
    def of(cls, keys: Mapping[str, Any], mesh: Mesh, materials: Sequence[Material]) -> list[Rule]:
        if keys["draw"] is None:
            return []
        way = Direction.named("draw", keys["draw"], mesh.dim)
        return [] if straightened(keys) else [cls(mesh, *way)]

    def map(self, fields: Fields) -> Map | None:
        return _Stacking(self._columns, fields) if fields.densities else None

    def raised(self, values: np.ndarray) -> np.ndarray:
        return self._columns.scattered(_running(np.maximum, self._columns.gathered(values), 1, -1))

    def lowered(self, values: np.ndarray) -> np.ndarray:
        return self._columns.scattered(_running(np.minimum, self._columns.gathered(values), 1, 1))

    def on_grid(
        self, field: np.ndarray, inside: np.ndarray, way: int, signs: np.ndarray | None
    ) -> np.ndarray:
        """A level set must fall along the direction."""
        if signs is not None:
            return field
        counted = (column_shares(inside, self._axis) > 0) | bool(way)
        low = _running(np.minimum, np.where(counted, field, np.inf), self._axis, self._sign)
        high = _running(np.maximum, np.where(counted, field, -np.inf), self._axis, -self._sign)
        low, high = np.where(low == np.inf, high, low), np.where(high == -np.inf, low, high)
        return high if way > 0 else low if way < 0 else (low + high) / 2


class _Stacking:
    """z' = z t / s, where s = Σz, and t falls along a column with the same mean m as s has there.

        t = 1 / (1 + e^{kx} / a),    a = (e^{km} − 1) / (1 − e^{k(m − 1)}),

    for x from 0 to 1 over the column's designed cells. Over the continuation, k takes t from an
    even grey to a step that is about a cell wide.
    """

    def __init__(self, columns: Columns, fields: Fields) -> None:
        weights = np.append(fields.volumes * fields.designed, 0)[columns.table]
        totals = weights.sum(axis=1, keepdims=True) + 1e-300
        self._column = columns.number
        self._designed = fields.designed
        self._count = fields.densities
        self._share = columns.scattered(weights / totals)
        self._place = columns.scattered((weights.cumsum(axis=1) - weights / 2) / totals)
        self._steepest = np.clip(2 * (weights > 0).sum(axis=1), 8, 300)

    def __call__(self, values: np.ndarray, progress: float) -> tuple[np.ndarray, Transpose]:
        densities = values[: self._count]
        ratio, slope = self._profile(densities, progress)

        def transposed(derivatives: np.ndarray) -> np.ndarray:
            for own in derivatives[:, : self._count]:
                by_total = np.einsum("me,me->e", own, densities) / (densities.sum(axis=0) + 1e-100)
                by_mean = np.bincount(self._column, by_total * slope)[self._column]
                own[:] = (own - by_total) * ratio + by_mean * self._share
            return derivatives

        return np.vstack([densities * ratio, values[self._count :]]), transposed

    def _profile(self, densities: np.ndarray, progress: float) -> tuple[np.ndarray, np.ndarray]:
        """t / s, and ∂t/∂m."""
        totals, k = densities.sum(axis=0), 2 * (self._steepest / 2) ** progress
        mean = np.bincount(self._column, totals * self._share).clip(1e-9, 1 - 1e-9)
        top, bottom = np.expm1(k * mean), -np.expm1(k * (mean - 1))
        rate = k * ((top + 1) / top + (1 - bottom) / bottom)  # of ln a
        t = 1 / (1 + np.exp(k[self._column] * self._place) * (bottom / top)[self._column])
        ratio = np.where(self._designed, t / (totals + 1e-100), 1)
        return ratio, self._designed * t * (1 - t) * rate[self._column]


def _running(pick: np.ufunc, field: np.ndarray, axis: int, way: int) -> np.ndarray:
    turned = () if way > 0 else axis
    return np.flip(pick.accumulate(np.flip(field, turned), axis), turned)
