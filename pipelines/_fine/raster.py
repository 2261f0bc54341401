"""A mesh seen through a grid of square pixels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import topopt

_PIXELS_A_BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Raster:
    """Pixels over a mesh. `cell`, indexed (x, y), is the cell under each pixel's centre, or -1.

    `origin` is the lower left corner of the first pixel.
    """

    origin: np.ndarray
    step: float
    cell: np.ndarray

    def centres(self, pixels: np.ndarray) -> np.ndarray:
        """(n, 2) for indices (n, 2)."""
        return self.origin + (pixels + 0.5) * self.step

    @property
    def extent(self) -> tuple[float, float, float, float]:
        low, high = self.origin, self.origin + self.step * np.array(self.cell.shape)
        return low[0], high[0], low[1], high[1]

    def bar_widths(self) -> np.ndarray:
        """The width of the covered region, at points along the middle of its bars."""
        depth = ndimage.distance_transform_edt(np.pad(self.cell >= 0, 1))
        ridge = (depth > 0) & (depth >= ndimage.maximum_filter(depth, 5))
        return (2 * depth[ridge] - 1) * self.step


def rasterize(mesh: topopt.Mesh, chosen: np.ndarray, step: float, margin: int = 0) -> Raster:
    """Lay pixels over a mesh.

    Only the `chosen` cells are seen. The grid covers the mesh, and `margin` pixels more.
    """
    origin = mesh.points.min(axis=0) - margin * step
    shape = np.ceil(np.ptp(mesh.points, axis=0) / step - 1e-6).astype(int) + 2 * margin
    image = np.full(shape, -1, np.int32)
    triangles, owners = mesh.surface(chosen)
    for pixels, which, _ in covered((mesh.points[triangles] - origin) / step - 0.5, shape):
        image[pixels] = owners[which]
    return Raster(origin, step, image)


def covered(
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
