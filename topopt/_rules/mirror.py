"""A plane of symmetry. Its map is the mean of each cell and its image."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import InputError, numbers
from .._geometry.mesh import Mesh, describe
from .._geometry.patterns import Images, images_of
from .._machine.jit import kernel
from .._machine.threads import spread
from .._materials.material import Material
from .._materials.mirrors import mirrored, twins_of
from .rule import DESIGNED, VOID, Fields, Map, Rule

_MOST_WITHOUT_IMAGE = 0.02  # of the volume
_RAGGED = 0.2  # of the regions' cells, that a mesh which is only roughly symmetric may misplace


class Mirror(Rule):
    """Normal to `axis`, at a `level`. A material without a twin stands for its own image."""

    key, takes, order = "mirror", dict, 1
    on_shells = True

    def __init__(self, mesh: Mesh, materials: Sequence[Material], axis: int, level: float) -> None:
        self.axis, self.level, self.images = axis, level, images_of(mesh, axis, level)
        twins = enumerate(twins_of(materials, axis))
        self.twins = np.array([m if k is None else k for m, k in twins])
        self.equates, self._shell = self.images.exact, mesh.shell

    @classmethod
    def of(cls, keys: Mapping[str, Any], mesh: Mesh, materials: Sequence[Material]) -> list[Rule]:
        planes = sorted(mirror_planes(keys["mirror"], mesh.dim).items())
        mirrors = [cls(mesh, materials, *plane) for plane in planes]
        for one in mirrors:
            lost = np.broadcast_to(one.images.distance > 1, mesh.volumes.shape)
            if lost @ mesh.volumes > _MOST_WITHOUT_IMAGE * mesh.volumes.sum():
                name, ends = "xyz"[one.axis], mesh.points[:, one.axis]
                raise InputError(
                    f"mirror.{name} = {keys['mirror'][name]}: the image of the cell at "
                    f"{describe(mesh.centres[lost.argmax()])} is off the part; give a plane of "
                    "symmetry of the domain, whose middle is at "
                    f"{(ends.min() + ends.max()) / 2:.6g}"
                )
        return [*mirrors]

    def map(self, fields: Fields) -> Map:
        action, image = fields.mirrored(self.axis, self.twins), self.images.nearest

        def transposed(derivatives: np.ndarray) -> np.ndarray:
            for own in derivatives:
                if self.equates:
                    _average(own, action.T, self.images)
                else:
                    own += [np.bincount(image, row, len(image)) for row in action.T @ own]
                    own /= 2
            return derivatives

        return lambda values, _: (_average(values, action, self.images), transposed)

    def raised(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values, values.take(self.images.nearest))

    def lowered(self, values: np.ndarray) -> np.ndarray:
        """Unless the mesh is only roughly symmetric, where that would eat into every bar."""
        return np.minimum(values, values.take(self.images.nearest)) if self.equates else values

    def on_grid(
        self, field: np.ndarray, inside: np.ndarray, way: int, signs: np.ndarray | None
    ) -> np.ndarray:
        image = np.flip(field, self.axis) * (1 if signs is None else signs[self.axis])
        return way * np.maximum(way * field, way * image) if way else (field + image) / 2

    def on_bumps(
        self, bumps: sparse.csr_array, inside: np.ndarray, signs: np.ndarray | None
    ) -> sparse.csr_array:
        image = bumps[np.flip(np.arange(inside.size).reshape(inside.shape), self.axis).ravel()]
        return (bumps + image * (1 if signs is None else signs[self.axis])) / 2

    def tied(self, material: np.ndarray) -> np.ndarray:
        return np.where(self._later, self.reflected(material), material).astype(material.dtype)

    def oriented(self, material: Material, rotation: np.ndarray) -> np.ndarray:
        if self._shell:  # a stack has no spin
            return rotation
        later, rotation = self._later, rotation.copy()
        rotation[later] = mirrored(material, rotation[self.images.nearest[later]], self.axis)
        return rotation

    def on_regions(
        self, mesh: Mesh, fill: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        image, settled = self.reflected(fill), fill != DESIGNED
        slack = 0 if self.equates else _RAGGED * settled.sum()
        differs = settled & (image != DESIGNED) & (image != fill)
        self.refuse(mesh, differs & (differs.sum() > slack))
        if (~settled & (image != DESIGNED)).sum() > slack:
            fill = np.where(settled, fill, image)
        if self.equates:
            allowed = allowed & allowed[self.twins][:, self.images.nearest]
            self.refuse(mesh, ~allowed.max(axis=0))
        return fill, allowed

    def reflected(self, fill: np.ndarray) -> np.ndarray:
        return np.append(self.twins, [DESIGNED, VOID])[fill[self.images.nearest]]

    @property
    def _later(self) -> np.ndarray:
        return (self.images.nearest < np.arange(len(self.images.nearest))) & self.equates


def mirror_planes(mirror: Mapping[str, float], dim: int) -> dict[int, float]:
    """Each one's level, by the number of its axis."""
    axes = list("xyz"[:dim])
    if any(axis not in axes for axis in mirror):
        raise InputError(f"mirror = {mirror!r}: give each plane by its axis, as in {{ y = 2.0 }}")
    return {axes.index(k): float(numbers(f"mirror.{k}", level, ())) for k, level in mirror.items()}


def _average(fields: np.ndarray, action: np.ndarray, images: Images) -> np.ndarray:
    """In place. Most mirrors only swap cells, fields and signs, which needs no copy."""
    partners = np.abs(action).argmax(axis=1)
    if images.exact and np.abs(action).sum() == np.abs(action).max(axis=1).sum() == len(action):
        rows = np.flatnonzero(partners >= np.arange(len(action)))
        pairs = (rows, partners[rows], action[rows, partners[rows]])
        spread(_average_pairs, fields.shape[1], 2 * len(rows), *pairs, images.nearest, fields)
    else:
        fields += action @ fields.take(images.nearest, axis=1)
        fields /= 2
    return fields


@kernel
def _average_pairs(
    first: int,
    last: int,
    rows: np.ndarray,
    partners: np.ndarray,
    signs: np.ndarray,
    images: np.ndarray,
    fields: np.ndarray,
) -> None:
    for k in range(len(rows)):
        own, other, sign = fields[rows[k]], fields[partners[k]], signs[k]
        apart = rows[k] != partners[k]
        for cell in range(np.uint64(first), np.uint64(last)):
            image = np.uint64(images[cell])
            if apart or cell <= image:
                mean = (own[cell] + sign * other[image]) / 2
                own[cell], other[image] = mean, sign * mean
