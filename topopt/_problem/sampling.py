"""A problem's conditions, carried over to voxels that are much finer than its cells.

A lone node stands for a patch, since a true point would yield without limit on finer voxels.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._geometry.mesh import Group, Mesh, nodes_of, typical_size
from .._geometry.topology import corners_of, flat_pieces
from .._meshing.complex import measures
from .._meshing.cutting import scattered
from .carriers import balanced, carriers, densities, with_loaded_corners
from .conditions import Conditions, statement_of_mask
from .heat import Heat, Temperature
from .interpolation import moved
from .loads import Load
from .places import Gone, is_gone, membership, placed, select
from .references import Rigid
from .statement import SECTIONS, Statement, relocated, with_groups
from .supports import Support, along_its_normals

_SUPPORT_PATCH, _LOAD_PATCH = 0.3, 0.5  # radii, in a node's mean distance from its neighbours
_SPACING = 0.4  # of the points that sample a face or an edge, in voxels


class Sampling:
    """From the `chosen` cells of a mesh to `new` voxels of a `size`, each in its `parent` cell."""

    def __init__(
        self, mesh: Mesh, chosen: np.ndarray, new: Mesh, parent: np.ndarray, size: float
    ) -> None:
        from scipy.spatial import KDTree  # slow to import

        self.new, self._size, self._nodes = new, size, nodes_of(mesh, chosen)
        self._old, self._parent = Mesh(mesh.points, mesh.cells[chosen]), chosen.cumsum()[parent] - 1
        self._tree = KDTree(new.points, 64, compact_nodes=False, balanced_tree=False)

    def restated(self, conditions: Conditions, weights: np.ndarray) -> Statement:
        """Their supports and connections on the voxels, and their loads with these `weights`."""
        given, groups = conditions.statement, dict[int, Group]()
        if conditions.only_held:  # so that a point on a held face does not become a patch
            given = statement_of_mask(given.shape, conditions.fixed)
        mesh, references = given.shape, conditions.references.each
        entries = dict.fromkeys(SECTIONS, ()) | {x: given.entries[x] for x in ("rigid", "equation")}
        entries["support"] = tuple(
            one if is_gone(one, mesh) else along_its_normals(one, mesh)
            for one in given.entries["support"]
        )  # a tie needs nothing: faces that touch are one on the grid
        points = dict(zip(entries["rigid"], references.values(), strict=True))

        def change(k: int, entry: Support | Rigid) -> Any:
            if isinstance(entry, Rigid):
                entry = replace(entry, point=points[entry].point)
                if entry.nodal is not None:
                    return replace(
                        entry, nodal=self._spread(np.asarray(entry.nodal)[:, None])[:, 0]
                    )
            if not placed(entry):
                return entry
            nodes = np.empty(0, int) if is_gone(entry, mesh) else select(entry, mesh).nodes
            nodes = np.flatnonzero(self._marked(membership(nodes, mesh)[:-1]))
            groups[k] = Group(nodes) if nodes.size else Gone()
            return relocated(entry, k)

        found = moved(
            Statement(mesh, entries), with_groups(self.new, groups), change, typical_size(mesh)
        )
        loads = [*self._loads(conditions, weights)]
        return Statement(found.shape, {**found.entries, "load": (*loads,)})

    def heated(self, conditions: Conditions) -> Statement:
        """Their heat and their fixed temperatures on the voxels. A node there takes the value of
        the nearest one that is fixed."""
        known = np.isfinite(conditions.temperature)
        held, old = np.flatnonzero(self._marked(known)), known[self._nodes]
        nearest = type(self._tree)(self._old.points[old]).query(self.new.points[held])[1]
        taken = conditions.temperature[self._nodes][old][nearest]
        values, own = np.unique(taken, return_inverse=True)
        groups = {k: Group(held[own == k]) for k in range(len(values))}
        entries = {
            "temperature": tuple(Temperature(group=k, value=values[k]) for k in groups),
            "heat": (Heat(nodal=self._spread(conditions.power[:, None])[:, 0]),),
        }
        return Statement(with_groups(self.new, groups), dict.fromkeys(SECTIONS, ()) | entries)

    def _loads(self, conditions: Conditions, weights: np.ndarray) -> Iterator[Load]:
        dim, meshed = self.new.dim, conditions.statement.shape.points.size
        for k, case in enumerate(conditions.cases):
            yield Load(
                nodal=self._spread(conditions.forces[k]) + self._spread(weights[k]), case=case
            )
            for name, one in conditions.references.each.items():
                if (own := conditions.reference_forces[k, one.dofs - meshed]).any():
                    yield Load(rigid=name, force=own[:dim], case=case)
                    yield Load(rigid=name, moment=own[dim:].squeeze(), case=case)

    def _marked(self, nodes: np.ndarray) -> np.ndarray:
        """(n,), the new nodes that stand for those which are marked."""
        found, group = (
            np.zeros(len(self.new.points), bool),
            Group(np.flatnonzero(nodes[self._nodes])),
        )
        for dim, entities in carriers(group, self._old) if group.nodes.size else ():
            if dim == self.new.dim:
                found[self.new.cells[np.isin(self._parent, entities)]] = True
            elif dim:
                points = scattered(self._old.points, self._simplices(entities, dim), self._step)[0]
                distances, nearest = self._tree.query(points)
                found[nearest[distances < distances.min() + self._size]] = True
            else:
                for patch in self._patches(entities[:, 0], _SUPPORT_PATCH):
                    found[patch] = True
        return found

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """(n, c), forces or powers with the same density, total and moment."""
        old, total = self._old, np.zeros((len(self.new.points), values.shape[1]))
        values = with_loaded_corners(values[self._nodes], old)
        for dim, entities, density in densities(values, old) if values.any() else ():
            if dim == old.dim:
                corners = corners_of(old.cells[entities], dim)
                means = np.zeros((len(old.cells), values.shape[1]))
                means[entities] = np.mean(density[corners], 1, where=corners[..., None] >= 0)
                each = means[self._parent] * (self._size / 2) ** dim
                for corner in self.new.cells.T:
                    total[corner] += each
            elif dim:
                simplices = self._simplices(corners_of(entities, dim), dim)
                points, own = scattered(old.points, simplices, self._step, inner=True)
                each = measures(old.points, simplices) / np.bincount(own, minlength=len(simplices))
                corners, rates = old.points[simplices], density[simplices] * each[:, None, None]
                slopes = np.linalg.pinv(corners[:, 1:] - corners[:, :1]) @ (
                    rates[:, 1:] - rates[:, :1]
                )
                forces = rates[own, 0] + np.einsum(
                    "pi,pic->pc", points - corners[own, 0], slopes[own]
                )
                np.add.at(total, self._tree.query(points)[1], forces)
            else:
                nodes = entities[:, 0]
                for patch, force in zip(
                    self._patches(nodes, _LOAD_PATCH), density[nodes], strict=True
                ):
                    total[patch] += force / len(patch)
        return balanced(total, self.new.points, values, old.points)

    @property
    def _step(self) -> float:
        return _SPACING * self._size

    def _simplices(self, entities: np.ndarray, dim: int) -> np.ndarray:
        pieces = flat_pieces(entities, dim)[0]
        if dim == 1:
            return pieces
        return np.vstack([pieces[:, :3], pieces[pieces[:, 3] >= 0][:, [0, 2, 3]]])

    def _patches(self, nodes: np.ndarray, radius: float) -> Iterator[list[int]]:
        old = self._old
        for node in nodes:
            others = np.setdiff1d(old.cells[(old.cells == node).any(axis=1)], [-1, node])
            size = np.linalg.norm(old.points[others] - old.points[node], axis=1).mean()
            nearest = self._tree.query(old.points[node])[0] * (1 + 1e-9) + 1e-9 * self._size
            reach = radius * size
            yield self._tree.query_ball_point(old.points[node], max(reach, nearest))
