"""The assumed strains of MITC shell elements, which keep them from locking.

Covariant strains are sampled at tying points, and interpolated in a smaller space: MITC3 and MITC6
(Lee and Bathe, 2004), MITC4+ (Ko, Lee and Bathe, 2017) and MITC9 (Bucalem and Bathe, 1993). A
strain is a sum of products such as ∂x/∂r · ∂u/∂s, so each is a table over the nodes a of the
unknown and b of the geometry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from .elements import KINDS, Kind, quadrature, shape_functions, shape_slopes

_TWO, _THREE = (1 + np.array([-1, 1]) / 3**0.5) / 2, (1 + np.array([-1, 0, 1]) * 0.6**0.5) / 2
_ENDS, _MIDDLE = np.array([0.0, 1]), np.array([0.5])

Tie = tuple[np.ndarray, np.ndarray]  # points to average over, and a weight for each component
Scheme = tuple[np.ndarray, list[Tie]]  # the interpolation (q, components, ties), and the ties


@dataclass(frozen=True, eq=False)
class Tables:
    """At the Gauss points. Components are rr, ss and 2 rs in the plane, and r and s across it.

    stretch:   (q, 3, a, b), of u_a · x_b, as it is; and `membrane`, as assumed.
    tilt:      (q, 2, a, b), the shear of u_a · director_b; and `turn`, of its change_a · x_b.
    samples:   (5, a, b), the strains that MITC4+ ties; and `bilinear` (q, 3), their last term.
    """

    stretch: np.ndarray
    membrane: np.ndarray
    tilt: np.ndarray
    turn: np.ndarray
    samples: np.ndarray
    bilinear: np.ndarray


@cache
def tables_of(count: int) -> Tables:
    kind, points = KINDS[2, count], quadrature(2, count, shell=True).points
    stretch = _stretch(kind, points)
    across, within = (_triangle if kind.corners == 3 else _quad)(kind.order, points)
    tilt = _tied(across, partial(_tilt, kind))
    membrane = _tied(within, partial(_stretch, kind)) if within else stretch
    samples, bilinear = np.zeros((0, count, count)), np.zeros((len(points), 3))
    if count == 4:
        places = np.array([[0.5, 1], [0.5, 0], [1, 0.5], [0, 0.5], [0.5, 0.5]])
        samples = _stretch(kind, places)[range(5), [0, 0, 1, 1, 2]]
        r, s = 2 * points.T - 1
        bilinear = np.column_stack([s * s - 1, r * r - 1, 2 * r * s])
        exact = np.tensordot([0.5, 0.5], samples[:2], 1) - _stretch(kind, places[4:])[0, 0]
        membrane = stretch - bilinear[..., None, None] * exact
    return Tables(stretch, membrane, tilt, tilt.swapaxes(2, 3).copy(), samples, bilinear)


def distortions(nodes: np.ndarray) -> np.ndarray:
    """(e, 5), the weights of the `samples` of quads (e, 4, 3); for other cells, (e, 0)."""
    if nodes.shape[1] != 4:
        return np.empty((len(nodes), 0))
    ways = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1], [1, -1, 1, -1]]) @ nodes
    products = ways[:, :2] @ ways.swapaxes(1, 2)
    r, s = np.linalg.solve(products[..., :2], products[..., 2:])[..., 0].T
    terms = np.array([r * (r - 1), r * (r + 1), s * (s - 1), s * (s + 1), 2 * r * s])
    return np.ascontiguousarray((terms / (2 * (r * r + s * s - 1))).T)


def centre_weights(nodes: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """(e, 8), from the nodes of quads (e, 8, 3) to a ninth.

    They differ least from the serendipity element's, while quadratic fields stay exact on a
    distorted cell (after Kikuchi, Okabe and Fujio, 1999).
    """
    usual = np.repeat([-0.25, 0.5], 4)
    arms = (nodes - (usual @ nodes)[:, None]) @ axes[..., :2]
    x, y = np.moveaxis(arms / np.abs(arms).max(axis=1, keepdims=True), 2, 0)
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    missed = (np.eye(6)[0] - terms @ usual)[..., None]
    return usual + (np.linalg.solve(terms @ terms.swapaxes(1, 2), missed) * terms).sum(axis=1)


def _stretch(kind: Kind, points: np.ndarray) -> np.ndarray:
    slopes = shape_slopes(kind, points)
    whole = np.einsum("pai,pbj->ijpab", slopes, slopes)
    return np.stack([whole[0, 0], whole[1, 1], whole[0, 1] + whole[1, 0]], axis=1)


def _tilt(kind: Kind, points: np.ndarray) -> np.ndarray:
    return np.einsum("pai,pb->piab", shape_slopes(kind, points), shape_functions(kind, points))


def _tied(scheme: Scheme, strains: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """(q, c, a, b), from the `strains` at the ties."""
    spread, ties = scheme
    values = [
        np.tensordot(weights, strains(np.atleast_2d(at)).mean(axis=0), 1) for at, weights in ties
    ]
    return np.tensordot(spread, values, 1)


def _triangle(order: int, points: np.ndarray) -> tuple[Scheme, Scheme | None]:
    """The strains along each edge are tied; at second order their means too, as in Regge's
    elements. A value at the centre would lock."""
    corners, shares = KINDS[2, 3].places, _MIDDLE if order == 1 else _TWO
    sides = np.roll(corners, -1, axis=0) - corners
    edges = [(corners[k] + t * sides[k], sides[k]) for k in range(3) for t in shares]
    middles, terms = corners + sides / 2, 2 * order - 1

    def vectors(at: np.ndarray) -> np.ndarray:
        linear = np.insert(at, 0, 1)
        whirl = np.outer(at[::-1] * (1, -1), linear[:1] if order == 1 else at)
        return np.hstack([np.kron(np.eye(2), linear[:terms]), whirl])

    across = edges + [(middles, way) for way in np.eye(2)] * (order == 2)
    if order == 1:
        return _fitted(vectors, across, points), None
    within = [(at, np.array([r * r, s * s, r * s])) for at, (r, s) in edges]
    within += [(middles, way) for way in np.eye(3)]
    tensors = _fitted(lambda at: np.kron(np.eye(3), np.insert(at, 0, 1)), within, points)
    return _fitted(vectors, across, points), tensors


def _fitted(
    basis: Callable[[np.ndarray], np.ndarray], ties: list[Tie], points: np.ndarray
) -> Scheme:
    """The interpolation within a `basis`, which gives (components, functions) at a point."""
    means = [np.mean([*map(basis, np.atleast_2d(at))], axis=0) for at, _ in ties]
    inverse = np.linalg.inv(
        [weights @ mean for mean, (_, weights) in zip(means, ties, strict=True)]
    )
    return np.array([basis(at) for at in points]) @ inverse, ties


def _quad(order: int, points: np.ndarray) -> tuple[Scheme, Scheme | None]:
    """Each component is one order lower along its own direction."""
    low, high = (_MIDDLE, _ENDS) if order == 1 else (_TWO, _THREE)
    grids = [(low, high), (high, low), (low, low)]
    return _on_grids(grids[:2], points), _on_grids(grids, points) if order == 2 else None


def _on_grids(grids: list[tuple[np.ndarray, np.ndarray]], points: np.ndarray) -> Scheme:
    def basis(at: np.ndarray) -> np.ndarray:
        powers = [
            np.outer(at[0] ** np.arange(len(r)), at[1] ** np.arange(len(s))) for r, s in grids
        ]
        return block_diag(*map(np.ravel, powers))

    ways = np.eye(len(grids))
    ties = [(np.array(at), ways[c]) for c, grid in enumerate(grids) for at in product(*grid)]
    return _fitted(basis, ties, points)
