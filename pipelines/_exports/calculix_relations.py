"""A result's supports, connections and springs, as CalculiX's boundaries and equations.

A reference point is two more nodes. So is a spring: an equation makes one freedom of a node of its
own the spring's stretch, and another its ground, which is held in the steps
where it acts. A relation that is exact in some steps only is such a spring, a very stiff one.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from topopt import DesignWarning, Result

from .calculix_cards import numbers
from .calculix_shells import Middles

CENTRE_OF_A_QUAD = np.array([-0.25] * 4 + [0.5] * 4)  # the eight shape functions there
_STIFF = 1e7  # times the stiffness of a cube of the part's size


class Restraints:
    """Numbers its own nodes after the mesh's, and its elements after the cells."""

    def __init__(self, result: Result, middles: Middles) -> None:
        problem, relations = result.problem, result.relations
        self._problem, self._dim, self._points = problem, problem.mesh.dim, relations.points
        self.middles, self._first = middles, problem.fixed.size * (1 + problem.mesh.shell)
        self._nodes = relations.rows.shape[1] // self._dim + len(middles.edges)
        self._elements = len(problem.volumes)
        self._lines: list[str] = []
        self._held: list[tuple[int, int, float, np.ndarray]] = []
        self._pulls: list[tuple[int, float, np.ndarray]] = []
        self._always = np.ones(len(relations.active), bool)
        rows, kept = _without_centres(result)
        steadying = (relations.owners == "") & (abs(rows)[:, : self._first].sum(axis=1) > 0)
        if added := np.count_nonzero(steadying):
            warnings.warn(
                "supports that end in void leave the solid free to move, so the deck holds "
                f"{added} more unknowns, which carry no load",
                DesignWarning,
                stacklevel=4,
            )
        for k in np.flatnonzero(kept):
            span = slice(*rows.indptr[k : k + 2])
            terms = dict(zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True))
            own = relations.values[k], relations.stiffness[k], relations.active[:, k]
            self._add_relation(terms, int(relations.dependent[k]), *own)
        self._hold_middles()
        self._add_masses()
        self._add_conducting_ties()

    def model(self) -> Iterator[str]:
        """What stands before the steps."""
        first = self._first // self._dim
        for k, point in enumerate(self._points.repeat(2, axis=0)):
            yield from ("*NODE", f"{first + k + 1}, {numbers(point)}")
        yield from self._lines
        if held := [f"{node}, {dof}, {dof}" for node, dof, _, on in self._held if on.all()]:
            yield from ("*BOUNDARY", *held)

    def step(self, case: int | None) -> Iterator[str]:
        """What holds in a load case; or with none, for a frequency."""
        differing = not all(on.all() for *_, on in self._held)
        if differing or any(value for _, _, value, _ in self._held):
            yield "*BOUNDARY" + ", OP=NEW" * differing
            for node, dof, value, on in self._held:
                if (differing or value) and (on.all() if case is None else on[case]):
                    yield f"{node}, {dof}, {dof}, {numbers([value * (case is not None)])}"

    def loads(self, case: int) -> Iterator[str]:
        """Those at reference points, and those that stand for a motion of a spring's ground."""
        first, forces = self._first, self._problem.rigid_forces[case]
        for body, axis in np.argwhere(forces):
            node, dof = self._at(first + 2 * self._dim * body + axis)
            yield f"{node}, {dof}, {numbers([forces[body, axis]])}"
        yield from (f"{node}, 1, {numbers([force])}" for node, force, on in self._pulls if on[case])

    def _add_relation(
        self,
        terms: dict[int, float],
        dependent: int,
        value: float,
        stiffness: float,
        on: np.ndarray,
    ) -> None:
        if stiffness == np.inf and len(terms) == 1:
            [(entry, factor)] = terms.items()
            self._held.append((*self._at(entry), value / factor, on))
            return
        exact, node = stiffness == np.inf and on.all(), 0
        listed = [(*self._at(x), terms[x]) for x in sorted(terms, key=lambda x: x != dependent)]
        if value or not exact:
            node = self._new_node(np.zeros(3))
            self._held += [(node, 2, value * exact, on), (node, 3, 0.0, self._always)]
            listed.append((node, 2, -1.0))
        if not exact:
            listed.insert(0, (node, 1, -1.0))
            self._spring(node, stiffness := stiffness if stiffness < np.inf else self._stiff(terms))
            self._pulls += [(node, stiffness * value, on)] * bool(value)
        self._equation(listed)

    def _stiff(self, terms: dict[int, float]) -> float:
        problem, size = self._problem, np.ptp(self._problem.mesh.points, axis=0).max()
        modulus = max(one.stiffness.max() for one in problem.materials)
        beyond = ((entries := np.array([*terms])) - self._first) // self._dim
        turning = np.where(beyond < 0, entries >= problem.fixed.size, beyond % 2 > 0)
        factors = np.array([*terms.values()]) / np.where(turning, size, 1)
        return (
            _STIFF
            * modulus
            * size ** (problem.mesh.cell_dim - 2)
            * problem.thickness
            / (factors @ factors)
        )

    def _hold_middles(self) -> None:
        """An added node is held as both ends of its edge are."""
        held = {(node, dof, on.tobytes()): value for node, dof, value, on in self._held}
        ends = defaultdict(list)
        for node, dof, _, on in self._held if self.middles.edges.size else ():
            ends[node].append((dof, on))
        for middle, (a, b) in enumerate((self.middles.edges + 1).tolist(), self.middles.first + 1):
            for dof, on in ends.get(a, ()):
                if (other := held.get((b, dof, on.tobytes()))) is not None:
                    self._held.append((middle, dof, (held[a, dof, on.tobytes()] + other) / 2, on))

    def _add_masses(self) -> None:
        """Their weight is among the nodal forces. In 2D, CalculiX needs a node of their own."""
        problem, dim = self._problem, self._dim
        masses = [
            (dim * n + np.arange(dim), problem.point_mass[n])
            for n in np.flatnonzero(problem.point_mass)
        ]
        for body, axis in np.argwhere(problem.rigid_masses):
            entry = self._first + 2 * dim * body + axis
            masses.append((np.array([entry]), problem.rigid_masses[body, axis]))
        for entries, mass in masses:
            node = self._at(entries[0])[0] if len(entries) == 3 else self._new_node(np.zeros(3))
            for dof in range(1, 4) if len(entries) < 3 else ():
                if dof > len(entries):
                    self._held.append((node, dof, 0.0, self._always))
                else:
                    self._equation([(node, dof, 1.0), (*self._at(entries[dof - 1]), -1.0)])
            if len(entries) == 1:  # CalculiX makes room in its matrix for a spring, but not a mass
                self._spring(node, 1e-30)
            name = self._new_element("MASS", node)
            self._lines += [f"*MASS, ELSET={name}", numbers([mass])]

    def _add_conducting_ties(self) -> None:
        problem, dim, relations = self._problem, self._dim, self._problem.relations
        tied = np.strings.startswith(relations.owners, "tie") & (relations.dependent % dim == 0)
        for k in np.flatnonzero(tied) if problem.power.size else ():
            row, own = relations.rows[[k]], relations.dependent[k]
            if np.isnan(problem.temperature[own // dim]):
                terms = sorted(zip(row.indices, row.data, strict=True), key=lambda x: x[0] != own)
                self._equation([(entry // dim + 1, 11, factor) for entry, factor in terms])

    def _at(self, entry: int) -> tuple[int, int]:
        if self._problem.fixed.size <= entry < self._first:  # a rotation of a shell
            return (entry - self._problem.fixed.size) // 3 + 1, entry % 3 + 4
        return entry // self._dim + 1, entry % self._dim + 1

    def _new_node(self, point: np.ndarray) -> int:
        self._nodes += 1
        self._lines += ["*NODE", f"{self._nodes}, {numbers(point)}"]
        return self._nodes

    def _new_element(self, kind: str, node: int) -> str:
        self._elements += 1
        self._lines += [
            f"*ELEMENT, TYPE={kind}, ELSET=E{self._elements}",
            f"{self._elements}, {node}",
        ]
        return f"E{self._elements}"

    def _spring(self, node: int, stiffness: float) -> None:
        name = self._new_element("SPRING1", node)
        self._lines += [f"*SPRING, ELSET={name}", "1", numbers([stiffness])]

    def _equation(self, terms: list[tuple[int, int, float]]) -> None:
        words = [f"{node}, {dof}, {numbers([factor])}" for node, dof, factor in terms]
        self._lines += ["*EQUATION", str(len(words))]
        self._lines += [", ".join(words[i : i + 3]) for i in range(0, len(words), 3)]


def _without_centres(result: Result) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows on the nodes that are written, and which of them are kept."""
    mesh, rows = result.problem.mesh, result.relations.rows
    kept = np.ones(rows.shape[0], bool)
    if mesh.cell_dim == 3 or mesh.cells.shape[1] < 9:
        return rows, kept
    quads, dim = mesh.cells[mesh.cells[:, 8] >= 0], mesh.dim
    quads = np.vstack([quads, quads + len(mesh.points)]) if mesh.shell else quads
    nodes = sparse.eye_array(rows.shape[1] // dim, format="lil")
    nodes[quads[:, 8], quads[:, 8]] = 0
    nodes[quads[:, 8:], quads[:, :8]] = CENTRE_OF_A_QUAD
    alone = np.where(np.diff(rows.indptr) == 1, rows.indices[rows.indptr[:-1]], -1)
    solved = np.where(alone < 0, result.relations.dependent, alone)
    kept = np.isfinite(result.relations.stiffness) | ~np.isin(solved // dim, quads[:, 8])
    rows = rows @ sparse.kron(nodes, sparse.eye_array(dim), "csr")
    rows.eliminate_zeros()
    return rows, kept
