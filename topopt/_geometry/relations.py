"""Linear relations among displacements: the one form of every support, connection and spring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._materials.tensors import GENERATORS
from .mesh import Mesh, dof_count


@dataclass(frozen=True, eq=False)
class Relations:
    """Each row says that `rows` · u = `values`: exactly, or through a spring.

    u has d entries for each node of the mesh; on a shell, then three rotations for each. Each of
    the reference `points` then adds two nodes' worth: its translation, and its rotation, which in
    2D is the first of two entries.

    stiffness:  (r,), infinite where the relation is exact.
    active:     (cases, r), the load cases in which each holds; one row if there are no loads.
    owners:     (r,), what asks for each, such as "support[0]"; "" if it only stops a rigid motion.
    dependent:  (r,), the entry of u that each is solved for, if it can be.
    """

    rows: sparse.csr_array
    values: np.ndarray
    stiffness: np.ndarray
    active: np.ndarray
    owners: np.ndarray
    dependent: np.ndarray
    points: np.ndarray


def joined(blocks: Sequence[Relations]) -> Relations:
    """The rows of all the blocks, one after another."""
    names = ("values", "stiffness", "active", "owners", "dependent")
    return replace(
        blocks[0],
        rows=sparse.vstack([one.rows for one in blocks], "csr"),
        **{name: np.concatenate([getattr(one, name) for one in blocks], -1) for name in names},
    )


def selected(relations: Relations, chosen: Any) -> Relations:
    names = ("values", "stiffness", "active", "owners", "dependent")
    own = {name: getattr(relations, name)[..., chosen] for name in names}
    return replace(relations, rows=relations.rows[chosen], **own)


def unit_rows(dofs: np.ndarray, size: int) -> sparse.csr_array:
    """(dofs, size), each of which picks one degree of freedom."""
    starts = np.arange(len(dofs) + 1)
    return sparse.csr_array((np.ones(len(dofs)), dofs, starts), (len(dofs), size))


def rigid_motions(points: np.ndarray) -> np.ndarray:
    """(n, d, 3 or 6): the translations, then the rotations about the origin."""
    dim = points.shape[1]
    translations = np.broadcast_to(np.eye(dim), (len(points), dim, dim))
    return np.concatenate([translations, np.einsum("aij,nj->nia", GENERATORS[dim], points)], axis=2)


def is_rotation(dofs: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Whether these entries of u are rotations: of a shell's nodes, or of reference points."""
    beyond = (dofs - dof_count(mesh)) // mesh.dim
    return np.where(beyond < 0, dofs >= mesh.points.size, beyond % 2 > 0)


def points_at(dofs: np.ndarray, mesh: Mesh, references: np.ndarray) -> np.ndarray:
    """(dofs, d), the node or the reference point that each entry of u belongs to."""
    beyond = (dofs - dof_count(mesh)) // (2 * mesh.dim)
    points = mesh.points[dofs // mesh.dim % len(mesh.points)]
    points[beyond >= 0] = references[beyond[beyond >= 0]]
    return points


def motions_at(dofs: np.ndarray, mesh: Mesh, references: np.ndarray) -> np.ndarray:
    """(dofs, 3 or 6), the `rigid_motions` at some entries of u."""
    axis, turning = dofs % mesh.dim, is_rotation(dofs, mesh)
    motions = rigid_motions(points_at(dofs, mesh, references))[np.arange(len(dofs)), axis]
    motions[turning] = np.eye(2 * mesh.dim, motions.shape[1])[mesh.dim + axis[turning]]
    return motions
