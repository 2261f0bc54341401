"""A mesh seen from one side, with what is hidden left out. A 2D mesh is seen from above."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import ndimage

from topopt import Mesh

# Rows: right, up, and towards the eye. As in 2D, y is up.
FRONT = np.array([[0.848, 0.0, -0.530], [-0.215, 0.914, -0.344], [0.484, 0.407, 0.775]])
BEHIND = FRONT * [[-1], [1], [-1]]  # from the opposite corner
_QUARTER_TURN = np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]])  # about y
CORNERS = [v @ np.linalg.matrix_power(_QUARTER_TURN, k) for k in range(4) for v in (FRONT, BEHIND)]
_LIGHT = np.array([-0.02, 0.49, 0.87])  # in the view's own axes
_PIXELS_A_BATCH = 1_000_000


def shade(normals: np.ndarray) -> np.ndarray:
    """(..., 1) the brightness of surfaces, whose normals are in the view's axes."""
    facing = normals @ _LIGHT / (np.linalg.norm(normals, axis=-1) + 1e-300)
    return 0.55 + 0.45 * facing[..., None]


def _rounded(normals: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(t, 3, 3): at each corner the mean normal, or the triangle's own beside a sharp edge."""
    sums, front = np.zeros((2, triangles.max(initial=0) + 1, 3))
    normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    np.add.at(sums, triangles, normals[:, None])
    np.add.at(front, triangles, (normals * (normals[:, 2:] > 0))[:, None])
    sums = np.where(np.abs(sums).max(axis=1, keepdims=True) < 1e-6, front, sums)  # a shell's sides
    means = (sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300))[triangles]
    return np.where(means @ normals[..., None] > 0.96, means, normals[:, None])


