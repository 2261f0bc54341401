"""Rigid bodies and spreading couplings: reference points that move with the nodes of a place.

A rigid body's nodes follow its point. A spreading coupling's point follows its nodes, as their
weighted least-squares rigid motion; by the transpose, its load is spread over them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._errors import InputError, numbers, unknown, within
from .._geometry.mesh import Mesh, dof_count, dofs_at, size_of
from .._geometry.relations import rigid_motions
from .._materials.tensors import GENERATORS
from .places import Place, placed, select
from .shares import spread

AXES = {2: ["x", "y", "rz"], 3: ["x", "y", "z", "rx", "ry", "rz"]}


@dataclass(frozen=True, kw_only=True, eq=False)
class Rigid(Place):
    """A place that moves as one body. Supports, loads and limits refer to its `name`.

    point:      its reference point; by default the place's centre. With no place, it is only that
                point, for an `Equation` to join to others.
    spreading:  the place stays elastic, and the point follows its mean motion.
    nodal:      (n,), in place of a place: each node's weight in a spreading coupling.
    """

    name: str | None = None
    point: ArrayLike | None = None
    spreading: bool = False
    nodal: ArrayLike | None = None


class Reference(NamedTuple):
    """A `Rigid` on a mesh. `fit` (3 or 6, nodes, d) takes its `nodes`' motion to its point's."""

    point: np.ndarray
    nodes: np.ndarray
    fit: np.ndarray
    spreading: bool
    dofs: np.ndarray


class References:
    """The reference points on a mesh, by name. With them, u has this `size`."""

    def __init__(self, entries: Sequence[Rigid], mesh: Mesh) -> None:
        self.mesh, self.size = mesh, dof_count(mesh) + 2 * mesh.dim * len(entries)
        self.each: dict[str, Reference] = {}
        for number, entry in enumerate(entries):
            with within(f"rigid[{number}]"):
                name = str(number) if entry.name is None else entry.name
                if not isinstance(name, str) or name in self.each:
                    raise InputError(f"name = {name!r}: give text that no other body has")
                first = dof_count(mesh) + 2 * mesh.dim * number
                self.each[name] = _landed(entry, mesh, first + np.arange(len(AXES[mesh.dim])))
        self.points = np.reshape([one.point for one in self.each.values()], (-1, mesh.dim))

    def __getitem__(self, name: object) -> Reference:
        if not self.each:
            raise InputError(f"rigid = {name!r} is unknown, for there is no rigid body: add one")
        if not isinstance(name, str) or name not in self.each:
            raise unknown("rigid", name, self.each)
        return self.each[name]

    def by_body(self, values: np.ndarray) -> np.ndarray:
        """(..., bodies, 3 or 6), from the entries of u beyond the mesh's."""
        shape = (*values.shape[:-1], len(self.each), 2 * self.mesh.dim)
        return values.reshape(shape)[..., : len(AXES[self.mesh.dim])]

    def rows_of(self, one: Reference) -> tuple[sparse.csr_array, np.ndarray]:
        """The rows that join a point to its nodes, and the entry of u that each is solved for."""
        dofs, motions = (
            dofs_at(self.mesh, one.nodes),
            rigid_motions(self.mesh.points[one.nodes] - one.point),
        )
        if self.mesh.shell and not one.spreading:  # its nodes turn with it
            motions = np.hstack([motions, np.broadcast_to(np.eye(6)[3:], motions.shape)])
        dofs, motions = dofs[:, : motions.shape[1]].ravel(), motions.reshape(-1, len(one.dofs))
        gaps = sparse.hstack([sparse.eye_array(len(dofs)), -sparse.csr_array(motions)], "csr")
        if one.spreading:
            fit = one.fit.reshape(len(one.dofs), -1)
            own = fit @ motions
            own[np.abs(own) < 1e-9 * np.abs(fit) @ np.abs(motions)] = 0
            gaps = sparse.csr_array(np.hstack([-fit, own]))
        entries = gaps.data, np.append(dofs, one.dofs)[gaps.indices], gaps.indptr
        rows = sparse.csr_array(entries, (gaps.shape[0], self.size))
        return rows, one.dofs if one.spreading else dofs

    def equivalent(self, name: object, load: np.ndarray) -> np.ndarray:
        """(size,), a force and a moment at a point, moved to its nodes as far as they carry it."""
        one, forces = self[name], np.zeros(self.size)
        nodal = np.tensordot(load, one.fit, 1)
        carried = np.tensordot(nodal, rigid_motions(self.mesh.points[one.nodes] - one.point), 2)
        arms = np.where(np.arange(len(load)) < self.mesh.dim, 1, size_of(self.mesh).max())
        forces[: self.mesh.points.size].reshape(-1, self.mesh.dim)[one.nodes] = nodal
        left = np.abs(load - carried) / arms > 1e-9 * np.abs(load / arms).max()
        forces[one.dofs] = (load - carried) * left
        return forces


def centre_of(entry: Rigid, mesh: Mesh) -> np.ndarray:
    """Its reference point."""
    return _landed(entry, mesh, np.arange(len(AXES[mesh.dim]))).point


def _landed(entry: Rigid, mesh: Mesh, dofs: np.ndarray) -> Reference:
    point = None if entry.point is None else numbers("point", entry.point, (mesh.dim,))
    if not isinstance(entry.spreading, bool | np.bool_):
        raise InputError(f"spreading = {entry.spreading!r}: give true or false")
    if entry.nodal is not None:
        weights = numbers("nodal", entry.nodal, mesh.points.shape[:1])
        if placed(entry) or weights.sum() <= 0:
            raise InputError("nodal: give weights with a positive sum, and no place")
        nodes = np.flatnonzero(weights)
        shares = weights[nodes, None] / weights.sum() * np.insert(mesh.points[nodes], 0, 1, axis=1)
    elif placed(entry):
        nodes = select(entry, mesh).nodes
        shares = spread(entry, mesh, with_arms=True)[nodes]
    elif point is None:
        raise InputError("give a place, or a point")
    else:
        return Reference(point, np.empty(0, int), np.empty((len(dofs), 0, mesh.dim)), False, dofs)
    centre = shares[:, 1:].sum(axis=0)
    point = centre if point is None else point
    fit = _fit(mesh, mesh.points[nodes], shares, point)
    return Reference(point, nodes, fit, bool(entry.spreading or entry.nodal is not None), dofs)


def _fit(mesh: Mesh, points: np.ndarray, shares: np.ndarray, point: np.ndarray) -> np.ndarray:
    """From `shares` of a force and their first moments. Nodes in a line do not turn about it."""
    dim, size, centre = mesh.dim, size_of(mesh).max(), shares[:, 1:].sum(axis=0)
    forces = rigid_motions((shares[:, 1:] - shares[:, :1] * centre) / size)
    forces[..., :dim] *= shares[:, :1, None]
    inertia = np.tensordot(forces, rigid_motions((points - centre) / size), ((0, 1), (0, 1)))
    fit = np.tensordot(np.linalg.pinv(inertia, 1e-10), forces, (1, 2))
    fit[np.abs(fit) < 1e-11 * np.abs(fit).max()] = 0
    fit[dim:] /= size
    fit[:dim] += np.einsum("aij,j,anb->inb", GENERATORS[dim], point - centre, fit[dim:])
    return fit
