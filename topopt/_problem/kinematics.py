"""All that holds a part and joins its pieces, as one table of relations; and their reactions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import InputError, unknown, within
from .._geometry.constraints import Constraints
from .._geometry.mesh import at_either, describe, dof_count, dofs_at, nodes_of
from .._geometry.relations import Relations, joined, motions_at, selected, unit_rows
from .._geometry.restraint import check_pieces, mechanisms, refuse
from .connections import equation_rows, tie_rows
from .places import is_gone
from .references import References
from .statement import Statement
from .supports import cases_of, support_rows

_IDLE = 1e-3  # the work of loads on a rigid motion, beside what their sizes could do


class Kinematics:
    """The `relations` of a statement on its own mesh, under `forces` (cases, size).

    Unless the mesh is the `whole` domain, a support may end in void and leave a piece free to move
    rigidly. If no load does work on that motion, it is held where that is best conditioned. So is
    any that moves reference points alone, such as a bar's turn about its own axis.

    If it `vibrates`, it does so under the relations that hold in every case.
    """

    def __init__(
        self,
        statement: Statement,
        references: References,
        cases: Sequence[str],
        forces: np.ndarray,
        *,
        vibrates: bool,
        whole: bool,
    ) -> None:
        self._statement, self._references, self._mesh = statement, references, statement.shape
        self._cases, self._forces, self._vibrates, self._whole = cases, forces, vibrates, whole
        self.relations = joined([*self._of_bodies(), *self._of_links(), *self._of_supports()])

    @cached_property
    def constraints(self) -> list[Constraints]:
        """One for each set of cases that are held alike."""
        if self._whole:
            check_pieces(self._mesh)
        return [
            Constraints.of(joined([own, self._steadying(own, cases)]), self._mesh, cases)
            for own, cases in self._by_cases(self.relations)
        ]

    @property
    def fixed(self) -> np.ndarray:
        """(n, d), the axes of nodes that are held in every case."""
        fixed = np.ones(self._mesh.points.shape, bool)
        for one in self.constraints:
            fixed &= one.fixed[: len(fixed)]
        return fixed

    def nodes_of(self, rows: np.ndarray | slice) -> np.ndarray:
        """(n,), the nodes of some of the relations."""
        mesh, marked = self._mesh, np.zeros(self._references.size // self._mesh.dim, bool)
        marked[self.relations.rows[rows].indices // mesh.dim] = True
        return at_either(mesh, marked)

    def owned_by(self, section: str) -> np.ndarray:
        """(r,), the relations of one section of the statement."""
        return np.strings.startswith(self.relations.owners, section)

    def on_solid(self, cells: np.ndarray) -> Relations:
        """The relations of some cells alone, steadied and reduced.

        Each exact one that holds in every case has a factor of 1 at its dependent entry, which no
        other has at all.
        """
        mesh, void = self._mesh, np.zeros(self._references.size)
        void[dofs_at(mesh, np.flatnonzero(~nodes_of(mesh, cells)))] = 1
        left = selected(self.relations, abs(self.relations.rows) @ void == 0)
        added = [self._steadying(own, cases, cells) for own, cases in self._by_cases(left)]
        left = joined([left, *added])
        always = left.active.all(axis=0) & np.isinf(left.stiffness)
        found, rest = Constraints.of(selected(left, always), mesh), selected(left, ~always)
        assert found.exact
        lift, pivots = found.lift if found.lift is not None else 0 * void, found.exact.dependent
        rows = unit_rows(pivots, len(void)) - found.matrix[pivots]
        rest = replace(rest, rows=rest.rows @ found.matrix, values=rest.values - rest.rows @ lift)
        rest.rows.eliminate_zeros()
        rest = selected(rest, np.diff(rest.rows.indptr) > 0)
        return joined([replace(found.exact, rows=rows, values=lift[pivots]), rest])

    def reactions(
        self, case: int, u: np.ndarray, unbalanced: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Each support's force and its moment about the origin, (supports, 3 or 6); and r·u₀.

        `unbalanced` (size,) is the cells' K u less the loads, at least at the `supported` nodes.
        """
        one = next(x for x in self.constraints if case in np.arange(len(self._cases))[x.cases])
        relations = self.relations
        springs = selected(relations, relations.active[case] & np.isfinite(relations.stiffness))
        pulls = springs.stiffness * (springs.values - springs.rows @ u)
        assert one.exact
        unbalanced = (unbalanced - pulls @ springs.rows)[one.exact.dependent]
        both = joined([springs, one.exact])
        multipliers = np.append(pulls, one.solved_for_pivots(unbalanced, transposed=True))
        entries = both.rows.tocoo()
        motions = motions_at(entries.col, self._mesh, relations.points)
        loads = (multipliers[entries.row] * entries.data)[:, None] * motions
        count, owners = len(self._statement.entries["support"]), both.owners[entries.row]
        totals = [loads[owners == f"support[{k}]"].sum(axis=0) for k in range(count)]
        return np.reshape(totals, (count, motions.shape[1])), float(multipliers @ both.values)

    def _by_cases(self, relations: Relations) -> Iterator[tuple[Relations, Any]]:
        """The relations of each set of cases. Those that hold in every case come first."""
        active = relations.active
        if active.all():
            yield relations, slice(None)
            return
        patterns = {row.tobytes(): row for row in (active.all(axis=0), *active)}
        for pattern in patterns.values():
            if (cases := np.flatnonzero((active == pattern).all(axis=1))).size or self._vibrates:
                yield selected(relations, pattern), cases

    def _steadying(self, own: Relations, cases: Any, cells: Any = slice(None)) -> Relations:
        """Rows that stop the rigid motions which these relations leave."""
        mesh, forces, held = self._mesh, self._forces[cases], [np.empty(0, int)]
        when = ""
        if not isinstance(cases, slice):
            when = f"in {self._cases[cases[0]]!r}, " if len(cases) else "for a frequency, "
        loaded = np.flatnonzero(forces.any(axis=0))
        for mechanism in mechanisms(mesh, own.rows, own.points, cells, loaded):
            if mechanism.words and self._whole and isinstance(cells, slice):
                refuse(mesh, mechanism, when)
            loads = forces[:, mechanism.dofs]
            sizes = np.abs(mechanism.motions).max(axis=1, keepdims=True)
            most = np.abs(loads) @ (_IDLE * sizes + 1e-9 * sizes.max())
            if isinstance(cells, slice) and (np.abs(loads @ mechanism.motions) > most).any():
                raise InputError(when + self._unresisted(mechanism.nodes, mechanism.holds()[0]))
            held.append(mechanism.holds())
        block = self._block("", unit_rows(np.concatenate(held), self._references.size))
        block.active[:] = False
        block.active[cases] = True
        return block

    def _unresisted(self, nodes: np.ndarray, dof: int) -> str:
        mesh = self._mesh
        if nodes.size:
            where = describe(mesh.points[nodes].mean(axis=0))
            return f"the piece around {where} is loaded, and has lost its supports: allow more mass"
        name = list(self._references.each)[(dof - dof_count(mesh)) // (2 * mesh.dim)]
        return f"nothing resists the load on the point of {name!r}: hold it, or widen its place"

    def _of_bodies(self) -> Iterator[Relations]:
        references, mesh = self._references, self._mesh
        used = [one.dofs for one in references.each.values()]
        unused = np.setdiff1d(np.arange(dof_count(mesh), references.size), used)
        yield self._block("", unit_rows(unused, references.size))
        for number, one in enumerate(references.each.values()):
            rows, dependent = references.rows_of(one)
            yield self._block(f"rigid[{number}]", rows, dependent=dependent)

    def _of_links(self) -> Iterator[Relations]:
        faces, equations = (self._statement.entries[name] for name in ("tie", "equation"))
        for number, pair in enumerate(zip(faces[::2], faces[1::2], strict=True)):
            with within(name := f"tie[{number}]"):
                if not any(is_gone(face, self._mesh) for face in pair):
                    rows, dependent = tie_rows(pair, self._references)
                    if self._whole and not len(dependent):
                        raise InputError(
                            "its faces do not meet: close the gap, or give a larger one"
                        )
                    yield self._block(name, rows, dependent=dependent)
        names = np.array([f"equation[{k}]" for k in range(len(equations))], str)
        yield self._block(names, *equation_rows(equations, self._references))

    def _of_supports(self) -> Iterator[Relations]:
        for number, support in enumerate(self._statement.entries["support"]):
            with within(name := f"support[{number}]"):
                if not self._whole and is_gone(support, self._mesh):
                    continue
                block = self._block(name, *support_rows(support, self._references))
                if (own := cases_of(support)) is not None:
                    if strange := [case for case in own if case not in self._cases]:
                        raise unknown("case", strange[0], self._cases)
                    block.active[:] = np.isin(self._cases, own)[:, None]
                yield block

    def _block(
        self,
        owner: str | np.ndarray,
        rows: sparse.csr_array,
        values: np.ndarray | float = 0.0,
        stiffness: np.ndarray | float = np.inf,
        dependent: np.ndarray | int = -1,
    ) -> Relations:
        count, cases = rows.shape[0], len(self._cases) or 1
        values, stiffness, owners, dependent = (
            np.broadcast_to(x, count) for x in (values, stiffness, owner, dependent)
        )
        active = np.ones((cases, count), bool)
        return Relations(
            rows, values, stiffness, active, owners, dependent, self._references.points
        )


def held_by(relations: Relations) -> np.ndarray:
    """(size,), the entries of u that an exact relation holds on its own."""
    rows, held = relations.rows, np.zeros(relations.rows.shape[1], bool)
    alone = (np.diff(rows.indptr) == 1) & np.isinf(relations.stiffness)
    held[rows.indices[rows.indptr[:-1][alone]]] = True
    return held
