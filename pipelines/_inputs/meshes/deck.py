"""What a solver's deck says besides its mesh, in the file's own labels and axes.

A reader fills a `Deck`, and refuses nothing about its conditions: whether they are used is only
known later, from what the problem file leaves out.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .draft import Draft, Key

# A section of the problem file that a deck can stand in for. "model" goes with any of them, and
# so does "mass" if there is gravity or a frequency.
Part = Literal["support", "load", "material", "heat", "model", "mass"]


@dataclass(frozen=True, eq=False)
class Section:
    """A group of cells and their material.

    stiffness:  6 × 6 in the file's global axes: xx, yy, zz, yz, xz, xy, on engineering strain.
                Zero if the material only conducts.
    density:    None if the deck gives none. Neither that nor zero has weight.
    thickness:  of plane elements and shells; None if the deck gives none.
    """

    cells: Key
    material: str
    stiffness: np.ndarray
    density: float | None = None
    thickness: float | None = None
    conductivity: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Spider:
    """A reference node joined to others: a `rigid` body, or a coupling that only spreads load."""

    name: str
    reference: int
    nodes: np.ndarray
    rigid: bool


@dataclass(frozen=True, eq=False)
class FaceLoad:
    """A load on faces, or the edges of plane cells, by their `corners` (f, 2 to 4), padded with -1.

    The corners run about the normal out of the loaded cell, and an edge has that cell on its left.
    Only this tells the sides of a face between two cells apart.

    pressure:  (f,), or (f, corners) if it varies within a face; positive into the cell.
    traction:  (f, 3), force per area in the global axes.
    """

    corners: np.ndarray
    pressure: np.ndarray | None = None
    traction: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class BodyLoad:
    """A force per volume on a group of `cells`, or on all; or an acceleration, if `per_mass`."""

    vector: np.ndarray
    cells: Key | None = None
    per_mass: bool = False


@dataclass
class Case:
    """A step or subcase, with all that acts in it, whether given there or inherited.

    held:   pairs of node labels and the freedoms, 0 to 5 in the global axes, that are zero.
    nodal:  pairs of node labels (k,) and their forces and moments (k, 6). Repeats add up.
    """

    held: list[tuple[np.ndarray, Sequence[int]]] = field(default_factory=list)
    nodal: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    faces: list[FaceLoad] = field(default_factory=list)
    bodies: list[BodyLoad] = field(default_factory=list)

    @property
    def is_loaded(self) -> bool:
        return bool(self.nodal or self.faces or self.bodies)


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


@dataclass(frozen=True, eq=False)
class NodalMass:
    """A `mass` whose centre is at an `offset` (3,) from a node. It may have `rotary` inertia."""

    name: str
    node: int
    mass: float
    offset: np.ndarray
    rotary: bool = False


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
    keywords:  those of each part that the file has, to say what was taken and what ignored.
    refusals:  what would change the answer and cannot be represented, each with its remedy. It
               is an error only if that part is taken from the deck.
    notices:   what is only approximated, shown if that part is taken.
    mass_factor:    what turns its densities and `masses` into mass, if they are weights.
    unread_masses:  the names of the other sources of mass that it has.
    """

    def __init__(self) -> None:
        super().__init__()
        self.plane: str | None = None
        self.elements = ""
        self.sections: list[Section] = []
        self.spiders: list[Spider] = []
        self.cases: dict[str, Case] = {}
        self.heating = Heating()
        self.masses: list[NodalMass] = []
        self.unread_masses: list[str] = []
        self.mass_factor = 1.0
        self.design: Design | None = None
        self.keywords: dict[Part, list[str]] = defaultdict(list)
        self.refusals: dict[Part, list[str]] = defaultdict(list)
        self.notices: dict[Part, list[str]] = defaultdict(list)
