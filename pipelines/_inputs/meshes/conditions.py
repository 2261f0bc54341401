"""From a deck's labels and axes to the supports, loads and materials of a problem."""

import warnings
from collections.abc import Collection, Iterator

import numpy as np

import topopt

from ..._errors import InputError
from .deck import BodyLoad, Case, Deck, FaceLoad, Part, Section, Spider
from .design_space import DesignSpace
from .draft import INSTANCE, Draft, Key
from .inertia import Asked, Inertia
from .pressure import pressure_loads
from .sections import section_materials

_PARTS: tuple[Part, ...] = ("support", "load", "material", "heat")
_FACES = {2: "line", 3: "triangle", 4: "quad"}


class Conditions:
    """A file's mesh, and those `parts` of its deck that the problem file leaves to it."""

    def __init__(self, draft: Draft, name: str, parts: Collection[str]) -> None:
        self._deck = deck = draft if isinstance(draft, Deck) else Deck()
        self._name = name
        self.parts = [part for part in _PARTS if part in parts and isinstance(draft, Deck)]
        if not (deck.heating.temperatures or deck.refusals.get("heat")):
            self.parts = [part for part in self.parts if part != "heat"]
        self._check(draft.dropped)
        self._spiders = {spider.reference: spider for spider in deck.spiders}
        self._faces: dict[FaceLoad, list[tuple[Key, np.ndarray]]] = {}
        if "load" in self.parts:
            self._name_faces([load for case in deck.cases.values() for load in case.faces])
        if "heat" in self.parts:
            self._name_faces(deck.heating.fluxes)
        self._reduced = draft.reduced()
        self.mesh = self._reduced.mesh
        self.plane = deck.plane if self.mesh.dim == 2 else None
        self.elements = deck.elements

    @property
    def thicknesses(self) -> list[float]:
        given = {one.thickness for one in self._deck.sections if one.thickness is not None}
        return sorted(given) if self.mesh.dim == 2 else []

    def inertia(self, asked: Asked) -> Inertia:
        """The deck's mass. This checks the reference nodes too, since masses may load them."""
        deck = self._deck if self.parts else Deck()
        cases = deck.cases.values() if "load" in self.parts else ()
        falls = any(body.per_mass for case in cases for body in case.bodies)
        sections = self._sections() if "material" in self.parts else []
        inertia = Inertia(deck, self._reduced, self._name, sections, asked, falls)
        if {"support", "load"} & set(self.parts):
            self._check_spiders([pair for case in cases for pair in inertia.weights(case)])
        return inertia

    def supports(self) -> list[topopt.Support]:
        """The supports of the cases that have loads, since the others are left out."""
        cases = {
            name: self._held(case)
            for name, case in self._deck.cases.items()
            if case.is_loaded or not self.has_loads
        }
        held = next(iter(cases.values()), np.zeros(self.mesh.points.shape, bool))
        if other := [name for name, one in cases.items() if not np.array_equal(one, held)]:
            raise InputError(
                f"the supports of {other[0]!r} differ from those of {next(iter(cases))!r}, and "
                "all load cases must share theirs: give [[support]] in the problem file, or "
                "split the deck"
            )
        return [
            topopt.Support(group=self._group(f"held along {axis}", np.flatnonzero(on)), fix=[axis])
            for axis, on in zip("xyz", held.T, strict=False)
            if on.any()
        ]

    def loads(self, inertia: Inertia) -> list[topopt.Load]:
        loads = []
        for name, case in self._deck.cases.items():
            own = [*self._nodal([*case.nodal, *inertia.weights(case)], name)]
            own += [load for faces in case.faces for load in self._on_faces(faces, name)]
            own += [load for body in case.bodies for load in self._in_cells(body, name, inertia)]
            if not own and len(self._deck.cases) > 1:
                _notice(f"{name!r} of {self._name} has no load, and is left out")
            loads += own
        return loads

    @property
    def has_loads(self) -> bool:
        return "load" in self.parts and any(case.is_loaded for case in self._deck.cases.values())

    def heat(self) -> tuple[list[topopt.Temperature], list[topopt.Heat]]:
        reduced, given = self._reduced, self._deck.heating
        values, power = np.full(len(self.mesh.points), np.nan), np.zeros(len(self.mesh.points))
        for entries, target in ((given.temperatures, values), (given.powers, power)):
            for labels, own in entries:
                nodes = reduced.numbers[reduced.places(labels)]
                target[nodes[nodes >= 0]] = own[nodes >= 0]
        temperatures = [
            topopt.Temperature(
                group=self._group(f"at {value:g} {k}", np.flatnonzero(values == value)), value=value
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
        refusals = [text for part in deck.refusals if part in used for text in deck.refusals[part]]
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

    def _check_spiders(self, weights: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """A rigid body only stiffens the part unless something acts through it."""
        acted = set()
        for case in self._deck.cases.values():
            for labels, _ in (*case.held, *case.nodal, *weights):
                acted |= set(labels[np.isin(labels, list(self._spiders))].tolist())
        for spider in self._deck.spiders:
            chained = np.isin(spider.nodes[spider.nodes != spider.reference], list(self._spiders))
            if self._spiders[spider.reference] is not spider or chained.any():
                raise InputError(
                    f"{spider.name} shares a reference node with another rigid body or coupling: "
                    "join them into one"
                )
            if spider.rigid and spider.reference not in acted:
                raise InputError(
                    f"{spider.name} makes its nodes move as one, which cannot be represented "
                    "unless it only carries a load or a clamp: remove it"
                )

    def _held(self, case: Case) -> np.ndarray:
        reduced, axes = self._reduced, self._reduced.axes
        held = np.zeros((len(reduced.labels), 6), bool)
        for labels, freedoms in case.held:
            held[np.isin(reduced.labels, labels)] |= np.isin(range(6), freedoms)
        turns = [3 + axis for axis in range(3) if len(axes) == 3 or axis not in axes]
        for spider in self._deck.spiders:
            own = held[reduced.places(np.array([spider.reference]))[0]].copy()
            if not own[[*axes, *turns]].any():
                continue
            if not own[[*axes, *turns]].all():
                raise InputError(
                    f"the reference node of {spider.name} is held in some of its freedoms only, "
                    "and a pin or a slide cannot be represented: clamp it, or hold its nodes"
                )
            _notice(f"the clamp on {spider.name} is put on each of its {len(spider.nodes)} nodes")
            held[reduced.places(spider.nodes)] = True
        fixed, on = np.zeros(self.mesh.points.shape, bool), reduced.numbers >= 0
        fixed[reduced.numbers[on]] = held[on][:, axes]
        return fixed

    def _nodal(
        self, nodal: list[tuple[np.ndarray, np.ndarray]], name: str
    ) -> Iterator[topopt.Load]:
        reduced = self._reduced
        total = np.zeros((len(reduced.labels), 6))
        for labels, values in nodal:
            np.add.at(total, reduced.places(labels), values)
        for spider in self._deck.spiders:
            place = reduced.places(np.array([spider.reference]))[0]
            yield from self._spread(spider, total[place].copy(), reduced.points[place], name)
            total[place] = 0
        for wrong, words in (
            (total.any(axis=1) & (reduced.numbers < 0), "is loaded, but belongs to no cell"),
            (total[:, 3:].any(axis=1), "carries a moment, which only a reference node can"),
        ):
            if wrong.any():
                label = reduced.labels[wrong][0] % INSTANCE
                raise InputError(f"in {name!r}, node {label} {words}: give [[load]] instead")
        if total.any():
            forces, on = np.zeros(self.mesh.points.shape), reduced.numbers >= 0
            forces[reduced.numbers[on]] = self._in_plane(total[on, :3], name)
            yield topopt.Load(nodal=forces, case=name)

    def _spread(
        self, spider: Spider, values: np.ndarray, point: np.ndarray, name: str
    ) -> Iterator[topopt.Load]:
        if not values.any():
            return
        nodes = self._reduced.numbers[self._reduced.places(spider.nodes)]
        group, axes = self._group(spider.name, nodes[nodes >= 0]), self._reduced.axes
        _notice(
            f"the load on {spider.name} is spread over its {len(spider.nodes)} nodes, with the "
            "same force and moment" + ", but they are no longer held rigid" * spider.rigid
        )
        if len(axes) == 2:  # a force beside the plate, or a moment about an axis in it, bends it
            normal = np.cross(*np.eye(3)[axes])
            arm = normal * (normal @ (point - self._reduced.points[self._reduced.numbers >= 0][0]))
            moment = values[3:] + np.cross(arm, values[:3])
            size = np.abs(moment).max() + np.abs(values[:3]).max() * np.ptp(self.mesh.points)
            if np.abs(moment[axes]).max() > 1e-6 * size:
                raise _bending(name)
        if values[:3].any():
            force = self._in_plane(values[:3], name)
            yield topopt.Load(group=group, force=force, through=point[axes], case=name)
        if values[3:].any():
            moment = values[3:] if len(axes) == 3 else values[3:] @ normal
            yield topopt.Load(group=group, moment=moment, case=name)

    def _name_faces(self, loads: list[FaceLoad]) -> None:
        """A group for each shape of face in each load, which keeps the faces in their order."""
        for load in (load for load in loads if load not in self._faces):
            counts, self._faces[load] = (load.corners >= 0).sum(axis=1), []
            for count in np.unique(counts):
                key = f"loaded faces {len(self._faces)}.{count}"
                self._deck.add_to_groups(
                    _FACES[count], load.corners[counts == count, :count], [key]
                )
                self._faces[load].append((key, counts == count))

    def _on_faces(self, load: FaceLoad, name: str) -> Iterator[topopt.Load]:
        for key, rows in self._faces[load]:
            facets = self.mesh.groups[key].facets
            if len(facets) != rows.sum():
                if load.pressure is not None and self.mesh.dim == 2:
                    raise _bending(name)
                raise InputError(f"in {name!r}, a load acts on faces that no cell has: remove it")
            if load.pressure is not None and load.pressure[rows].any():
                values = load.pressure[rows]
                values = values[:, : facets.shape[1]] if values.ndim == 2 else values
                # Solids and plane elements have one orientation, but a shell may face either way.
                oriented = self.mesh.dim == 3 or self.elements.startswith("CP")
                yield from pressure_loads(self._reduced, str(key), values, oriented, name)
            if load.traction is not None and load.traction[rows].any():
                traction = self._in_plane(load.traction[rows], name)
                yield topopt.Load(group=key, traction=traction, case=name)

    def _in_cells(self, load: BodyLoad, name: str, inertia: Inertia) -> Iterator[topopt.Load]:
        group, groups = load.cells, self.mesh.groups
        if not load.per_mass:
            yield topopt.Load(group=group, body=self._in_plane(load.vector, name), case=name)
            return
        if inertia.weightless.any():
            cells = np.arange(len(self.mesh.cells)) if group is None else groups[group].cells
            if not (cells := cells[~inertia.weightless[cells]]).size:
                return
            group = self._group(f"{group or 'cells'} with weight", cells=cells)
        vector = inertia.gravity_factor * self._in_plane(load.vector, name)
        yield topopt.Load(group=group, gravity=vector, case=name)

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

    def _in_plane(self, vectors: np.ndarray, name: str) -> np.ndarray:
        axes = self._reduced.axes
        if np.abs(np.delete(vectors, axes, -1)).max(initial=0) > 1e-6 * np.abs(vectors).max():
            raise _bending(name)
        return vectors[..., axes]

    def _group(
        self, name: str, nodes: np.ndarray | tuple = (), cells: np.ndarray | tuple = ()
    ) -> str:
        key = f"deck:{name}"
        if len(cells):
            nodes = np.setdiff1d(self.mesh.cells[list(cells)], [-1])
        self.mesh.groups[key] = topopt.Group(nodes, (), cells)  # type: ignore[index]
        return key


def _bending(case: str) -> InputError:
    return InputError(
        f"in {case!r}, a load acts out of the plate's plane, and bending is not modelled: mesh the "
        "plate with solid elements, or give [[load]] in a problem file"
    )


def _notice(text: str) -> None:
    warnings.warn(text, stacklevel=1)
