"""The elements that are no cells: springs, trusses, beams and masses."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...._errors import InputError
from ..deck import Deck, NodalMass, Relation
from ..draft import INSTANCE
from ..members import Profile, Stock, add_beam, axes_along, rectangle, tube
from .cards import Card, deferred, real, reals
from .couplings import Couplings
from .definitions import Definitions
from .elements import Block
from .materials import Sections
from .model import Model
from .orientations import Orientations
from .transforms import Transforms


class Members:
    """Adds them to the deck. `masses` has each element's, by its label."""

    def __init__(
        self,
        deck: Deck,
        model: Model,
        definitions: Definitions,
        sections: Sections,
        couplings: Couplings,
        transforms: Transforms,
    ) -> None:
        self._deck, self._model, self._sections = deck, model, sections
        self._couplings, self._transforms = couplings, transforms
        self._orientations = Orientations(deck, model, definitions)
        self.masses: dict[int, list[NodalMass]] = defaultdict(list)
        readers = {
            "SPRING": (("SPRING",), self._springs),
            "SOLID SECTION": (("T2D", "T3D"), self._beams),
            "BEAM SECTION": (("B2", "B3", "PIPE"), self._beams),
            "BEAM GENERAL SECTION": (("B2", "B3", "PIPE"), self._beams),
            "MASS": (("MASS",), self._masses),
            "ROTARY INERTIA": (("ROTARYI",), self._masses),
        }
        for card in model.cards_of(*readers):
            kinds, reader = readers[card.keyword]
            if any(one.name.startswith(kinds) for one in model.elements.types):
                with deferred(deck, card, "mass" if reader == self._masses else "model"):
                    labels = model.members("ELSET", [card.options["ELSET"]], card.scope)
                    for block in model.elements.select(labels):
                        if block.type.name.startswith(kinds):
                            deck.represented.add(block.type.name)
                            card.check_options()
                            reader(card, block)

    def _springs(self, card: Card, block: Block) -> None:
        """A line of freedoms, which is blank for a spring along its own line; then the constant."""
        axial = block.type.name == "SPRINGA"
        if len(rows := card.rows) != 2 - axial or (stiffness := real(rows[-1][0])) < 0:
            raise InputError("give it one constant, which is not negative")
        for nodes in block.nodes if stiffness else ():
            points = self._model.points_of(nodes)
            if axial:
                table = np.tile(np.pad(axes_along(points[1] - points[0])[:, 0], (0, 3)), (2, 1))
            else:
                table = np.eye(6)[[(1, 2, 3, 4, 5, 6).index(int(x)) for x in rows[0][: len(nodes)]]]
                if card.options.get("ORIENTATION"):
                    axes = np.array([self._orientations.of_coupling(card, x) for x in points])
                    table = np.einsum("nia,nka->nki", axes, table.reshape(-1, 2, 3)).reshape(-1, 6)
                elif self._model.dialect.abaqus:
                    table = self._transforms.turned(nodes, table)
            ends = self._couplings.with_rotations(nodes, table * [[1], [-1]][: len(nodes)])
            self._deck.relations.append(Relation(str(card), *ends, stiffness))

    def _beams(self, card: Card, block: Block) -> None:
        """One of second order is two of the first, whose stiffness is exact."""
        frame, rows = self._model.instance(card.scope).frame, [*card.rows, [], [], []]
        profile = self._profile(card, rows[0])
        if block.type.name.startswith(("B23", "B33")):
            profile = profile._replace(shear=(np.inf, np.inf))
        if card.keyword == "BEAM GENERAL SECTION":
            young, shear, expansion = reals(rows[-4], 3)
            stock = Stock(young, shear, real(card.options.get("DENSITY", "")), bool(expansion))
        else:
            stock = self._sections.stock(card)
        given = len(card.rows) > 1 + (card.keyword == "BEAM GENERAL SECTION")
        beside = frame.axes @ (reals(rows[1], 3) if given else [0, 0, -1])
        middle_last = block.type.family and block.type.count == 3
        chains = block.nodes[:, [0, 2, 1]] if middle_last else block.nodes
        for label, chain in zip(block.labels.tolist(), chains, strict=True):
            name = f"{block.type.name} {label % INSTANCE}"
            for ends in map(np.array, pairwise(chain)):
                points = self._model.points_of(ends)
                self.masses[label] += add_beam(
                    self._deck, name, ends, points, beside, profile, stock
                )

    def _profile(self, card: Card, row: list[str]) -> Profile:
        if card.keyword == "SOLID SECTION":
            return Profile(reals(row, 1)[0] or 1.0)
        general = ("GENERAL",) * (card.keyword == "BEAM GENERAL SECTION")
        kind, sizes = card.choice("SECTION", *general, "RECT", "CIRC", "PIPE"), reals(row, 5)
        if kind == "GENERAL":
            if sizes[2]:
                raise InputError("I12 is not zero: give the section in its principal axes")
            return Profile(sizes[0], sizes[4], (sizes[1], sizes[3]))
        if kind != "CIRC":
            return rectangle(*sizes[:2]) if kind == "RECT" else tube(sizes[0], sizes[0] - sizes[1])
        # CalculiX takes the two diameters of an ellipse, and Abaqus a radius.
        if sizes[1] not in (0, sizes[0]):
            raise InputError("an ellipse cannot be represented: give equal diameters")
        return tube(sizes[0] / 2 if sizes[1] else sizes[0])

    def _masses(self, card: Card, block: Block) -> None:
        values = reals(card.rows[0], 6)
        if values[:3].min() < 0 or (card.keyword == "MASS" and values[1:].any()):
            raise InputError("give one mass, which is not negative")
        inertia = values[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]] * (card.keyword != "MASS")
        for label, (node,) in zip(block.labels.tolist(), block.nodes.tolist(), strict=True):
            name, mass = (
                f"{block.type.name} {label % INSTANCE}",
                values[0] * (card.keyword == "MASS"),
            )
            self.masses[label].append(NodalMass(name, node, float(mass), inertia=inertia))
            self._deck.masses.append(self.masses[label][-1])
