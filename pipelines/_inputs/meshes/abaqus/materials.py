"""Materials, and the sections that give them to elements."""

from dataclasses import dataclass, replace

import numpy as np

import topopt

from ...._errors import InputError
from ..deck import Deck, Layer, Section
from ..members import Stock
from ..voigt import PAIRS, VOIGT, rotated
from .cards import Card, deferred, reading, reals
from .definitions import Definitions
from .elements import Block, among
from .frames import axes_through
from .keywords import INELASTIC, SECTIONS
from .model import Model, find
from .orientations import Orientations
from .stacks import Ply, add_stacks, offset_of, plies_of

_CONSTANTS = {
    "ISOTROPIC": 2,
    "ENGINEERING CONSTANTS": 9,
    "LAMINA": 6,
    "ORTHOTROPIC": 9,
    "ANISOTROPIC": 21,
}
# Where each term of an anisotropic conductivity stands on its line, in CalculiX and in Abaqus.
_TERMS = np.array([[[0, 3, 4], [3, 1, 5], [4, 5, 2]], [[0, 1, 3], [1, 2, 4], [3, 4, 5]]])


@dataclass(frozen=True, eq=False)
class _Material:
    name: str
    cards: dict[str, Card]


class Sections:
    """Adds the sections to the deck. `holders` has the group of each element set."""

    def __init__(
        self, deck: Deck, model: Model, definitions: Definitions, holders: dict[str, str]
    ) -> None:
        self._deck, self._model, self._holders = deck, model, holders
        self._definitions, self._orientations = definitions, Orientations(deck, model, definitions)
        self._thicknesses: list[tuple[np.ndarray, float]] = []
        cards = model.cards_of("SOLID SECTION", "SHELL SECTION", "MEMBRANE SECTION")
        for card in cards or self._implied():
            with deferred(deck, card, "model"):  # loads depend on the thickness too
                self._read(card)

    def thickness_of(self, elements: np.ndarray) -> np.ndarray:
        values = np.zeros(len(elements))
        for labels, thickness in self._thicknesses:
            values[among(elements, labels)] = thickness
        if not values.all():
            raise InputError("it acts on elements without a thickness: give them a section")
        return values

    def _implied(self) -> list[Card]:
        """Decks written for optimizers may have a single material, and no section to assign it."""
        model, names = self._model, self._definitions.names("MATERIAL")
        if len(names) != 1 or model.keywords & SECTIONS:
            return []
        for key in model.sets["ELSET"]:
            if among(model.elements.labels, model.members_of("ELSET", key)).all():
                notice = f"the deck has no section: all cells get its one material, {names[0]}"
                self._deck.notices["material"].append(notice)
                options = {"ELSET": key, "MATERIAL": names[0]}
                return [Card("SOLID SECTION", options, "no line, but implied")]
        return []

    def _read(self, card: Card) -> None:
        model, name = self._model, card.options["ELSET"]
        if not (key := find(model.sets["ELSET"], name, card.scope)):
            raise InputError(f"the set {name!r} is not defined: define it")
        labels = model.members_of("ELSET", key)
        blocks = [b for b in model.elements.select(labels) if b.type.dim == model.elements.dim]
        if not blocks:
            return
        card.check_options()
        thickness = None
        if model.elements.dim == 2:
            plies = plies_of(card)
            self._thicknesses.append((labels, thickness := sum(one.thickness for one in plies)))
            with deferred(self._deck, card, "shell"):
                self._add_stacks(card, self._holders[key], blocks, plies)
            if "COMPOSITE" in card.options or offset_of(card):
                self._deck.refusals["flat"].append(
                    f"{card} has plies or an OFFSET, and so bends under loads in its plane: set "
                    'plane = "shell"'
                )
                return
        name, stiffness, density = card.options["MATERIAL"], np.zeros((6, 6)), None
        conductivity = expansion = cylinder = None
        with deferred(self._deck, card):  # a problem file may give the material
            material = self._material(card)
            name, density = material.name, self._density(material)
            conductivity = self._conductivity(material, card, blocks)
            if conductivity is None or material.cards.keys() & {"ELASTIC", *INELASTIC}:
                stiffness = _stiffness(material, blocks)
                with deferred(self._deck, card, "material" if thickness is None else "flat"):
                    stiffness = self._oriented(stiffness, card, blocks)
                expansion = self._expansion(material, card, blocks)
            tensors = [
                np.outer(x[*PAIRS], x[*PAIRS]) for x in (conductivity, expansion) if x is not None
            ]
            if not all(map(_is_isotropic, (stiffness, *tensors))):
                cylinder = self._orientations.cylinder(card)
        self._deck.sections.append(
            Section(
                self._holders[key],
                name,
                stiffness,
                density,
                thickness,
                conductivity,
                expansion,
                cylinder,
            )
        )

    def _add_stacks(self, card: Card, cells: str, blocks: list[Block], plies: list[Ply]) -> None:
        if card.keyword == "MEMBRANE SECTION":
            raise InputError("a membrane does not resist bending: give it a *SHELL SECTION")
        layers = []
        for ply in plies:
            material = self._material(replace(card, options={"MATERIAL": ply.material}))
            own = _stiffness(material, []), self._density(material), ply.thickness
            layers.append(Layer(material.name, *own))
            self._deck.expands |= "EXPANSION" in material.cards
        oriented = None if all(_is_isotropic(x.stiffness) for x in layers) else self._orientations
        add_stacks(self._deck, self._model, oriented, card, cells, blocks, layers)

    def stock(self, section: Card) -> Stock:
        """The material of a bar or a beam."""
        material = self._material(section)
        if not _is_isotropic(stiffness := _stiffness(material, [])):
            raise InputError(f"{material.name} is not isotropic: mesh this member with solids")
        young, expands = 1 / np.linalg.inv(stiffness)[0, 0], "EXPANSION" in material.cards
        return Stock(young, stiffness[3, 3], self._density(material) or 0.0, expands)

    def _material(self, section: Card) -> _Material:
        name = section.options["MATERIAL"]
        head, *properties = self._definitions.named("MATERIAL", name, section, "material")
        return _Material(head.options.get("NAME", ""), {c.keyword: c for c in properties})

    def _expansion(
        self, material: _Material, section: Card, blocks: list[Block]
    ) -> np.ndarray | None:
        """A fault in it only stops a deck that has a *TEMPERATURE."""
        if not (card := material.cards.get("EXPANSION")):
            return None
        try:
            with reading(card):
                card.check_options()
                count = 1 if card.choice("TYPE", "ISOTROPIC", "ORTHOTROPIC") == "ISOTROPIC" else 3
                own = np.array(_constants(card, count)) * np.eye(3)
                if not np.ptp(own.diagonal()):
                    return own
                axes = self._orientations.of_section(section, blocks, self._model.dialect.abaqus)[0]
                return axes @ own @ axes.T
        except InputError as error:
            self._deck.refusals["material"] += [str(error)] * (
                "TEMPERATURE" in self._model.keywords
            )
            return None

    def _density(self, material: _Material) -> float | None:
        if card := material.cards.get("DENSITY"):
            with deferred(self._deck, card):
                card.check_options()
                if (density := _constants(card, 1)[0]) < 0:
                    raise InputError("the density is negative: correct it")
                return density
        return None

    def _conductivity(
        self, material: _Material, section: Card, blocks: list[Block]
    ) -> np.ndarray | None:
        """A fault in it only stops a deck that has a step of heat transfer."""
        if not (card := material.cards.get("CONDUCTIVITY")):
            return None
        try:
            with reading(card):
                own = self._own_conductivity(card)
                # It turns as the stiffness K ⊗ K does.
                turned = self._oriented(np.outer(own[*PAIRS], own[*PAIRS]), section, blocks)
        except InputError as error:
            if "HEAT TRANSFER" in self._model.keywords:
                self._deck.refusals["heat"].append(str(error))
            self._deck.notices["material"].append(
                f"the conductivity of {material.name} is left out ({error})"
            )
            return None
        return turned[:3].sum(axis=0)[VOIGT] / np.trace(own)

    def _own_conductivity(self, card: Card) -> np.ndarray:
        card.check_options()
        counts, dialect = {"ISOTROPIC": 1, "ORTHOTROPIC": 3, "ANISOTROPIC": 6}, self._model.dialect
        values = np.array(_constants(card, counts[card.choice("TYPE", *counts)]))
        readings = values[_TERMS] if len(values) == 6 else [values * np.eye(3)] * 2
        if np.linalg.eigvalsh(own := readings[int(dialect.abaqus)])[0] <= 0:
            raise InputError("it is not positive definite: check its terms and their order")
        if not np.array_equal(*readings) and np.linalg.eigvalsh(readings).min() > 0:
            self._deck.notices["material"] += dialect.doubt(
                f"the terms of {card} are ordered", "give TYPE=ORTHO and an *ORIENTATION"
            )
        return own

    def _oriented(self, stiffness: np.ndarray, card: Card, blocks: list[Block]) -> np.ndarray:
        if _is_isotropic(stiffness):
            return stiffness
        dialect = self._model.dialect
        (turned, *mirrored), (other, *_) = (
            [rotated(stiffness, axes) for axes in self._orientations.of_section(card, blocks, rule)]
            for rule in (dialect.abaqus, not dialect.abaqus)
        )
        if not all(_close(turned, one) for one in mirrored):
            raise InputError("its shells face both ways, which mirrors the material: align them")
        if not _close(turned, other):
            self._deck.notices["material"] += dialect.doubt(
                f"the material axes of {card} are laid onto its elements",
                "give an *ORIENTATION whose third axis is their normal, turned only about that",
            )
        return turned


