"""The maps that act between cells, in order: the density filter and the rules of manufacture."""

from functools import partial, reduce

import numpy as np

from .._geometry.filter import Filter
from .._materials.material import Material
from .._materials.mirrors import mirrored
from .._materials.orientation import CircularMean, Embedding
from .._materials.tensors import rotations
from .._rules.rule import Fields, Map, Transpose
from .._rules.rules import Rules


def maps_for(fields: Fields, density_filter: Filter, rules: Rules) -> list[Map]:
    before, after = (
        [rule.map(fields) for rule in rules.each if rule.before_filter == first]
        for first in (True, False)
    )
    return [one for one in (*before, partial(_filtered, density_filter), *after) if one]


def applied(maps: list[Map], values: np.ndarray, progress: float) -> tuple[np.ndarray, Transpose]:
    """Apply the maps in turn. Returns the fields, and the transpose of the whole."""
    transposes = []
    for one in maps:
        values, transposed = one(values, progress)
        transposes.append(transposed)
    return values, partial(reduce, lambda own, back: back(own), transposes[::-1])


def mirrored_values(parametric: list[int], axis: int, twins: np.ndarray) -> np.ndarray:
    """What a mirror does to the densities and the parameters: it swaps those of twins."""
    rows = [*twins, *(len(twins) + parametric.index(twins[m]) for m in parametric)]
    return np.eye(len(rows))[rows]


def mirrored_embedding(
    material: Material, embedding: Embedding | CircularMean, axis: int, twins: np.ndarray
) -> np.ndarray:
    """What a mirror does to an orientation's embedding: a linear map, fitted to samples."""
    sample = rotations(np.random.default_rng(0).normal(size=(40, 2 * material.dim - 3)))
    before, after = embedding(sample), embedding(mirrored(material, sample, axis))
    return np.linalg.lstsq(before.T, after.T, rcond=1e-9)[0].T.round(12)


def _filtered(density_filter: Filter, values: np.ndarray, _: float) -> tuple[np.ndarray, Transpose]:
    def transposed(derivatives: np.ndarray) -> np.ndarray:
        rows = derivatives.reshape(-1, derivatives.shape[-1])
        return density_filter.transposed(rows).reshape(derivatives.shape)

    return density_filter(values), transposed
