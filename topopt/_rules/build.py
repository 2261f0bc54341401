"""A direction of building, along which each solid cell rests on the plate or on solid below.

Its map is Langelaar's overhang filter (2016): layer by layer, a cell is printed no denser than the
densest of its supporters. Continuation blends it in, so that the bars form before their supports.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy import ndimage

from .._geometry.layers import Layers
from .._geometry.mesh import Mesh
from .._geometry.patterns import Direction, images_of
from .._machine.jit import helper, kernel
from .._materials.material import Material
from .mirror import mirror_planes
from .rule import VOID, Fields, Map, Rule, Transpose

_POWER = 40  # P, of the smooth maximum
_ROUNDING = 1e-4  # ε, of the smooth minimum
_FULL = 1.05  # less its rank, what it costs to add a cell as a support
_DEEPENING = 4  # how much deeper a level set may be than under it, so that a thin bar carries much
_BEYOND = 1  # points of its grid outside the shape, that follow those within
_IMAGES = 2  # passes of the filter, if the design is mirrored across its direction


class Build(Rule):
    """Cells that are `founded` need no support: those on the plate, and once the regions are
    known, those under which there is no room for any. Filled regions always count as solid."""

    key, order = "build", 4
    weakens_regions = needs_supports = True

    def __init__(self, mesh: Mesh, way: Direction, mirror: float | None, implied: bool) -> None:
        """It is `implied` if another rule leaves no overhang to filter."""
        self.way, self.layers, self._implied = way, Layers.along(mesh, way), implied
        self.founded, self._filled = self.layers.on_plate, np.zeros(len(mesh.cells), bool)
        self._void, self.directed = self._filled, way.axis
        self._image = None if mirror is None else images_of(mesh, way.axis, mirror).nearest
        self._table = (
            self.layers.order,
            self.layers.supporters.indptr,
            self.layers.supporters.indices,
        )

    @classmethod
    def of(cls, keys: Mapping[str, Any], mesh: Mesh, materials: Sequence[Material]) -> list[Rule]:
        if (name := keys["build"]) is None:
            return []
        way = Direction.named("build", name, mesh.dim)
        mirror = mirror_planes(keys["mirror"], mesh.dim).get(way.axis)
        return [cls(mesh, way, mirror, name == keys["draw"] or name[1] == keys["extrude"])]

    def within(self, fill: np.ndarray) -> "Build":
        other = copy(self)
        other._filled, other._void = fill > VOID, fill == VOID
        other.founded = self.layers.on_plate | ~(self.layers.supporters @ ~other._void)
        return other

    def map(self, fields: Fields) -> Map | None:
        if self._implied or not (fields.densities and fields.designed.any()):
            return None
        count, designed, settled = fields.densities, fields.designed, fields.settled

        def filtered(values: np.ndarray, progress: float) -> tuple[np.ndarray, Transpose]:
            densities = np.where(designed, values[:count], settled)
            totals = densities.sum(axis=0)
            printed, back = self._printed(totals, designed | settled.any(axis=0))
            ratio = (progress * printed + (1 - progress) * totals) / (totals + 1e-100)

            def transposed(derivatives: np.ndarray) -> np.ndarray:
                for own in derivatives[:, :count]:
                    by_printed = np.einsum("me,me->e", own, densities) / (totals + 1e-100)
                    own[:] = (own - by_printed) * ratio + (1 - progress) * by_printed
                    own[:] = designed * (own + progress * back(by_printed))
                return derivatives

            values[:count] = densities * ratio
            return values, transposed

        return filtered

    def raised(self, values: np.ndarray) -> np.ndarray:
        """No cell needs any one supporter."""
        return values

    def lowered(self, values: np.ndarray) -> np.ndarray:
        lowered = values.astype(float)
        _lower(*self._table, self.founded | self._filled, self._void, lowered)
        return lowered.astype(values.dtype)

    def completed(self, solid: np.ndarray, rank: np.ndarray) -> np.ndarray:
        cost = np.where(self._void, np.inf, np.where(solid, 0, _FULL - rank.clip(0, 1)))
        _support(*self._table, self.founded, cost, solid := solid.copy())
        return solid

    def on_grid(
        self, field: np.ndarray, inside: np.ndarray, way: int, signs: np.ndarray | None
    ) -> np.ndarray:
        """A level set may not exceed the most that it has within a cell, one layer down. It is
        only ever lowered."""
        if signs is not None or way > 0 or self._implied:
            return field
        (axis, sign), field = self.way, field.copy()
        for step in (sign, -sign)[: 1 + (self._image is not None)]:
            layers, room = (np.moveaxis(x, axis, 0)[::step] for x in (field, inside))
            for layer, here, below, under in zip(layers[1:], room[1:], layers, room, strict=False):
                most = _most_around(below)
                bound = ndimage.maximum_filter(under, 3 + 2 * _BEYOND) & (under | ~here)
                np.minimum(layer, np.maximum(most, _DEEPENING * most), out=layer, where=bound)
        if self._image is None:
            return field
        return np.minimum(field, np.flip(field, axis))

    def on_regions(
        self, mesh: Mesh, fill: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return fill, allowed

    def _printed(self, totals: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, Transpose]:
        """The densities (e,) as printed, and the transpose. A mirror asks it of the image too."""
        steps, image = [], self._image
        for _ in range(1 if image is None else _IMAGES):
            printed, slopes = np.zeros(len(totals)), np.zeros((3, len(totals)))
            _print(*self._table, self.founded, present, totals, printed, slopes)
            totals, own = printed, None
            if image is not None:
                root = np.sqrt((printed - printed[image]) ** 2 + _ROUNDING)
                totals = (printed + printed[image] - root + np.sqrt(_ROUNDING)) / 2
                own = (1 - (printed - printed[image]) / root) / 2
            steps.append((slopes, own))

        def transposed(derivative: np.ndarray) -> np.ndarray:
            derivative = derivative.copy()
            for slopes, own in reversed(steps):
                if own is not None and image is not None:
                    by_image = np.bincount(image, derivative * (1 - own), len(image))
                    derivative = derivative * own + by_image
                _print_transposed(*self._table, slopes, derivative)
            return derivative

        return totals, transposed


def _most_around(layer: np.ndarray) -> np.ndarray:
    """Within one step of each point: along the axes, and in 3D along the diagonals too."""
    most = ndimage.maximum_filter(
        layer, footprint=ndimage.generate_binary_structure(layer.ndim, 1), mode="nearest"
    )
    for way in ((1, 1), (1, -1), (-1, 1), (-1, -1)) * (layer.ndim == 2):
        shifted = ndimage.shift(layer, np.divide(way, np.sqrt(2)), order=1, mode="nearest")
        most = np.maximum(most, shifted)
    return most


@kernel
def _print(
    order: np.ndarray,
    starts: np.ndarray,
    supporters: np.ndarray,
    founded: np.ndarray,
    present: np.ndarray,
    values: np.ndarray,
    printed: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """The `slopes` of each cell are by its own value, by its supporters' sum of powers, and of its
    own power. The maximum's root, Q = P − log₂ n, makes it exact for n supporters at ½."""
    powers = np.zeros(len(values))
    for cell in order:
        if not present[cell]:
            continue
        x, total, count = values[cell], 1e-200, 0
        printed[cell], slopes[0, cell] = x, 1.0
        if not founded[cell]:
            for k in range(starts[cell], starts[cell + 1]):
                total, count = total + powers[supporters[k]], count + present[supporters[k]]
            exponent = 1 / (_POWER - np.log2(max(count, 1)))
            most = total**exponent
            root = np.sqrt((x - most) ** 2 + _ROUNDING)
            printed[cell] = (x + most - root + np.sqrt(_ROUNDING)) / 2
            slopes[0, cell] = (1 - (x - most) / root) / 2
            slopes[1, cell] = (1 - slopes[0, cell]) * exponent * most / total
        lower = max(printed[cell], 1e-4) ** (_POWER - 1)
        powers[cell], slopes[2, cell] = lower * printed[cell], _POWER * lower


