"""A cubic B-spline on a grid, in 2D or 3D, and the surface on which it is zero."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from .._geometry.normals import unit
from .._machine.jit import helper, kernel
from .._machine.threads import spread
from .surfaces import Foot, foot_at

_NEWTON_STEPS = 3
_FLATTEST = 0.2  # the least slope that a step is divided by


@dataclass(frozen=True, eq=False)
class Spline:
    """The first of its `coefficients` is at `origin`. As a surface, its slope should be near 1."""

    origin: np.ndarray
    spacing: np.ndarray
    coefficients: np.ndarray
    rank: int = 4

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._evaluated(points, 1)[:, 0]

    def with_coefficients(self, coefficients: np.ndarray) -> "Spline":
        return replace(self, coefficients=coefficients.reshape(self.coefficients.shape))

    def at_grid(self) -> np.ndarray:
        values = self.coefficients
        for axis in range(values.ndim):
            values = ndimage.correlate1d(values, np.array([1, 4, 1]) / 6, axis, mode="nearest")
        return values

    def slopes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the gradients."""
        found = self._evaluated(points, 4)
        return found[:, 0], found[:, 1:][:, 3 - len(self.origin) :] / self.spacing

    def curvatures(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The level sets' principal curvatures: their sum, positive if convex; and the largest."""
        found, skip = self._evaluated(points, 10), 3 - len(self.origin)
        slope = found[:, 1 + skip : 4] / self.spacing
        hessian = found[:, np.array([[4, 9, 8], [9, 5, 7], [8, 7, 6]])[skip:, skip:]]
        along = np.eye(3 - skip) - unit(slope)[:, :, None] * unit(slope)[:, None]
        shape = along @ (hessian / np.outer(self.spacing, self.spacing)) @ along
        shape /= -np.linalg.norm(slope, axis=1).clip(_FLATTEST)[:, None, None]
        total, squares = np.einsum("pii->p", shape), np.einsum("pij,pij->p", shape, shape)
        return total, (np.abs(total) + np.sqrt((2 * squares - total**2).clip(0))) / 2

    def onto(self, points: np.ndarray) -> np.ndarray:
        """The points, moved to the surface by Newton's method."""
        for _ in range(_NEWTON_STEPS):
            values, slopes = self.slopes(points)
            steps = values / np.linalg.norm(slopes, axis=1).clip(_FLATTEST)
            reach = self.spacing.min() / 2
            points = points - steps.clip(-reach, reach)[:, None] * unit(slopes)
        return points

    def foot(self, points: np.ndarray) -> Foot:
        on = self.onto(points)
        normal = unit(self.slopes(on)[1])
        return foot_at(np.einsum("pi,pi->p", points - on, normal), normal, self.curvatures(on)[1])

    def basis(self, points: np.ndarray) -> sparse.csr_array:
        """(points, coefficients), which gives the values."""
        shape, count = self.coefficients.shape, len(points)
        columns, weights = np.zeros((count, 1), np.int32), np.ones((count, 1))
        for place, length in zip(((points - self.origin) / self.spacing).T, shape, strict=True):
            first, t = np.divmod(place.clip(1, length - 2.000001), 1)
            own = np.column_stack(
                [(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 1 + 3 * t * (1 + t - t**2), t**3]
            )
            steps = first.astype(np.int32)[:, None] + np.arange(-1, 3, dtype=np.int32)
            columns = (length * columns[:, :, None] + steps[:, None]).reshape(
                count, 4 * columns.shape[1]
            )
            weights = (weights[:, :, None] * own[:, None] / 6).reshape(columns.shape)
        starts = np.arange(count + 1) * columns.shape[1]
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (count, np.prod(shape)))

    def _evaluated(self, points: np.ndarray, count: int) -> np.ndarray:
        """So many of: the value, the derivatives x, y and z, and then xx, yy, zz, yz, xz and xy."""
        places, out = np.zeros((len(points), 3)), np.empty((len(points), count))
        places[:, 3 - len(self.origin) :] = (points - self.origin) / self.spacing
        grid = np.ascontiguousarray(self.coefficients, float).reshape(
            -1, *self.coefficients.shape[-2:]
        )
        spread(_evaluate, len(points), 60 + 20 * count, grid, places, out)
        return out


@kernel
def _evaluate(first: int, last: int, grid: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    weights, sums = np.empty((3, 3, 4)), np.empty(10)  # by axis, derivative and coefficient
    for p in range(first, last):
        i0 = _weigh(places[p, 0], grid.shape[0], weights[0])
        j0 = _weigh(places[p, 1], grid.shape[1], weights[1])
        k0 = _weigh(places[p, 2], grid.shape[2], weights[2])
        for n in range(10):
            sums[n] = 0.0
        for i in range(min(len(grid), 4)):
            v = y = z = yy = zz = yz = 0.0
            for j in range(4):
                a = b = c = 0.0
                for k in range(4):
                    value = grid[np.uint64(i0 + i), np.uint64(j0 + j), np.uint64(k0 + k)]
                    a, b = a + weights[2, 0, k] * value, b + weights[2, 1, k] * value
                    c += weights[2, 2, k] * value
                w0, w1, w2 = weights[1, 0, j], weights[1, 1, j], weights[1, 2, j]
                v, y, z = v + w0 * a, y + w1 * a, z + w0 * b
                yy, zz, yz = yy + w2 * a, zz + w0 * c, yz + w1 * b
            w0, w1, w2 = weights[0, 0, i], weights[0, 1, i], weights[0, 2, i]
            terms = (
                w0 * v,
                w1 * v,
                w0 * y,
                w0 * z,
                w2 * v,
                w0 * yy,
                w0 * zz,
                w0 * yz,
                w1 * z,
                w1 * y,
            )
            for n in range(10):
                sums[n] += terms[n]
        for n in range(out.shape[1]):
            out[p, n] = sums[n]


@helper
def _weigh(place: float, length: int, out: np.ndarray) -> int:
    """The first of the four coefficients that count, whose weights go `out`."""
    if length == 1:
        out[0, 0], out[1, 0], out[2, 0] = 1.0, 0.0, 0.0
        return 0
    place = min(max(place, 1.0), length - 2.000001)
    t = place - int(place)
    s = 1 - t
    out[0, 0], out[0, 3] = s**3 / 6, t**3 / 6
    out[0, 1], out[0, 2] = t**3 / 2 - t * t + 2 / 3, s**3 / 2 - s * s + 2 / 3
    out[1, 0] = -s * s / 2
    out[1, 1] = t * (1.5 * t - 2)
    out[1, 2] = s * (2 - 1.5 * s)
    out[1, 3] = t * t / 2
    out[2, 0], out[2, 1], out[2, 2], out[2, 3] = s, 3 * t - 2, 3 * s - 2, t
    return int(place) - 1
