"""What a solver's deck says besides its mesh, in the file's own labels and axes.

A reader fills a `Deck`, and refuses nothing about its conditions: whether they are used is only
known later, from what the problem file leaves out.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from .draft import Draft, Key

# A section of the problem file that a deck can stand in for. "model" goes with any of them, and
# so does "mass" if there is gravity or a frequency. "flat" and "shell" go with its materials, if
# its cells are solved in their plane or as a shell.
Part = Literal["support", "load", "material", "heat", "model", "mass", "flat", "shell"]


@dataclass(frozen=True, eq=False)
class Layer:
    """A ply of a shell. Its `stiffness` is 6 × 6 in its own axes, and its `angle` in degrees."""

    material: str
    stiffness: np.ndarray
    density: float | None
    thickness: float
    angle: float = 0.0
    strength: dict[str, list[float]] | None = None


@dataclass(frozen=True, eq=False)
class Section:
    """A group of cells and their material.

    stiffness:  6 × 6 in the file's global axes: xx, yy, zz, yz, xz, xy, on engineering strain.
                Zero if the material only conducts.
    density:    None if the deck gives none. Neither that nor zero has weight.
    thickness:  of plane elements and shells; None if the deck gives none.
    cylinder:   two points on a line. The tensors are then in the cylindrical axes about it.

    That of a shell has `layers` in place of a stiffness, and an `offset` and a `direction` as a
    `topopt.Material` has.
    """

    cells: Key
    material: str
    stiffness: np.ndarray
    density: float | None = None
    thickness: float | None = None
    conductivity: np.ndarray | None = None
    expansion: np.ndarray | None = None
    cylinder: np.ndarray | None = None
    layers: Sequence[Layer] = ()
    offset: float = 0.0
    direction: np.ndarray | None = None

    @classmethod
    def of_layers(
        cls, cells: Key, layers: Sequence[Layer], offset: float, direction: np.ndarray | None
    ) -> "Section":
        name = "/".join(dict.fromkeys(one.material for one in layers))
        thickness = sum(one.thickness for one in layers)
        density = sum((one.density or 0) * one.thickness for one in layers) / thickness
        plain = cls(cells, name, np.zeros((6, 6)), density, thickness)
        return replace(plain, layers=layers, offset=offset, direction=direction)


@dataclass(frozen=True, eq=False)
class Spider:
    """A reference node joined to others: a `rigid` body, or a coupling that only spreads load.

    joined:   (6,), the freedoms that follow: a body's nodes', or a coupling's reference node's.
    weights:  a coupling's, (k,), or (k, 6) for each freedom of its nodes; None to go by area.
    axes:     (k, 3, 3), whose columns are the nodes' own directions.
    centred:  whether the reference counts as lying at the centre of the nodes.
    """

    name: str
    reference: int
    nodes: np.ndarray
    rigid: bool
    joined: np.ndarray = field(default_factory=lambda: np.ones(6, bool))
    weights: np.ndarray | None = None
    axes: np.ndarray | None = None
    centred: bool = False


@dataclass(frozen=True, eq=False)
class Relation:
    """The motions of some `nodes`, times `factors` (k, 6), sum to zero, exactly or by a spring."""

    name: str
    nodes: np.ndarray
    factors: np.ndarray
    stiffness: float = np.inf


@dataclass(frozen=True)
class Glue:
    """The nodes of one group follow the faces of another, within a `gap`."""

    follower: Key
    leader: Key
    gap: float | None = None


@dataclass(frozen=True, eq=False)
class Held:
    """Some `nodes`, `which` (k, 6) of their freedoms are held, and at what `values`.

    Both are along and about the columns of each one's `axes` (k, 3, 3).
    """

    nodes: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    which: np.ndarray = field(default_factory=lambda: np.empty((0, 6), bool))
    values: np.ndarray = field(default_factory=lambda: np.empty((0, 6)))
    axes: np.ndarray = field(default_factory=lambda: np.empty((0, 3, 3)))


@dataclass(frozen=True, eq=False)
class NodalMass:
    """A `mass` whose centre is at an `offset` from a node, with an `inertia` about that centre."""

    name: str
    node: int
    mass: float
    offset: np.ndarray = field(default_factory=lambda: np.zeros(3))
    inertia: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))


@dataclass(frozen=True, eq=False)
class Rise:
    """A rise of temperature at some `nodes`, in a group of `cells`, or in all."""

    nodes: np.ndarray
    values: np.ndarray
    cells: Key | None = None


@dataclass(frozen=True, eq=False)
class FaceLoad:
    """A load on faces, or the edges of plane cells, by their `corners` (f, 2 to 4), padded with -1.

    The corners run about the normal out of the loaded cell, and an edge has that cell on its left.
    Only this tells the sides of a face between two cells apart. On a shell, a face is a cell.

    pressure:  (f,), or (f, corners) if it varies within a face; positive into the cell.
    traction:  (f, 3), force per area in the global axes.
    """

    corners: np.ndarray
    pressure: np.ndarray | None = None
    traction: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class BodyLoad:
    """A force per volume on a group of `cells`, on all if None, or on none if "".

    If `per_mass`, it is an acceleration, of some `masses` too. With a `centre`, it is a spin about
    the `vector`, whose length is the square of the rate.
    """

    vector: np.ndarray
    cells: Key | None = None
    per_mass: bool = False
    masses: Sequence[NodalMass] = ()
    centre: np.ndarray | None = None


@dataclass
class Case:
    """A step or subcase, with all that acts in it, whether given there or inherited.

    nodal:    pairs of node labels (k,) and their forces and moments (k, 6). Repeats add up.
    buckles:  whether the deck asks for its load factor.
    """

    held: Held = field(default_factory=Held)
    nodal: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    faces: list[FaceLoad] = field(default_factory=list)
    bodies: list[BodyLoad] = field(default_factory=list)
    rises: list[Rise] = field(default_factory=list)
    buckles: bool = False

    @property
    def is_driven(self) -> bool:
        return bool(self.held.values.any())

    @property
    def is_loaded(self) -> bool:
        return bool(self.nodal or self.faces or self.bodies or self.rises or self.is_driven)


@dataclass
class Heating:
    """A steady step of heat transfer.

    temperatures, powers:  pairs of node labels and their values.
    fluxes:                into faces, each with one value, as its `pressure`.
    sources:               pairs of a group of cells, or None for all, and a power per volume.
    """

    temperatures: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    powers: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    fluxes: list[FaceLoad] = field(default_factory=list)
    sources: list[tuple[Key | None, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Budget:
    """What a limit counts: the mass or the volume, of the part or of its design space alone.

    A `relative` limit is a share of what that has when it is full.
    """

    by_volume: bool = False
    relative: bool = False
    designed_only: bool = False


@dataclass
class Design:
    """A deck's own optimization, for the least compliance.

    cells:    the groups that are designed; none if that is not known.
    budgets:  each with its upper bound.
    weights:  of the compliance in each case; none for the plain sum.
    unread:   the names of whatever else it asks for.
    """

    cells: list[Key] = field(default_factory=list)
    budgets: list[tuple[Budget, float]] = field(default_factory=list)
    weights: dict[str, float] = field(default_factory=dict)
    min_width: float | None = None
    unread: list[str] = field(default_factory=list)


class Deck(Draft):
    """A draft with conditions.

    plane:     "stress" or "strain", if the elements say so.
    elements:  the name of those elements, such as "CPS" or "shell".
    stacks:    the sections of flat cells, for solving them as a shell; and whether the material
               of any `expands`.
    keywords:  those of each part that the file has, to say what was taken and what ignored.
    refusals:  what would change the answer and cannot be represented, each with its remedy. It
               is an error only if that part is taken from the deck.
    notices:   what is only approximated, shown if that part is taken.
    mass_factor:    what turns its densities and `masses` into mass, if they are weights.
    represented:    the kinds of elements that are no cells, but are among the `relations`.
    expanding:      the names of those elements that warming would lengthen.
    unread_masses:  the names of the other sources of mass that it has.
    """

    def __init__(self) -> None:
        super().__init__()
        self.plane: str | None = None
        self.elements = ""
        self.sections: list[Section] = []
        self.stacks: list[Section] = []
        self.expands = False
        self.spiders: list[Spider] = []
        self.relations: list[Relation] = []
        self.ties: list[Glue] = []
        self.represented: set[str] = set()
        self.expanding: list[str] = []
        self.cases: dict[str, Case] = {}
        self.heating = Heating()
        self.masses: list[NodalMass] = []
        self.unread_masses: list[str] = []
        self.mass_factor = 1.0
        self.design: Design | None = None
        self.keywords: dict[Part, list[str]] = defaultdict(list)
        self.refusals: dict[Part, list[str]] = defaultdict(list)
        self.notices: dict[Part, list[str]] = defaultdict(list)
