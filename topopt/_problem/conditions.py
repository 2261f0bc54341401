"""A statement's supports, loads, masses and heat, landed on its own mesh.

A design, its part and its fine voxels each restate what is asked on their mesh, and land it here.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._errors import InputError, within
from .._geometry.constraints import Constraints
from .._geometry.mesh import Group, Mesh, dof_count
from .connections import Equation, TiedFace
from .fields import Spin, Warming, acceleration, spin_of, warming_of
from .heat import conduction_constraints, heat_arrays
from .kinematics import Kinematics
from .loads import Load, nodal_forces, nodal_mass, point_inertia, point_load
from .places import placed
from .references import References, Rigid
from .statement import SECTIONS, Statement, with_groups
from .supports import Support, cases_of, is_driven

_SPOT = 0.05  # the most of the nodes, that a spot of heat has
ARRAYS = ("cases", "forces", "moments", "gravity", "point_mass", "temperature", "power")


@dataclass(frozen=True, eq=False)
class Conditions:
    """The arrays are those of a `Problem`. `elastic` says whether it has displacements at all.

    `vibrates` and `whole` are as for `Kinematics`.
    """

    statement: Statement
    cases: tuple[str, ...]
    forces: np.ndarray
    moments: np.ndarray
    gravity: np.ndarray
    point_mass: np.ndarray
    temperature: np.ndarray
    power: np.ndarray
    elastic: bool
    vibrates: bool
    whole: bool

    @classmethod
    def of(
        cls, statement: Statement, thickness: float, *, elastic: bool, vibrates: bool, whole: bool
    ) -> "Conditions":
        """Land it, and check it."""
        mesh, entries, cases = statement.shape, statement.entries, cases_in(statement)
        forces = np.zeros((len(cases), *mesh.points.shape))
        moments = np.zeros((len(cases), len(mesh.points) * mesh.shell, mesh.dim))
        pulls, largest = [np.zeros((1, mesh.dim))] * len(cases), np.zeros(len(cases))
        for number, load in enumerate(entries["load"]):
            with within(f"load[{number}]"):
                force, case = nodal_forces(load, mesh, thickness), cases.index(str(load.case))
                largest[case] = max(largest[case], np.abs(force).max())
                if force.shape[1] > mesh.dim:
                    force, moments[case] = force[:, :3], moments[case] + force[:, 3:]
                # Pages that are never written take no memory.
                np.add(forces[case], force, out=forces[case], where=force != 0)
                pulls[case] = pulls[case] + acceleration(load, mesh)
        gravity = np.array(np.broadcast_arrays(*pulls)) if cases else forces[:, :1]
        masses = np.zeros(len(mesh.points) if entries["point_mass"] else 0)
        for number, point in enumerate(entries["point_mass"]):
            with within(f"point_mass[{number}]"):
                masses += nodal_mass(point, mesh)
        heat = heat_arrays(entries["temperature"], entries["heat"], mesh, thickness)
        arrays = forces, moments, gravity, masses, *heat
        self = cls(statement, cases, *arrays, elastic, vibrates, whole)
        self.reference_masses  # noqa: B018  which checks them
        if self.power.size:
            self.conduction  # noqa: B018
        for case, own in self._on_references:
            forces[case] += own[: mesh.points.size].reshape(mesh.points.shape)
            largest[case] = max(largest[case], np.abs(own).max())
        self._check_cases(1e-12 * largest)
        return self

    @cached_property
    def references(self) -> References:
        return References(self.statement.entries["rigid"], self.statement.shape)

    @cached_property
    def kinematics(self) -> Kinematics:
        forces = self.with_references(self.forces)
        flags = {"vibrates": self.vibrates, "whole": self.whole}
        return Kinematics(self.statement, self.references, self.cases, forces, **flags)

    @property
    def constraints(self) -> list[Constraints]:
        return self.kinematics.constraints if self.elastic else []

    @cached_property
    def conduction(self) -> Constraints:
        """Those on the temperatures."""
        mesh, relations = self.statement.shape, self.kinematics.relations
        return conduction_constraints(mesh, self.temperature, relations)

    @property
    def fixed(self) -> np.ndarray:
        return self.kinematics.fixed if self.elastic else np.zeros(self.forces.shape[1:], bool)

    @cached_property
    def spins(self) -> list[Spin]:
        return list(self._fields("spin", spin_of))

    @cached_property
    def warmings(self) -> list[Warming]:
        return list(self._fields("warming", partial(warming_of, heated=bool(self.power.size))))

    @property
    def fields(self) -> list[Spin | Warming]:
        return [*self.spins, *self.warmings]

    @property
    def heavy(self) -> bool:
        """Whether some load acts on the design's own mass."""
        return bool(self.spins or self.gravity.any())

    @property
    def follows_design(self) -> bool:
        """Whether some load depends on the design."""
        return self.heavy or bool(self.warmings)

    @property
    def driven(self) -> bool:
        """Whether a displacement is prescribed that is not zero."""
        return any(one.driven for one in self.constraints)

    @property
    def only_held(self) -> bool:
        """Whether `fixed` says all that there is to say of the supports."""
        first, *others = self.constraints or [Constraints.holding(self.fixed)]
        return first.is_mask and not (others or first.driven or self.references.each)

    @cached_property
    def reference_masses(self) -> np.ndarray:
        """The mass or the rotary inertia at each entry of u beyond the mesh's."""
        total = np.zeros(self.references.size)
        for number, point in enumerate(self.statement.entries["point_mass"]):
            if point.rigid is not None:
                with within(f"point_mass[{number}]"):
                    own = self.references[point.rigid].dofs
                    total[own] += point_inertia(point, self.statement.shape)
        return total[dof_count(self.statement.shape) :]

    def with_references(self, forces: np.ndarray) -> np.ndarray:
        """(cases, size), nodal `forces`, any moments, and the loads at reference points."""
        meshed = dof_count(self.statement.shape)
        nodal = np.hstack([forces, self.moments]) if self.statement.shape.shell else forces
        flat = nodal.reshape(len(forces), meshed)
        if self.references.each:
            flat = np.pad(flat, ((0, 0), (0, self.references.size - meshed)))
            flat[:, meshed:] = self.reference_forces
        return flat

    @cached_property
    def reference_forces(self) -> np.ndarray:
        """(cases, entries of u beyond the mesh's), the loads that no node can take over."""
        meshed = dof_count(self.statement.shape)
        total = np.zeros((len(self.cases), self.references.size - meshed))
        for case, own in self._on_references:
            total[case] += own[meshed:]
        return total

    @property
    def _on_references(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each load at a reference point, a mass's weight too: its case, and its forces (size,)."""
        mesh, entries, references = self.statement.shape, self.statement.entries, self.references
        for number, load in enumerate(entries["load"]):
            case = self.cases.index(str(load.case))
            with within(f"load[{number}]"):
                if load.rigid is not None:
                    own = point_load(load, references[load.rigid].point)
                    yield case, references.equivalent(load.rigid, own)
            if placed(load) or (load.gravity is None and load.spin is None):
                continue
            for name, one in references.each.items():
                if mass := self.reference_masses[one.dofs[0] - dof_count(mesh)]:
                    pull = acceleration(load, mesh)[0]
                    pull = pull if load.spin is None else spin_of(load, case, mesh).at(one.point)
                    weight = np.pad(mass * pull, (0, len(one.dofs) - mesh.dim))
                    yield case, references.equivalent(name, weight)

    def _fields(self, key: str, landed: Callable[[Load, int, Mesh], Any]) -> Iterator[Any]:
        for number, load in enumerate(self.statement.entries["load"]):
            if getattr(load, key) is not None:
                with within(f"load[{number}]"):
                    yield landed(load, self.cases.index(str(load.case)), self.statement.shape)

    def _check_cases(self, least: np.ndarray) -> None:
        """Each case must strain the part."""
        following = {one.case for one in self.fields if one.acts}
        forces = self.with_references(self.forces)
        for one in self.constraints:
            for case in np.arange(len(self.cases))[one.cases].tolist():
                if one.driven or case in following or self.gravity[case].any():
                    continue
                if np.abs(one.reduced(forces[[case]])).max() <= least[case]:
                    raise InputError(
                        f"load case {self.cases[case]!r} has no effective load: its forces are "
                        "zero, cancel, or act only on supports; move or change them"
                    )

    def acted_on(self) -> np.ndarray:
        """(n,), the nodes under a load, a mass or a spot of heat, and those of a rigid body, a
        support's springs or a prescribed displacement."""
        count, dim = self.fixed.shape
        found = self.point_mass > 0 if self.point_mass.size else np.zeros(count, bool)
        for forces in self.forces:
            size = np.abs(forces * ~self.fixed).ravel()
            found[np.flatnonzero(size > 1e-12 * size.max()) // dim] = True
        if self.moments.size:
            found |= self.moments.any(axis=(0, 2))
        if 0 < np.count_nonzero(self.power) < _SPOT * count:
            found |= self.power != 0
        if not self.only_held:
            kinematics, relations = self.kinematics, self.kinematics.relations
            yielding = (relations.values != 0) | np.isfinite(relations.stiffness)
            rows = kinematics.owned_by("rigid") | kinematics.owned_by("support") & yielding
            found |= kinematics.nodes_of(rows)
        return found

    def to_arrays(self, stated: Statement | None) -> dict[str, np.ndarray]:
        """Unless it is the `stated` one, its statement is stored too, less what the arrays hold."""
        arrays = {name: np.asarray(getattr(self, name)) for name in ARRAYS}
        if not self.statement.shape.shell:
            del arrays["moments"]
        if self.statement is stated:
            return arrays

        def beyond_arrays(_: int, entry: Any) -> Any:
            if isinstance(entry, Support | Rigid | TiedFace | Equation):
                return entry
            weighs = self.reference_masses.size and not placed(entry)
            keys = ["rigid", "spin", "warming"] + ["gravity"] * bool(weighs)
            return entry if any(getattr(entry, key, None) is not None for key in keys) else None

        mesh = self.statement.shape
        own = self.statement.on(mesh, beyond_arrays).to_arrays(mesh)
        return arrays | {f"landed_{name}": values for name, values in own.items()}

    @classmethod
    def from_arrays(
        cls, mesh: Mesh, arrays: Mapping[str, Any], stated: Statement | None, vibrates: bool
    ) -> "Conditions":
        """Earlier releases stored fewer: their supports are those of the mask `fixed`."""
        own = {x.removeprefix("landed_"): arrays[x] for x in arrays if x.startswith("landed_")}
        if own:
            statement = Statement.from_arrays(mesh, own)
        elif stated and "shape_points" not in arrays:
            statement = stated
        else:
            statement = statement_of_mask(mesh, np.asarray(arrays["fixed"]))
        forces, cases = np.asarray(arrays["forces"]), tuple(map(str, np.asarray(arrays["cases"])))
        gravity = np.asarray(arrays["gravity"], float) if "gravity" in arrays else 0 * forces[:, :1]
        masses, held, power = (np.asarray(arrays.get(name, ()), float) for name in ARRAYS[4:])
        elastic = bool(statement.entries["support"] or cases)
        loads = forces, np.asarray(arrays.get("moments", forces[:, :0])), gravity
        return cls(statement, cases, *loads, masses, held, power, elastic, vibrates, False)


def cases_in(statement: Statement) -> tuple[str, ...]:
    """The load cases, in the order in which the loads name them, and then the displacements."""
    names, driven = [str(load.case) for load in statement.entries["load"]], False
    for number, support in enumerate(statement.entries["support"]):
        with within(f"support[{number}]"):
            if is_driven(support):
                names, driven = names + (cases_of(support) or []), True
    driven |= any(np.any(one.value) for one in statement.entries["equation"])
    return tuple(dict.fromkeys(names or [Load.case] * driven))  # type: ignore[list-item]


def statement_of_mask(mesh: Mesh, fixed: np.ndarray) -> Statement:
    """A support for each axis."""
    groups = {k: Group(np.flatnonzero(held)) for k, held in enumerate(fixed.T) if held.any()}
    supports = tuple(Support(group=k, fix=["xyz"[k]]) for k in groups)
    return Statement(with_groups(mesh, groups), dict.fromkeys(SECTIONS, ()) | {"support": supports})
