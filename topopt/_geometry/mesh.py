"""The mesh, with its named groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._errors import InputError, numbers
from .._machine.threads import by_slices
from .elements import KINDS, by_count
from .graph import cells_at_nodes, facet_neighbours, label_pieces, nodes_of_cells
from .integrals import Shapes, shapes_of, signed_volumes
from .lattice import Lattice, find_lattice
from .shells import axes_of, directors_of, disagreeing, is_surface
from .topology import edges_of, facets_of, flat_pieces, identities

_LARGE_BOX = 500_000  # cells, whose neighbours are cheaper to find again than to keep


class Group:
    """Named entities of a mesh, by index.

    cells:   for regions and body loads.
    facets:  rows of corners: edges in 2D, faces in 3D (padded with -1).
    nodes:   for supports. By default, those of the cells and facets.
    """

    def __init__(self, nodes: ArrayLike = (), facets: ArrayLike = (), cells: ArrayLike = ()):
        self.nodes = _distinct(nodes)
        self.facets = np.asarray(facets, int) if np.size(facets) else np.empty((0, 2), int)
        self.cells = _distinct(cells)


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles and quads; or tetrahedra, pyramids, wedges and bricks. All are of one order.

    points:  (n, d). Those that no cell uses are dropped, and the rest renumbered in order.
    cells:   (e, k) in VTK node order, padded with -1. Those that are inside out are turned.
    shell:   they are triangles and quads in space. That is noticed unless they are badly warped.
             Those whose normals disagree with most of their sheet are turned over.
    """

    points: np.ndarray
    cells: np.ndarray
    groups: Mapping[str | int, Group] = field(default_factory=dict)
    shell: bool = False

    def __post_init__(self) -> None:
        points, cells = numbers("points", self.points), np.asarray(self.cells)
        _check_arrays(points, cells)
        cells = cells[:, : (cells.max(axis=0) >= 0).sum()]
        object.__setattr__(self, "shell", bool(self.shell) or is_surface(points, cells))
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))) if self.shell else points
        _check_kinds(cells, dim := points.shape[1] - self.shell)
        if dim == 2 and cells.shape[1] == 4:
            cells = _uncollapsed(cells)
            cells = cells[:, : (cells.max(axis=0) >= 0).sum()]
        used = np.zeros(len(points) + 1, bool)
        used[cells], used[-1] = True, False
        number = np.where(used, used.cumsum() - 1, -1).astype(np.int32)  # -1 maps to itself
        object.__setattr__(self, "points", points[used[:-1]])
        object.__setattr__(self, "cells", number[cells])
        groups = {name: self._renumbered(group, number) for name, group in self.groups.items()}
        object.__setattr__(self, "groups", groups)
        self._orient()

    def __repr__(self) -> str:
        return (
            f"<Mesh: {len(self.cells):,} cells of order {self.order} "
            f"{'on a shell' if self.shell else f'in {self.dim}D'}, "
            f"{len(self.points):,} nodes, {len(self.groups)} groups>"
        )

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def cell_dim(self) -> int:
        """The dimension of the cells: 2 on a shell, whose `dim` is 3."""
        return self.dim - self.shell

    @property
    def order(self) -> int:
        return KINDS[self.cell_dim, int((self.cells[0] >= 0).sum())].order

    @cached_property
    def volumes(self) -> np.ndarray:
        """Each cell's volume; in 2D and on a shell, its area."""
        return signed_volumes(self.points, self.cells, self.cell_dim)[0]

    @cached_property
    def axes(self) -> np.ndarray:
        """(e, d, d), whose columns are the axes that a cell's angles and stresses refer to.

        On a shell they are x projected, or z where x is the normal; the axis across; the normal.
        """
        if not self.shell:
            return np.broadcast_to(np.eye(self.dim), (len(self.cells), self.dim, self.dim))
        axes = np.empty((len(self.cells), 3, 3))
        for rows, nodes in by_count(self.cells):
            axes[rows] = axes_of(self.points[nodes])
        return axes

    @cached_property
    def centres(self) -> np.ndarray:
        """The mean of each cell's nodes: (e, d)."""
        return np.vstack(by_slices(partial(centres_of, self), len(self.cells), 100))

    def boundary(self, cells: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The outward facets around some cells, padded with -1, and the cell that owns each.

        A facet of second order is cut into flat ones through its nodes.
        """
        chosen = self.cells[cells]
        facets, owners = facets_of(chosen, self.cell_dim)
        keys, first, count = np.unique(identities(facets), return_index=True, return_counts=True)
        outer = np.sort(first[(count == 1) & (keys != 0)])
        facets, owners = facets[outer], np.arange(len(self.cells))[cells][owners[outer]]
        if self.order == 1:
            return facets, owners
        curved = facets_of(chosen, self.cell_dim, whole=True)[0][outer]
        facets, whole = flat_pieces(curved, self.cell_dim - 1)
        return facets, owners[whole]

    def surface(self, cells: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Triangles (t, 3) over some flat cells, or around solid ones, and the cell of each."""
        if self.cell_dim == 2:
            faces, owners = flat_pieces(self.cells[cells], 2)
            owners = np.arange(len(self.cells))[cells][owners]
        else:
            faces, owners = self.boundary(cells)
        quads = faces[:, 3] >= 0
        triangles = np.vstack([faces[:, :3], faces[quads][:, [0, 2, 3]]])
        proper = identities(triangles) != 0
        return triangles[proper], np.append(owners, owners[quads])[proper]

    def pieces(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """For each of some cells, the number of its piece: cells joined by whole facets."""
        kinds = np.full(len(self.cells), -1, np.int32)
        kinds[cells] = 0
        if self._lattice and self._lattice.whole and not kinds.any():
            return kinds[cells]
        return label_pieces(neighbours_of(self), kinds)[cells]

    @cached_property
    def _box(self) -> np.ndarray:
        return np.array([(x.min(), x.max()) for x in self.points.T]).T  # far quicker than by axis

    @cached_property
    def _shapes(self) -> Shapes:
        return shapes_of(self.points, self.cells, self.cell_dim)

    @cached_property
    def _lattice(self) -> Lattice | None:
        return None if self.shell else find_lattice(self.points, self.cells)

    @cached_property
    def _neighbours(self) -> np.ndarray:
        return facet_neighbours(self.cells, self.cell_dim, self._lattice)

    @cached_property
    def _directors(self) -> np.ndarray:
        return directors_of(self.points, self.cells)

    def _renumbered(self, group: Group, number: np.ndarray) -> Group:
        facets = number[group.facets]
        facets = facets[((facets >= 0) == (group.facets >= 0)).all(axis=1)]
        nodes = (
            number[group.nodes] if group.nodes.size else np.append(self.cells[group.cells], facets)
        )
        member = np.zeros(len(self.points) + 1, bool)
        member[nodes] = True
        if self.order == 2 and facets.size and member[facets[facets >= 0]].all():
            near = self.cells[member[self.cells[:, :8]].sum(axis=1) > 1]
            listed = np.isin(identities(facets_of(near, self.cell_dim)[0]), identities(facets))
            member[facets_of(near, self.cell_dim, whole=True)[0][listed]] = True
        return Group(np.flatnonzero(member[:-1]), facets, group.cells)

    def _orient(self) -> None:
        volumes, folded = signed_volumes(self.points, self.cells, self.cell_dim)
        turned = disagreeing(self.points, self.cells, volumes) if self.shell else volumes < 0
        for rows, nodes in by_count(self.cells) if turned.any() else ():
            mirrored, turn = KINDS[self.cell_dim, nodes.shape[1]].mirrored, turned[rows]
            self.cells[rows[turn], : len(mirrored)] = nodes[turn][:, mirrored]
        self.__dict__["_turned"] = np.flatnonzero(turned) if self.shell else ()
        self.__dict__["volumes"] = volumes = np.abs(volumes)
        bad = np.flatnonzero(folded | (volumes <= 1e-12 * np.median(volumes)))
        if bad.size:
            raise InputError(
                f"{bad.size} cells are flat or folded over, the first at "
                f"{describe(self.centres[bad[0]])}: mesh the part again"
            )


def shapes_in(mesh: Mesh) -> Shapes:
    return mesh._shapes


def directors_in(mesh: Mesh) -> np.ndarray:
    return mesh._directors


def turned_over(mesh: Mesh) -> np.ndarray:
    """The cells of a shell that were given with their normals the other way."""
    return np.asarray(vars(mesh).get("_turned", ()), int)


def dof_count(mesh: Mesh) -> int:
    """How many entries of u are the mesh's: its displacements, and then a shell's rotations."""
    return mesh.points.size * (1 + mesh.shell)


def dofs_at(mesh: Mesh, nodes: np.ndarray) -> np.ndarray:
    """(nodes, d), their entries of u; on a shell (nodes, 6), with their rotations."""
    own = mesh.dim * np.asarray(nodes)[:, None] + np.arange(mesh.dim)
    return np.hstack([own, own + mesh.points.size]) if mesh.shell else own


def at_either(mesh: Mesh, marked: np.ndarray) -> np.ndarray:
    """(n,), the nodes whose displacement or rotation is `marked`, given by rows of u."""
    count = len(mesh.points)
    return marked[:count] | marked[count : 2 * count] if mesh.shell else marked[:count]


def box_of(mesh: Mesh) -> np.ndarray:
    """(2, d), the lowest and the highest coordinates."""
    return mesh._box


def size_of(mesh: Mesh) -> np.ndarray:
    """(d,), the extent along each axis."""
    return mesh._box[1] - mesh._box[0]


def lattice_of(mesh: Mesh) -> Lattice | None:
    return mesh._lattice


def neighbours_of(mesh: Mesh) -> np.ndarray:
    """(e, most facets), the cells across each one's facets, padded with -1."""
    if mesh._lattice and mesh._lattice.whole and len(mesh.cells) > _LARGE_BOX:
        return facet_neighbours(mesh.cells, mesh.dim, mesh._lattice)
    return mesh._neighbours


def lattice_mesh(points: np.ndarray, cells: np.ndarray, lattice: Lattice) -> Mesh:
    """A whole box, which needs none of the checks and has one shape of cell."""
    mesh, one = Mesh.__new__(Mesh), shapes_of(points, cells[:1], points.shape[1])
    vars(mesh).update(points=points, cells=cells, groups={}, _lattice=lattice)
    vars(mesh).update(
        volumes=np.full(len(cells), lattice.spacing.prod()),
        _shapes=replace(one, index=np.zeros(len(cells), np.int32)),
    )
    return mesh


def incidence_of(mesh: Mesh) -> sparse.csr_array:
    """(e, n), one where a cell has a node."""
    real = mesh.cells >= 0
    starts = np.append(0, real.sum(axis=1).cumsum()).astype(np.int32)
    data = (np.ones(starts[-1], np.float32), mesh.cells[real], starts)
    return sparse.csr_array(data, (len(mesh.cells), len(mesh.points)))


def around(mesh: Mesh, cells: np.ndarray, rings: int = 1) -> np.ndarray:
    """(e,), these cells and so many rings of those that share a node with them."""
    for _ in range(rings):
        cells = cells_at(mesh, nodes_of(mesh, cells))
    return cells


def thick(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """(e,), those of these cells that have a node which no other cell has."""
    return cells_at(mesh, ~nodes_of(mesh, ~cells))


def nodes_of(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """(n,), true at the nodes of the cells that are marked."""
    return nodes_of_cells(mesh.cells, cells, len(mesh.points))


def cells_at(mesh: Mesh, nodes: np.ndarray) -> np.ndarray:
    """(e,), true for the cells that have a node that is marked."""
    return cells_at_nodes(mesh.cells, nodes)


def centres_of(mesh: Mesh, cells: np.ndarray | slice) -> np.ndarray:
    """The centres of some cells, without keeping those of all."""
    nodes = mesh.cells[cells]
    total = np.zeros((len(nodes), mesh.dim))
    for column in nodes.T:
        total += mesh.points.take(column, axis=0) * (column >= 0)[:, None]
    return total / (nodes >= 0).sum(axis=1, keepdims=True)


def typical_size(mesh: Mesh) -> float:
    """The median length of an edge, from a sample of the cells."""
    sample = np.random.default_rng(0).choice(len(mesh.cells), min(len(mesh.cells), 2000), False)
    ends = mesh.points[edges_of(mesh.cells[sample], mesh.cell_dim)[0][:, :2]]
    return float(np.median(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)))


def describe(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{x + 0.0:.6g}" for x in point) + ")"


def _check_arrays(points: np.ndarray, cells: np.ndarray) -> None:
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"points has the shape {points.shape}: give (n, 2) or (n, 3)")
    if cells.ndim != 2 or cells.dtype.kind not in "iu" or not cells.size:
        raise InputError("cells: give an (e, k) array of node numbers, with at least one cell")
    if cells.min() < -1 or cells.max() >= len(points):
        raise InputError(f"cells: node numbers must be from 0 to {len(points) - 1}, or -1 to pad")


def _check_kinds(cells: np.ndarray, dim: int) -> None:
    orders = set()
    for _, nodes in by_count(cells):
        if (dim, nodes.shape[1]) not in KINDS or nodes.min() < 0:
            counts = ", ".join(str(n) for own, n in sorted(KINDS) if own == dim)
            raise InputError(
                f"cells: {nodes.shape[1]} nodes make no cell in {dim}D; a cell has "
                f"{counts} nodes, with any -1 at the end of its row"
            )
        orders.add(KINDS[dim, nodes.shape[1]].order)
    if len(orders) > 1:
        raise InputError("cells: first and second order do not fit together; use one of them")


def _uncollapsed(cells: np.ndarray) -> np.ndarray:
    """A quad that lists a node twice running is a triangle."""
    repeats = cells == np.roll(cells, 1, axis=1)
    repeats[(repeats | (cells < 0)).sum(axis=1) > cells.shape[1] - 3] = (
        False  # flat: an error later
    )
    order = np.argsort(repeats, axis=1, kind="stable")
    return np.take_along_axis(np.where(repeats, -1, cells.astype(int)), order, axis=1)


def _distinct(indices: ArrayLike) -> np.ndarray:
    """In rising order. Marking them is far quicker than sorting millions."""
    flat = np.asarray(indices, int).ravel()
    dense = flat.size and flat.min() >= 0 and flat.max() < 20 * flat.size
    return np.flatnonzero(np.bincount(flat)) if dense else np.unique(flat)
