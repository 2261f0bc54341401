"""A design that does not change along an axis. Its map is the mean over each column of cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import InputError, unknown
from .._geometry.mesh import Mesh
from .._geometry.patterns import Columns
from .._materials.material import Material
from .rule import Fields, Map, Rule


class Extrusion(Rule):
    key, order = "extrude", 2
    equates = True

    def __init__(self, mesh: Mesh, axis: int) -> None:
        self.axis, self._columns = axis, Columns.along(mesh, axis)
        self._first = self._columns.table[self._columns.number, 0]

    @classmethod
    def of(cls, keys: Mapping[str, Any], mesh: Mesh, materials: Sequence[Material]) -> list[Rule]:
        axis, axes = keys["extrude"], list("xyz"[: mesh.dim])
        if axis not in (None, *axes):
            raise unknown("extrude", axis, axes)
        if straight := straightened(keys):
            if axis not in (None, straight):
                raise InputError(
                    f"draw = {keys['draw']!r} with a mirror across it leaves only straight walls, "
                    f"which extrude = {axis!r} would fill: leave one of them out"
                )
            axis = straight
        return [cls(mesh, axes.index(axis))] if axis else []

    def map(self, fields: Fields) -> Map:
        number, volumes = self._columns.number, fields.volumes
        totals = np.bincount(number, volumes)

        def sums(values: np.ndarray) -> np.ndarray:
            """Over each column's volume, at each of its cells."""
            rows = values.reshape(-1, len(number))
            return np.reshape(
                [(np.bincount(number, row) / totals)[number] for row in rows], values.shape
            )

        return lambda values, _: (sums(values * volumes), lambda own: sums(own) * volumes)

    def raised(self, values: np.ndarray) -> np.ndarray:
        return self._columns.gathered(values).max(axis=1)[self._columns.number]

    def lowered(self, values: np.ndarray) -> np.ndarray:
        return self._columns.gathered(values).min(axis=1)[self._columns.number]

    def on_grid(
        self, field: np.ndarray, inside: np.ndarray, way: int, signs: np.ndarray | None
    ) -> np.ndarray:
        if way:
            column = way * (way * field).max(self.axis, keepdims=True)
        else:
            column = (column_shares(inside, self.axis) * field).sum(self.axis, keepdims=True)
        return np.broadcast_to(column, field.shape).copy()

    def on_bumps(
        self, bumps: sparse.csr_array, inside: np.ndarray, signs: np.ndarray | None
    ) -> sparse.csr_array:
        number = np.arange(inside.size).reshape(inside.shape)
        column = np.broadcast_to(number.take([0], self.axis), inside.shape).ravel()
        entries = column_shares(inside, self.axis).ravel(), (column, number.ravel())
        return (sparse.csr_array(entries, (inside.size,) * 2) @ bumps)[column]

    def tied(self, material: np.ndarray) -> np.ndarray:
        return material[self._first]

    def oriented(self, material: Material, rotation: np.ndarray) -> np.ndarray:
        return rotation[self._first]


def straightened(keys: Mapping[str, Any]) -> str | None:
    """The axis of a draw that is also mirrored or extruded: only straight walls satisfy both."""
    axis = str(keys["draw"])[1:]
    return axis if axis in (*keys["mirror"], keys["extrude"]) else None


def column_shares(inside: np.ndarray, axis: int) -> np.ndarray:
    """Of each point of a grid in its column. Only those in the shape count, if there are any."""
    counted = inside | ~inside.any(axis, keepdims=True)
    return counted / counted.sum(axis, keepdims=True)
