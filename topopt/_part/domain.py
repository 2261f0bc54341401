"""The space that a part may take: the shape with its regions and places, as a complex."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._geometry.location import located
from .._geometry.mesh import Group, Mesh, around, lattice_of
from .._geometry.normals import unit
from .._materials.mirrors import flip, twins_of
from .._meshing.complex import Label, among, shared_faces
from .._meshing.curving import Curved
from .._meshing.cutting import outward_facets, scattered
from .._problem.anchors import needed_nodes
from .._problem.conditions import statement_of_mask
from .._problem.heat import Heat, Temperature
from .._problem.imprint import imprinted, volume_places
from .._problem.interpolation import points_of_terms
from .._problem.loads import Load, PointMass, is_field
from .._problem.places import Place, Region, placed
from .._problem.problem import DESIGNED, VOID, Problem, is_plain, responses_of, rules_of, stated_by
from .._problem.references import Rigid
from .._problem.statement import Statement, with_groups
from .._problem.supports import Support, is_driven
from .._problem.symmetry import symmetries_of
from .._rules.mirror import mirror_planes

_MARGIN = 3  # rings of cells around a design, within which its part stays if only stiffness counts
_SAMPLING = 0.7  # the spacing of points that stand for a face, in the size
_NOTCH = np.radians(50)  # a gentler inner corner is taken for a facet of a fillet
_OPPOSITE = 0.8  # the least cosine between the two sides of a bar
_FINE_SHARE = 0.3  # of the volume, in cells below the size


class Walls(NamedTuple):
    """A `tree` of points all over the boundary of the designed cells, and its `outward` normals.

    Those that are `backed` are on a filled region.
    """

    tree: Any
    outward: np.ndarray
    backed: np.ndarray

    def overshoot(self, before: np.ndarray, after: np.ndarray, within: float) -> np.ndarray:
        """The part of each point's move that takes it out of the shape, through a face `within`
        this distance."""
        found = np.zeros_like(after)
        if not self.tree.n:
            return found
        gaps, nearest = self.tree.query(after, [1, 2, 3, 4], distance_upper_bound=within)
        for gap, near in zip(gaps.T, nearest.T % self.tree.n, strict=True):
            point, normal = self.tree.data[near], self.outward[near]
            old, new = (np.einsum("pi,pi->p", x - point, normal) for x in (before, after - found))
            crossed = np.isfinite(gap) & ~self.backed[near] & (old < 1e-6 * within)
            found += (new.clip(0) * crossed)[:, None] * normal
        return found

    def depths(self, points: np.ndarray, normals: np.ndarray, width: float) -> np.ndarray:
        """The thickness of any bar of about this `width` between a surface and a face behind it."""
        gaps, near = self.tree.query(points - width * normals)
        facing = np.einsum("pi,pi->p", self.outward[near], normals) < -_OPPOSITE
        depths = np.einsum("pi,pi->p", self.outward[near], self.tree.data[near] - points)
        return np.where(facing & ~self.backed[near] & (gaps < width) & (depths > 0), depths, np.inf)


class Domain:
    """The shape with its places, from which the part is cut.

    `size` is that of a design cell, and the material of each cell of the `shape` its fill. The
    part keeps the `rules`: those asked for, and the problem's own symmetries that the design has.
    """

    def __init__(self, problem: Problem, solid: np.ndarray) -> None:
        self.problem, self.size = problem, problem.voxel_size or _cell_size(problem.mesh)
        self.statement = _with_images(stated_by(problem) or _recovered(problem), problem)
        found = [one for one in symmetries_of(problem) if np.array_equal(one.raised(solid), solid)]
        self.rules = rules_of(problem).with_mirrors(found)
        self.keeps_void = bool(problem.power.size)  # since it conducts
        chosen = np.ones(len(self.statement.shape.cells), bool)
        if is_plain(problem) and not (problem.voxel_size or self.keeps_void):
            chosen = around(problem.mesh, solid, _MARGIN)
        of_cells = volume_places(
            self.statement, [one.quantity.local for one in responses_of(problem)]
        )
        shape, self.surfaces = imprinted(
            self.statement, self.size, of_cells, chosen, exact_points=bool(problem.voxel_size)
        )
        shape = shape.relabelled(shape.is_cell, lambda one: one._replace(material=self.fill(one)))
        gone = shape.each(lambda one: one.material == VOID and not self.keeps_void)
        self.shape = shape.without(gone)[0]
        self.designed = self.shape.is_cell & self.shape.each(lambda one: one.material == DESIGNED)

    def fill(self, label: Label) -> int:
        region, names = self._region(label), [one.name for one in self.problem.materials]
        if region is None or region.allow is not None:
            return DESIGNED
        return ["void", *names].index(region.fill) - 1

    def allowed(self, label: Label) -> np.ndarray:
        region, names = self._region(label), [one.name for one in self.problem.materials]
        return np.isin(names, names if region is None or region.allow is None else region.allow)

    @cached_property
    def needed(self) -> set[int]:
        """The places that must be solid: those whose nodes are needed in the design."""
        problem, found = self.problem, set()
        spot = problem.power.size and needed_nodes(problem)[problem.power != 0].all()
        for k, (_, entry) in enumerate(self.statement):
            loaded = isinstance(entry, Load) and not is_field(entry)
            loaded |= isinstance(entry, Support) and (
                entry.stiffness is not None or is_driven(entry)
            )
            if loaded or isinstance(entry, PointMass | Rigid) or (isinstance(entry, Heat) and spot):
                found.add(k)
        for k, response in zip(self.statement.numbers("gauge"), responses_of(problem), strict=True):
            found |= {k} if response.holds_place else set()
        return found

    @cached_property
    def holding(self) -> set[int]:
        """The places by which a piece may be held."""
        return {k for name in ("support", "rigid", "tie") for k in self.statement.numbers(name)}

    def pinned(self, curved: Curved, points: np.ndarray) -> np.ndarray:
        """(n,), the nodes of a part that must not move, lest its loads or relations change."""
        statement, places = self.statement, self.needed | set(self.statement.numbers("tie"))
        for k, one in zip(statement.numbers("support"), statement.entries["support"], strict=True):
            places |= {k} if one.normal or np.ndim(one.direction) > 1 else set()
        marked = curved.complex.each(lambda label: bool(label.places & places))
        pinned = np.zeros(len(points), bool)
        for dim in range(curved.complex.dim + 1):
            pinned[curved.nodes(dim, marked)] = True
        if len(ends := points_of_terms(statement)):
            cells = curved.nodes(curved.complex.dim)
            used = located(Mesh(points, cells, shell=self.shape.shell), ends)[0].indices
            pinned[cells[np.isin(cells, used).sum(axis=1) > 0]] = True
        return pinned

    def points_of(self, places: set[int], highest: int = 3) -> np.ndarray:
        """All over the entities of these places, up to some dimension."""
        shape = self.shape
        inside = shape.each(lambda label: bool(label.places & places))
        parts = [shape.corners(dim, inside) for dim in range(min(highest, shape.dim) + 1)]
        return np.vstack([scattered(shape.points, own, _SAMPLING * self.size)[0] for own in parts])

    @cached_property
    def walls(self) -> Walls:
        from scipy.spatial import KDTree  # slow to import

        shape = self.shape
        facets, normals = outward_facets(shape, self.designed)
        filled = shape.is_cell & shape.each(lambda one: one.material > VOID)
        backed = among(facets, outward_facets(shape, filled)[0])
        points, owners = scattered(shape.points, facets, _SAMPLING * self.size, inner=True)
        return Walls(KDTree(points, balanced_tree=False), unit(normals)[owners], backed[owners])

    @cached_property
    def notches(self) -> tuple[np.ndarray, np.ndarray]:
        """Points along the shape's sharp inner corners, where stress counts; and their normals."""
        shape, counted = self.shape, np.zeros(len(self.shape.tags), bool)
        for k, response in zip(
            self.statement.numbers("gauge"), responses_of(self.problem), strict=True
        ):
            if response.quantity.local:
                within = shape.each(lambda one: k in one.places)  # noqa: B023
                counted |= within if placed(response.given) else True
        if not counted.any():
            return shape.points[:0], shape.points[:0]
        room = shape.is_cell & shape.each(lambda one: one.material != VOID)
        ridges, bends, normals = bends_of(shape.points, *outward_facets(shape, room))
        free = shape.nodes(counted & self.designed)
        supports = set(self.statement.numbers("support"))
        used = shape.nodes(shape.each(lambda one: bool(one.places & (self.needed | supports))))
        used |= shape.nodes(room & ~self.designed)
        sharp = (bends < -_NOTCH) & free[ridges].all(axis=1) & ~used[ridges].all(axis=1)
        points, owners = scattered(shape.points, ridges[sharp], _SAMPLING * self.size)
        return points, normals[sharp][owners]

    def _region(self, label: Label) -> Region | None:
        """The last that a cell is in."""
        numbers = self.statement.numbers("region")
        last = max((k for k in label.places if k in numbers), default=None)
        return None if last is None else self.statement.entries["region"][last - numbers[0]]


