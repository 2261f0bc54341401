"""Directions that leave none far from one of them, in patches for a search in two steps."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

_CUTS = {2: (4, 16), 3: (4, 6)}  # along a face, into patches; along a patch, into directions


@dataclass(frozen=True, eq=False)
class Directions:
    """Unit vectors, up to their sign, through a grid on the faces of a square or a cube.

    vectors:  (patches, n, d).
    fine:     (patches, q, n), their q monomials of degree 4.
    coarse:   (q, patches), the same at the middle of each patch.
    reach:    δ² / 2, coarse and fine, where δ is the largest angle from a point of the grid to any
              direction of its own square.
    """

    vectors: np.ndarray
    fine: np.ndarray
    coarse: np.ndarray
    reach: np.ndarray


@cache
def directions(dim: int) -> Directions:
    patches, each = _CUTS[dim]
    middles, within = _grid(patches, dim), _grid(each, dim) / patches
    points = middles[:, None] + within
    vectors = _on_faces(points)
    angles = np.array([_widest(middles, 1 / patches), _widest(points, 1 / (patches * each))])
    fine, coarse = monomials(vectors).swapaxes(1, 2), monomials(_on_faces(middles)).T
    return Directions(vectors, fine.copy(), coarse.copy(), angles**2 / 2)


def monomials(vectors: np.ndarray) -> np.ndarray:
    """(..., q), those of degree 4."""
    factors = list(combinations_with_replacement(range(vectors.shape[-1]), 4))
    return vectors[..., factors].prod(axis=-1)


def _grid(cuts: int, dim: int) -> np.ndarray:
    """The middles of equal squares that fill [−1, 1]ᵈ⁻¹."""
    return np.array(list(product((2 * np.arange(cuts) + 1) / cuts - 1, repeat=dim - 1)))


def _on_faces(points: np.ndarray) -> np.ndarray:
    """Points of [−1, 1]ᵈ⁻¹, spaced by equal angles on each of d faces in turn."""
    face = np.insert(np.tan(np.pi / 4 * points), 0, 1, axis=-1)
    face /= np.linalg.norm(face, axis=-1, keepdims=True)
    return np.concatenate([np.roll(face, axis, axis=-1) for axis in range(face.shape[-1])])


def _widest(points: np.ndarray, half: float) -> float:
    """The squares' sides are great circles, so a corner is the farthest from the middle."""
    corners = product((-half, half), repeat=points.shape[-1])
    cosines = [np.sum(_on_faces(points) * _on_faces(points + one), axis=-1) for one in corners]
    return float(np.arccos(np.min(cosines)))
