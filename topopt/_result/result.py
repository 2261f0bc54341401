"""What a run gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._geometry.gauss import GaussPoints
from .._geometry.mesh import dof_count, nodes_of
from .._geometry.relations import Relations, selected
from .._problem.kinematics import held_by
from .._problem.problem import Problem, conditions_of, responses_of
from .._responses.stress import von_mises
from .._responses.warming import Warmed
from .._responses.weights import Weights
from .._search.state import History
from .design import Design, contents_of, masses_of, thickness_of
from .reactions import reactions_of
from .stresses import Stresses
from .thumbnail import thumbnail


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The finished `design`, solved again as such, and how it was reached.

    displacement:        (cases, n, d).
    stress:              (cases, e, v), each cell's mean, in Voigt order. On a shell, per length and
                         along its `axes`: three membrane forces, three bending moments, two shear
                         forces and a drilling moment.
    nodal_rotation:      (cases, n, 3), on a shell.
    lower_bound:         no design within the limits has a lower objective on this mesh; None if
                         that is not proven.
    density, parameter:  (e, N), the last iterate, filtered.
    intact:              False if some load rests on void, which makes the compliance meaningless,
                         or if pieces hang together by a hinge.
    converged:           False if the run stopped at the limit on iterations.
    warnings:            all that was noted about the problem and the run.
    found_by:            the try that gave the design. `history` is always the first's.
    smoothed:            it came from `smooth`, and its mesh is of the solid alone.
    objective:           its value.
    limits:              for each: "of", "value", "most" or "least", and "met"; in a part also
                         "error", the share by which the value changes on a finer mesh.
    frequency, mode:     the lowest, and its shape (n, d), if the objective or a limit asks for it.
    temperature:         (n,), if the problem has heat.
    rigid_motion:        (cases, bodies, 3 or 6), the displacement and the rotation of each rigid
                         body's point, if there are any.
    buckling:            (cases,), the least positive load factors where they were asked for, and
                         else NaN; 1e9 stands for none.
    buckling_mode:       (n, d), the shape of the lowest.
    """

    problem: Problem
    design: Design
    compliance: float
    mass: float
    displacement: np.ndarray
    stress: np.ndarray
    lower_bound: float | None
    density: np.ndarray
    parameter: np.ndarray
    history: History
    intact: bool
    converged: bool
    seconds: float
    warnings: tuple[str, ...] = ()
    found_by: str = "the first try"
    smoothed: bool = False
    objective: float = np.nan
    limits: tuple[dict[str, Any], ...] = ()
    frequency: float | None = None
    mode: np.ndarray | None = None
    temperature: np.ndarray | None = None
    rigid_motion: np.ndarray | None = None
    buckling: np.ndarray | None = None
    buckling_mode: np.ndarray | None = None
    nodal_rotation: np.ndarray | None = None

    def __post_init__(self) -> None:
        if np.isnan(self.objective):
            object.__setattr__(self, "objective", self.compliance)

    def __repr__(self) -> str:
        return (
            f"<Result: {responses_of(self.problem)[0].name} {self.objective:.6g}, "
            f"mass {self.mass:.6g} of {self.mass_limit:.6g}, {len(self.design.material):,} cells "
            f"in {self.problem.mesh.dim}D, {self.iterations} iterations>"
        )

    def _repr_png_(self) -> bytes:
        return thumbnail(self.problem.mesh, self.design.material)

    @property
    def mass_limit(self) -> float:
        return self.problem.mass_limit

    @property
    def feasible(self) -> bool:
        """Whether every limit is met."""
        return all(limit["met"] for limit in self.limits)

    @property
    def iterations(self) -> int:
        return len(self.history.compliance)

    @property
    def relaxed_compliance(self) -> float:
        """The compliance of the last iterate, with its grey and mixed cells."""
        return float(self.history.compliance[-1])

    @property
    def shares(self) -> dict[str, float]:
        """Each material's share of the solid volume."""
        materials, volumes = self.problem.materials, self.problem.volumes
        solid = np.bincount(self.design.material + 1, volumes, len(materials) + 1)[1:]
        shares = solid / (solid.sum() or 1)
        return {one.name: float(share) for one, share in zip(materials, shares, strict=True)}

    @cached_property
    def pieces(self) -> int:
        """How many the solid has. Cells are joined only through a face, or an edge in 2D."""
        return int(self.problem.mesh.pieces(self.design.solid).max(initial=-1)) + 1

    @cached_property
    def held(self) -> np.ndarray:
        """(n, d), the solid's supports; and more, that carry no load, if it could move rigidly."""
        relations, fixed = self.relations, self.problem.fixed
        always = selected(relations, relations.active.all(axis=0))
        return held_by(always)[: fixed.size].reshape(fixed.shape)

    @cached_property
    def relations(self) -> Relations:
        """Those of the solid alone; and more, that carry no load, if it could move rigidly.

        Each exact one that holds in every case has a factor of 1 at its `dependent` entry, which no
        other has at all.
        """
        conditions = conditions_of(self.problem)
        if not conditions.elastic:
            return conditions.kinematics.relations
        return conditions.kinematics.on_solid(self.design.solid)

    @cached_property
    def warming(self) -> np.ndarray | None:
        """(cases, e, k), the rise of temperature at each cell's nodes; None if no load warms."""
        problem, cells = self.problem, self.problem.mesh.cells
        if not (warmings := conditions_of(problem).warmings):
            return None
        total = np.zeros((len(problem.cases), *cells.shape))
        for one in warmings:
            rise = (
                self.temperature - np.nanmin(problem.temperature) if one.rise is None else one.rise
            )
            total[one.case] += one.cells[:, None] * rise[cells]
        return total

    @cached_property
    def _warmed(self) -> Warmed | None:
        problem = self.problem
        if not conditions_of(problem).warmings:
            return None
        points, contents = (
            GaussPoints(problem.mesh, problem.thickness),
            contents_of(problem, self.design),
        )
        return Warmed(problem, points, contents, np.asarray(self.temperature))

    @cached_property
    def stress_zz(self) -> np.ndarray:
        """(cases, e). In 2D it is zero in a material whose `out_of_plane` row is unknown."""
        return self._stresses.out_of_plane()

    @cached_property
    def failure(self) -> np.ndarray | None:
        """(cases, e), the load over that at which each cell fails; None without strengths."""
        if not any(one.strength for one in self.problem.materials):
            return None
        return self._stresses.failure()

    @cached_property
    def forces(self) -> np.ndarray:
        """(cases, n, d): the problem's, and this design's weight and thermal load."""
        problem, forces = self.problem, self.problem.forces
        if conditions_of(problem).heavy:
            forces = forces + Weights(problem).forces(masses_of(problem, self.design).sum(axis=0))
        return forces + self._warmed.forces() if self._warmed else forces

    @cached_property
    def von_mises(self) -> np.ndarray:
        """(cases, e), of each cell's mean stress; zero in the void. On a shell, the worst ply's."""
        if self.problem.mesh.shell:
            return self._stresses.in_plies(failure=False)
        return von_mises(self.stress, self.stress_zz) * self.design.solid

    @cached_property
    def nodal_von_mises(self) -> np.ndarray | None:
        """(cases, n), in a part: the values that its limits apply to. None in a design."""
        return self._stresses.at_nodes(failure=False)

    @cached_property
    def nodal_failure(self) -> np.ndarray | None:
        """Likewise; None also without strengths."""
        return None if self.failure is None else self._stresses.at_nodes(failure=True)

    @cached_property
    def thickness(self) -> np.ndarray | None:
        """(e,), that of a shell; zero in the void."""
        return thickness_of(self.problem, self.design) if self.problem.mesh.shell else None

    @property
    def _motion(self) -> np.ndarray:
        turned = [] if self.nodal_rotation is None else [self.nodal_rotation]
        return np.hstack([self.displacement, *turned]) if turned else self.displacement

    @property
    def _stresses(self) -> Stresses:
        return Stresses(self.problem, self.design, self.stress, self._motion, self._warmed)

    @cached_property
    def cases(self) -> dict[str, dict[str, Any]]:
        """Each load case's `compliance`, and the solid's largest `displacement` and `stress`.

        `reactions` has the force of each support on the part, and `reaction_moments` its moment
        about the origin.
        """
        problem, dim = self.problem, self.problem.mesh.dim
        if not problem.cases:
            return {}
        whole, forces = displacements_of(self), conditions_of(problem).with_references(self.forces)
        reactions, prescribed = reactions_of(problem, self.design, whole, forces)
        nodes = nodes_of(problem.mesh, self.design.solid)
        stress = self.von_mises if self.nodal_von_mises is None else self.nodal_von_mises
        failure = self.failure if self.nodal_failure is None else self.nodal_failure
        cases: dict[str, dict[str, Any]] = {}
        for k, (name, u) in enumerate(zip(problem.cases, self.displacement, strict=True)):
            cases[name] = {
                "compliance": float(forces[k] @ whole[k] - prescribed[k]),
                "displacement": float(np.linalg.norm(u[nodes], axis=1).max(initial=0)),
                "stress": float(stress[k].max()),
                "reactions": reactions[k, :, :dim].tolist(),
                "reaction_moments": (
                    reactions[k, :, 2] if dim == 2 else reactions[k, :, 3:]
                ).tolist(),
            }
            if failure is not None:
                cases[name]["failure"] = float(failure[k].max())
            if self.buckling is not None and not np.isnan(self.buckling[k]):
                cases[name]["buckling"] = float(self.buckling[k])
        return cases


def displacements_of(result: Result) -> np.ndarray:
    """(cases, size), of the nodes and then of the reference points."""
    references = conditions_of(result.problem).references
    u = result._motion.reshape(len(result.displacement), dof_count(result.problem.mesh))
    if result.rigid_motion is not None:
        u = np.pad(u, ((0, 0), (0, references.size - u.shape[1])))
        u[:, np.array([one.dofs for one in references.each.values()])] = result.rigid_motion
    return u
