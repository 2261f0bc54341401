"""Ties between unlike meshes, linear equations and springs; and the relations that they make."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import InputError, numbers, positive, unknown, within
from .._geometry.location import located
from .._geometry.mesh import Mesh, dofs_at
from .._geometry.relations import unit_rows
from .._materials.tensors import GENERATORS
from .places import PLACES, Place, membership, select
from .references import AXES, References

_GAP = 0.1  # of a cell's width, by default: curved faces with unlike meshes do not quite touch
_ENDS = ("at", "node", "rigid")


@dataclass(frozen=True, kw_only=True, eq=False)
class Tie:
    """Glues two faces that share no nodes. The nodes of one follow the other, where they meet.

    between:    two places, such as {"group": "a"}.
    dependent:  0 or 1, the one that follows; by default that with the more nodes.
    gap:        the distance within which they meet; by default a tenth of a cell.
    """

    between: Sequence[Mapping[str, Any]] = ()
    dependent: int | None = None
    gap: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class TiedFace(Place):
    """One of a tie's two places. A statement lists them one after the other."""

    dependent: bool = False
    gap: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Equation:
    """The sum of some `terms` is a `value`. With a `stiffness` it is a spring, which resists
    with that times the difference.

    A term is a displacement times a factor, as in {"at": (4, 0), "axis": "x", "factor": -1}. In
    place of `at`, it may have the index of a `node`, or name a `rigid` body. That has rotations,
    and so has a shell.
    """

    terms: Sequence[Mapping[str, Any]] = ()
    value: float = 0.0
    stiffness: float | None = None


def tied_faces(ties: Sequence[Tie]) -> Iterator[TiedFace]:
    for number, tie in enumerate(ties):
        with within(f"tie[{number}]"):
            sides = tie.between if isinstance(tie.between, Sequence) else ()
            if len(sides) != 2 or not all(isinstance(side, Mapping) and side for side in sides):
                raise InputError(
                    'between: give two places, as in [{ group = "a" }, { group = "b" }]'
                )
            if tie.dependent not in (None, 0, 1):
                raise unknown("dependent", tie.dependent, (0, 1))
            gap = None if tie.gap is None else positive("gap", tie.gap)
            for k, side in enumerate(sides):
                if strange := [key for key in side if key not in PLACES]:
                    raise unknown("between: the key", strange[0], PLACES)
                yield TiedFace(**side, dependent=tie.dependent == k, gap=gap)


def tie_rows(
    faces: Sequence[TiedFace], references: References
) -> tuple[sparse.csr_array, np.ndarray]:
    """A row for each axis at each node that meets the other face, and its dependent entry."""
    mesh = references.mesh
    nodes = [select(face, mesh).nodes for face in faces]
    if np.array_equal(nodes[0], nodes[1]):
        raise InputError("both places are the same nodes: name each face by a group of its own")
    first = faces[0].dependent or (not faces[1].dependent and len(nodes[0]) >= len(nodes[1]))
    followers, leaders = nodes if first else nodes[::-1]
    member = membership(leaders, mesh)[mesh.cells] & (mesh.cells >= 0)
    cells = np.flatnonzero(member.sum(axis=1) >= min(mesh.cell_dim, member.sum(axis=1).max()))
    followers = np.setdiff1d(followers, mesh.cells[cells])
    weights, gaps = located(mesh, mesh.points[followers], cells)
    corners = mesh.points[mesh.cells[cells, : mesh.cell_dim + 1]]
    near = gaps <= (faces[0].gap or _GAP * np.median(np.ptp(corners, axis=1).max(axis=1)))
    followers, weights = followers[near], weights[near]
    dofs = dofs_at(mesh, followers).reshape(-1, 1 + mesh.shell, mesh.dim).swapaxes(0, 1).ravel()
    following = sparse.kron(weights, sparse.eye_array(mesh.dim), "csr")
    if mesh.shell:  # a node that lies off the other surface is on an arm that turns with it
        arms = (GENERATORS[3] @ (mesh.points[followers] - weights @ mesh.points).T).T
        places = np.arange(len(arms) + 1)
        turning = sparse.bsr_array((arms, places[:-1], places), (3 * len(arms),) * 2) @ following
        following = sparse.block_array([[following, turning], [None, following]], format="csr")
    following.resize(len(dofs), references.size)
    return unit_rows(dofs, references.size) - following, dofs


def equation_rows(
    equations: Sequence[Equation], references: References
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """A row for each, with its value and its stiffness."""
    entries, values = [], np.zeros((2, len(equations)))
    for number, equation in enumerate(equations):
        with within(f"equation[{number}]"):
            own = [_entry(term, references) for term in checked_terms(equation, references.mesh)]
            entries += [(number, *entry) for entry in own]
            values[0, number] = numbers("value", equation.value, ())
            stiffness = equation.stiffness
            values[1, number] = np.inf if stiffness is None else positive("stiffness", stiffness)
    row, column, factor = np.reshape(entries, (-1, 3)).T
    shape = len(equations), references.size
    rows = sparse.csr_array((factor, (row.astype(int), column.astype(int))), shape)
    rows.eliminate_zeros()
    return rows, *values


def checked_terms(equation: Equation, mesh: Mesh) -> Sequence[Mapping[str, Any]]:
    terms = equation.terms if isinstance(equation.terms, Sequence) else ()
    if not terms or not all(isinstance(term, Mapping) for term in terms):
        raise InputError('terms: give a list such as [{ at = [4, 0], axis = "x", factor = -1 }]')
    for term in terms:
        if strange := [key for key in term if key not in (*_ENDS, "axis", "factor")]:
            raise unknown("terms: the key", strange[0], (*_ENDS, "axis", "factor"))
        if sum(key in term for key in _ENDS) != 1:
            raise InputError(f"each term needs exactly one of {', '.join(_ENDS)}")
        axes = AXES[mesh.dim][: None if "rigid" in term or mesh.shell else mesh.dim]
        if term.get("axis") not in axes:
            raise unknown("axis", term.get("axis"), axes)
        node = term.get("node", 0)
        if not isinstance(node, int | np.integer) or not 0 <= node < len(mesh.points):
            raise InputError(f"node = {node!r}: give an index from 0 to {len(mesh.points) - 1}")
    return terms


def _entry(term: Mapping[str, Any], references: References) -> tuple[int, float]:
    mesh, factor = references.mesh, float(numbers("factor", term.get("factor", 1), ()))
    axis = AXES[mesh.dim].index(term["axis"])
    if "rigid" in term:
        return references[term["rigid"]].dofs[axis], factor
    node = term["node"] if "node" in term else select(Place(at=term["at"]), mesh).nodes[0]
    return dofs_at(mesh, np.array([node]))[0, axis], factor
