"""A problem, checked once and reduced to arrays."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._errors import DesignWarning, InputError, positive, unknown, within
from .._geometry.cone import mean_neighbours
from .._geometry.mesh import Mesh, typical_size
from .._geometry.relations import Relations
from .._geometry.restraint import seams_of
from .._materials.material import Material
from .._materials.mirrors import twins_of
from .._rules.keys import KEYS, RULES, every_key, naming_keys
from .._rules.mirror import mirror_planes
from .._rules.rule import DESIGNED as DESIGNED
from .._rules.rule import VOID as VOID
from .._rules.rules import Rules
from .._rules.width import check_width
from . import storage
from .carriers import loaded_throughout
from .conditions import ARRAYS, Conditions, cases_in
from .connections import Equation, Tie, tied_faces
from .fields import Spin, Warming
from .footprint import require_memory
from .heat import Heat, Temperature
from .imprint import volume_places
from .loads import Load, PointMass
from .mass_limit import LEAST_DENSITY as LEAST_DENSITY
from .mass_limit import Masses, checked_limit
from .overhangs import without_overhangs
from .places import Place, Region
from .quantity import Quantity
from .question import (
    Limit,
    Objective,
    Response,
    quantity_of,
    response_of,
    restored,
    stored,
)
from .references import Rigid
from .regions import region_arrays
from .restating import at_order
from .sense import (
    check_load_paths,
    check_materials,
    check_needs,
    checked_materials,
    checked_plane,
    remarks,
    thermal_remarks,
)
from .shell import common_thickness, everywhere, laid_up, on_plane, refuse_on_shell, shell_remarks
from .statement import SECTIONS, Statement, gauge_name, place_of
from .supports import Support
from .voxelization import Voxelization

_UNITS = ("nm", "um", "mm", "cm", "m", "in", "ft")
_DEFAULT_RADIUS = 2.5  # in typical cells


class Problem:
    """Find the design that is best by an `objective`, within `limits`.

    By default it minimizes the compliance f·u, summed over load cases. The limit on mass is
    `mass`, or `mass_fraction` of the mesh filled with the densest candidate, and is needed unless
    something else limits the design.
    `filter_radius` is a length, 0 for no filter, and by default 2.5 typical cells.
    `order` raises or lowers the mesh's elements. `thickness` and `plane` apply in 2D.
    `plane`, "strain" or "stress", says what the materials' matrices are for; by default
    it is what `isotropic` or `orthotropic` were told, or else "strain". With "shell", or a mesh
    that is one, it bends too; `thickness` is then that of any material which has none.
    `units` names the unit of length, such as "mm", for figures and exports; nothing is converted.
    With a `voxel_size`, a length or "auto", the design is made on a grid laid over the mesh, which
    becomes this problem's `mesh`. Places refer to the mesh that was given, and the part has its
    faces.

    The finished design keeps the rules of manufacture: `mirror`, planes as in {"y": 2.0};
    `extrude`, an axis along which it does not change; `draw`, a direction such as "+z" along
    which solid never follows void; `build`, one in which it prints without supports; and
    `min_width`, of any bar or wall. `RULE_KEYS` lists them, with the type that each takes.

    `rigids`, `ties` and `equations` connect nodes to one another.

    fixed:   (n, d), true where a support holds a node's axis in every case.
    forces:  (cases, n, d) nodal forces, in the order of the names in `cases`. A rigid body's load
             is spread over its nodes.
    moments: likewise, at the nodes of a shell; or empty.
    fill:    (e,) a material's index or -1 (void) in regions, and -2 where the design is open.
    allowed: (N, e), the materials that each cell may be designed from.
    gravity: (cases, 1 or e, d) accelerations.
    point_mass, temperature, power:  (n,) at the nodes, or empty. A free temperature is NaN.
    void_conductivity:  as a share of the best conductor's.
    mass_limit:  infinite if there is none.
    warnings:  what was noted while checking it.
    """

    RULE_KEYS: ClassVar[Mapping[str, type]] = MappingProxyType(KEYS)

    mirror: dict[str, float]
    extrude: str | None
    draw: str | None
    build: str | None
    min_width: float | None
    voxel_size: float | None
    cases: tuple[str, ...]
    fixed: np.ndarray
    forces: np.ndarray
    moments: np.ndarray
    gravity: np.ndarray
    point_mass: np.ndarray
    temperature: np.ndarray
    power: np.ndarray
    _stated: Statement | None

    @naming_keys
    def __init__(
        self,
        mesh: Mesh,
        materials: Sequence[Material],
        supports: Sequence[Support] = (),
        loads: Sequence[Load] = (),
        *,
        filter_radius: float | None = None,
        mass: float | None = None,
        mass_fraction: float | None = None,
        regions: Sequence[Region] = (),
        thickness: float = 1.0,
        plane: str | None = None,
        order: int | None = None,
        units: str | None = None,
        objective: Objective | None = None,
        limits: Sequence[Limit] = (),
        point_masses: Sequence[PointMass] = (),
        temperatures: Sequence[Temperature] = (),
        heats: Sequence[Heat] = (),
        void_conductivity: float = 1e-3,
        voxel_size: float | str | None = None,
        rigids: Sequence[Rigid] = (),
        ties: Sequence[Tie] = (),
        equations: Sequence[Equation] = (),
        **rules: Any,
    ) -> None:
        rules = every_key(rules)
        if units not in (None, *_UNITS):
            raise unknown("units", units, _UNITS)
        objective, limits = objective or Objective("compliance"), list(limits)
        if not isinstance(objective, Objective) or not all(isinstance(x, Limit) for x in limits):
            raise InputError("objective takes an Objective, and limits a list of Limit")
        asked: list[Objective | Limit] = [objective, *limits]
        quantities = _quantities_of(asked)
        gauges = [Place(**place_of(one)) for one in asked]
        if (mesh := on_plane(mesh, plane)).shell:
            loads = [everywhere(load, mesh) for load in loads]
            warmed = any(load.warming is not None for load in loads)
            unfit = {"voxel_size": voxel_size}
            unfit |= {rule.key: rules[rule.key] for rule in RULES if not rule.on_shells}
            refuse_on_shell(unfit | {"a flow of heat": temperatures or heats, "warming": warmed})
        sections = (supports, loads, point_masses, temperatures, heats, regions, gauges)
        sections += (rigids, tied_faces(ties), equations)  # type: ignore[assignment]
        statement = Statement(mesh, dict(zip(SECTIONS, map(tuple, sections), strict=True)))
        self.units, self.voxel_size, self._stated = units, None, statement
        notes = list(shell_remarks(mesh))
        if voxel_size is not None:
            of_cells = volume_places(statement, [one.local for one in quantities])
            planes, depth = (
                mirror_planes(rules["mirror"], mesh.dim),
                positive("thickness", thickness),
            )
            grid = Voxelization(statement, voxel_size, of_cells, planes, depth)
            self.voxel_size, statement, notes = grid.size, grid.statement, grid.remarks
        statement = at_order(statement, order)
        mesh, entries = statement.shape, statement.entries
        self._stated = statement if voxel_size is None else self._stated
        self._set_body(mesh, materials, thickness, plane)
        for note in notes:
            self._warn(note)
        self.filter_radius = self._checked_radius(filter_radius, len(cases_in(statement)) or 1)
        thermal = bool(entries["temperature"] or entries["heat"])
        vibrates = any("modes" in one.needs for one in quantities)
        elastic = bool(entries["support"] or entries["load"] or vibrates or not thermal)
        check_materials(self.materials, elastic, thermal)
        self.void_conductivity = _checked_void_conductivity(void_conductivity)
        flags = {"elastic": elastic, "vibrates": vibrates, "whole": True}
        self._take(Conditions.of(statement, depth_of(self), **flags))
        for remark in thermal_remarks(self.materials, self._conditions):
            self._warn(remark)
        vars(self).update(rules)
        self._settle(region_arrays(entries["region"], mesh, self._names))
        self._ask(asked, entries["gauge"])
        self._limit_mass(mass, mass_fraction)
        self._check_rules()
        if spends_all_mass(self):
            self._warn(
                "every load is the part's own weight, so the best part would be none at all: the "
                "design uses all the mass given; add the load that it is meant to carry, if any"
            )

    @property
    def objective(self) -> Objective:
        return cast(Objective, self._responses[0].given)

    @property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(cast(Limit, response.given) for response in self._responses[1:])

    @property
    def averaged(self) -> np.ndarray:
        """(n,), where a part's stress is averaged, for it has no finite value nearby."""
        return np.diff(self._averaging.indptr) > 0

    @property
    def relations(self) -> Relations:
        """Every support, connection and spring, as linear relations among the displacements."""
        return self._conditions.kinematics.relations

    @property
    def rigid_forces(self) -> np.ndarray:
        """(cases, bodies, 3 or 6), the loads at their points that `forces` does not hold."""
        return self._conditions.references.by_body(self._conditions.reference_forces)

    @property
    def rigid_masses(self) -> np.ndarray:
        """(bodies, 3 or 6), the masses and rotary inertias at their points."""
        return self._conditions.references.by_body(self._conditions.reference_masses)

    @property
    def spins(self) -> tuple[Spin, ...]:
        """Each load that spins: its `case`, its `cells` (e,), a `point`, an `axis` and a `rate`."""
        return tuple(self._conditions.spins)

    @property
    def warmings(self) -> tuple[Warming, ...]:
        """Each load that warms: its `case`, its `cells` (e,) and `rise` (n,), None if solved."""
        return tuple(self._conditions.warmings)

    @property
    def _names(self) -> list[str]:
        return [material.name for material in self.materials]

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self.mesh.cells):,} cells in {self.mesh.dim}D, materials "
            f"{[one.name for one in self.materials]}, cases {list(self.cases)}, "
            f"mass limit {self.mass_limit:.6g}>"
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All but the mesh and the materials, by name."""
        arrays = storage.settings_to_arrays(vars(self)) | stored(self._responses)
        arrays |= self._conditions.to_arrays(self._stated)
        arrays |= self._stated.to_arrays(self.mesh) if self._stated else {}
        return arrays | storage.averaging_to_arrays(self._averaging)

    @classmethod
    def from_arrays(
        cls, mesh: Mesh, materials: Sequence[Material], arrays: Mapping[str, ArrayLike]
    ) -> Self:
        """The problem that gave these arrays. It was checked then, and is not checked again."""
        self, settings = cls.__new__(cls), storage.settings_from(arrays, mesh, len(materials))
        mesh = on_plane(mesh, "shell" if settings["plane"] == "shell" else None)
        self._set_body(mesh, materials, settings.pop("thickness"), settings.pop("plane"))
        vars(self).update(settings)
        self._stated = Statement.from_arrays(mesh, arrays) if "statement" in arrays else None
        self._averaging = storage.averaging_from(arrays, mesh)
        self._responses = restored(arrays, mesh, self.cases, self._names)
        vibrates = any("modes" in one.quantity.needs for one in self._responses)
        self._take(Conditions.from_arrays(mesh, arrays, self._stated, vibrates), self.fixed)
        return self

    def _set_body(
        self, mesh: Mesh, materials: Sequence[Material], thickness: float, plane: str | None
    ) -> None:
        self.mesh = mesh
        self.warnings: tuple[str, ...] = ()
        self._averaging = sparse.csr_array((0, 0))
        thickness = positive("thickness", thickness)
        self.materials = checked_materials(laid_up(materials, mesh, thickness), mesh.cell_dim)
        self.plane = "shell" if mesh.shell else checked_plane(plane, self.materials)
        self.thickness = 1.0 if mesh.shell else thickness
        if mesh.dim == 3 and self.thickness != 1:
            raise InputError(f"thickness = {thickness} has no meaning in 3D: leave it out")
        self.volumes = mesh.volumes if self.thickness == 1 else mesh.volumes * self.thickness

    def _take(self, conditions: Conditions, fixed: np.ndarray | None = None) -> None:
        self._conditions, self.fixed = conditions, conditions.fixed if fixed is None else fixed
        vars(self).update({name: getattr(conditions, name) for name in ARRAYS})

    def _settle(self, regions: tuple[np.ndarray, np.ndarray]) -> None:
        rules = self._asked_rules()
        fill, self.allowed = rules.on_regions(self.mesh, *regions)
        if (fill == VOID).any() and self._conditions.elastic:
            check_load_paths(self._conditions, fill != VOID)
        self.fill, notes = without_overhangs(rules, self._conditions, fill)
        self._rules = rules.within(self.fill)
        for note in notes:
            self._warn(note)

    def _ask(self, asked: list[Objective | Limit], gauges: Sequence[Place]) -> None:
        self._responses = []
        for number, (given, gauge) in enumerate(zip(asked, gauges, strict=True)):
            with within(gauge_name(number)):
                self._responses.append(
                    response_of(
                        given,
                        gauge,
                        self._conditions.references,
                        self.fill,
                        self.cases,
                        self._names,
                    )
                )
                check_needs(self._responses[-1], self.power)
                self._responses[-1].quantity.check(self, self._responses[-1])
        if self._responses[0].is_budget and all(one.is_budget for one in self._responses):
            raise InputError("the lightest part is none at all: add a limit that it must keep")
        for remark in remarks(self._responses, self._conditions):
            self._warn(remark)

    @cached_property
    def _rules(self) -> Rules:
        return self._asked_rules().within(self.fill)

    def _asked_rules(self) -> Rules:
        return Rules.of({key: getattr(self, key) for key in KEYS}, self.mesh, self.materials)

    def _check_rules(self) -> None:
        if seams := seams_of(self.mesh):
            self._warn(
                f"the mesh has pieces that share nodes but no face, as at {seams}: they are "
                "solved as joined at those nodes alone; mesh the part as one, if that is not meant"
            )
        for mirror in self._rules.mirrors:
            twins = zip(self.materials, twins_of(self.materials, mirror.axis), strict=True)
            if alone := [one.name for one, twin in twins if twin is None and not one.free]:
                self._warn(
                    f"no candidate is the mirror image of {', '.join(alone)}, so only the shape is "
                    'mirrored there: offer the opposite angle too, or angle = "free"'
                )
        check_width(
            self.mesh,
            self._rules.min_width,
            self.fill,
            self.fixed,
            self.forces,
            self.mass_limit / self.thickness / min(one.density.min() for one in self.materials),
        )

    def _checked_radius(self, value: float | None, cases: int) -> float:
        mesh = self.mesh
        value = _DEFAULT_RADIUS * typical_size(mesh) if value is None else value
        radius = positive("filter_radius", value, or_zero=True)
        neighbours = mean_neighbours(mesh, radius)
        require_memory(mesh, self.materials, cases, radius, neighbours)
        if radius > 0 and neighbours < 2:
            step = np.median(mesh.volumes) ** (1 / mesh.cell_dim)
            self._warn(
                f"filter_radius = {radius:g} is too small to act on cells of about {step:.3g}, "
                f"so expect checkerboards; try {2 * step:.2g}"
            )
        return radius

    def _limit_mass(self, mass: float | None, fraction: float | None) -> None:
        covered = (
            loaded_throughout(self.forces, self.mesh) if self.mesh.shell else np.empty(0, bool)
        )
        masses = Masses.of(self.materials, self.volumes, self.fill, self.allowed, covered)
        if self.voxel_size and self._stated:  # a fraction is of the shape, but 1 leaves every voxel
            share = self._stated.shape.volumes.sum() / self.mesh.volumes.sum()
            masses = masses._replace(full=masses.full * (max(share, 1) if fraction == 1 else share))
        self.mass_limit, notes = checked_limit(
            mass, fraction, masses, self._responses, self._conditions.follows_design
        )
        for note in notes:
            self._warn(note)

    def _warn(self, message: str) -> None:
        self.warnings += (message,)
        warnings.warn(message, DesignWarning, stacklevel=4)


def rules_of(problem: Problem) -> Rules:
    return problem._rules


def conditions_of(problem: Problem) -> Conditions:
    return problem._conditions


def responses_of(problem: Problem) -> list[Response]:
    """The objective, and then the limits."""
    return problem._responses


def is_plain(problem: Problem) -> bool:
    """Whether it asks only for the least compliance within a mass."""
    (first, *limits), conditions = problem._responses, problem._conditions
    whole = (
        first.quantity.is_work
        and "displacement" in first.quantity.needs
        and first.sense > 0
        and (first.cases == 1).all()
    )
    only_mass = all(one.is_budget and one.material < 0 for one in limits)
    return bool(whole and only_mass and not (conditions.follows_design or conditions.driven))


def spends_all_mass(problem: Problem) -> bool:
    """Whether every load is the design's own weight, so that the best part would be none."""
    conditions = problem._conditions
    others = (
        problem.forces * ~problem.fixed,
        problem.moments,
        problem.point_mass,
        problem.power,
        problem.fill > VOID,
        conditions.reference_forces,
        np.array([conditions.driven, bool(conditions.warmings)]),
    )
    limited = problem.mass_limit < np.inf and not problem._responses[0].is_budget
    return conditions.heavy and limited and not any(one.any() for one in others)


