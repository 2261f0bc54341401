"""The property cards: each cell's material, its axes and its thickness."""

from dataclasses import replace

import numpy as np

from ...._errors import InputError
from ..deck import Section
from ..draft import Key
from ..voigt import rotated
from .cards import Cards
from .control import Control
from .elements import Block, rows_by_value
from .layers import layers_of
from .materials import Material, read_material
from .model import Model, area_vectors, unit
from .vocabulary import CYCLIC_MATERIALS, ELEMENTS, PROPERTIES

_MOST_VARIANTS = 32  # of one property: each becomes a candidate material
_UNREAD = Material("MAT1", np.zeros((6, 6)), None)  # refused, but its thickness still serves
# The cards that could give a property to cells of each dimension.
_RIVALS = {
    2: ("PSHELL", "PPLANE", "PLPLANE", "PCOMP", "PCOMPG", "PCOMPP"),
    3: ("PSOLID", "PLSOLID", "PCOMPS", "PCOMPLS"),
}

Members = list[tuple[Block, np.ndarray]]


def add_sections(model: Model, control: Control) -> None:
    members: dict[int, Members] = {}
    for block in model.elements.cells:
        for number, rows in rows_by_value(block.properties):
            members.setdefault(number, []).append((block, rows))
    for number, own in members.items():
        with model.refusing("material"):
            card = _property(model, number, own[0][0].cards.name)
            with model.refusing("flat" if model.elements.dim == 2 else "material"):
                _add_property(model, card, own, control.gives_nu13)
            with model.refusing("shell"):
                _add_stacks(model, card, own, control.gives_nu13) if model.elements.dim == 2 else ()


def set_plane(model: Model) -> None:
    """Shells are in plane stress, unless MID2 = -1."""
    if model.elements.dim != 2:
        return
    shells = model.bulk["PSHELL"]
    strained = [int(word) for word in shells.words(0)[shells.words(3) == b"-1"] if word.isdigit()]
    strained += [number for number, card in model.elements.properties.items() if card == "PLPLANE"]
    planes = {}
    for block in model.elements.cells:
        name = block.cards.name
        strain = np.isin(block.properties, strained) | name.startswith("CPLSTN")
        for one in np.unique(strain):
            planes["strain" if one else "stress"] = name[:6] if "CPLST" in name else "shell"
        if (offset := ELEMENTS[name].offset) and block.cards.reals(offset).any():
            model.deck.refusals["flat"].append(
                f'ZOFFS on {name} elements bends the plate: set plane = "shell"'
            )
    if len(planes) > 1:
        raise InputError("elements in plane stress and in plane strain are mixed: keep to one kind")
    model.deck.plane, model.deck.elements = planes.popitem()


def _add_stacks(model: Model, card: Cards, members: Members, gives_nu13: bool) -> None:
    """A stack for each thickness and offset that the property's elements have."""
    number, (layers, offset) = int(card.integers(0)[0]), layers_of(model, card, gives_nu13)
    traits, total = [], sum(one.thickness for one in layers)
    for block, rows in members:
        column, plied = ELEMENTS[block.cards.name].offset, card.name.startswith("PCOMP")
        own = np.full(len(rows), total) if plied else _thicknesses(card, block, rows)
        traits.append(np.c_[own, offset - (block.cards.reals(column)[rows] if column else 0) / own])
    variants, which = _distinct(np.concatenate(traits))
    if len(variants) > _MOST_VARIANTS:
        raise InputError(
            f"the thickness varies from cell to cell in {card.name} {number}: give it one"
        )
    centres = np.vstack([model.corner_points(*member).mean(axis=1) for member in members])
    directed = (
        card.name != "PSHELL"
        or model.bulk["MAT1"].integers(0).tolist().count(card.integers(1)[0]) == 0
    )
    ways = np.vstack([_axes(model, *member)[:, :3] for member in members]) if directed else centres
    for index, (thickness, shift) in enumerate(variants):
        key = _variant(model, members, which == index, number, f"stack {number}.{index + 1}")
        scaled = [replace(one, thickness=one.thickness * thickness / total) for one in layers]
        direction = np.stack([centres, ways], axis=1)[which == index] if directed else None
        model.deck.stacks.append(Section.of_layers(key, scaled, shift, direction))


