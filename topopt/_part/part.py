"""A part: its level set, its mesh and what its cells hold; moved without a new mesh, and solved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._errors import InputError
from .._geometry.integrals import signed_volumes
from .._geometry.mesh import Mesh
from .._geometry.normals import unit
from .._meshing.curving import SOUND, Curved, sound, soundness
from .._meshing.spline import Spline
from .._meshing.surfaces import Attachment
from .._problem.derived import on_mesh
from .._problem.places import placed
from .._problem.problem import Problem, depth_of, is_local, rules_of
from .._problem.restating import restated
from .._result.design import Design
from .background import Background
from .carving import Refinement, carved
from .contents import Adaptation, Sources
from .domain import Domain
from .level_set import Bounds, cores_of
from .roofs import pointed, ways_of
from .singularities import averaging_weights, load_margins

_GRAZING = 0.6  # the sine of an angle with a face, below which the surface slides no faster
_RECUTS = 3
# Of the surface, in a design cell's size, that the mesh follows for its mass. A few nodes may stay
# behind, so it is less if a rule of manufacture must hold.
_LONGEST_MOVE = {False: 0.15, True: 0.02}
_MASS_MARGIN = 2e-5
_SLIGHT = 0.01  # of a parameter's range
_WEIGHINGS = 8


@dataclass(frozen=True, eq=False)
class Layout:
    """What a part keeps while it only moves: its cells, their surfaces, and where they began."""

    curved: Curved
    cells: np.ndarray
    attachment: Attachment
    level: Spline
    refinement: Refinement
    points: np.ndarray
    soundness: np.ndarray
    centres: np.ndarray
    design: Design
    averaging: sparse.csr_array
    margins: np.ndarray
    pinned: np.ndarray

    @classmethod
    def of(
        cls, domain: Domain, sources: Sources, level: Spline, refinement: Refinement
    ) -> tuple["Layout", np.ndarray]:
        """Cut and mesh the shape. Returns the layout, and the positions of its nodes."""
        curved, attachment, points = carved(domain, level, sources.leads, refinement)
        mesh, cells = curved.complex, curved.nodes(domain.shape.dim)
        for way in () if is_local(domain.problem) else ways_of(domain.problem):  # stress would peak
            points = pointed(domain, curved, attachment, level, points, way)
        centres = points[cells].mean(axis=1)
        averaging = averaging_weights(domain, mesh, points, cells)
        design = sources.at(mesh.each(lambda label: label.material)[mesh.is_cell], points[cells])
        found = (
            points,
            soundness(points, cells),
            centres,
            design,
            averaging,
            load_margins(domain, mesh, points),
            domain.pinned(curved, points),
        )
        return cls(curved, cells, attachment, level, refinement, *found), points

    @cached_property
    def free(self) -> np.ndarray:
        """(n,), the nodes of the free surface."""
        return self.attachment.on(self.level)


@dataclass(frozen=True, eq=False)
class Part:
    domain: Domain
    origin: Sources
    layout: Layout
    points: np.ndarray
    level: Spline
    adaptation: Adaptation

    @classmethod
    def first(
        cls, domain: Domain, origin: Sources, level: Spline, mass: float | None, bounds: Bounds
    ) -> "Part":
        """Cut the first part: of this `mass`, if one is given, and in any case within the limit."""
        plain = Refinement(np.empty((0, len(level.origin))), np.empty(0))
        part = cls(
            domain,
            origin,
            *Layout.of(domain, origin, level, plain),
            level,
            Adaptation.none(origin.background),
        )
        if mass is None and part.mass <= domain.problem.mass_limit:
            return part
        mass = mass or domain.problem.mass_limit
        ruled = bool(rules_of(domain.problem).each)
        for _ in range(_RECUTS):
            if abs(distance := part.offset_for(mass)) < _LONGEST_MOVE[ruled] * domain.size:
                break
            level = part.offset(float(np.clip(distance, -domain.size, domain.size)))
            level = bounds.kept(level, cores_of(origin.result, level, domain.size))
            part = part.recut(level, part.adaptation, plain)
        return part.weighed(mass)._lightened()

    def _lightened(self) -> "Part":
        """What no free surface could take off the mass is taken by a slight shift of parameters."""
        fields, limit = self.adaptation.fields, self.domain.problem.mass_limit

        def shifted(by: float) -> "Part":
            return self.adapted(Adaptation(np.concatenate([fields[:-1], fields[-1:] + by])))

        if self.mass <= limit * (1 + 1e-9):
            return self
        heavy, (least, light) = 0.0, min((shifted(by).mass, by) for by in (-_SLIGHT, _SLIGHT))
        for _ in range(_WEIGHINGS * (least < limit)):
            middle = (heavy + light) / 2
            heavy, light = (middle, light) if shifted(middle).mass > limit else (heavy, middle)
        return shifted(light) if least < limit else self

    def recut(self, level: Spline, adaptation: Adaptation, refinement: Refinement) -> "Part":
        return Part(
            self.domain,
            self.origin,
            *Layout.of(self.domain, self.origin, level, refinement),
            level,
            adaptation,
        )

    def adapted(self, adaptation: Adaptation) -> "Part":
        return replace(self, adaptation=adaptation)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Its state by name, with what cuts the same mesh again in place of the mesh."""
        layout, fields = self.layout, self.adaptation.fields
        arrays = {
            "cut": layout.level.coefficients,
            "level": self.level.coefficients,
            "points": self.points,
        }
        arrays |= {"finer": layout.refinement.points, "sizes": layout.refinement.sizes}
        return arrays | ({"fields": fields} if fields.any() else {})

    def restored(self, arrays: Mapping[str, np.ndarray]) -> "Part":
        """The part that gave these arrays, which must be of the same design as this one."""
        if arrays["cut"].shape != self.background.shape:
            raise InputError("resume: these arrays are of another design's part; start afresh")
        cut, level = (self.level.with_coefficients(arrays[name]) for name in ("cut", "level"))
        adaptation = Adaptation(arrays.get("fields", self.adaptation.fields))
        refinement, points = Refinement(arrays["finer"], arrays["sizes"]), arrays["points"]
        part = self.recut(cut, adaptation, refinement)
        if part.points.shape == points.shape and soundness(points, part.layout.cells).min() > 0:
            return replace(part, level=level, points=points)
        return self.recut(level, adaptation, refinement)  # another release or machine cut it

    @property
    def background(self) -> Background:
        return self.origin.background

    @cached_property
    def design(self) -> Design:
        layout = self.layout
        own = self.adaptation.added(self.domain.problem, layout.design, self.level, layout.centres)
        if self.background.dim == 3:
            return own
        # From the angles, which are what is stored, so that the part reads back bit for bit.
        cos, sin = np.cos(np.radians(own.angle)), np.sin(np.radians(own.angle))
        return replace(own, rotation=np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1))

    @cached_property
    def sources(self) -> np.ndarray:
        """(e,), of heat, per volume."""
        mesh, statement = self.layout.curved.complex, self.domain.statement
        total = np.zeros(len(self.layout.cells))
        for k, heat in zip(statement.numbers("heat"), statement.entries["heat"], strict=True):
            marked = mesh.each(lambda label: k in label.places)  # noqa: B023
            total += (heat.source or 0.0) * (marked[mesh.is_cell] if placed(heat) else 1)
        return total

    @cached_property
    def velocity(self) -> np.ndarray:
        """(n, d), how each node moves as the level set rises there by one.

        Nodes follow their own contours, sliding along any face that they are on. Pinned ones stay.
        """
        layout, slopes = self.layout, self.level.slopes(self.points)[1]
        steepness = np.linalg.norm(slopes, axis=1)
        along = np.einsum(
            "nij,nj->ni", layout.attachment.tangents(self.points, layout.level), unit(slopes)
        )
        squares = np.einsum("ni,ni->n", along, along)
        rate = np.where(
            layout.free,
            1 / np.maximum(squares, _GRAZING**2) / steepness.clip(0.3),
            steepness.clip(0, 1),
        )
        rate[layout.pinned] = 0
        velocity = -rate[:, None] * along
        if layout.curved.complex.shell:  # its tangents are those of flat facets
            step = 1e-6 * self.domain.size
            nudged = self.points + step * velocity
            velocity -= layout.attachment.drift(self.points, nudged, layout.level) / step
        return velocity

    def moved(self, level: Spline) -> "Part":
        """Let the nodes follow a level set that differs a little from its own, but not beyond
        the shape."""
        layout, before = self.layout, self.level(self.points)
        points = self.points + self.velocity * (level(self.points) - before)[:, None]
        left = (level(points) - before) * layout.free
        square = -np.einsum("ni,ni->n", self.velocity, self.level.slopes(self.points)[1]) > 0.999
        points = points + self.velocity * (left * square)[:, None]
        points[layout.free] -= self.domain.walls.overshoot(
            self.points[layout.free], points[layout.free], self.domain.size
        )
        points -= layout.attachment.drift(self.points, points, layout.level)
        return replace(self, level=level, points=points)

    @cached_property
    def flawed(self) -> np.ndarray:
        """(e,), the cells that moving has distorted too far."""
        layout = self.layout
        now = soundness(self.points, layout.cells, layout.points)
        return now < np.minimum(SOUND, layout.soundness) / 2

    @cached_property
    def mass(self) -> float:
        problem, design = self.domain.problem, self.design
        volumes = (
            signed_volumes(self.points, self.layout.cells, problem.mesh.cell_dim)[0]
            * problem.thickness
        )
        densities = (
            one.density_at(design.parameter[design.material == m])
            for m, one in enumerate(problem.materials)
        )
        return sum(float(own @ volumes[design.material == m]) for m, own in enumerate(densities))

    def offset(self, distance: float) -> Spline:
        """The level set, with its surface moved outward all over."""
        return self.level.with_coefficients(self.level.coefficients + distance)

    def offset_for(self, mass: float) -> float:
        """The distance that would give it about this mass; 0 if it has no free surface."""
        step = 1e-3 * self.domain.size
        gain = (replace(self, points=self.points + step * self.velocity).mass - self.mass) / step
        return (mass - self.mass) / gain if gain * self.domain.size > 1e-6 * self.mass else 0.0

    def weighed(self, mass: float) -> "Part":
        """Moved until it is just within this mass. Cells that would be distorted stay behind."""
        part, aim = self, mass * (1 - _MASS_MARGIN)
        for _ in range(_WEIGHINGS):
            if abs(part.mass / aim - 1) < _MASS_MARGIN or not (distance := part.offset_for(aim)):
                break
            reach = 0.2 * self.domain.size
            part = part.moved(part.offset(float(np.clip(distance, -reach, reach)))).mended(part)
        return part

    def mended(self, before: "Part") -> "Part":
        """Take the nodes of distorted cells back towards where they were `before`."""
        if not self.flawed.any():
            return self
        least = np.minimum(SOUND, self.layout.soundness) / 2
        return replace(self, points=sound(self.points, before.points, self.layout.cells, least))

    @cached_property
    def problem(self) -> Problem:
        """The problem on its mesh, with supports and loads put on afresh from their places."""
        domain, curved = self.domain, self.layout.curved
        marked = curved.complex
        mesh = Mesh(self.points, self.layout.cells, shell=marked.shell)
        statement = restated(
            domain.statement, marked, mesh, curved.nodes, depth_of(domain.problem), domain.size
        )
        fill, allowed = (
            marked.each(read)[marked.is_cell] for read in (domain.fill, domain.allowed)
        )
        return on_mesh(
            domain.problem, statement, fill.astype(np.int32), allowed.T, self.layout.averaging
        )
