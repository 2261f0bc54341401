"""All the rules of a problem, applied in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from .._errors import positive
from .._geometry.mesh import Mesh
from .._materials.material import Material
from .keys import RULES
from .mirror import Mirror
from .rule import DESIGNED, Rule


@dataclass(frozen=True, eq=False)
class Rules:
    """A `min_width` relates no cells: it widens the filter, and the bars of a rounded design."""

    each: tuple[Rule, ...] = ()
    min_width: float = 0.0

    @classmethod
    def of(cls, keys: Mapping[str, Any], mesh: Mesh, materials: Sequence[Material]) -> "Rules":
        width = 0.0 if keys["min_width"] is None else positive("min_width", keys["min_width"])
        return cls(tuple(one for rule in RULES for one in rule.of(keys, mesh, materials)), width)

    @property
    def mirrors(self) -> list[Mirror]:
        return [rule for rule in self.each if isinstance(rule, Mirror)]

    @property
    def need_supports(self) -> bool:
        return any(rule.needs_supports for rule in self.each)

    @property
    def equating(self) -> "Rules":
        return Rules(tuple(rule for rule in self.each if rule.equates))

    def with_mirrors(self, mirrors: Sequence[Mirror]) -> "Rules":
        return replace(self, each=(*mirrors, *self.each))

    def raised(self, values: np.ndarray) -> np.ndarray:
        """What all fields, or sets of cells, have that keep the rules and are at least `values`."""
        return reduce(lambda own, rule: rule.raised(own), self.each, values)

    def lowered(self, values: np.ndarray) -> np.ndarray:
        """The greatest at or below them that keeps the rules."""
        while True:
            before, values = values, reduce(lambda own, rule: rule.lowered(own), self.each, values)
            if len(self.each) < 2 or np.array_equal(before, values):
                return values

    def completed(self, solid: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """The `solid`, with the cells of highest `rank` that rules with a choice need besides."""
        return reduce(lambda own, rule: rule.completed(own, rank), self.each, solid)

    def within(self, fill: np.ndarray) -> "Rules":
        return replace(self, each=tuple(rule.within(fill) for rule in self.each))

    def leaders(self, count: int) -> np.ndarray:
        """For each cell, the first of those that must hold the same."""
        return self.equating.lowered(np.arange(count, dtype=np.int32))

    def tied(self, material: np.ndarray) -> np.ndarray:
        """Each cell's material, from its leader."""
        return reduce(lambda own, rule: rule.tied(own), reversed(self.each), material)

    def oriented(self, material: Material, rotation: np.ndarray) -> np.ndarray:
        """Likewise its rotation. Their tensors are tied already, but a fibre's spin is not."""
        return reduce(lambda own, rule: rule.oriented(material, own), reversed(self.each), rotation)

    def on_regions(
        self, mesh: Mesh, fill: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The regions, with the cells that the rules tie to them. A contradiction is an error."""
        for rule in () if (fill == DESIGNED).all() and allowed.all() else self.each:
            fill, allowed = rule.on_regions(mesh, fill, allowed)
        return fill.astype(np.int32), allowed