def _variant(model: Model, members: Members, chosen: np.ndarray, whole: Key, key: Key) -> Key:
    """The group of some of a property's elements: that of the `whole`, or else a new one."""
    shares = np.split(chosen, np.cumsum([len(rows) for _, rows in members]))
    for (block, rows), share in zip(members, shares, strict=False) if not chosen.all() else ():
        model.deck.add_to_groups(block.kind, block.labels[rows[share]], [key])
    return whole if chosen.all() else key


def _add_property(model: Model, card: Cards, members: Members, gives_nu13: bool) -> None:
    number = int(card.integers(0)[0])
    if card.name.startswith("PCOMP"):
        raise InputError(f'{card.name} {number} has plies, and so may bend: set plane = "shell"')
    identity, material = int(card.integers(1)[0]), _UNREAD
    with model.refusing("material"):
        material = _material(model, card, identity, gives_nu13)
    name = f"material_{identity}"
    if card.name == "PSOLID" and material.card == "MAT1":
        _add_section(model, number, name, material, np.zeros(8))
        return
    traits = [_traits(model, card, material, block, rows) for block, rows in members]
    variants, which = _distinct(np.concatenate(traits))
    if len(variants) > _MOST_VARIANTS:
        raise InputError(
            f"the thickness or the material's axes vary from cell to cell in {card.name} {number}: "
            "give it one thickness, and orient it by one rectangular system"
        )
    for index, variant in enumerate(variants):
        key = _variant(model, members, which == index, number, f"section {number}.{index + 1}")
        _add_section(model, key, name, material, variant)


def _add_section(model: Model, key: Key, name: str, material: Material, traits: np.ndarray) -> None:
    stiffness, expansion, cylinder = material.stiffness, material.expansion, None
    if (along := traits[1:4]).any():
        axes = np.column_stack([along, np.cross(traits[4:7], along), traits[4:7]])
        stiffness = rotated(stiffness, axes)
        expansion = None if expansion is None else axes @ expansion @ axes.T
    if traits[7]:
        system = model.grids.system(int(traits[7]))
        cylinder = system.origin + np.outer([0, 1], system.axes[2])
    thickness = float(traits[0]) or None
    model.deck.sections.append(
        Section(key, name, stiffness, material.density, thickness, None, expansion, cylinder)
    )
    if expansion is not None:
        model.unstrained[key] = material.unstrained


def _property(model: Model, number: int, element: str) -> Cards:
    name = model.elements.properties.get(number)
    if name is None:
        which = f"property {number}, which has no card" if number >= 0 else "no property"
        raise InputError(f"{element} elements have {which}: add a PSOLID or PSHELL, and its MAT1")
    if name not in PROPERTIES or (name == "PSOLID") != (model.elements.dim == 3):
        raise InputError(
            f"{name} {number} on {element} elements cannot be represented: give solids a PSOLID, "
            "and shells a PSHELL or a PCOMP"
        )
    cards = model.bulk[name].where(model.bulk[name].integers(0) == number)
    rivals = [one for one in _RIVALS.get(model.elements.dim, ()) if one != name]
    if len(np.unique(cards.words(range(16)), axis=0)) > 1 or any(
        b"%d" % number in model.bulk[one].words(0) for one in rivals
    ):
        raise InputError(f"{name} {number} is defined twice: keep one")
    return next(iter(cards))


def _material(model: Model, card: Cards, identity: int, gives_nu13: bool) -> Material:
    subject = f"{card.name} {card.integers(0)[0]}"
    if not identity:
        raise InputError(f"{subject} has no material for its stretching: give it one")
    if card.name == "PSHELL" and card.integers(10)[0]:
        raise InputError(f"MID4 of {subject} couples stretching to bending: remove it")
    if card.name == "PSOLID" and card.words(6)[0] not in (b"", b"SMECH"):
        raise InputError(f"{subject} is a fluid: remove its elements")
    material = read_material(model, identity, gives_nu13)
    unfit = ("MAT2", "MAT8") if card.name == "PSOLID" else ("MAT9", *CYCLIC_MATERIALS)
    if material.card in unfit or (card.name == "PPLANE" and material.card != "MAT1"):
        raise InputError(f"{material.card} {identity} cannot serve {subject}: give a MAT1")
    return material


