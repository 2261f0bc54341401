"""What a rule of manufacture does: to the variables, to whole cells, and to the part's surface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from .._errors import InputError
from .._geometry.mesh import Mesh, describe
from .._materials.material import Material

VOID, DESIGNED = -1, -2  # entries of `fill` that are not a material's index

# A map takes fields (f, e), and how far continuation has come, from 0 to 1. It returns new fields,
# and its transpose there, which takes several derivatives at once, (any, f, e). Both may overwrite
# what they are given, except before the filter.
Transpose = Callable[[np.ndarray], np.ndarray]
Map = Callable[[np.ndarray, float], tuple[np.ndarray, Transpose]]


class Fields(NamedTuple):
    """What a map will act on: densities and parameters, or one material's orientation.

    densities:  how many of the first rows are densities.
    designed:   (e,), the cells that no region settles.
    settled:    (materials, e), the densities in the others.
    mirrored:   the (f, f) matrix of a mirror, given its axis and each material's image.
    """

    densities: int
    volumes: np.ndarray
    designed: np.ndarray
    settled: np.ndarray
    mirrored: Callable[[int, np.ndarray], np.ndarray]


class Rule(ABC):
    """One rule on one mesh.

    key:             asks for it: an argument of `Problem`, and a key of a file's [design].
    takes:           the type of that key's value: str, int, float, bool, list or dict.
    order:           rules act in turn, from the lowest. Those that equate cells have 1 to 2, and
                     those that stack them 3 to 4.
    on_shells:       it applies to a shell too.
    before_filter:   where its map stands.
    weakens_regions: its map may take from a filled region, whose stiffness then follows it.
    needs_supports:  cells rest on others, which it chooses in `completed`. So a bar that carries no
                     load may be needed, and `on_grid` would nick a surface that was moved a little.
    fills_columns:   a void cell empties all that lie beyond it, so none is left void on its own.
    equates:         the cells that it relates hold exactly the same. It then overrides `tied`,
                     `oriented` and `on_bumps`.
    directed:        the axis whose two ends it tells apart, across which no symmetry is sought.
    """

    key: ClassVar[str]
    takes: ClassVar[type] = str
    order: ClassVar[float]
    on_shells: ClassVar[bool] = False
    before_filter: ClassVar[bool] = False
    weakens_regions: ClassVar[bool] = False
    needs_supports: ClassVar[bool] = False
    fills_columns: ClassVar[bool] = False
    equates: bool = False
    directed: int | None = None

    @classmethod
    @abstractmethod
    def of(cls, keys: Mapping[str, Any], mesh: Mesh, materials: Sequence[Material]) -> list["Rule"]:
        """Make the rules of this kind that are asked for, or raise an `InputError`.

        `keys` has every rule's value. One that was not given is None, or an empty dict.
        """

    @abstractmethod
    def map(self, fields: Fields) -> Map | None:
        """Make its map for these fields; None if it leaves them alone."""

    @abstractmethod
    def raised(self, values: np.ndarray) -> np.ndarray:
        """The least field at or above `values` (e,) that keeps the rule; if there are several, what
        they share. It has their type, which is bool, int or float."""

    @abstractmethod
    def lowered(self, values: np.ndarray) -> np.ndarray:
        """Likewise, the greatest at or below them."""

    @abstractmethod
    def on_grid(
        self, field: np.ndarray, inside: np.ndarray, way: int, signs: np.ndarray | None
    ) -> np.ndarray:
        """The nearest field that keeps it, on the grid of the part's level set.

        With a `way` of 1 the field may only rise, and with -1 only fall. The grid's axes are x, y
        and z. It has a design cell's spacing, and on a lattice its points are the cells' centres.
        It is centred on any mirror, or else on the mesh, and reaches beyond the designed shape,
        whose points are `inside`. A field with `signs` is no level set, and takes one in each
        axis's mirror.
        """

    def within(self, fill: np.ndarray) -> "Rule":
        """The rule, once the regions are known."""
        return self

    def completed(self, solid: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """The `solid`, with more cells of high `rank`, if it can be kept in several ways."""
        return solid

    def on_bumps(
        self, bumps: sparse.csr_array, inside: np.ndarray, signs: np.ndarray | None
    ) -> sparse.csr_array:
        """As `on_grid`, if that is linear, for the moves of shape optimization. `bumps` has a row
        for each point of the grid, in C order, and a column for each move."""
        return bumps

    def tied(self, material: np.ndarray) -> np.ndarray:
        """Each cell's material (e,), from the first of the cells that it equates."""
        return material

    def oriented(self, material: Material, rotation: np.ndarray) -> np.ndarray:
        """Likewise a material's rotation (e, d, d)."""
        return rotation

    def on_regions(
        self, mesh: Mesh, fill: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The regions, with the cells that it ties to them."""
        highest = self.raised(np.where(fill > VOID, fill, DESIGNED))
        empty = ~self.lowered(fill != VOID)
        mixed = (fill > VOID) & (highest != fill) & self.equates
        self.refuse(mesh, (highest > VOID) & empty | mixed)
        if self.equates:
            allowed = np.array([self.lowered(row) for row in allowed])
            self.refuse(mesh, ~allowed.max(axis=0))
        return np.where(fill != DESIGNED, fill, np.where(empty, VOID, highest)), allowed

    def refuse(self, mesh: Mesh, contradicted: np.ndarray) -> None:
        if contradicted.any():
            where = describe(mesh.centres[contradicted.argmax()])
            raise InputError(
                f"{self.key} contradicts the regions, first at {where}: they ask for different "
                "things in cells that it ties together; change one or the other"
            )
