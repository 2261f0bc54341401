"""What is asked, in places rather than nodes, so that it can land on any mesh of the shape."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from .._geometry.mesh import Group, Mesh
from .connections import Equation, TiedFace
from .heat import Heat, Temperature
from .loads import Load, PointMass
from .places import PLACES, Gone, Place, Region, is_gone, select
from .references import Rigid
from .supports import Support

# Each section, by the name that messages give it. A gauge is the place of the objective or a limit.
# Stored entries are numbered in this order, so a new section comes last.
SECTIONS: dict[str, type] = {
    "support": Support,
    "load": Load,
    "point_mass": PointMass,
    "temperature": Temperature,
    "heat": Heat,
    "region": Region,
    "gauge": Place,
    "rigid": Rigid,
    "tie": TiedFace,
    "equation": Equation,
}
_LONGEST_LIST = 100  # numbers that are stored as text


@dataclass(frozen=True, eq=False)
class Statement:
    """A `shape`, and the `entries` of each section, whose places refer to it."""

    shape: Mesh
    entries: Mapping[str, tuple[Any, ...]]
    imprints: dict[float, Any] = field(default_factory=dict)  # of the whole shape, by their size

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        """Each entry, with its name. Its position here is its number among a complex's places."""
        for section in SECTIONS:
            for k, entry in enumerate(self.entries[section]):
                name = f"{section}[{k // 2 if section == 'tie' else k}]"
                yield gauge_name(k) if section == "gauge" else name, entry

    def numbers(self, section: str) -> range:
        first = sum(
            len(self.entries[one]) for one in list(SECTIONS)[: list(SECTIONS).index(section)]
        )
        return range(first, first + len(self.entries[section]))

    def on(self, mesh: Mesh, change: Callable[[int, Any], Any]) -> "Statement":
        """Change each entry, given its number, for another mesh. Any that becomes None is left
        out."""
        entries = {}
        for section, own in self.entries.items():
            changed = map(change, self.numbers(section), own)
            entries[section] = tuple(one for one in changed if one is not None)
        return Statement(mesh, entries)

    def to_arrays(self, mesh: Mesh) -> dict[str, np.ndarray]:
        """The shape is left out if it is this `mesh`."""
        arrays, listed = {}, []
        if self.shape is not mesh:
            arrays = {"shape_points": self.shape.points, "shape_cells": self.shape.cells}
        for k, (_, entry) in enumerate(self):
            given = {one.name: getattr(entry, one.name) for one in fields(entry)}
            given = {key: value for key, value in given.items() if value is not None}
            if "group" in given:
                parts = vars(
                    Gone() if is_gone(entry, self.shape) else select(entry, self.shape)
                ).items()
                arrays |= {f"stated_{k}_group_{name}": values for name, values in parts}
                given["group"] = k
            for key in [
                key for key in given if key != "terms" and np.size(given[key]) > _LONGEST_LIST
            ]:
                arrays[f"stated_{k}_{key}"], given[key] = np.asarray(given[key]), None
            listed.append(given)
        sections = {name: [listed[k] for k in self.numbers(name)] for name in SECTIONS}
        text = json.dumps(
            sections,
            default=lambda x: dict(x) if isinstance(x, Mapping) else np.asarray(x).tolist(),
        )
        return arrays | {"statement": np.asarray(text)}

    @classmethod
    def from_arrays(cls, mesh: Mesh, arrays: Mapping[str, Any]) -> "Statement":
        sections, groups = json.loads(str(np.asarray(arrays["statement"]).item())), {}
        entries: dict[str, Any] = {}
        k = 0
        for section, kind in SECTIONS.items():
            entries[section] = []
            for given in sections.get(section, ()):
                if "group" in given:
                    parts = ("nodes", "facets", "cells")
                    groups[k] = Group(*(arrays[f"stated_{k}_group_{name}"] for name in parts))
                    groups[k] = groups[k] if groups[k].nodes.size else Gone()
                given |= {key: arrays[f"stated_{k}_{key}"] for key in given if given[key] is None}
                entries[section].append(kind(**given))
                k += 1
        if "shape_points" in arrays:
            mesh = Mesh(arrays["shape_points"], arrays["shape_cells"], shell=mesh.shell)
        return cls(with_groups(mesh, groups), {name: (*own,) for name, own in entries.items()})


def gauge_name(number: int) -> str:
    return f"limit[{number - 1}]" if number else "objective"


def with_groups(mesh: Mesh, groups: Mapping[Any, Group]) -> Mesh:
    """Unchecked. A group that lists cells or facets must list their nodes too."""
    other = Mesh.__new__(Mesh)
    vars(other).update(vars(mesh), groups=groups)
    return other


def place_of(entry: Place) -> dict[str, Any]:
    return {key: getattr(entry, key) for key in PLACES}


def relocated(entry: Any, group: str | int | None = None, **changes: Any) -> Any:
    """The entry with a group for its place, or with none."""
    return replace(entry, **dict.fromkeys(PLACES) | {"group": group} | changes)