def _solid_axes(model: Model, card: Cards, block: Block, rows: np.ndarray) -> np.ndarray:
    """(n, 7): x and z of the system CORDM, the element's own if it has one; or else the number of
    a cylindrical one."""
    systems = np.full(len(block.nodes), card.integers(2)[0])
    owners, words = block.cards.after(b"CORDM")
    angled = (np.strings.find(words[:, 0], b".") >= 0) | (words[:, 1] != b"")
    systems[owners] = block.cards.as_integers(np.where(angled, b"-1", words[:, 0]))
    axes = np.zeros((len(rows), 7))
    for number, own in rows_by_value(systems[rows]):
        if number < 0 or model.grids.system(number).kind == "S":
            raise InputError(
                f"CORDM of PSOLID {card.integers(0)[0]} or its elements turns the material from "
                "cell to cell, which cannot be represented: use a rectangular or cylindrical system"
            )
        if (system := model.grids.system(number)).kind == "C":
            axes[own, 6] = number
        else:
            axes[own, :6] = system.axes[[0, 2]].ravel()
    return axes


def _traits(
    model: Model, card: Cards, material: Material, block: Block, rows: np.ndarray
) -> np.ndarray:
    """(n, 8): thickness; the material's first axis and normal, or zeros; a cylindrical system."""
    if card.name == "PSOLID":
        return np.c_[np.zeros(len(rows)), _solid_axes(model, card, block, rows)]
    axes = np.zeros((len(rows), 6)) if material.card == "MAT1" else _axes(model, block, rows)
    return np.c_[_thicknesses(card, block, rows), axes, np.zeros(len(rows))]


def _thicknesses(card: Cards, block: Block, rows: np.ndarray) -> np.ndarray:
    layout, name, common = ELEMENTS[block.cards.name], block.cards.name, card.reals(2)[0]
    if name.startswith("CPLSTN"):
        return np.zeros(len(rows))
    own = np.full((len(rows), 1), common)
    if layout.thickness and block.cards.counts.max() > layout.thickness:
        corners = block.corners.shape[1]
        count = layout.nodes if name.startswith("CPLSTS") else corners
        own = block.cards.reals(range(layout.thickness, layout.thickness + count), np.nan)[rows]
        own[:, corners:] = np.where(np.isnan(own[:, corners:]), own[:, :1], own[:, corners:])
        own[block.cards.integers(layout.relative)[rows] == 1] *= common
        own[np.isnan(own)] = common
    if np.ptp(own, axis=1).any() or (own <= 0).any():
        raise InputError(
            f"{name} elements of {card.name} {card.integers(0)[0]} are tapered or have no "
            "thickness: give the property a thickness, and the elements none"
        )
    return own[:, 0]


def _axes(model: Model, block: Block, rows: np.ndarray) -> np.ndarray:
    """A real number is an angle from the first edge; a whole one is a system, whose x is used."""
    cards, points = block.cards, model.corner_points(block, rows)
    words = cards.words(ELEMENTS[cards.name].angle or 0)[rows]
    by_system = np.strings.isdigit(words)
    normal = unit(area_vectors(points), f"a {cards.name}")
    along = points[:, 1] - points[:, 0]
    systems, centres = cards.as_integers(words[by_system]), points[by_system].mean(axis=1)
    along[by_system] = model.grids.directions(systems, centres)[:, 0]
    across = unit(np.cross(normal, along), f"the material of a {cards.name}")
    angles = np.radians(np.where(by_system, 0, cards.as_reals(words)))[:, None]
    along = np.cos(angles) * np.cross(across, normal) + np.sin(angles) * across
    # A half turn gives the same material.
    return np.c_[along * np.where(along @ [1, np.e, np.pi] < 0, -1, 1)[:, None], normal]


def _distinct(traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different rows, and which each row is. Axes blur, since coordinates have few digits."""
    which = np.full(len(traits), -1)
    variants: list[np.ndarray] = []
    while (which < 0).any() and len(variants) <= _MOST_VARIANTS:
        first = traits[which.argmin()]
        alike = (traits[:, 0] == first[0]) & (np.abs(traits - first).max(axis=1) < 1e-3)
        which[alike & (which < 0)] = len(variants)
        variants.append(first)
    return np.array(variants), which
