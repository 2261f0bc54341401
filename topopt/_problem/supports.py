"""Supports, and the relations that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._errors import InputError, numbers
from .._geometry.mesh import Mesh, directors_in, dofs_at
from .._geometry.normals import (
    merged_normals,
    normals_at_nodes,
    normals_beside,
    normals_of,
    true_to_symmetry,
    unit,
)
from .._geometry.topology import flat_pieces
from .places import Place, enclosed_cells, name_of, placed, select
from .references import AXES, References
from .shares import facets_in, spread


@dataclass(frozen=True, kw_only=True, eq=False)
class Support(Place):
    """Holds a place (`at`, `box`, `group`, `cylinder` or `ball`), or the body named `rigid`.

    fix:           the axes that are held; by default all. A body and a shell have "rx", "ry"
                   and "rz" too.
    direction:     it is held along this alone: a vector, or one (n, d) for each node of the mesh.
                   On a shell it may have six entries, of which the last are an axis of rotation.
    normal:        it is held along its face's normal alone, and slides. On a shell that is the
                   normal of its cells; failing cells, that of its edges within the surface.
    displacement:  by which the held axes are moved: a vector, or one (n, d) for each node. Along
                   a direction or a normal, also a number.
    stiffness:     of springs to the ground along each axis, or along the direction or the normal.
                   It is their total, spread as a force is. Only `fix` then holds. A displacement
                   moves the ground.
    case:          the load case, or the list of them, in which it acts; by default all.
    """

    fix: Sequence[str] | None = None
    displacement: ArrayLike | None = None
    direction: ArrayLike | None = None
    normal: bool | None = None
    stiffness: ArrayLike | None = None
    case: str | int | Sequence[str | int] | None = None
    rigid: str | None = None


def cases_of(support: Support) -> list[str] | None:
    if support.case is None:
        return None
    names = [support.case] if isinstance(support.case, str | int) else support.case
    if not isinstance(names, Sequence) or not names:
        raise InputError(f"case = {support.case!r}: give a name, or a list of them")
    return [str(name) for name in names]


def is_driven(support: Support) -> bool:
    """Whether it prescribes a displacement that is not zero."""
    given = support.displacement
    return given is not None and bool(numbers("displacement", given).any())


def support_rows(
    support: Support, references: References
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Its rows, their values and their stiffnesses, as in `Relations`."""
    mesh, axes = references.mesh, AXES[references.mesh.dim]
    if support.rigid is None:
        dofs = dofs_at(mesh, nodes := select(support, mesh).nodes)
        axes = axes[: dofs.shape[1]]
    elif placed(support) or support.normal:
        raise InputError("a rigid body is held at its point: remove the place, or normal")
    else:
        nodes, dofs = np.zeros(1, int), references[support.rigid].dofs[None]
    if not isinstance(support.normal, bool | np.bool_ | None):
        raise InputError(f"normal = {support.normal!r}: give true or false")
    if (support.fix is not None) + (support.direction is not None) + bool(support.normal) > 1:
        raise InputError("give one of fix, direction and normal; another support can add more")
    oblique = support.direction is not None or support.normal
    build = _along_directions if oblique else _along_axes
    own, ways, values, stiffness = build(support, references, nodes, axes)
    if np.isfinite(stiffness).any() and support.rigid is None:
        shares = spread(support, mesh)[nodes, 0].clip(0)  # a face's corners may have negative ones
        shares = np.where(shares > 1e-9 * shares.max(), shares, 0) / shares.sum()
        stiffness = np.where(np.isfinite(stiffness), stiffness.clip(0, 1e300) * shares[own], np.inf)
    ways = np.pad(ways * (np.abs(ways) > 1e-9), ((0, 0), (0, dofs.shape[1] - ways.shape[1])))
    row, column = np.nonzero(ways)
    entries = ways[row, column], (row, dofs[own[row], column])
    rows = sparse.csr_array(entries, (len(own), references.size))
    kept = stiffness > 0
    if mesh.shell and support.rigid is None:
        kept &= ~_drills(mesh, nodes[own], ways[:, 3:])
    return rows[kept], values[kept], stiffness[kept]


