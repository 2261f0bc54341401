"""Whether supports and connections hold every piece of the mesh, and every reference point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from .._errors import InputError
from .._materials.tensors import GENERATORS
from .mesh import Mesh, box_of, describe, incidence_of, size_of
from .relations import is_rotation, motions_at, rigid_motions

_MOST_HINGED_PIECES = 200
_SAMPLE = 3000  # of the degrees of freedom that a motion could be held at


@dataclass(frozen=True, eq=False)
class Mechanism:
    """Rigid motions that strain nothing, of pieces and reference points that are linked.

    dofs:     some entries of u that move, and their `motions` (dofs, any).
    words:    what the loosest piece is free to do; empty if only reference points move.
    nodes:    those of that piece.
    """

    dofs: np.ndarray
    motions: np.ndarray
    words: str
    nodes: np.ndarray

    def holds(self) -> np.ndarray:
        """The entries of u at which holding it is best conditioned."""
        return self.dofs[qr(self.motions.T, mode="r", pivoting=True)[1][: self.motions.shape[1]]]


def mechanisms(
    mesh: Mesh,
    rows: sparse.csr_array,
    references: np.ndarray,
    cells: np.ndarray | slice = slice(None),
    wanted: np.ndarray | tuple = (),
) -> Iterator[Mechanism]:
    """Find the motions of some `cells` that leave rows · u at zero.

    The rows are those of `Relations`, on these cells' nodes. The `dofs` of a mechanism include
    those that are `wanted`.
    """
    bodies = _Bodies(mesh, references, cells)
    rows = sparse.csr_array(rows, copy=True)
    rows.data *= bodies.units(rows.indices)
    rows = sparse.diags_array(1 / abs(rows).sum(axis=1).clip(1e-300)) @ rows
    used = np.unique(rows.indices)
    system = sparse.vstack([rows[:, used] @ bodies.modes(used), bodies.hinges()], "csr")
    modes, body = bodies.each, np.arange(system.shape[1]) // bodies.each
    touching = sparse.csr_array(
        (np.ones(system.nnz), body[system.indices], system.indptr), (system.shape[0], len(bodies))
    )
    count, cluster = connected_components(touching.T @ touching, directed=False)
    for members in (np.flatnonzero(cluster == label) for label in range(count)):
        columns = (modes * members[:, None] + np.arange(modes)).ravel()
        own = system[:, columns]
        own, triangle = own[np.diff(own.indptr) > 0], np.zeros((1, len(columns)))
        for first in range(0, own.shape[0], step := 20_000):
            triangle = np.linalg.qr(np.vstack([triangle, own[first : first + step].toarray()])).R
        _, sizes, ways = np.linalg.svd(triangle)
        if (free := ways[np.count_nonzero(sizes > 1e-7 * max(sizes[0], 1)) :].T).size:
            dofs = np.union1d(bodies.sample(members), np.asarray(wanted, int))
            loose = bodies.loosest(members, free.reshape(len(members), modes, -1))
            yield Mechanism(dofs, bodies.modes(dofs)[:, columns] @ free, *loose)


def refuse(mesh: Mesh, mechanism: Mechanism, when: str = "") -> None:
    """Raise the error for a piece that is free to move. `when` names a load case."""
    if len(mechanism.nodes) == len(mesh.points):
        raise InputError(
            f"{when}the supports leave a rigid motion: the part is free to {mechanism.words}; "
            "add a support that prevents it"
        )
    raise InputError(
        f"{when}a loose piece of the mesh, around "
        f"{describe(mesh.points[mechanism.nodes].mean(axis=0))}, is free to {mechanism.words}: "
        "support it, remove it, or merge its nodes with those of the rest"
    )


def check_pieces(mesh: Mesh) -> None:
    """Raise if the mesh is very many pieces that share nodes."""
    if mesh.pieces().max() >= _MOST_HINGED_PIECES:
        members = _members(mesh, slice(None))
        count = np.bincount(connected_components(members @ members.T, directed=False)[1]).max()
        if count > _MOST_HINGED_PIECES:
            raise InputError(
                f"the mesh is {count} pieces that touch only at nodes: make it conforming"
            )


def seams_of(mesh: Mesh) -> str:
    """Where two pieces share a node, if any do."""
    pieces, owner = mesh.pieces()[:, None], np.empty(len(mesh.points) + 1, np.int32)
    if not pieces.any():
        return ""
    owner[mesh.cells] = pieces
    shared = mesh.cells[(owner[mesh.cells] != pieces) & (mesh.cells >= 0)]
    return describe(mesh.points[shared[0]]) if shared.size else ""


class _Bodies:
    """The pieces of some cells, and then the reference points. Each has so many rigid motions.

    Lengths are counted from the middle of the mesh, in its size.
    """

    def __init__(self, mesh: Mesh, references: np.ndarray, cells: np.ndarray | slice) -> None:
        self._mesh, self._members = mesh, _members(mesh, cells)
        if self._members.shape[0] > _MOST_HINGED_PIECES:  # those that share nodes count as one
            cluster = connected_components(self._members @ self._members.T, directed=False)[1]
            self._members = _by_label(cluster) @ self._members
        self._centre, self._scale = box_of(mesh).mean(axis=0), size_of(mesh).max()
        self._references, self.each = references, mesh.dim + len(GENERATORS[mesh.dim])
        self._pieces, listed = self._members.shape[0], self._members.tocoo()
        self._owner = np.full(len(mesh.points), -1, np.int32)
        self._owner[listed.col] = listed.row
        self._owner = np.append(
            np.tile(self._owner, 1 + mesh.shell), np.arange(self._pieces, len(self)).repeat(2)
        )

    def __len__(self) -> int:
        return self._pieces + len(self._references)

    def units(self, dofs: np.ndarray) -> np.ndarray:
        """What one stands for at these entries of u: a length, or the angle that makes it."""
        return np.where(is_rotation(dofs, self._mesh), 1 / self._scale, 1)

    def modes(self, dofs: np.ndarray, owners: np.ndarray | None = None) -> sparse.csr_array:
        """(dofs, bodies · each)."""
        mesh, dim = self._mesh, self._mesh.dim
        owners = self._owner[dofs // dim] if owners is None else owners
        motions = motions_at(dofs, mesh, self._references)
        shift = rigid_motions(self._centre[None])[0, :, dim:]
        turning = self.units(dofs) != 1
        motions[~turning, dim:] = (motions[:, dim:] - motions[:, :dim] @ shift)[
            ~turning
        ] / self._scale
        columns = self.each * owners.clip(0)[:, None] + np.arange(self.each)
        starts = self.each * np.arange(len(dofs) + 1)
        entries = (motions * (owners >= 0)[:, None]).ravel(), columns.ravel(), starts
        return sparse.csr_array(entries, (len(dofs), self.each * len(self)))

    def hinges(self) -> sparse.csr_array:
        """Rows that keep pieces together at the nodes that they share."""
        listed, dim = self._members.tocoo(), self._mesh.dim
        shared = self._owner[listed.col] != listed.row
        dofs = (dim * listed.col[shared, None] + np.arange(dim)).ravel()
        return self.modes(dofs) - self.modes(dofs, listed.row[shared].repeat(dim))

    def sample(self, members: np.ndarray) -> np.ndarray:
        """Entries of u all over these bodies."""
        nodes = [np.flatnonzero(self._owner == one) for one in members]
        nodes = [own[:: len(own) // _SAMPLE + 1] for own in nodes]
        nodes += [self._members[[one]].indices[:9] for one in members[members < self._pieces]]
        return (self._mesh.dim * np.concatenate(nodes)[:, None] + np.arange(self._mesh.dim)).ravel()

    def loosest(self, members: np.ndarray, free: np.ndarray) -> tuple[str, np.ndarray]:
        """The words for the motions (members, each, any) of the loosest piece, and its nodes."""
        sizes = np.linalg.norm(free, axis=(1, 2)) * (members < self._pieces)
        if sizes.max() < 1e-5:
            return "", np.empty(0, int)
        words = _words(free[sizes.argmax()], self._mesh.dim, self._centre, self._scale)
        return " and ".join(words), self._members[[members[sizes.argmax()]]].indices


def _members(mesh: Mesh, cells: np.ndarray | slice) -> sparse.csr_array:
    """(pieces, n), not zero where a piece of these cells has a node."""
    if isinstance(cells, slice) and not mesh.pieces().any():
        return _by_label(np.zeros(len(mesh.points), np.int32))
    return _by_label(mesh.pieces(cells)) @ incidence_of(mesh)[cells]


def _by_label(labels: np.ndarray) -> sparse.csr_array:
    entries = np.ones(len(labels), np.float32), (labels, np.arange(len(labels), dtype=np.int32))
    return sparse.csr_array(entries, (labels.max(initial=-1) + 1, len(labels)))


def _words(free: np.ndarray, dim: int, centre: np.ndarray, scale: float) -> list[str]:
    """Name the motions that the columns of `free` span."""
    left, strength, _ = np.linalg.svd(free, full_matrices=False)
    basis = left[:, strength > 1e-6]
    sliding = np.flatnonzero(np.sum(basis[:dim] ** 2, axis=1) > 1 - 1e-6)
    words = ["translate along " + ", ".join("xyz"[i] for i in sliding)] if sliding.size else []
    basis[sliding] = 0
    _, turning, mixtures = np.linalg.svd(basis[dim:], full_matrices=False)
    if (turning > 1e-6).sum() == 3:
        return [*words, "rotate about x, y and z"]
    for mixture in mixtures[turning > 1e-6]:
        shift, spin = np.split(basis @ mixture, [dim])
        skew = np.tensordot(spin, GENERATORS[dim], 1)
        pivot = centre + scale * np.linalg.lstsq(skew, -shift, rcond=1e-9)[0]
        pivot[np.abs(pivot) < 1e-9 * scale] = 0
        axis = (spin / spin[np.abs(spin).argmax()]).round(6)
        name = "xyz"[np.abs(axis).argmax()] if np.count_nonzero(axis) == 1 else describe(axis)
        words.append(f"rotate about {'z' if dim == 2 else name} through {describe(pivot)}")
    return words or ["translate"]