def depth_of(problem: Problem) -> float:
    """The thickness by which a load on an edge's face, or on a volume, counts."""
    return common_thickness(problem.materials) if problem.mesh.shell else problem.thickness


def is_local(problem: Problem) -> bool:
    """Whether the objective or a limit has a value in each cell, as stress does."""
    return any(one.quantity.local for one in problem._responses)


def stated_by(problem: Problem) -> Statement | None:
    """The problem's statement; None for a part, and if an early release stored it."""
    return problem._stated


def averaging_of(problem: Problem) -> sparse.csr_array:
    """(n, n), the weights of the neighbours of each node that is `averaged`."""
    return problem._averaging


def changed(
    problem: Problem,
    *,
    responses: list[Response] | None = None,
    landed: tuple[Conditions, sparse.csr_array] | None = None,
    **attributes: object,
) -> Problem:
    """A copy with other `attributes`, which is not checked again.

    On another mesh it needs the conditions that have `landed` there, and the averaging of stress.
    """
    other = copy(problem)
    vars(other).update(attributes)
    if attributes:
        vars(other).pop("_rules", None)
    if landed:
        other._stated, other._averaging = None, landed[1]
        other._take(landed[0])
    other._responses = responses or problem._responses
    return other


def _quantities_of(asked: Sequence[Objective | Limit]) -> list[Quantity]:
    quantities = []
    for number, given in enumerate(asked):
        with within(gauge_name(number)):
            quantities.append(quantity_of(given))
    return quantities


def _checked_void_conductivity(share: float) -> float:
    if not 1e-9 <= positive("void_conductivity", share) < 1:
        raise InputError(f"void_conductivity = {share}: give a share from 1e-9 to 1")
    return float(share)