@dataclass(frozen=True, eq=False)
class Scene:
    """Triangles of a 3D mesh on a grid of pixels, indexed (across, up).

    triangle:  the nearest at each pixel, or -1.
    depth:     how near it is.
    corners, shares:  that triangle's nodes, and their weights at the pixel.
    """

    view: np.ndarray
    origin: np.ndarray
    step: float
    triangle: np.ndarray
    depth: np.ndarray
    light: np.ndarray
    corners: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(
        cls,
        points: np.ndarray,
        triangles: np.ndarray,
        view: np.ndarray,
        pixels: float,
        curved: bool = False,
    ) -> "Scene":
        seen = points @ view.T
        origin, size = seen[:, :2].min(axis=0), np.ptp(seen[:, :2], axis=0)
        step = size.max() / pixels
        shape, corners = np.ceil(size / step).astype(int) + 1, seen[triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        facing = np.flatnonzero(normals[:, 2] > 1e-6 * np.linalg.norm(normals, axis=1))
        triangle, depth = np.full(shape, -1), np.full(shape, -np.inf)
        shares = np.zeros((*shape, 3), np.float32)
        for hit, which, areas in _covered((corners[facing, :, :2] - origin) / step, shape):
            near = np.einsum("kp,pk->p", areas, corners[facing[which], :, 2]) / areas.sum(axis=0)
            np.maximum.at(depth, hit, near)
            won = near == depth[hit]
            triangle[hit[0][won], hit[1][won]] = facing[which[won]]
            shares[hit[0][won], hit[1][won]] = (areas / areas.sum(axis=0)).T[won]
        light = shade(
            _rounded(normals, triangles) if curved else normals[:, None].repeat(3, axis=1)
        )
        light, nodes = (
            np.append(x, np.zeros((1, 3), x.dtype), 0)[triangle] for x in (light[..., 0], triangles)
        )
        return cls(view, origin, step, triangle, depth, (light * shares).sum(axis=2), nodes, shares)

    def by_triangle(self, colours: np.ndarray) -> np.ndarray:
        return np.vstack([colours, [1, 1, 1]])[self.triangle]

    def by_node(self, values: np.ndarray) -> np.ndarray:
        return (values[self.corners] * self.shares).sum(axis=2)

    def show(self, axes: Axes, colours: np.ndarray) -> None:
        """Draw the scene from a colour for each pixel, darkened where nearer parts crowd in."""
        solid = self.triangle >= 0
        depth = np.where(solid, self.depth, self.depth[solid].min() if solid.any() else 0)
        crowding = (ndimage.gaussian_filter(depth, 7) - depth) / (60 * self.step)
        image = np.where(solid[..., None], colours * self.light[..., None], 1)
        image *= 1 - 0.4 * crowding.clip(0, 1)[..., None]
        low = self.origin - self.step / 2
        high = self.origin + self.step * (np.array(solid.shape) - 0.5)
        image = np.dstack([image.clip(0, 1), solid]).swapaxes(0, 1)
        axes.imshow(image, origin="lower", extent=(low[0], high[0], low[1], high[1]))

    def sees(self, points: np.ndarray) -> np.ndarray:
        seen = points @ self.view.T
        pixels = np.rint((seen[:, :2] - self.origin) / self.step).astype(int)
        pixels = pixels.clip(0, np.array(self.depth.shape) - 1)
        return seen[:, 2] > self.depth[tuple(pixels.T)] - 5 * self.step

    def draw_lines(self, axes: Axes, ends: np.ndarray, colour: str, width: float) -> None:
        """The visible parts of lines (n, 2, 3)."""
        cuts = np.ceil(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / (8 * self.step)).astype(
            int
        )
        line = np.arange(len(ends)).repeat(cuts)
        first = np.arange(len(line)) - (cuts.cumsum() - cuts)[line]
        shares = (first[:, None] + (0, 1)) / cuts[line, None]
        pieces = ends[line, :1] + shares[..., None] * (ends[line, 1:] - ends[line, :1])
        pieces = pieces[self.sees(pieces.mean(axis=1))] @ self.view[:2].T
        axes.add_collection(LineCollection(list(pieces), colors=colour, lw=width))


def draw_triad(axes: Axes, mesh: Mesh, view: np.ndarray) -> None:
    """The axes' directions, in the lower left corner, unless the view is along one."""
    if np.abs(view[2]).max() == 1:
        return
    page = mesh.points @ view[:2].T
    length = 0.09 * np.ptp(page, axis=0).max()
    root = page.min(axis=0) - 0.3 * length
    for name, way in zip("xyz", view[:2].T, strict=True):
        if np.linalg.norm(way) > 0.1:
            axes.plot(*np.transpose([root, root + length * way]), color="0.3", lw=1)
            label = root + length * way * (1 + 0.3 / np.linalg.norm(way))
            axes.text(label[0], label[1], name, ha="center", va="center", color="0.3")
            axes.update_datalim([label])


def _covered(
    corners: np.ndarray, shape: np.ndarray
) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]]:
    """In batches: the pixels under counter-clockwise triangles (t, 3, 2), given in pixels.

    With each comes its triangle, and that triangle's area opposite each corner, (3, pixels).
    """
    low = np.maximum(np.ceil(corners.min(axis=1) - 1e-6), 0).astype(int)
    span = np.minimum(np.floor(corners.max(axis=1) + 1e-6).astype(int) + 1, shape) - low
    counts = span.clip(0).prod(axis=1)
    for batch in np.array_split(np.arange(len(corners)), counts.sum() // _PIXELS_A_BATCH + 1):
        which = np.repeat(batch, counts[batch])
        starts = np.repeat(counts[batch].cumsum() - counts[batch], counts[batch])
        pixel = low[which] + np.column_stack(
            np.divmod(np.arange(len(which)) - starts, span[which, 1])
        )
        a, b, c = ((corners[which, k] - pixel) @ (1, 1j) for k in range(3))
        areas = np.array([(p.conj() * q).imag for p, q in ((b, c), (c, a), (a, b))])
        inside = areas.min(axis=0) > -1e-9
        yield tuple(pixel[inside].T), which[inside], areas[:, inside]