@kernel
def _print_transposed(
    order: np.ndarray,
    starts: np.ndarray,
    supporters: np.ndarray,
    slopes: np.ndarray,
    derivative: np.ndarray,
) -> None:
    by_power = np.zeros(len(derivative))
    for cell in order[::-1]:
        whole = derivative[cell] + by_power[cell] * slopes[2, cell]
        for k in range(starts[cell], starts[cell + 1]):
            by_power[supporters[k]] += whole * slopes[1, cell]
        derivative[cell] = whole * slopes[0, cell]


@kernel
def _lower(
    order: np.ndarray,
    starts: np.ndarray,
    supporters: np.ndarray,
    exempt: np.ndarray,
    void: np.ndarray,
    values: np.ndarray,
) -> None:
    least = min(values.min(), 0.0)
    for cell in order:
        if not exempt[cell]:
            most = least
            for k in range(starts[cell], starts[cell + 1]):
                most = most if void[supporters[k]] else max(most, values[supporters[k]])
            values[cell] = min(values[cell], most)


@kernel
def _support(
    order: np.ndarray,
    starts: np.ndarray,
    supporters: np.ndarray,
    founded: np.ndarray,
    cost: np.ndarray,
    solid: np.ndarray,
) -> None:
    """From the plate up, the `cost` of standing on something; then from the top down, each cell
    that hangs takes its cheapest supporter."""
    for cell in order:
        if not (founded[cell] or solid[cell]):
            cost[cell] += cost[_cheapest(supporters[starts[cell] : starts[cell + 1]], cost)]
    for cell in order[::-1]:
        if solid[cell] and not founded[cell]:
            chosen = _cheapest(supporters[starts[cell] : starts[cell + 1]], cost)
            solid[chosen], cost[chosen] = True, 0


@helper
def _cheapest(cells: np.ndarray, cost: np.ndarray) -> int:
    best = cells[0]
    for cell in cells:
        best = cell if cost[cell] < cost[best] else best
    return best
