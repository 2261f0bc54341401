"""The size and the position of the voxels, from the shape's walls, bores, regions and flats."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._geometry.mesh import describe
from .._geometry.normals import unit
from .._geometry.voxels import Voxels, ray_lengths
from .._meshing.complex import Complex, keys_of, measures
from .._meshing.cutting import outward_facets

_USUAL, _MOST = {2: 20_000, 3: 40_000}, {2: 300_000, 3: 300_000}  # voxels in the shape
_ACROSS = {"wall": 4, "bore or slot": 5, "region": 2}  # voxels that resolve each
_SEEN = {"wall": 2, "bore or slot": 2, "region": 1}  # and those without which it is lost
_RAYS = 12  # from each face
_OPPOSITE = 0.9  # the least cosine between the two sides of a wall
_ROUND_SIZES = (1, 1.2, 1.25, 1.5, 1.6, 2, 2.4, 2.5, 3, 3.2, 3.5, 4, 4.5, 5, 6, 6.25, 7, 7.5, 8, 9)


class Feature(NamedTuple):
    kind: str
    width: float
    where: np.ndarray


@dataclass(frozen=True, eq=False)
class Resolution:
    """Chooses voxels that resolve a `shape`, whose `regions` are masks of its simplices."""

    shape: Complex
    regions: list[np.ndarray]
    mirror: Mapping[int, float]

    def chosen_size(self) -> float:
        """The round size that resolves every feature, and whose grid fits the flats best."""
        usual, least = (size_for(self._volume, self.shape.dim, n) for n in (_USUAL, _MOST))
        wanted = [one.width / _ACROSS[one.kind] * 1.001 for one in self._features]
        most = max(min([usual, *wanted]), least)
        sizes = [size for size in _round_sizes(1.1 * most) if size > 0.75 * most]
        sizes = [size for size in sizes if size <= most or most in (usual, least)]
        return min(sizes, key=lambda size: self._fit(size)[0] + 0.03 * abs(np.log(size / most)))

    def voxels(self, size: float) -> Voxels:
        used, levels = self.shape.points[self.shape.nodes(self.shape.is_cell)], self._fit(size)[1]
        first = np.floor((used.min(axis=0) - levels) / size + 0.499)
        last = np.maximum(np.ceil((used.max(axis=0) - levels) / size - 0.499), first + 1)
        for axis, level in self.mirror.items():
            middle = 2 * (level - levels[axis]) / size
            first[axis] = min(first[axis], round(middle) - last[axis])
            last[axis] = round(middle) - first[axis]
        return Voxels(levels + size * first, size, tuple((last - first).astype(int).tolist()))

    def remarks(self, size: float) -> Iterator[str]:
        """A warning on the narrowest feature of each kind, if the grid loses it."""
        for kind, seen in _SEEN.items():
            own = [one for one in self._features if one.kind == kind]
            if own and (one := min(own, key=lambda one: one.width)).width < 0.999 * seen * size:
                yield (
                    f"voxels of {size:g} cannot see a {kind} {one.width:.3g} across, at "
                    f"{describe(one.where)}: the part has it, but the design takes little or no "
                    f"account of it; voxel_size = {_round_sizes(one.width / (seen + 1))[0]:g} would"
                )

    @cached_property
    def _volume(self) -> float:
        return float(measures(self.shape.points, self.shape.corners(self.shape.dim)).sum())

    @cached_property
    def _boundary(self) -> tuple[np.ndarray, np.ndarray]:
        return outward_facets(self.shape, self.shape.is_cell)

    @cached_property
    def _features(self) -> list[Feature]:
        found = [
            *self._widths("wall", *self._boundary, -1),
            *self._widths("bore or slot", *self._boundary, 1),
        ]
        for region in self.regions:
            found += self._widths("region", *outward_facets(self.shape, region), -1)
        return found

    def _widths(
        self, kind: str, facets: np.ndarray, normals: np.ndarray, side: int
    ) -> Iterator[Feature]:
        """By rays from each face to an opposite one. The median of a face's rays counts."""
        mesh, listed = self.shape, self.shape.dims == self.shape.dim - 1
        keys = keys_of(mesh.simplices[listed])
        order = np.argsort(keys)
        face = mesh.each(lambda label: label.surface)[listed][
            order[np.searchsorted(keys[order], keys_of(facets))]
        ]
        areas, picked = np.linalg.norm(normals, axis=1), []
        for own in (np.flatnonzero(face == one) for one in np.unique(face)):
            steps = (np.arange(_RAYS) + 0.5) / _RAYS * areas[own].sum()
            picked.append(own[np.searchsorted(areas[own].cumsum(), steps)])
        rows, corners, normals = np.ravel(picked).astype(int), mesh.points[facets], unit(normals)
        ways, lift = side * normals[rows], 1e-6 * np.ptp(mesh.points, axis=0).max()
        starts = corners[rows].mean(axis=1)
        lengths, hits = ray_lengths(starts + lift * ways, ways, corners, normals)
        facing = np.einsum("ri,ri->r", normals[rows], normals[hits]) < -_OPPOSITE
        lengths = np.where(facing, lengths + lift, np.inf).reshape(-1, _RAYS)
        for own, points in zip(lengths, starts.reshape(-1, _RAYS, mesh.dim), strict=True):
            if np.isfinite(own[ray := np.argsort(own)[_RAYS // 4]]):
                yield Feature(kind, float(own[ray]), points[ray])

    def _fit(self, size: float) -> tuple[float, np.ndarray]:
        """The share of the volume by which the grid misses the flats, and a grid plane's levels."""
        (facets, normals), points = self._boundary, self.shape.points
        misfit, levels = 0.0, np.empty(self.shape.dim)
        for axis, x in enumerate(points.T):
            flat = np.abs(unit(normals)[:, axis]) > 1 - 1e-8
            own, areas = x[facets[flat, 0]], normals[flat, axis]
            middle = self.mirror.get(axis, (x[facets].min() + x[facets].max()) / 2)
            tried = [middle, middle + size / 2]
            tried += [] if axis in self.mirror else list(own[np.argsort(-np.abs(areas))[:20]])
            gaps = (np.array(tried)[:, None] - own + size / 2) % size - size / 2
            costs = (np.abs(gaps) @ np.abs(areas) / 2 + np.abs(gaps @ areas)) / self._volume
            costs += (np.abs(gaps) > 0.499 * size) @ np.abs(areas) * size / self._volume
            best = int(
                np.argmin(costs + 2e-3 * (np.arange(len(costs)) > 1))
            )  # symmetry is worth a little
            misfit, levels[axis] = misfit + costs[best], tried[best]
        return misfit, levels


def size_for(volume: float, dim: int, counts: Mapping[int, int] = _USUAL) -> float:
    return (volume / counts[dim]) ** (1 / dim)


def _round_sizes(most: float) -> list[float]:
    """Those of two decades up to this, falling."""
    power = int(np.floor(np.log10(most)))
    sizes = [float(f"{size}e{power - k}") for k in (0, 1) for size in reversed(_ROUND_SIZES)]
    return [size for size in sizes if size <= most * (1 + 1e-6)]
