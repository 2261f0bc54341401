"""The rules of manufacture as steps of the map from variables to cells, with their chain rules.

`Ties` follow the filter, and are linear: the mean of a cell and its mirror image, and the mean
along an extruded column. `Stacking` comes before it: for a direction of draw, each column's
material is gathered towards its foot.
"""

from collections.abc import Sequence

import numpy as np

from .._geometry.patterns import Images
from .._machine.jit import kernel
from .._machine.threads import spread
from .._materials.material import Material
from .._materials.mirrors import mirrored
from .._materials.orientation import CircularMean, Embedding
from .._materials.tensors import rotations
from .._problem.rules import Rules


class Ties:
    """Acts on (f, e) fields. `actions` has what each mirror does to them, as an (f, f) matrix.

    The fields that it is given are overwritten.
    """

    def __init__(self, rules: Rules, volumes: np.ndarray) -> None:
        self._mirrors, self._volumes, self._columns = rules.mirrors, volumes, rules.extruded
        if (table := rules.extruded) is not None:
            self._column = np.empty(len(volumes), int)
            self._column[table[table >= 0]] = np.nonzero(table >= 0)[0]
            self._totals = np.bincount(self._column, volumes)

    def __call__(self, fields: np.ndarray, actions: Sequence[np.ndarray]) -> np.ndarray:
        for mirror, action in zip(self._mirrors, actions, strict=True):
            _average(fields, action, mirror.images)
        if self._columns is not None:
            fields = self._column_sums(fields * self._volumes)
        return fields

    def transposed(self, fields: np.ndarray, actions: Sequence[np.ndarray]) -> np.ndarray:
        if self._columns is not None:
            fields = self._column_sums(fields) * self._volumes
        for mirror, action in list(zip(self._mirrors, actions, strict=True))[::-1]:
            if mirror.images.exact:
                _average(fields, action.T, mirror.images)
            else:
                image = mirror.images.nearest
                fields += [np.bincount(image, row, len(image)) for row in action.T @ fields]
                fields /= 2
        return fields

    def _column_sums(self, fields: np.ndarray) -> np.ndarray:
        """Over each column's volume, at each of its cells."""
        return np.array(
            [(np.bincount(self._column, row) / self._totals)[self._column] for row in fields]
        )


def action_on_embedding(
    material: Material, embedding: Embedding | CircularMean, axis: int
) -> np.ndarray:
    """T(mirrored R) is linear in T(R), so a few rotations show the matrix."""
    sample = rotations(np.random.default_rng(0).normal(size=(40, 2 * material.dim - 3)))
    before, after = embedding(sample), embedding(mirrored(material, sample, axis))
    return np.linalg.lstsq(before.T, after.T, rcond=1e-9)[0].T.round(12)


def _average(fields: np.ndarray, action: np.ndarray, images: Images) -> None:
    """Most mirrors only swap cells, fields and signs, which needs no copy."""
    partners = np.abs(action).argmax(axis=1)
    if images.exact and np.abs(action).sum() == np.abs(action).max(axis=1).sum() == len(action):
        rows = np.flatnonzero(partners >= np.arange(len(action)))
        pairs = (rows, partners[rows], action[rows, partners[rows]])
        spread(_average_pairs, fields.shape[1], 2 * len(rows), *pairs, images.nearest, fields)
    else:
        fields += action @ fields.take(images.nearest, axis=1)
        fields /= 2


@kernel
def _average_pairs(
    first: int,
    last: int,
    rows: np.ndarray,
    partners: np.ndarray,
    signs: np.ndarray,
    images: np.ndarray,
    fields: np.ndarray,
) -> None:
    for k in range(len(rows)):
        own, other, sign = fields[rows[k]], fields[partners[k]], signs[k]
        apart = rows[k] != partners[k]
        for cell in range(np.uint64(first), np.uint64(last)):
            image = np.uint64(images[cell])
            if apart or cell <= image:
                mean = (own[cell] + sign * other[image]) / 2
                own[cell], other[image] = mean, sign * mean


class Stacking:
    """z' = z t / s, where s = Σz, and t falls along a column with the same mean m as s has there.

        t = 1 / (1 + e^{kx} / a),    a = (e^{km} − 1) / (1 − e^{k(m − 1)}),

    for x from 0 to 1 over the column's designed cells. As the `steepness` rises from 0 to 1, k
    takes t from an even grey to a step that is about a cell wide.
    """

    def __init__(self, columns: np.ndarray, volumes: np.ndarray, designed: np.ndarray) -> None:
        weights = np.append(volumes * designed, 0)[columns]
        totals, real = weights.sum(axis=1, keepdims=True) + 1e-300, columns >= 0
        self._column, order = np.empty(len(volumes), int), columns[real]
        self._column[order] = np.nonzero(real)[0]
        self._share, self._place = np.empty((2, len(volumes)))
        self._share[order] = (weights / totals)[real]
        self._place[order] = ((weights.cumsum(axis=1) - weights / 2) / totals)[real]
        self._steepest, self._designed = np.clip(2 * (weights > 0).sum(axis=1), 8, 300), designed

    def stacked(self, densities: np.ndarray, steepness: float) -> np.ndarray:
        return densities * self._profile(densities, steepness)[0]

    def pulled_back(
        self, derivatives: np.ndarray, densities: np.ndarray, steepness: float
    ) -> np.ndarray:
        """From derivatives by the stacked densities, those by the densities."""
        ratio, slope = self._profile(densities, steepness)
        by_total = np.einsum("me,me->e", derivatives, densities) / (densities.sum(axis=0) + 1e-100)
        by_mean = np.bincount(self._column, by_total * slope)[self._column]
        return (derivatives - by_total) * ratio + by_mean * self._share

    def _profile(self, densities: np.ndarray, steepness: float) -> tuple[np.ndarray, np.ndarray]:
        """t / s, and ∂t/∂m."""
        totals, k = densities.sum(axis=0), 2 * (self._steepest / 2) ** steepness
        mean = np.bincount(self._column, totals * self._share).clip(1e-9, 1 - 1e-9)
        top, bottom = np.expm1(k * mean), -np.expm1(k * (mean - 1))
        rate = k * ((top + 1) / top + (1 - bottom) / bottom)  # of ln a
        t = 1 / (1 + np.exp(k[self._column] * self._place) * (bottom / top)[self._column])
        ratio = np.where(self._designed, t / (totals + 1e-100), 1)
        return ratio, self._designed * t * (1 - t) * rate[self._column]
