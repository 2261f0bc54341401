"""A grid of equal cubes or squares laid over a mesh of simplices."""

from dataclasses import dataclass

import numpy as np

from .._machine.jit import kernel
from .._machine.threads import spread
from .elements import KINDS

_NUDGE = np.array([1.0, 0.618, 0.382]) * 1e-7  # in voxels, so that no centre is on a face


@dataclass(frozen=True, eq=False)
class Voxels:
    """A box of voxels: `counts` along each axis, of one `size`, from the corner at `origin`."""

    origin: np.ndarray
    size: float
    counts: tuple[int, ...]

    def owners(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """For each voxel, the simplex that holds its centre, or -1."""
        dim = len(self.counts)
        corners = ((points - self.origin) / self.size - 0.5 - _NUDGE[:dim])[cells]
        low = np.ceil(corners.min(axis=1)).astype(int).clip(0)
        high = np.minimum(np.floor(corners.max(axis=1)).astype(int) + 1, self.counts)
        rows = np.flatnonzero((high > low).all(axis=1))
        sides = corners[rows, 1:] - corners[rows, :1]
        rows, sides = (x[np.linalg.det(sides) > 1e-30] for x in (rows, sides))
        frames = np.zeros((len(rows), 4, 3))
        frames[:, 0, :dim], frames[:, 1 : dim + 1, :dim] = corners[rows, 0], np.linalg.inv(sides)
        boxes = np.tile([[0], [1]], (len(rows), 1, 3))
        boxes[:, 0, :dim], boxes[:, 1, :dim] = low[rows], high[rows]
        found = np.full((*self.counts, 1)[:3], -1, np.int32)
        _rasterize(rows, frames, boxes, found)
        return found.reshape(self.counts)

    def cells(self, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points and the cells of those that are `inside`."""
        dim, lines = len(self.counts), np.add(self.counts, 1)
        corners = np.argwhere(inside)[:, None] + KINDS[dim, 2**dim].places.astype(int)
        slots, used = np.ravel_multi_index(tuple(corners.T), lines).T, np.zeros(lines, bool)
        used.flat[slots] = True
        return self.origin + self.size * np.argwhere(used), (used.cumsum() - 1)[slots]


def ray_lengths(
    starts: np.ndarray, ways: np.ndarray, facets: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each ray goes to the first of some `facets` (f, d, d), and which that is."""
    duals = np.linalg.pinv(facets[:, 1:] - facets[:, :1]).swapaxes(1, 2)
    frames = np.zeros((len(facets), 4, 3))
    frames[:, : facets.shape[2] + 1, : facets.shape[2]] = np.hstack(
        [facets[:, :1], normals[:, None], duals]
    )
    rays = np.pad(np.stack([starts, ways], axis=1), ((0, 0), (0, 0), (0, 3 - starts.shape[1])))
    lengths, hits = np.full(len(rays), np.inf), np.zeros(len(rays), int)
    balls = np.zeros((4, len(facets)), np.float32)  # around the facets, about the rays' mean start
    centres, origin = facets.mean(axis=1), rays[:, 0].mean(axis=0) if len(rays) else np.zeros(3)
    balls[: centres.shape[1]] = (centres - origin[: centres.shape[1]]).T
    slack = 1e-3 * np.ptp(facets.reshape(-1, facets.shape[2]), axis=0).max() if len(facets) else 0
    balls[3] = (np.linalg.norm(facets - centres[:, None], axis=2).max(axis=1) + slack) ** 2
    near = np.float32(rays - [origin, 0 * origin])
    spread(_cast, len(rays), len(frames), rays, near, frames, balls, lengths, hits)
    return lengths, hits


@kernel
def _rasterize(rows: np.ndarray, frames: np.ndarray, boxes: np.ndarray, out: np.ndarray) -> None:
    for s in range(len(rows)):
        for i in range(boxes[s, 0, 0], boxes[s, 1, 0]):
            for j in range(boxes[s, 0, 1], boxes[s, 1, 1]):
                for k in range(boxes[s, 0, 2], boxes[s, 1, 2]):
                    x, y, z = i - frames[s, 0, 0], j - frames[s, 0, 1], k - frames[s, 0, 2]
                    least, total = 0.0, 0.0
                    for a in range(3):
                        share = x * frames[s, 1, a] + y * frames[s, 2, a] + z * frames[s, 3, a]
                        least, total = min(least, share), total + share
                    if least > -1e-10 and total < 1 + 1e-10:
                        out[i, j, k] = rows[s]


@kernel
def _cast(
    first: int,
    last: int,
    rays: np.ndarray,
    near: np.ndarray,
    frames: np.ndarray,
    balls: np.ndarray,
    lengths: np.ndarray,
    hits: np.ndarray,
) -> None:
    """A frame is a facet's first corner, its normal, and the vectors that give its coordinates."""
    passed = np.empty(len(frames), np.bool_)
    for r in range(first, last):
        x = near[r, 0, 0]
        y = near[r, 0, 1]
        z = near[r, 0, 2]
        a = near[r, 1, 0]
        b = near[r, 1, 1]
        c = near[r, 1, 2]
        for f in range(len(frames)):
            dx, dy, dz = balls[0, f] - x, balls[1, f] - y, balls[2, f] - z
            along = dx * a + dy * b + dz * c
            passed[f] = dx * dx + dy * dy + dz * dz - along * along > balls[3, f]
        for f in range(len(frames)):
            if passed[f]:
                continue
            height = rate = u = v = 0.0
            for i in range(3):
                height += (frames[f, 0, i] - rays[r, 0, i]) * frames[f, 1, i]
                rate += rays[r, 1, i] * frames[f, 1, i]
            length = height / rate
            if 0 < length < lengths[r]:
                for i in range(3):
                    arm = rays[r, 0, i] + length * rays[r, 1, i] - frames[f, 0, i]
                    u, v = u + arm * frames[f, 2, i], v + arm * frames[f, 3, i]
                if min(u, v) > -1e-9 and u + v < 1 + 1e-9:
                    lengths[r], hits[r] = length, f