def bends_of(
    points: np.ndarray, facets: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ridges between outward facets, the angle by which each is convex, and its normal."""
    ridges, _, owners = shared_faces(facets)
    first, second = unit(normals)[owners.T]
    arm = points[facets[owners[:, 1]]].mean(axis=1) - points[ridges[:, 0]]
    angles = np.arccos(np.einsum("ri,ri->r", first, second).clip(-1, 1))
    return ridges, angles * -np.sign(np.einsum("ri,ri->r", first, arm)), unit(first + second)


def _cell_size(mesh: Mesh) -> float:
    """A lattice's spacing; otherwise that of the squares or cubes that would resolve as much."""
    if lattice := lattice_of(mesh):
        return float(np.median(lattice.spacing))
    simplices = np.isin((mesh.cells >= 0).sum(axis=1), (3, 6) if mesh.cell_dim == 2 else (4, 10))
    volumes = np.sort(mesh.volumes * np.where(simplices, mesh.cell_dim, 1))
    shares = volumes.cumsum() / volumes.sum()
    return float(volumes[np.searchsorted(shares, _FINE_SHARE)] ** (1 / mesh.cell_dim))


def _with_images(statement: Statement, problem: Problem) -> Statement:
    """With each region's mirror image before them all, so that it has true faces too."""
    regions, names = statement.entries["region"], [one.name for one in problem.materials]
    for axis, level in mirror_planes(problem.mirror, problem.mesh.dim).items():
        twins = twins_of(problem.materials, axis)
        other = {name: names[m if twins[m] is None else twins[m]] for m, name in enumerate(names)}  # type: ignore[index]
        turn, shift = flip(problem.mesh.dim, axis), 2 * level * np.eye(problem.mesh.dim)[axis]
        images = []
        for region in (one for one in regions if one.group is None and one.at is None):
            changes: dict[str, Any] = {"fill": other.get(region.fill, "void")}
            changes["allow"] = region.allow and [other[name] for name in region.allow]
            if region.box is not None:
                changes["box"] = np.sort(np.asarray(region.box) @ turn + shift, axis=0)
            for key, part in (("cylinder", "ends"), ("ball", "centre")):
                if (given := getattr(region, key)) is not None:
                    changes[key] = {**given, part: np.asarray(given[part]) @ turn + shift}
            images.append(replace(region, **changes))
        regions = (*images, *regions)
    if regions == statement.entries["region"]:
        return statement
    return Statement(statement.shape, {**statement.entries, "region": regions})


def _recovered(problem: Problem) -> Statement:
    """For a result that was stored with its conditions at the nodes, and without their places."""
    mesh, names = problem.mesh, [one.name for one in problem.materials]
    held = statement_of_mask(mesh, problem.fixed)
    groups = {axis: held.shape.groups.get(axis, Group()) for axis in range(mesh.dim)}

    def nodes(marked: np.ndarray) -> int:
        groups[len(groups)] = Group(np.flatnonzero(marked))
        return len(groups) - 1

    def cells(marked: np.ndarray) -> int:
        groups[len(groups)] = Group(
            np.setdiff1d(mesh.cells[marked], -1), cells=np.flatnonzero(marked)
        )
        return len(groups) - 1

    entries: dict[str, list[Any]] = {section: [*own] for section, own in held.entries.items()}
    for case, forces, gravity in zip(problem.cases, problem.forces, problem.gravity, strict=True):
        entries["load"].append(Load(nodal=forces, case=case))
        for pull in (pull for pull in np.unique(gravity, axis=0) if pull.any()):
            group = cells((gravity == pull).all(axis=1)) if len(gravity) > 1 else None
            entries["load"].append(Load(gravity=pull, group=group, case=case))
    if problem.point_mass.any():
        total = problem.point_mass.sum()
        entries["point_mass"].append(PointMass(group=nodes(problem.point_mass > 0), mass=total))
    for value in np.unique(problem.temperature[np.isfinite(problem.temperature)]):
        held = problem.temperature == value
        entries["temperature"].append(Temperature(group=nodes(held), value=value))
    entries["heat"] += [Heat(nodal=problem.power)] * bool(problem.power.any())
    kinds, which = np.unique(
        np.vstack([problem.fill, problem.allowed]), axis=1, return_inverse=True
    )
    for k, (fill, *allowed) in enumerate(kinds.T):
        if fill != DESIGNED:
            entries["region"].append(Region(group=cells(which == k), fill=[*names, "void"][fill]))
        elif not all(allowed):
            offered = [name for name, one in zip(names, allowed, strict=True) if one]
            entries["region"].append(Region(group=cells(which == k), allow=offered))
    for response in responses_of(problem):
        marked = cells if response.quantity.local else nodes
        entries["gauge"].append(
            Place(group=marked(response.place != 0) if response.place.size else None)
        )
    return Statement(with_groups(mesh, groups), {key: (*own,) for key, own in entries.items()})
