"""Abaqus and CalculiX decks: the mesh, its groups, and its static and buckling steps."""

from dataclasses import replace
from pathlib import Path

from ..deck import Deck
from .actions import ActionReader
from .cards import read_cards
from .cases import CaseBuilder
from .comments import add_commented_loads
from .couplings import Couplings
from .definitions import Definitions
from .equations import add_equations, add_ties
from .groups import add_groups
from .heating import add_heating
from .history import History
from .materials import Sections
from .members import Members
from .model import Model
from .steps import read_steps
from .surfaces import Surfaces
from .survey import survey_elements, survey_keywords, survey_sets
from .transforms import Transforms


def read_abaqus(path: Path) -> Deck:
    """A fault in the mesh is raised. One in the conditions goes into the deck's refusals."""
    deck, model = Deck(), Model(read_cards(path))
    surfaces = Surfaces(model)
    _add_mesh(deck, model)
    holders = add_groups(deck, model, surfaces)
    add_commented_loads(deck, model, surfaces)
    survey_elements(deck, model)
    survey_keywords(deck, model)
    survey_sets(deck, model, surfaces)

    definitions = Definitions(deck, model)
    sections = Sections(deck, model, definitions, holders)
    reader, transforms = ActionReader(model, surfaces, sections), Transforms(deck, model)
    couplings, steps = Couplings(deck, model, definitions, surfaces), read_steps(deck, model)
    add_ties(deck, model, surfaces)
    add_equations(deck, model, couplings, transforms)
    masses = Members(deck, model, definitions, sections, couplings, transforms).masses
    builder = CaseBuilder(deck, model, surfaces, couplings, transforms, reader, masses)
    history = History(deck, model, definitions, couplings, reader, steps)
    add_heating(deck, model, surfaces, steps)
    for name, (step, actions) in history.cases().items():
        deck.cases[name] = replace(builder.case(actions), buckles=step.buckles)
    return deck


def _add_mesh(deck: Deck, model: Model) -> None:
    """The cells of one kind stay together, wherever the deck lists them."""
    if model.labels.size:
        deck.add_nodes(model.labels, model.points)
    blocks = [block for block in model.elements.blocks if block.type.family]
    kinds = list(dict.fromkeys(block.type.kind for block in blocks))
    for block in sorted(blocks, key=lambda block: kinds.index(block.type.kind)):
        deck.add_elements(block.type.kind, block.nodes)
