"""Nastran bulk data: the mesh, its groups, and the conditions of a linear static run."""

from pathlib import Path

from ..deck import Deck
from .cases import add_cases, add_condition_groups, name_cards
from .control import Control
from .design import add_design
from .elements import Elements
from .fields import check_fields, check_numbers
from .grids import Grids
from .groups import add_property_names, add_sets
from .lines import Bulk
from .loads import LoadSets
from .masses import add_masses
from .members import add_members
from .model import Model
from .parameters import read_parameters
from .sections import add_sections, set_plane
from .source import read_source
from .spiders import add_equations, add_spiders
from .supports import SupportSets


def read_nastran(path: Path) -> Deck:
    """Read a deck.

    Only a fault of the mesh is raised. Those of the conditions are the deck's `refusals`.
    """
    source = read_source(path)
    bulk, control = Bulk(source.bulk), Control(source.control)
    grids = Grids(bulk)
    elements = Elements(bulk, grids, from_gmsh="$ Created by Gmsh" in source.text)
    model = Model(bulk, grids, elements, Deck())
    model.deck.add_nodes(grids.labels, grids.points)
    elements.add_to(model.deck)

    name_cards(model, control)
    check_fields(model)
    check_numbers(model)
    read_parameters(model, control)
    add_sections(model, control)
    add_masses(model, control)
    with model.refusing("model"):
        set_plane(model)
        add_spiders(model)
        add_equations(model, control)
    add_members(model)
    supports, loads = SupportSets(model), LoadSets(model)
    add_cases(model, control, supports, loads)
    add_design(model, control)

    add_condition_groups(model, supports, loads)
    add_sets(model, control, taken=[*supports.numbers, *loads.numbers])
    add_property_names(model, source.text)
    return model.deck
