"""The surface of a level set as a cloud of points, and the moves along its normal."""

from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._geometry.normals import unit
from .._meshing.spline import Spline
from .background import Background

DEEPEST = 3.5  # in the size: farther from its surface, a level set is constant
_BAND = 3  # rings of the grid around the surface, whose coefficients move with it
_FAIRED = 2.6  # the radius over which curvature is evened out, in the size
_FAIRING = {2: 0.15, 3: 0.11}  # a stable step of that, in the size squared
_APART = 0.45  # the least gap between points on a shell, in the size
_SHARPEST = 1.5  # the greatest curvature that counts, over the size


class Contour:
    """A level set's surface, sampled.

    Its `points` are where the surface crosses the grid's lines, and `normals` face the void.
    """

    def __init__(self, level: Spline, background: Background) -> None:
        from scipy.spatial import KDTree  # slow to import

        self.level, self._background, self.size = level, background, background.size
        self._values, found = level.at_grid(), []
        self._crossed = np.zeros(background.shape, bool)
        near = background.near & background.skin
        for axis in range(near.ndim):
            before, after = self._values, np.roll(self._values, -1, axis)
            crossed = ((before > 0) != (after > 0)) & near & np.roll(near, -1, axis)
            crossed[(slice(None),) * axis + (-1,)] = False
            share = before[crossed] / (before[crossed] - after[crossed])
            first, second = map(background.points, (crossed, np.roll(crossed, 1, axis)))
            found.append(first + share[:, None] * (second - first))
            self._crossed |= crossed | np.roll(crossed, 1, axis)
        self.points = level.onto(np.vstack(found))
        if background.dim < near.ndim:  # each layer around a shell gives much the same points
            pairs = KDTree(self.points).query_pairs(_APART * self.size, output_type="ndarray")
            self.points = self.points[_thinned(np.ones(len(self.points), bool), pairs)]
        slopes = level.slopes(self.points)[1]
        self.normals, self.slopes = -unit(slopes), np.linalg.norm(slopes, axis=1)
        self.tree = KDTree(self.points, balanced_tree=False)

    @cached_property
    def extension(self) -> sparse.csr_array:
        """(coefficients, points): their change, for outward moves of the points."""
        if not len(self.points):
            return sparse.csr_array((self._values.size, 0))
        rows, feet, _ = self._feet
        gaps, near = self.tree.query(
            feet, range(1, min(2 ** (self._background.dim - 1), len(self.points)) + 1)
        )
        weights = 1 / (gaps + 0.1 * self.size) ** 2
        weights *= self.slopes[near] / weights.sum(axis=1, keepdims=True)
        entries = weights.ravel(), (rows.repeat(near.shape[1]), near.ravel())
        return sparse.csr_array(entries, (self._values.size, len(self.points)))

    def means(self, chosen: np.ndarray | slice, radius: float, most: int) -> sparse.csr_array:
        """(points, chosen): smooth means over at `most` so many chosen points that face alike."""
        from scipy.spatial import KDTree  # slow to import

        centres, normals = self.points[chosen], self.normals[chosen]
        if not len(centres):
            return sparse.csr_array((len(self.points), 0))
        gaps, near = KDTree(centres).query(self.points, range(1, min(most, len(centres)) + 1))
        facing = np.einsum("pi,pki->pk", self.normals, normals[near])
        weights = (1 - (gaps / radius) ** 2).clip(0) ** 3 * (facing + 0.3).clip(0)
        weights /= weights.sum(axis=1, keepdims=True).clip(1e-3)
        rows, columns = np.nonzero(weights)
        shape = len(self.points), len(centres)
        return sparse.csr_array((weights[rows, columns], (rows, near[rows, columns])), shape)

    def spread_out(self, eligible: np.ndarray, spacing: float) -> np.ndarray:
        """Some of the `eligible` points, of which none is within `spacing` of another that faces
        the same way."""
        pairs = self.tree.query_pairs(spacing, output_type="ndarray")
        pairs = pairs[np.einsum("pi,pi->p", *self.normals[pairs.T]) > 0.3]
        return _thinned(eligible, pairs)

    def faired(self, steps: float) -> np.ndarray:
        """Outward moves of the points that even out the curvature, in so many stable steps.

        It is surface diffusion, which leaves lines, circles and cylinders as they are.
        """
        moves, count = np.zeros(len(self.points)), int(np.ceil(steps)) * bool(len(self.points))
        for _ in range(count):
            level = self.moved(moves)
            curvature = level.curvatures(self.points + moves[:, None] * self.normals)[0]
            curvature = curvature.clip(-_SHARPEST / self.size, _SHARPEST / self.size)
            rate = _FAIRING[self._background.dim] * self.size**2 * steps / count
            moves += rate * (self._around @ curvature - curvature)
        return moves

    def moved(self, moves: np.ndarray) -> Spline:
        """The level set, with its surface moved outward at each point, if the rules allow.

        It is left to the moves to keep the slope of roofs: cutting those back would nick them.
        """
        if not moves.any():
            return self.level
        change = (self.extension @ moves).reshape(self._values.shape)
        return self.level.with_coefficients(
            self._background.tied(self.level.coefficients + change, supported=False)
        )

    def redistanced(self) -> Spline:
        """The signed distance from the same surface."""
        if not len(self.points):
            return self.level
        rows, _, distance = self._feet
        values = np.where(self._values > 0, DEEPEST, -DEEPEST).ravel() * self.size
        values[rows] = np.sign(values[rows]) * np.minimum(distance, DEEPEST * self.size)
        values = self._background.tied(values.reshape(self._values.shape)).ravel()
        basis = self.level.basis(self.points)
        gram = LinearOperator(
            (len(self.points),) * 2, lambda x: basis @ (basis.T @ x) + 0.003 * x, dtype=float
        )
        values -= basis.T @ cg(gram, basis @ values, rtol=0.02, maxiter=12)[0]
        return self.level.with_coefficients(
            self._background.tied(values.reshape(self._values.shape))
        )

    @cached_property
    def _around(self) -> sparse.csr_array:
        return self.means(slice(None), _FAIRED * self.size, 10 * (2 * self._background.dim - 3))

    @cached_property
    def _feet(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The grid's points near the surface, their nearest points on it, and their distances."""
        band = ndimage.binary_dilation(self._crossed, iterations=_BAND)
        points = self._background.points(band)
        near = self.tree.query(points)[1]
        arms, normals = points - self.points[near], self.normals[near]
        across = arms - normals * np.einsum("pi,pi->p", arms, normals)[:, None]
        # Between its points the surface is taken as flat, but not beyond its rim.
        across *= np.minimum(0.7 * self.size / (np.linalg.norm(across, axis=1) + 1e-300), 1)[
            :, None
        ]
        return (
            np.flatnonzero(band),
            self.points[near] + across,
            np.linalg.norm(arms - across, axis=1),
        )


def _thinned(eligible: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Some of the `eligible` points, of which no two are a pair."""
    close = sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), (len(eligible),) * 2)
    left = eligible.copy()
    for point in range(len(left)):
        if left[point]:
            left[close.indices[close.indptr[point] : close.indptr[point + 1]]] = False
    return np.flatnonzero(left)
