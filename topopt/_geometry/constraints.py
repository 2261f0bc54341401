"""Relations reduced to u = T q + u₀, and springs: master-slave elimination (Felippa, IFEM 8 and 9).

Each exact relation is solved for one dependent degree of freedom, unless it follows from earlier
ones. q is then u itself, with zeros at the dependent entries.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import InputError
from .mesh import Mesh, describe, dof_count, size_of
from .relations import Relations, points_at, selected

_REDUNDANT = 1e-7  # what is left of a row that follows from others: files round their coordinates
_PREFERRED = 1e-2  # the least pivot, beside a row's largest entry, that the row may ask for
_AGREEMENT = 1e-6

Row = dict[int, float]


@dataclass(frozen=True, eq=False)
class Constraints:
    """What holds in some load `cases`. Vectors are (any, size), with reference points last.

    fixed:      (nodes, unknowns), the entries that are held.
    meshed:     how many entries are the mesh's own.
    dependent:  (p,), the entries that follow others, by `weights` (p, size).
    springs:    (s, size), and their `rest` (s,): they store ½ |springs · u − rest|².
    lift:       (size,), u₀; None if it is zero.
    exact:      the relations that were solved, each for its `dependent` entry.
    """

    fixed: np.ndarray
    meshed: int
    dependent: np.ndarray
    weights: sparse.csr_array
    springs: sparse.csr_array
    rest: np.ndarray
    cases: Any = field(default_factory=lambda: slice(None))
    lift: np.ndarray | None = None
    exact: Relations | None = None

    @classmethod
    def holding(cls, fixed: np.ndarray) -> "Constraints":
        """Only the entries of a mask (n, unknowns) are held, at zero."""
        none = sparse.csr_array((0, fixed.size))
        return cls(fixed, fixed.size, np.empty(0, int), none, none, np.empty(0))

    @classmethod
    def of(
        cls, relations: Relations, mesh: Mesh, cases: Any = slice(None), unknowns: int = 0
    ) -> "Constraints":
        """Eliminate. Relations that contradict each other are an error.

        A node has a displacement, unless it has another number of `unknowns`.
        """
        unknowns = unknowns or mesh.dim
        size, soft = relations.rows.shape[1], np.isfinite(relations.stiffness)
        roots, hard = np.sqrt(relations.stiffness[soft]), selected(relations, ~soft)
        # An angle counts as the arc that it makes across the part.
        units, count = np.ones((size // unknowns, unknowns)), dof_count(mesh) // mesh.dim
        units[len(mesh.points) : count] = units[count + 1 :: 2] = 1 / size_of(mesh).max()
        pivots, dependent, weights = _eliminated(hard, units.ravel())
        fixed, follows = np.zeros(size, bool), np.diff(weights.indptr) > 0
        fixed[pivots[pivots >= 0]], fixed[dependent[follows]] = True, False
        found = cls(
            fixed.reshape(-1, unknowns),
            count * unknowns,
            dependent[follows],
            weights[follows],
            (sparse.diags_array(roots) @ relations.rows[soft]).tocsr(),
            roots * relations.values[soft],
            cases,
            exact=selected(replace(hard, dependent=pivots), pivots >= 0),
        )
        return replace(found, lift=_lift(found, hard, mesh)) if hard.values.any() else found

    @property
    def is_mask(self) -> bool:
        """Whether no entry follows others, and there are no springs."""
        return not (self.dependent.size or self.rest.size)

    @property
    def driven(self) -> bool:
        """Whether a displacement is prescribed that is not zero."""
        return self.lift is not None or bool(self.rest.any())

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """(size, size), T."""
        own = ~self.fixed.ravel()
        own[self.dependent] = False
        weights, shape = self.weights.tocoo(), (own.size,) * 2
        following = sparse.csr_array(
            (weights.data, (self.dependent[weights.row], weights.col)), shape
        )
        return sparse.diags_array(1.0 * own, format="csr") + following

    def padded(self, vectors: np.ndarray) -> np.ndarray:
        """Values (any, ...) at the mesh's nodes, flattened, with zeros at the reference points."""
        flat = vectors.reshape(len(vectors), -1)
        missing = self.fixed.size - flat.shape[1]
        return np.pad(flat, ((0, 0), (0, missing))) if missing else flat

    def admissible(self, u: np.ndarray) -> np.ndarray:
        """T q, for the q of some displacements."""
        u = u * ~self.fixed.ravel()
        u[:, self.dependent] = (self.weights @ u.T).T
        return u

    def reduced(self, forces: np.ndarray) -> np.ndarray:
        """Tᵀ f, the forces that can do work."""
        own = forces * ~self.fixed.ravel()
        if self.dependent.size:
            own[:, self.dependent] = 0
            own += forces[:, self.dependent] @ self.weights
        return own

    def stretches(self, u: np.ndarray) -> np.ndarray:
        """(any, s), whose squares are twice the springs' energies."""
        return (self.springs @ u.T).T - self.rest if self.rest.size else u[:, :0]

    def solved_for_pivots(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Solve with the square matrix that the `exact` rows have at their dependent entries."""
        from scipy.sparse.linalg import splu  # slow to import

        assert self.exact
        square = self.exact.rows[:, self.exact.dependent].tocsc()
        if square.nnz == len(right):
            return right / square.diagonal()
        return splu(square).solve(right, "T" if transposed else "N")


def _eliminated(
    relations: Relations, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Each row's pivot, or -1; and the pivots of rows of several entries, with their weights."""
    rows, pivots = relations.rows, np.full(len(relations.values), -1)
    single = np.flatnonzero(np.diff(rows.indptr) == 1)
    held, first = np.unique(rows.indices[rows.indptr[single]], return_index=True)
    pivots[single[first]] = held
    several = np.flatnonzero(np.diff(rows.indptr) > 1)
    scaled = rows[several]
    scaled.data *= units[scaled.indices]
    solved: dict[int, Row] = {dof: {} for dof in np.intersect1d(held, scaled.indices).tolist()}
    dofs, factors, starts = (x.tolist() for x in (scaled.indices, scaled.data, scaled.indptr))
    for k, wanted in enumerate(relations.dependent[several].tolist()):
        span = slice(starts[k], starts[k + 1])
        row = _substituted(dict(zip(dofs[span], factors[span], strict=True)), solved)
        largest = max(map(abs, row.values()), default=0.0)
        if largest > _REDUNDANT * max(map(abs, factors[span])):
            if abs(row.get(wanted, 0.0)) < _PREFERRED * largest:
                wanted = max(row, key=lambda dof: abs(row[dof]))
            pivots[several[k]], factor = wanted, row.pop(wanted)
            solved[wanted] = {
                dof: -x / factor for dof, x in row.items() if abs(x) > 1e-12 * largest
            }
    dependent = pivots[several][pivots[several] >= 0]
    for dof in reversed(dependent.tolist()):  # each may refer to later ones
        solved[dof] = _substituted(solved[dof], solved)
    own = [solved[dof] for dof in dependent.tolist()]
    counts, columns = np.fromiter(map(len, own), int), np.array([k for x in own for k in x], int)
    weights = np.array([x for row in own for x in row.values()])
    weights = weights * units[dependent].repeat(counts) / units[columns]
    entries = weights, columns, np.append(0, counts.cumsum())
    return pivots, dependent, sparse.csr_array(entries, (len(own), len(units)))


def _substituted(row: Row, solved: dict[int, Row]) -> Row:
    """A row with every dependent entry replaced by those that it follows."""
    while known := [dof for dof in row if dof in solved]:
        for dof in known:
            factor = row.pop(dof)
            for other, weight in solved[dof].items():
                row[other] = row.get(other, 0.0) + factor * weight
    return row


def _lift(constraints: Constraints, wanted: Relations, mesh: Mesh) -> np.ndarray:
    """The u₀ that meets the solved relations. It must meet all that are `wanted`."""
    exact, lift = constraints.exact, np.zeros(constraints.fixed.size)
    assert exact
    lift[exact.dependent] = constraints.solved_for_pivots(exact.values)
    slack = _AGREEMENT * (abs(wanted.rows) @ np.abs(lift) + 1e-3 * np.abs(wanted.values).max())
    if (missed := np.flatnonzero(np.abs(wanted.rows @ lift - wanted.values) > slack)).size:
        row = wanted.rows[missed[:1]]
        shares = constraints.solved_for_pivots(row[:, exact.dependent].toarray()[0], True)
        others = exact.owners[np.abs(shares) > _AGREEMENT * np.abs(shares).max()]
        dof = row.indices.min(keepdims=True) // constraints.fixed.shape[1] * mesh.dim
        where = describe(points_at(dof, mesh, wanted.points)[0])
        raise InputError(
            f"{wanted.owners[missed[0]]} contradicts {' and '.join(dict.fromkeys(others))} at "
            f"{where}: they prescribe different "
            "values there; part their places, or their cases"
        )
    return lift
