"""From a deck's labels and axes to the supports, loads and materials of a problem."""

import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np

import topopt

from ..._errors import InputError
from .connections import Connections
from .deck import Deck, FaceLoad, Part, Section
from .design_space import DesignSpace
from .draft import Draft, Key
from .inertia import Asked, Inertia
from .loads import Loads
from .sections import section_materials
from .shells import is_shell
from .supports import deck_supports

_PARTS: tuple[Part, ...] = ("support", "load", "material", "heat")
_FACES = {2: "line", 3: "triangle", 4: "quad"}


class Conditions:
    """A file's mesh, and those `parts` of its deck that the problem file leaves to it."""

    def __init__(
        self,
        draft: Draft,
        name: str,
        parts: Collection[str],
        plane: str | None = None,
        evened: bool = False,
    ) -> None:
        """Unless a `plane` is asked for, a deck of shell elements that bend is a shell.

        If it is `evened`, one thickness stands for those of its sections.
        """
        self._deck = deck = draft if isinstance(draft, Deck) else Deck()
        self._name = name
        self.parts = [part for part in _PARTS if part in parts and isinstance(draft, Deck)]
        if not (deck.heating.temperatures or deck.refusals.get("heat")):
            self.parts = [part for part in self.parts if part != "heat"]
        self._shell = draft.dim == 2 and (
            plane == "shell" or (not plane and is_shell(deck, self.parts, evened))
        )
        self._inert = all(one.expansion is None for one in deck.sections) and not deck.expands
        deck.sections = deck.stacks if self._shell else deck.sections
        self._check(draft.dropped)
        self._taken = deck if self.parts else Deck()
        draft.connected |= bool(self._taken.spiders or self._taken.ties or self._taken.relations)
        self._faces: dict[FaceLoad, list[tuple[Key, np.ndarray]]] = {}
        if "load" in self.parts:
            self._name_faces([load for case in deck.cases.values() for load in case.faces])
        if "heat" in self.parts:
            self._name_faces(deck.heating.fluxes)
        self._reduced = draft.reduced(self._shell)
        self.mesh = self._reduced.mesh
        self.plane = deck.plane if self.mesh.dim == 2 else None
        self.elements = deck.elements
        self.connections = Connections(self._taken, self._reduced)

    @property
    def thicknesses(self) -> list[float]:
        given = {one.thickness for one in self._deck.sections if one.thickness is not None}
        return sorted(given) if self.mesh.cell_dim == 2 else []

    def inertia(self, asked: Asked) -> Inertia:
        """The deck's mass."""
        cases = self._taken.cases.values() if "load" in self.parts else ()
        falls = [body for case in cases for body in case.bodies if body.per_mass]
        sections = self._sections() if "material" in self.parts else []
        landing = self._reduced, self.connections
        return Inertia(self._taken, *landing, self._name, sections, asked, falls)

    def supports(self, loaded: Collection[str], idle: Collection[str]) -> list[topopt.Support]:
        """Those of the cases that are `loaded` or prescribe a displacement, and are not `idle`."""
        cases = {
            name: case.held
            for name, case in self._deck.cases.items()
            if not self.has_loads or name in loaded or (case.is_driven and name not in idle)
        }
        cases = cases or {name: case.held for name, case in self._deck.cases.items()}
        return deck_supports(cases, self._reduced, self.connections, named=self.has_loads)

    def loads(self, inertia: Inertia) -> list[topopt.Load]:
        deck, oriented = self._deck, self.mesh.cell_dim == 3 or self.elements.startswith("CP")
        landing = Loads(self._reduced, self.connections, inertia, self._faces, oriented)
        inert = "material" in self.parts and self._inert
        loads = []
        for name, case in deck.cases.items():
            if deck.expanding and any(rise.values.any() for rise in case.rises):
                raise InputError(
                    f"in {name!r}, warming lengthens {deck.expanding[0]}, which cannot be "
                    "represented: mesh it with solids, or take the expansion from its material"
                )
            own = [*landing.of(replace(case, rises=[]) if inert else case, name)]
            if not (own or case.is_driven) and len(deck.cases) > 1:
                _notice(f"{name!r} of {self._name} has no load, and is left out")
            loads += own
        return loads

    @property
    def has_loads(self) -> bool:
        return "load" in self.parts and any(case.is_loaded for case in self._deck.cases.values())

    @property
    def buckling(self) -> list[str]:
        """The cases whose load factors it asks for."""
        cases = self._deck.cases.items() if "load" in self.parts else ()
        return [name for name, case in cases if case.buckles and case.is_loaded]

    def heat(self) -> tuple[list[topopt.Temperature], list[topopt.Heat]]:
        reduced, given = self._reduced, self._deck.heating
        values, power = np.full(len(self.mesh.points), np.nan), np.zeros(len(self.mesh.points))
        for entries, target in ((given.temperatures, values), (given.powers, power)):
            for labels, own in entries:
                nodes = reduced.numbers_of(labels)
                target[nodes[nodes >= 0]] = own[nodes >= 0]
        temperatures = [
            topopt.Temperature(
                group=reduced.group(f"at {value:g} {k}", np.flatnonzero(values == value)),
                value=value,
            )
            for k, value in enumerate(np.unique(values[np.isfinite(values)]).tolist())
        ]
        heats = [topopt.Heat(nodal=power)] * bool(power.any())
        heats += [topopt.Heat(group=cells, source=source) for cells, source in given.sources]
        for load in given.fluxes:
            assert load.pressure is not None
            heats += [
                topopt.Heat(group=key, flux=float(load.pressure[0])) for key, _ in self._faces[load]
            ]
        return temperatures, heats

    def materials(
        self, plane: str, inertia: Inertia
    ) -> tuple[list[topopt.Material], list[topopt.Region], DesignSpace]:
        """One for each of the deck's, regions that keep each cell to its own, and what the deck
        designs from them."""
        sections = self._sections()
        materials, indices = section_materials(
            sections, self._reduced.axes, plane, inertia.density_factor
        )
        regions, owners = [], np.zeros(len(self.mesh.cells), int)
        for section, index in zip(sections, indices, strict=True):
            regions.append(topopt.Region(group=section.cells, allow=[materials[index].name]))
            owners[self.mesh.groups[section.cells].cells] = index
        if weightless := sorted({one.material for one in sections if not one.density}):
            _notice(
                f"the density of {', '.join(weightless)} is zero or missing in {self._name}: it is "
                "taken as 1 in the design's mass, and has no weight"
            )
        space = DesignSpace(self._deck, self.mesh, self._name, materials, owners)
        return materials, [*(regions if len(materials) > 1 else []), *space.regions()], space

    def _check(self, dropped: list[str]) -> None:
        deck, used = self._deck, [*self.parts, "model"] if self.parts else []
        used += ["shell" if self._shell else "flat"] * ("material" in used)
        refusals = [text for part in deck.refusals if part in used for text in deck.refusals[part]]
        dropped = [name for name in dropped if not used or name not in deck.represented]
        if dropped and used:
            refusals.append(
                f"its {', '.join(dropped)} elements carry stiffness, and cannot be represented: "
                "remove them"
            )
        if refusals:
            raise InputError(
                f"{'; '.join(dict.fromkeys(refusals))}. Or give the supports, loads and materials "
                "in a problem file, which then takes only the mesh from the deck"
            )
        if dropped:
            _notice(
                f"the {', '.join(dropped)} elements of {self._name} are left out, with the "
                "stiffness that they carry"
            )
        ignored = [
            word for part in (*_PARTS, "model") if part not in used for word in deck.keywords[part]
        ]
        if ignored:
            _notice(
                f"{', '.join(dict.fromkeys(ignored))} in {self._name} ignored: a deck's supports, "
                "loads and materials are taken only where a problem file gives none"
            )
        if deck.design and used and "material" not in used:
            _notice(
                f"the optimization of {self._name} is ignored with its materials, so the whole "
                "mesh is designed unless [[region]] says otherwise"
            )
        for text in (text for part in deck.notices if part in used for text in deck.notices[part]):
            _notice(text)

    def _name_faces(self, loads: list[FaceLoad]) -> None:
        """A group for each shape of face in each load, which keeps the faces in their order."""
        for load in (load for load in loads if load not in self._faces):
            if self._shell and load.corners.shape[1] > 2:
                continue
            counts, self._faces[load] = (load.corners >= 0).sum(axis=1), []
            for count in np.unique(counts):
                key = f"loaded faces {len(self._faces)}.{count}"
                self._deck.add_to_groups(
                    _FACES[count], load.corners[counts == count, :count], [key]
                )
                self._faces[load].append((key, counts == count))

    def _sections(self) -> list[Section]:
        """Those that have cells, which they must share out exactly."""
        groups, counts = self.mesh.groups, np.zeros(len(self.mesh.cells), int)
        sections = [
            s for s in self._deck.sections if s.cells in groups and groups[s.cells].cells.size
        ]
        for section in sections:
            counts[groups[section.cells].cells] += 1
        for wrong, words in ((counts == 0, "no section"), (counts > 1, "two sections")):
            if wrong.any():
                raise InputError(
                    f"{wrong.sum()} cells have {words}, so their material is unknown: correct the "
                    "deck, or give [[material]] in a problem file"
                )
        return sections


def _notice(text: str) -> None:
    warnings.warn(text, stacklevel=1)