def _stiffness(material: _Material, blocks: list[Block]) -> np.ndarray:
    """In the material's own axes."""
    if other := [card for keyword, card in material.cards.items() if keyword in INELASTIC]:
        raise InputError(f"{material.name} is not linear elastic: remove {other[0]}")
    if not (card := material.cards.get("ELASTIC")):
        raise InputError(f"{material.name} has no *ELASTIC: add it")
    with reading(card):
        card.check_options()
        kind = card.choice("TYPE", *_CONSTANTS)
        if kind == "LAMINA" and any(block.type.theory in ("solid", "CPE") for block in blocks):
            raise InputError("a LAMINA is for plane stress: give ENGINEERING CONSTANTS")
        return _elastic(kind, _constants(card, _CONSTANTS[kind]))


def _elastic(kind: str, values: list[float]) -> np.ndarray:
    if kind == "ISOTROPIC":
        return topopt.isotropic(values[0], values[1], dim=3)
    if kind == "ENGINEERING CONSTANTS":
        return topopt.orthotropic(values[:3], values[3:6], values[6:], dim=3)
    if kind == "LAMINA":  # what is made up here drops out in plane stress
        along, across, poisson, *shears = values
        shears = [one or shears[0] for one in shears]
        return topopt.orthotropic([along, across, across], [poisson, 0, 0], shears, dim=3)
    matrix = np.zeros((6, 6))
    if kind == "ORTHOTROPIC":
        matrix[np.tril_indices(3)], matrix[[3, 4, 5], [3, 4, 5]] = values[:6], values[6:]
    else:
        matrix[np.tril_indices(6)] = values
    matrix += np.tril(matrix, -1).T
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError("the stiffness is not positive definite: check the order of its terms")
    order = [0, 1, 2, 5, 4, 3]  # the deck has xy, xz, yz
    return matrix[np.ix_(order, order)]


def _constants(card: Card, count: int) -> list[float]:
    """They stand eight to a line, with a temperature last, and again for each temperature."""
    rows, lines = card.rows, count // 8 + 1
    if not rows or len(rows) % lines:
        raise ValueError(f"it needs {count} constants, eight to a line")
    table = np.array([reals(row, 8) for row in rows]).reshape(-1, 8 * lines)[:, :count]
    if (table != table[0]).any():
        raise InputError("it varies with temperature: keep the values of one temperature")
    return table[0].tolist()


def _is_isotropic(stiffness: np.ndarray) -> bool:
    oblique = axes_through(np.array([1.0, 2, 3]), np.array([5.0, -1, 2]))
    return _close(stiffness, rotated(stiffness, oblique))


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first - second).max() <= 1e-9 * np.abs(first).max())
