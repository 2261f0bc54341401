"""A statement carried over to a grid of voxels, with the right resultants and centres."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from .._errors import InputError, positive, within
from .._geometry.mesh import Group, Mesh, size_of
from .._machine.resources import resources
from .._meshing.complex import Complex, faces_of, measures
from .._meshing.conversion import simplices_of
from .._meshing.cutting import refined, scattered
from .carriers import balanced
from .connections import TiedFace
from .heat import Heat, nodal_power
from .imprint import imprinted
from .interpolation import moved, with_fields
from .loads import Load, is_field, nodal_forces
from .places import Region, placed, select
from .references import Rigid, centre_of
from .resolution import Resolution, size_for
from .restating import restated
from .statement import Statement, relocated, with_groups
from .supports import Support, along_its_normals

_BYTES_A_VOXEL = 60  # of the whole box, while the grid is laid
_CRUMB = 0.01  # of the voxels: a smaller piece is what is left of a thin wall
_ASYMMETRY = 0.02
_SAMPLING = 0.6  # the spacing of a place's nodes, in voxels, before they land


class Voxelization:
    """A shape, laid on voxels.

    `statement` is the given one on the grid, and `remarks` say what the grid cannot see.
    """

    def __init__(
        self,
        given: Statement,
        size: float | str,
        of_cells: set[int],
        mirror: Mapping[int, float],
        thickness: float,
    ) -> None:
        shape, self._of_cells, self._thickness = given.shape, of_cells, thickness
        volume, everywhere = float(shape.volumes.sum()), np.ones(len(shape.cells), bool)
        if isinstance(size, str) and size != "auto":
            raise InputError(f'voxel_size = {size!r}: give a length, or "auto"')
        trial = (
            size_for(volume, shape.dim) if isinstance(size, str) else positive("voxel_size", size)
        )

        def resolved(size: float) -> Resolution:
            _require_room(shape, size)
            marked = imprinted(given, size, of_cells, everywhere, exact_points=True)[0]
            regions = [_cells_in(marked, k) for k in given.numbers("region")]
            return Resolution(marked, regions, mirror)

        self.size = resolved(trial).chosen_size() if size == "auto" else trial
        marked = (resolution := resolved(self.size)).shape
        self._marked, self._voxels = marked, resolution.voxels(self.size)
        self.remarks = list(resolution.remarks(self.size))
        owners = self._voxels.owners(marked.points, marked.corners(shape.dim))
        self._inside = self._kept(owners >= 0, mirror, shape.pieces().max() + 1)
        self._owners, self._mesh = owners[self._inside], Mesh(*self._voxels.cells(self._inside))
        self._open = np.ones(len(self._mesh.cells), bool)
        for k, region in zip(given.numbers("region"), given.entries["region"], strict=True):
            self._open[self._cells_in(k)] = region.fill != "void" or region.allow is not None
        self._groups = dict(self._own_groups(shape))
        self.statement = self._landed(given)

    def _kept(self, inside: np.ndarray, mirror: Mapping[int, float], pieces: int) -> np.ndarray:
        """Exactly symmetric where it nearly is, and without crumbs."""
        for axis in mirror:
            both = inside & np.flip(inside, axis)
            inside = both if both.sum() > (1 - _ASYMMETRY) * inside.sum() else inside
        labels = ndimage.label(inside)[0]
        counts = np.bincount(labels.ravel()) * (np.arange(labels.max() + 1) > 0)
        kept = counts > _CRUMB * inside.sum()
        if not 0 < kept.sum() <= pieces:
            raise InputError(
                f"voxels of {self.size:g} are too large for the shape, which falls apart on them: "
                + "; ".join([*self.remarks, 'give a smaller voxel_size, or "auto"'][:1])
            )
        return kept[labels]

    def _landed(self, given: Statement) -> Statement:
        marked, spacing = self._marked, _SAMPLING * self.size
        sampled = marked.each(lambda label: bool(label.places - self._of_cells))
        fine = refined(marked, sampled, lambda own, edges: own.lengths(edges) > spacing)[0]
        fine = fine.without(np.zeros(len(fine.tags), bool))[0]
        mesh = Mesh(fine.points, fine.corners(fine.dim))
        landed = restated(given, fine, mesh, fine.corners, self._thickness, self.size)
        entries, self._fine = list(landed), landed.shape

        def change(k: int, _: Any) -> Any:
            with within(entries[k][0]):
                return self._entry(k, entries[k][1], fine)

        return moved(given, with_groups(self._mesh, self._groups), change, self.size)

    def _entry(self, k: int, entry: Any, fine: Complex) -> Any:
        nodal, key = getattr(entry, "nodal", None) is not None, f"place {k}"
        if not (nodal or placed(entry)):
            return entry
        if isinstance(entry, TiedFace):
            return None  # faces that touch are one on the grid
        if isinstance(entry, Rigid):
            entry = replace(entry, point=centre_of(entry, self._fine))
        if k in self._of_cells and (cells := self._cells_in(k)).size:
            self._groups[key] = Group(self._mesh.cells[cells], cells=cells)
            return self._with_its_total(relocated(entry, key), k, cells)
        if isinstance(entry, Region):
            return None  # it is too small for the grid, as the remarks say
        deep = bool(_cells_in(fine, k).any())
        if isinstance(entry, Load) and not is_field(entry):
            forces = nodal_forces(entry, self._fine, self._thickness)
            return Load(nodal=self._spread(forces, deep), case=entry.case)
        if isinstance(entry, Heat):
            power = nodal_power([entry], self._fine, self._thickness)
            return Heat(nodal=self._spread(power[:, None], deep)[:, 0])
        if nodal:
            return replace(entry, nodal=self._spread(entry.nodal[:, None], deep)[:, 0])
        points = self._fine.points[select(entry, self._fine).nodes]
        nodes = self._nearest(points, deep)[:, 0]
        cells = (
            np.flatnonzero(np.isin(self._mesh.cells, nodes).any(axis=1))
            if k in self._of_cells
            else np.empty(0, int)
        )
        self._groups[key] = Group(nodes, cells=cells)
        if isinstance(entry, Support) and entry.normal:
            entry, grid = (
                along_its_normals(entry, self._fine),
                with_groups(self._mesh, self._groups),
            )
            return with_fields(relocated(entry, key), grid, entry, self._fine)
        return relocated(entry, key)

    def _with_its_total(self, entry: Any, k: int, cells: np.ndarray) -> Any:
        """A density is scaled by the place's true volume over that of its voxels."""
        marked = self._marked
        true = measures(marked.points, marked.corners(marked.dim, _cells_in(marked, k))).sum()
        for key in ("body", "source"):
            if (value := getattr(entry, key, None)) is not None:
                scaled = np.multiply(value, true / self._mesh.volumes[cells].sum())
                return relocated(entry, entry.group, **{key: scaled})
        return entry

    def _cells_in(self, k: int) -> np.ndarray:
        return np.flatnonzero(_cells_in(self._marked, k)[self._marked.is_cell][self._owners])

    def _spread(self, values: np.ndarray, deep: bool) -> np.ndarray:
        """To the nearest nodes of the grid, or of its boundary, by multilinear weights."""
        loaded = np.flatnonzero(values.any(axis=1))
        points = self._fine.points[loaded]
        nodes = self._nearest(points, deep, 2**self._mesh.dim)
        weights = (
            (1 - np.abs(self._mesh.points[nodes] - points[:, None]) / self.size)
            .clip(0)
            .prod(axis=2)
        )
        weights[:, 0] += 1e-9
        weights = np.where(weights > 1e-6 * weights.sum(axis=1, keepdims=True), weights, 0)
        total = np.zeros((len(self._mesh.points), values.shape[1]))
        np.add.at(
            total,
            nodes,
            (weights / weights.sum(axis=1, keepdims=True))[..., None] * values[loaded, None],
        )
        return balanced(total, self._mesh.points, values, self._fine.points)

    def _nearest(self, points: np.ndarray, deep: bool, count: int = 1) -> np.ndarray:
        """(p, count) nodes outside the void regions: on the boundary, unless `deep`."""
        nodes, tree = self._trees[1]
        if not deep and self._trees[0][1].query(points)[0].max(initial=0) < 1.5 * self.size:
            nodes, tree = self._trees[0]
        return nodes[tree.query(points, range(1, min(count, len(nodes)) + 1))[1]]

    @cached_property
    def _trees(self) -> list[tuple[np.ndarray, Any]]:
        from scipy.spatial import KDTree  # slow to import

        counts = np.bincount(self._mesh.cells[self._open].ravel(), minlength=len(self._mesh.points))
        sets = [
            np.flatnonzero((counts > 0) & (counts < 2**self._mesh.dim + deep)) for deep in (0, 1)
        ]
        return [(nodes, KDTree(self._mesh.points[nodes], balanced_tree=False)) for nodes in sets]

    def _own_groups(self, shape: Mesh) -> Iterator[tuple[str | int, Group]]:
        """The shape's groups, as the voxels that they hold or else the nearest nodes."""
        parent = np.empty(0, int)
        if any(group.cells.size for group in shape.groups.values()):
            corners, parents, _ = simplices_of(shape, np.arange(len(shape.cells)))
            owners = self._voxels.owners(shape.points, corners)[self._inside]
            parent = np.where(owners < 0, -1, parents[owners])
        for name, group in shape.groups.items():
            if group.cells.size and (cells := np.flatnonzero(np.isin(parent, group.cells))).size:
                yield name, Group(self._mesh.cells[cells], cells=cells)
            else:
                points = _samples(shape, group, _SAMPLING * self.size)
                yield name, Group(self._nearest(points, deep=False))


def _samples(shape: Mesh, group: Group, spacing: float) -> np.ndarray:
    """A group's nodes, and points all over its facets."""
    facets = faces_of(group.facets, min(shape.dim, group.facets.shape[1]) - 1)
    points = scattered(shape.points, facets[facets.min(axis=1) >= 0], spacing)[0]
    return np.vstack([shape.points[group.nodes], points])


def _cells_in(mesh: Complex, place: int) -> np.ndarray:
    return mesh.is_cell & mesh.each(lambda label: place in label.places)


def _require_room(shape: Mesh, size: float) -> None:
    count = np.prod(size_of(shape) / size + 1)
    cause = f"voxel_size = {size:g}, which lays {count:.3g} voxels over the shape,"
    resources().require(count * _BYTES_A_VOXEL, cause, "use larger ones, and check the unit")
