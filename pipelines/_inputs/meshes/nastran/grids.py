"""The nodes, and the coordinate systems that they and their loads are given in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._errors import InputError
from ..draft import INSTANCE
from .cards import Cards, Numbering
from .lines import Bulk
from .vocabulary import SYSTEMS


@dataclass(frozen=True, eq=False)
class System:
    """Rectangular, cylindrical or spherical by its `kind`: R, C or S. The rows of `axes` are its
    x, y and z."""

    kind: str
    origin: np.ndarray
    axes: np.ndarray

    def to_basic(self, coordinates: np.ndarray) -> np.ndarray:
        """Convert (x, y, z), (r, θ, z) or (r, θ from z, φ), in degrees, to the basic system."""
        r, theta, third = coordinates.T
        theta, phi = np.radians(theta), np.radians(third)
        if self.kind == "C":
            coordinates = np.c_[r * np.cos(theta), r * np.sin(theta), third]
        elif self.kind == "S":
            across = r * np.sin(theta)
            coordinates = np.c_[across * np.cos(phi), across * np.sin(phi), r * np.cos(theta)]
        return self.origin + coordinates @ self.axes

    def directions(self, points: np.ndarray) -> np.ndarray:
        """(n, 3, 3): the rows are the three directions at each point."""
        if self.kind == "R":
            return np.broadcast_to(self.axes, (len(points), 3, 3))
        local = (points - self.origin) @ self.axes.T
        rounding = 1e-12 * (np.abs(points).max(initial=0) + np.abs(self.origin).max())
        x, y, z = np.where(np.abs(local) > rounding, local, 0).T  # on the axis, angles are zero
        phi, theta = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)[:, None]
        outward = np.c_[np.cos(phi), np.sin(phi), 0 * z]
        around = np.c_[-np.sin(phi), np.cos(phi), 0 * z]
        up = np.cross(outward, around)
        if self.kind == "C":
            return np.stack([outward, around, up], axis=1) @ self.axes
        radial = np.sin(theta) * outward + np.cos(theta) * up
        return np.stack([radial, np.cross(around, radial), around], axis=1) @ self.axes


class Grids:
    """The nodes in the file's order: `numbers`, basic `points`, and `labels` for a draft."""

    def __init__(self, bulk: Bulk) -> None:
        self._cards, self._defaults = _without_repeats(bulk["GRID"]), bulk["GRDSET"]
        if not len(self._cards):
            raise InputError("there is no GRID card: export the mesh as Nastran bulk data")
        if len(np.unique(self._defaults.integers([1, 5, 6]), axis=0)) > 1:
            raise InputError("there are several GRDSET cards that differ: keep one")
        self.numbers = self._cards.integers(0)
        self.numbering = Numbering("GRID", self.numbers)
        # A draft sorts its nodes by label, and these keep them in the file's order.
        self.labels = self.numbers + INSTANCE * np.append(0, np.diff(self.numbers) < 0).cumsum()
        self._definitions = _definitions(bulk)
        self._systems: dict[int, System | None] = {0: System("R", np.zeros(3), np.eye(3))}
        self._given, self._given_in = self._cards.reals(range(2, 5)), self._column(1)
        self.points = self._located(np.arange(len(self.numbers)))

    @cached_property
    def displacement_systems(self) -> np.ndarray:
        return self._column(5)

    @property
    def permanent_constraints(self) -> np.ndarray:
        return self._column(6)

    def labelled(self, numbers: np.ndarray, user: str) -> np.ndarray:
        if self.labels[-1] < INSTANCE:
            return numbers
        return self.labels[self.numbering.find(numbers, user)]

    def system(self, number: int) -> System:
        if number not in self._systems:
            self._systems[number] = None
            self._systems[number] = self._built(number)
        if (system := self._systems[number]) is None:
            raise InputError(f"coordinate system {number} is defined through itself: correct it")
        return system

    def directions(self, systems: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, 3, 3): those of each system at its point."""
        directions = np.empty((len(points), 3, 3))
        for number in np.unique(systems).tolist():
            directions[systems == number] = self.system(number).directions(
                points[systems == number]
            )
        return directions

    def axes_of(self, places: np.ndarray) -> np.ndarray:
        """(n, 3, 3), whose columns are the directions of some nodes' displacement systems."""
        systems = self.displacement_systems[places]
        return self.directions(systems, self.points[places]).swapaxes(1, 2)

    def _column(self, column: int) -> np.ndarray:
        default = self._defaults.integers(column)
        return self._cards.integers(column, int(default[0]) if len(default) else 0)

    def _located(self, places: np.ndarray) -> np.ndarray:
        points, systems = self._given[places], self._given_in[places]
        for number in np.unique(systems[systems != 0]).tolist():
            points[systems == number] = self.system(number).to_basic(points[systems == number])
        return points

    def _built(self, number: int) -> System:
        """From three points: the origin, one on z, and one in the xz plane."""
        found = self._definitions.get(number, [])
        if len({(name, *values.tolist()) for name, values in found}) != 1:
            del self._systems[number]
            fault = "defined twice" if found else "not defined by a CORD1 or CORD2 card"
            raise InputError(f"coordinate system {number} is {fault}: correct the deck")
        name, values = found[0]
        if name.startswith("CORD1"):
            origin, on_z, in_xz = self._located(self.numbering.find(values, f"{name} {number}"))
        else:
            origin, on_z, in_xz = self.system(int(values[0])).to_basic(values[1:].reshape(3, 3))
        z, y = on_z - origin, np.cross(on_z - origin, in_xz - origin)
        if not np.linalg.norm(y) > 1e-12 * np.linalg.norm(z) * np.linalg.norm(in_xz - origin):
            raise InputError(f"the three points of {name} {number} lie in a line: correct them")
        axes = np.array([np.cross(y, z), y, z])
        return System(name[-1], origin, axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _definitions(bulk: Bulk) -> dict[int, list[tuple[str, np.ndarray]]]:
    found: dict[int, list[tuple[str, np.ndarray]]] = {}
    for name in sorted(SYSTEMS):
        cards = bulk[name]
        if name.startswith("CORD1"):  # each of these may define two
            numbers, values = np.split(cards.integers(range(8)).reshape(-1, 4), [1], axis=1)
        else:
            numbers, values = cards.integers(0), np.c_[cards.integers(1), cards.reals(range(2, 11))]
            if (cards.counts <= 8).any():
                raise InputError(f"a {name} card lacks its continuation: export the file again")
        for number, row in zip(numbers.ravel().tolist(), values, strict=True):
            found.setdefault(number, []).append((name, row))
    return found


def _without_repeats(cards: Cards) -> Cards:
    """Files that are joined by INCLUDE often both list the nodes that they share."""
    numbers = cards.integers(0)
    if (numbers <= 0).any():
        raise InputError("a GRID card has no positive number: correct it")
    order = np.argsort(numbers, kind="stable")
    again = np.flatnonzero(np.diff(numbers[order]) == 0)
    if not again.size:
        return cards
    earlier, later, values = order[again], order[again + 1], cards.reals(range(7))
    if (differing := (values[earlier] != values[later]).any(axis=1)).any():
        raise InputError(f"GRID {numbers[later[differing][0]]} is defined twice: renumber the mesh")
    return cards.where(~np.isin(np.arange(len(cards)), earlier))