def _drills(mesh: Mesh, nodes: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Whether turns of nodes are about the normal of all their cells. That holds nothing real."""
    scatter, real = np.zeros((len(mesh.points), 3, 3)), mesh.cells >= 0
    normals = directors_in(mesh)[real]
    np.add.at(scatter, mesh.cells[real], normals[:, :, None] * normals[:, None])
    along = np.einsum("ri,rij,rj->r", axes, scatter[nodes], axes)
    return along > (1 - 1e-10) * np.einsum("rii->r", scatter[nodes])


Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # node, direction, value, stiffness


def _along_axes(
    support: Support, references: References, nodes: np.ndarray, axes: list[str]
) -> Rows:
    fix = (axes if support.stiffness is None else []) if support.fix is None else support.fix
    named = isinstance(fix, Sequence) and all(axis in axes for axis in fix)
    if not named or not (fix or support.stiffness is not None):
        hint = "; only a shell and a rigid body have rotations" * (len(axes) == references.mesh.dim)
        raise InputError(f"fix = {fix!r}: give a list of axes out of {axes}{hint}")
    stiffness = np.zeros(len(axes))
    if support.stiffness is not None:
        given = _stiffness(support)
        given = given if given.ndim else np.full(references.mesh.dim, given)
        stiffness = _by_axis("stiffness", given, references, axes)
    stiffness[[axes.index(axis) for axis in fix]] = np.inf
    values: np.ndarray = np.zeros(len(axes))
    if support.displacement is not None:
        values = numbers("displacement", support.displacement)
        count, dim = len(references.mesh.points), references.mesh.dim
        if values.shape in ((count, dim), (count, len(axes))) and support.rigid is None:
            values = np.pad(values[nodes], ((0, 0), (0, len(axes) - values.shape[1])))
            values *= stiffness > 0
        elif values.size == len(fix) and values.size not in (references.mesh.dim, len(axes)):
            values = values.ravel() @ np.eye(len(axes))[[axes.index(axis) for axis in fix]]
        else:
            values = _by_axis("displacement", values, references, axes)
        if (loose := np.flatnonzero(np.atleast_2d(values).any(axis=0) & (stiffness == 0))).size:
            raise InputError(f"displacement moves it along {axes[loose[0]]}: add that axis to fix")
    own, axis = np.nonzero(np.broadcast_to(stiffness, (len(nodes), len(axes))))
    values = np.broadcast_to(values, (len(nodes), len(axes)))[own, axis]
    return own, np.eye(len(axes))[axis], values, stiffness[axis]


def _along_directions(
    support: Support, references: References, nodes: np.ndarray, axes: list[str]
) -> Rows:
    mesh, own = references.mesh, np.arange(len(nodes))
    if support.normal:
        held, ways = sliding_normals(support, mesh)
        own = np.searchsorted(nodes, held)
    else:
        ways = _at_nodes("direction", support.direction, references, nodes)
        if not ways.any(axis=1).all():
            raise InputError("direction: give a vector that is not zero")
        ways = unit(ways)
    given = numbers("displacement", 0 if support.displacement is None else support.displacement)
    values = (
        np.full(len(own), given)
        if not given.ndim
        else np.einsum("pi,pi->p", ways, _at_nodes("displacement", given, references, nodes[own]))
    )
    stiffness = np.array(np.inf) if support.stiffness is None else _stiffness(support)
    if stiffness.ndim:
        raise InputError("stiffness: along a direction or a normal, give one number")
    return own, ways, values, np.full(len(own), stiffness)


def sliding_normals(support: Support, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of its faces, each as often as it has outward normals; and those normals."""
    facets, outer = facets_in(group := select(support, mesh), mesh)
    if mesh.shell and (cells := enclosed_cells(group, mesh)).size:
        nodes, normals = normals_at_nodes(mesh.points, mesh.cells[cells])
    elif not outer.any():
        raise InputError(f"{name_of(support)} holds no whole face to slide along: widen it")
    elif mesh.shell:
        edges = flat_pieces(facets[outer], 1)[0]
        normals = unit(normals_of(mesh.points, edges, normals_beside(mesh, edges))).repeat(
            2, axis=0
        )
        nodes, normals = merged_normals(edges.ravel(), normals, np.ones(len(normals)))
    else:
        nodes, normals = normals_at_nodes(mesh.points, facets[outer])
    return nodes, true_to_symmetry(mesh.points[nodes], normals)


def along_its_normals(support: Support, mesh: Mesh) -> Support:
    """A slide, with this mesh's normals as its direction: the steps of voxels have other ones."""
    if not support.normal:
        return support
    (held, normals), direction = sliding_normals(support, mesh), np.zeros(mesh.points.shape)
    direction[held] = normals
    return replace(support, normal=None, direction=direction)


def _stiffness(support: Support) -> np.ndarray:
    given = numbers("stiffness", support.stiffness)  # type: ignore[arg-type]
    if given.min(initial=0) < 0 or not given.any():
        raise InputError(f"stiffness = {given.tolist()}: give positive numbers, or 0 for no spring")
    return given


def _by_axis(name: str, given: np.ndarray, references: References, axes: list[str]) -> np.ndarray:
    """A body's rotations may be left out."""
    shape = (len(axes),) if given.shape == (len(axes),) else (references.mesh.dim,)
    return np.pad(numbers(name, given, shape), (0, len(axes) - shape[0]))


def _at_nodes(name: str, given: object, references: References, nodes: np.ndarray) -> np.ndarray:
    """(nodes, d), from one vector, or from one for each node of the mesh."""
    mesh, values = references.mesh, numbers(name, given)  # type: ignore[arg-type]
    width = 6 if mesh.shell and values.shape[-1:] == (6,) else mesh.dim
    if values.shape == (len(mesh.points), width):
        return values[nodes]
    return np.tile(numbers(name, values, (width,)), (len(nodes), 1))
