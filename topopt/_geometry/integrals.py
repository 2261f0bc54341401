"""Integration over cells, faces and edges."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from .elements import KINDS, Quadrature, by_count, quadrature, shape_functions, shape_slopes
from .shells import in_own_plane
from .topology import scrambled

_BATCH = 8192


def signed_volumes(
    points: np.ndarray, cells: np.ndarray, dim: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's volume, negative if it is inside out; and whether it folds over on itself."""
    volumes, folded = np.empty(len(cells)), np.empty(len(cells), bool)
    for rows, nodes in _batches(cells):
        rule = quadrature(dim, nodes.shape[1], shell=dim < points.shape[1])
        weights = _determinants(_jacobians(points[nodes], rule.slopes)) * rule.weights
        volumes[rows] = weights.sum(axis=1)
        folded[rows] = (weights * np.sign(volumes[rows, None]) < 0).any(axis=1)
    return volumes, folded


def jacobians_of(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(e, q), their determinants at the nodes and the Gauss points, for simplices of order 2."""
    count = cells.shape[1]
    kind, rule = KINDS[(count + 2) // 4, count], quadrature((count + 2) // 4, count)
    slopes = np.concatenate([shape_slopes(kind, kind.places), rule.slopes])
    return _determinants(_jacobians(points[cells], slopes))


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
    points: np.ndarray, cells: np.ndarray, dim: int, lumped: bool, field: np.ndarray | None = None
) -> sparse.csr_array:
    """(n, e), each node's share of a cell's mass: ∫N, or if `lumped`, ∫N², which is positive.

    With a `field` (n,), the shares are weighted by it.
    """
    shares = np.zeros(cells.shape)
    for rows, nodes in _batches(cells):
        rule = quadrature(dim, nodes.shape[1], for_loads=True)
        weights = _determinants(_jacobians(points[nodes], rule.slopes)) * rule.weights
        if lumped and nodes.shape[1] == 4 * dim - 2:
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
    beside: np.ndarray | None = None,
) -> np.ndarray:
    """∫ N p n over outward `facets`, (n, d), for a `pressure` given like a field above, or as a
    function of the unit normal. The edges of a shell have its normals `beside` them."""
    total, dim = np.zeros_like(points), points.shape[1] if beside is None else 2
    for rows, nodes in _batches(facets):
        rule = quadrature(dim - 1, nodes.shape[1], for_loads=True)
        t = _tangents(points[nodes], rule.slopes)
        if beside is not None:
            normal = np.cross(t[..., 0], beside[rows, None])
        else:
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
    gradients:  (s, q, k, d) of the shape functions, padded with zeros; on a shell, along its axes.
    weights:    (s, q) Gauss weight times Jacobian, padded with zeros.
    """

    index: np.ndarray
    gradients: np.ndarray
    weights: np.ndarray


def shapes_of(points: np.ndarray, cells: np.ndarray, dim: int) -> Shapes:
    index, shell = np.empty(len(cells), np.int32), dim < points.shape[1]
    kinds: list[tuple[np.ndarray, Quadrature]] = []
    for rows, nodes in by_count(cells):
        _, first, which = np.unique(
            _outlines(points, nodes), return_index=True, return_inverse=True
        )
        index[rows] = which + sum(len(examples) for examples, _ in kinds)
        kinds.append((nodes[first], quadrature(dim, nodes.shape[1], shell=shell)))

    count, gauss = index.max() + 1, max(len(rule.weights) for _, rule in kinds)
    gradients, weights = np.zeros((count, gauss, cells.shape[1], dim)), np.zeros((count, gauss))
    done = 0
    for examples, rule in kinds:
        for _, nodes in _batches(examples):
            span, q, k = slice(done, done + len(nodes)), len(rule.weights), nodes.shape[1]
            gradients[span, :q, :k], weights[span, :q] = gradients_of(points[nodes], rule)
            done = span.stop
    return Shapes(index, gradients, weights)


def gradients_of(nodes: np.ndarray, rule: Quadrature) -> tuple[np.ndarray, np.ndarray]:
    """The gradients and the weights of cells with these `nodes` (e, k, d)."""
    jacobians = _jacobians(nodes, rule.slopes)
    volumes = _determinants(jacobians)
    return rule.slopes @ _inverses(jacobians, volumes), volumes * rule.weights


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


def _jacobians(nodes: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Those tangents as square matrices."""
    tangents = _tangents(nodes, slopes)
    return tangents if slopes.shape[2] == nodes.shape[2] else in_own_plane(nodes, tangents)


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
