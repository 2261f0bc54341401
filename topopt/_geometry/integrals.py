"""Integration over cells, faces and edges."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from .elements import KINDS, Quadrature, by_count, quadrature, shape_functions, shape_slopes
from .topology import scrambled

_BATCH = 8192


def signed_volumes(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's volume, negative if it is inside out; and whether it folds over on itself."""
    dim = points.shape[1]
    volumes, folded = np.empty(len(cells)), np.empty(len(cells), bool)
    for rows, nodes in _batches(cells):
        rule = quadrature(dim, nodes.shape[1])
        weights = _determinants(_tangents(points[nodes], rule.slopes)) * rule.weights
        volumes[rows] = weights.sum(axis=1)
        folded[rows] = (weights * np.sign(volumes[rows, None]) < 0).any(axis=1)
    return volumes, folded


def jacobians_of(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(e, q), their determinants at the nodes and the Gauss points, for cells of one kind."""
    dim, count = points.shape[1], cells.shape[1]
    slopes = [
        shape_slopes(KINDS[dim, count], KINDS[dim, count].places),
        quadrature(dim, count).slopes,
    ]
    return _determinants(_tangents(points[cells], np.concatenate(slopes)))


def nodal_integrals(
    points: np.ndarray, entities: np.ndarray, dim: int, field: np.ndarray | None = None
) -> np.ndarray:
    """∫ N f over `entities` of dimension `dim`, for each node's shape function N: (n, c).

    The `field` f, by default 1, is given at each entity's corners: (entities, corners or 1, c).
    """
    field = np.ones((1, 1, 1)) if field is None else field
    total = np.zeros((len(points), field.shape[2]))
    for rows, nodes in _batches(entities):
        rule = quadrature(dim, nodes.shape[1], for_loads=True)
        tangents = _tangents(points[nodes], rule.slopes)
        measure = np.sqrt(np.abs(_determinants(tangents.swapaxes(2, 3) @ tangents)))
        values = _at_gauss_points(field, rows, dim, nodes.shape[1])
        np.add.at(total, nodes, rule.values.T @ ((measure * rule.weights)[..., None] * values))
    return total


def mass_shares(
    points: np.ndarray, cells: np.ndarray, lumped: bool, field: np.ndarray | None = None
) -> sparse.csr_array:
    """(n, e), each node's share of a cell's mass: ∫N, or if `lumped`, ∫N², which is positive.

    With a `field` (n,), the shares are weighted by it.
    """
    shares = np.zeros(cells.shape)
    for rows, nodes in _batches(cells):
        rule = quadrature(points.shape[1], nodes.shape[1], for_loads=True)
        weights = _determinants(_tangents(points[nodes], rule.slopes)) * rule.weights
        if lumped and nodes.shape[1] == 4 * points.shape[1] - 2:
            weights = rule.weights  # so that a part's shares stay as its curved simplices move
        values = rule.values ** (1 + lumped)
        totals = (weights @ values).sum(axis=-1, keepdims=True)
        weights = weights if field is None else weights * (field[nodes] @ rule.values.T)
        shares[rows, : nodes.shape[1]] = weights @ values / totals
    places = cells[cells >= 0], np.nonzero(cells >= 0)[0]
    return sparse.csr_array((shares[cells >= 0], places), (len(points), len(cells)))


def nodal_normals(
    points: np.ndarray,
    facets: np.ndarray,
    pressure: np.ndarray | Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """∫ N p n over outward `facets`, (n, d), for a `pressure` given like a field above, or as a
    function of the unit normal."""
    total, dim = np.zeros_like(points), points.shape[1]
    for rows, nodes in _batches(facets):
        rule = quadrature(dim - 1, nodes.shape[1], for_loads=True)
        t = _tangents(points[nodes], rule.slopes)
        normal = t[..., ::-1, 0] * (1, -1) if dim == 2 else np.cross(t[..., 0], t[..., 1])
        if callable(pressure):
            values = pressure(normal / np.linalg.norm(normal, axis=2, keepdims=True))[..., None]
        else:
            values = _at_gauss_points(pressure, rows, dim - 1, nodes.shape[1])
        np.add.at(total, nodes, rule.values.T @ (rule.weights[:, None] * values * normal))
    return total


@dataclass(frozen=True, eq=False)
class Shapes:
    """What the stiffness needs. Cells that are translates of each other share one shape.

    index:      (e,) each cell's shape.
    gradients:  (s, q, k, d) of the shape functions, padded with zeros.
    weights:    (s, q) Gauss weight times Jacobian, padded with zeros.
    """

    index: np.ndarray
    gradients: np.ndarray
    weights: np.ndarray


def shapes_of(points: np.ndarray, cells: np.ndarray) -> Shapes:
    dim, index = points.shape[1], np.empty(len(cells), np.int32)
    kinds: list[tuple[np.ndarray, Quadrature]] = []
    for rows, nodes in by_count(cells):
        _, first, which = np.unique(
            _outlines(points, nodes), return_index=True, return_inverse=True
        )
        index[rows] = which + sum(len(examples) for examples, _ in kinds)
        kinds.append((nodes[first], quadrature(dim, nodes.shape[1])))

    count, gauss = index.max() + 1, max(len(rule.weights) for _, rule in kinds)
    gradients, weights = np.zeros((count, gauss, cells.shape[1], dim)), np.zeros((count, gauss))
    done = 0
    for examples, rule in kinds:
        for _, nodes in _batches(examples):
            jacobians = _tangents(points[nodes], rule.slopes)
            volume, span = _determinants(jacobians), slice(done, done + len(nodes))
            q, k, done = len(rule.weights), nodes.shape[1], span.stop
            gradients[span, :q, :k] = rule.slopes @ _inverses(jacobians, volume)
            weights[span, :q] = volume * rule.weights
    return Shapes(index, gradients, weights)


def _outlines(points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A hash of each cell's nodes relative to its first."""
    sample = points[nodes[:: len(nodes) // 999 + 1]]
    grain = 1e-10 * np.median(np.ptp(sample, axis=1).max(axis=1)) or 1.0
    keys = np.zeros(len(nodes), np.uint64)
    for rows, some in _batches(nodes):
        offsets = np.rint((points[some[:, 1:]] - points[some[:, :1]]) / grain).astype(np.int64)
        key = keys[rows]
        for column in offsets.reshape(len(some), -1).T:
            key = scrambled(key + column.astype(np.uint64))
        keys[rows] = key
    return keys


def _at_gauss_points(field: np.ndarray, rows: np.ndarray, dim: int, count: int) -> np.ndarray:
    field = field[rows] if len(field) > 1 else field
    if field.shape[1] == 1:
        return field
    kind = KINDS[dim, count]
    linear = shape_functions(KINDS[dim, kind.corners], kind.places)
    return quadrature(dim, count, for_loads=True).values @ linear @ field[:, : kind.corners]


def _batches(entities: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for rows, nodes in by_count(entities):
        for first in range(0, len(rows), _BATCH):
            yield rows[first : first + _BATCH], nodes[first : first + _BATCH]


def _tangents(corners: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """∂x/∂ξ at the Gauss points: (e, q, d, dim)."""
    return np.tensordot(corners - corners[:, :1], slopes, (1, 1)).swapaxes(1, 2)


def _inverses(m: np.ndarray, determinants: np.ndarray) -> np.ndarray:
    """By cofactors, which is far quicker than LAPACK. A singular matrix gets any finite one."""
    out = np.empty(m.shape)
    for i, j in np.ndindex(m.shape[-2:]):
        if m.shape[-1] == 2:
            out[..., j, i] = (-1) ** (i + j) * m[..., 1 - i, 1 - j]
        else:
            out[..., j, i] = m[..., i - 2, j - 2] * m[..., i - 1, j - 1]
            out[..., j, i] -= m[..., i - 2, j - 1] * m[..., i - 1, j - 2]
    return out / np.where(determinants == 0, 1, determinants)[..., None, None]


def _determinants(m: np.ndarray) -> np.ndarray:
    """Of small matrices, for which this is ten times as quick as LAPACK."""
    if m.shape[-1] == 1:
        return m[..., 0, 0]
    if m.shape[-1] == 2:
        return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]
    terms = (
        m[..., 0, i] * (m[..., 1, j] * m[..., 2, k] - m[..., 1, k] * m[..., 2, j])
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    )
    return reduce(np.add, terms)
