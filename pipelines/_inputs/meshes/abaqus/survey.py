"""What a deck holds that is dropped, approximated or refused."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace

from ...._errors import InputError
from ..deck import Deck
from .cards import Card, deferred
from .elements import ElementType, distinct, joined
from .keywords import (
    HARMLESS,
    HEAT_LOADS,
    INELASTIC,
    MESH,
    PARAMETERS,
    PROCEDURES,
    SECTIONS,
    part_of,
    squeezed,
)
from .model import Model, find
from .surfaces import Surfaces

_PLANES = {"CPS": "stress", "shell": "stress", "membrane": "stress", "CPE": "strain"}
_READ = {*PARAMETERS, *PROCEDURES, *HEAT_LOADS, *INELASTIC}
# These only serve other keywords, so a list of what the deck has is clearer without them.
_SERVING = {
    "STEP", "END STEP", "STATIC", "LOAD CASE", "END LOAD CASE", "AMPLITUDE", "ELASTIC", "DENSITY",
    "ORIENTATION", "KINEMATIC", "DISTRIBUTING", *PROCEDURES,
}  # fmt: skip
# Parameters of the mesh's cards that only bear on contact or on output.
_IDLE = {
    "TRIM", "PROPERTY", "MAXRATIO", "NOOFFSET", "NOTHICK", "SCALETHICK", "FILLETRADIUS",
    "FREQUENCY",
}  # fmt: skip


def survey_keywords(deck: Deck, model: Model) -> None:
    first: dict[str, Card] = {}
    for card in model.cards:
        first.setdefault(card.keyword, card)
    for keyword, card in first.items():
        if keyword not in HARMLESS | MESH | _SERVING:
            deck.keywords[part_of(keyword)].append(f"*{keyword}")
        if keyword not in HARMLESS | _READ:
            deck.refusals[part_of(keyword)].append(f"{card} cannot be represented: remove it")
    for card in model.cards_of("INITIAL CONDITIONS"):
        with deferred(deck, card):
            card.choice("TYPE", "TEMPERATURE", "VELOCITY")
    for card in model.cards_of("TRANSVERSE SHEAR STIFFNESS")[:1]:
        deck.notices["shell"].append(f"{card} is not used: that stiffness follows from the plies")
    for card in model.cards_of("RESTART"):
        if "READ" in card.options:
            deck.refusals["model"].append(f"{card} goes on from another job: remove its READ")
    for card in model.cards_of(*MESH, "LOAD CASE"):
        options = {name: value for name, value in card.options.items() if name not in _IDLE}
        with deferred(deck, card):
            replace(card, options=options).check_options()


def survey_sets(deck: Deck, model: Model, surfaces: Surfaces) -> None:
    """Sets are read as in Abaqus. CalculiX reads all nodes and elements before any set, and loads
    a member as often as its set or surface lists it, except by gravity."""
    if model.dialect.certain:
        return
    for card in model.late:
        deck.notices["model"] += model.dialect.doubt(
            f"{card} adds to a set that another has listed above, and is left out of that one",
            "move it above the sets",
            abaqus=True,
        )
    for card in model.cards_of("CLOAD", "CFLUX", "DLOAD", "DSLOAD", "DFLUX"):
        kind = "NSET" if card.keyword in ("CLOAD", "CFLUX") else "ELSET"
        named = (row for row in card.rows if not row[0].isdecimal())
        for name in dict.fromkeys(row[0] for row in named if squeezed([*row, ""][1]) != "GRAV"):
            key = find(model.sets[kind], name, card.scope)
            listed = joined(model.sets[kind][key] if key else [])
            on_surface = kind == "ELSET" and find(surfaces.repeating, name, card.scope)
            if on_surface or len(distinct(listed)) < len(listed):
                part = part_of(card.keyword)
                deck.notices[part] += model.dialect.doubt(
                    f"{name} lists some members twice, and {card} acts on them once",
                    "list each once",
                    abaqus=True,
                )


def survey_elements(deck: Deck, model: Model) -> None:
    stiff = _with_sections(model)
    for element in model.elements.types:
        if element in stiff or element.theory == "rigid":
            deck.add_structural(element.name, element.dim)
        elif not element.family and not element.name.startswith(("DCOUP", "MASS", "ROTARYI")):
            warnings.warn(f"{element.name} elements are ignored", stacklevel=1)
    cells = [one for one in model.elements.types if one.dim == model.elements.dim]
    _set_plane(deck, cells)
    if special := [one.name for one in cells if re.search(r"\d.*[RIMHS]", one.name)]:
        deck.notices["flat" if deck.elements == "shell" else "model"].append(
            f"{', '.join(special)} elements are solved as plain, fully integrated ones, which "
            "can be stiffer in bending on a coarse mesh"
        )


def _with_sections(model: Model) -> set[ElementType]:
    """Meshers also write lines and faces that only mark a boundary, and those have none."""
    types = set()
    for card in model.cards_of(*SECTIONS):
        with suppress(InputError):  # such a section is refused with the deck's conditions
            labels = model.members("ELSET", [card.options.get("ELSET", "")], card.scope)
            types |= {block.type for block in model.elements.select(labels)}
    return types


def _set_plane(deck: Deck, cells: list[ElementType]) -> None:
    planes = {_PLANES[one.theory]: one.theory for one in cells if one.theory in _PLANES}
    if len(planes) == 1:
        [(deck.plane, deck.elements)] = planes.items()
    elif planes:
        warnings.warn(
            "the deck mixes elements in plane stress and in plane strain, but all cells are "
            "solved in one of the two",
            stacklevel=1,
        )
        deck.refusals["model"].append(
            f"it mixes {' and '.join(planes.values())} elements: use one kind"
        )
    if any(one.name.startswith("CPEG") for one in cells):
        deck.refusals["model"].append("generalized plane strain (CPEG) is not modelled: use CPE")
