"""From a deck's spiders, ties, equations and springs to those of a problem.

A freedom of a node is the mesh's own, or that of a spider's reference point, or else that of a
point of its own, as a beam's rotations are.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import topopt

from .deck import Deck, Relation, Spider
from .draft import INSTANCE, Reduced
from .members import arm, bushing


class Connections:
    """axes:  a problem's names for the freedoms of a point, which are `kept` (3 or 6, 6) of six.
    own:   how many of them a node of the mesh has.
    """

    def __init__(self, deck: Deck, reduced: Reduced) -> None:
        self._reduced, self._dim, own = reduced, reduced.mesh.dim, reduced.axes
        self.axes = ["x", "y", "rz"] if self._dim == 2 else ["x", "y", "z", "rx", "ry", "rz"]
        self.kept, self.own = np.eye(6), 6 if reduced.mesh.shell else self._dim
        if self._dim == 2:
            self.kept = np.vstack([self.kept[own], np.r_[0, 0, 0, np.cross(*np.eye(3)[own])]])
        self._rigids: dict[str, topopt.Rigid] = {}
        self._owners: dict[tuple[int, int], str] = {}
        self._alone: dict[int, str] = {}
        self._equations: list[topopt.Equation] = []
        self._ties = [
            topopt.Tie(
                between=[{"group": one.follower}, {"group": one.leader}], dependent=0, gap=one.gap
            )
            for one in deck.ties
        ]
        self._turning = {one.reference for one in deck.spiders}
        for one in deck.relations:
            self._turning.update(one.nodes[one.factors[:, 3:].any(axis=1)].tolist())
        names = [self._add_point(spider) for spider in deck.spiders]
        for spider, name in zip(deck.spiders, names, strict=True):
            self._join(spider, name)
        for relation in deck.relations:
            self._add(relation)

    @property
    def arguments(self) -> dict[str, list[Any]]:
        """For a `Problem`."""
        return {
            "rigids": [*self._rigids.values()],
            "ties": self._ties,
            "equations": self._equations,
        }

    @property
    def labels(self) -> list[int]:
        """Of the nodes that have a freedom at a reference point."""
        return sorted({label for label, _ in self._owners})

    def shares(self, label: int) -> Iterator[tuple[str, np.ndarray]]:
        """Each reference point that has some of a node's freedoms, and which (3 or 6,)."""
        names = np.array([self._owners.get((label, k), "") for k in range(len(self.axes))])
        for name in dict.fromkeys(names[names != ""].tolist()):
            yield name, names == name

    def beside(self, label: int, offset: np.ndarray, name: str) -> str:
        """Add a point that is rigidly joined to a node."""
        name = self._new(name, point=(self._point(label) + offset)[self._reduced.axes])
        for axis, row in zip(self.axes, self.kept @ arm(offset), strict=True):
            terms = self._terms(np.array([label]), -row[None])
            self._equations.append(topopt.Equation(terms=[{"rigid": name, "axis": axis}, *terms]))
        return name

    def _add_point(self, spider: Spider) -> str:
        """Add the `Rigid` for its meshed nodes. Returns its name; "" if equations do it all."""
        reduced, label, dim = self._reduced, spider.reference, self._dim
        nodes = reduced.numbers_of(np.append(spider.nodes, [label] * spider.rigid).astype(int))
        joined, keys = self._joined(spider), dict[str, Any](spreading=not spider.rigid)
        if spider.rigid:
            nodes = nodes[nodes >= 0]
            if not (nodes.size and (joined[:dim].all() or spider.joined[:3].all())):
                return ""
            if spider.axes is not None and not spider.joined[:3].all():
                return ""
            if reduced.mesh.shell and not spider.joined.all():
                return ""
            joined = np.ones_like(joined)
        elif (nodes < 0).any() or np.ndim(spider.weights) > 1:  # type: ignore[arg-type]
            return ""
        if spider.weights is None:
            keys["group"] = reduced.group(spider.name, nodes)
        else:
            keys["nodal"] = np.bincount(nodes, spider.weights, len(reduced.mesh.points))
        point = None if spider.centred else self._point(label)[reduced.axes]
        name = self._new(_name_of(label), point=point, **keys)
        for k in np.flatnonzero(joined).tolist():
            meshed = not spider.rigid and k < self.own and reduced.numbers_of([label])[0] >= 0
            if meshed or (label, k) in self._owners:
                terms = [{"rigid": name, "axis": self.axes[k], "factor": -1}, self._end(label, k)]
                self._equations.append(topopt.Equation(terms=terms))
            else:
                self._owners[label, k] = name
        return name

    def _joined(self, spider: Spider) -> np.ndarray:
        return np.abs(self.kept) @ spider.joined > 0

    def _join(self, spider: Spider, name: str) -> None:
        """Add equations for whatever the spider's `Rigid` does not join."""
        if not spider.rigid:
            for relation in () if name else self._averaging(spider):
                self._add(relation)
            return
        origin, meshed = self._point(spider.reference), self._reduced.numbers_of(spider.nodes) >= 0
        turning = np.isin(spider.nodes, list(self._turning))
        if self._reduced.mesh.shell:  # its nodes have rotations, which a `Rigid` joins
            turning = np.where(meshed, not name, turning)
        for k in np.flatnonzero(turning | ~meshed if name else spider.nodes >= 0):
            joined = spider.joined & np.repeat([not (name and meshed[k]), turning[k]], 3)
            if (label := spider.nodes[k]) != spider.reference:
                ends = np.array([label, spider.reference])
                offsets = np.array([np.zeros(3), self._point(label) - origin])
                axes = None if spider.axes is None else spider.axes[k]
                for one in bushing(spider.name, ends, offsets, np.where(joined, np.inf, 0), axes):
                    self._add(one)

    def _averaging(self, spider: Spider) -> Iterator[Relation]:
        """The reference's freedoms are those of the nodes' rigid motion of least squares."""
        offsets = self._reduced.points[self._reduced.places(spider.nodes)]
        offsets = offsets - self._point(spider.reference)
        weights = np.ones(len(offsets)) if spider.weights is None else spider.weights
        weights = np.outer(weights, [1, 1, 1, 0, 0, 0]) if weights.ndim == 1 else weights
        units = np.repeat([1, np.linalg.norm(offsets, axis=1).mean() or 1], 3)
        axes = np.tile(np.eye(3), (len(offsets), 1, 1)) if spider.axes is None else spider.axes
        measured = np.array([np.kron(np.eye(2), own.T) for own in axes])
        measured *= (np.sqrt(weights) * units)[..., None]
        motions = measured @ np.array([*map(arm, offsets)]) / units
        fit = np.linalg.pinv(motions.reshape(-1, 6), 1e-9).reshape(6, -1, 6)
        for k in np.flatnonzero(spider.joined & (np.abs(fit).max(axis=(1, 2)) > 1e-12)):
            factors = np.einsum("na,nab->nb", fit[k], measured) / units[k]
            nodes = np.append(spider.reference, spider.nodes)
            yield Relation(spider.name, nodes, np.vstack([np.eye(6)[k], -factors]))

    def _add(self, relation: Relation) -> None:
        if terms := self._terms(relation.nodes, relation.factors):
            stiffness = relation.stiffness if relation.stiffness < np.inf else None
            self._equations.append(topopt.Equation(terms=terms, stiffness=stiffness))

    def _terms(self, labels: np.ndarray, factors: np.ndarray) -> list[dict[str, Any]]:
        own = factors @ self.kept.T
        return [
            self._end(int(labels[row]), int(k)) | {"factor": float(own[row, k])}
            for row, k in np.argwhere(np.abs(own) > 1e-12 * np.abs(factors).max())
        ]

    def _end(self, label: int, k: int) -> dict[str, Any]:
        if (label, k) not in self._owners:
            if k < self.own and (node := int(self._reduced.numbers_of([label])[0])) >= 0:
                return {"node": node, "axis": self.axes[k]}
            if label not in self._alone:
                point = self._point(label)[self._reduced.axes]
                self._alone[label] = self._new(_name_of(label), point=point)
            self._owners[label, k] = self._alone[label]
        return {"rigid": self._owners[label, k], "axis": self.axes[k]}

    def _new(self, name: str, **keys: Any) -> str:
        while name in self._rigids:
            name += "'"
        self._rigids[name] = topopt.Rigid(name=name, **keys)
        return name

    def _point(self, label: int) -> np.ndarray:
        return self._reduced.points[self._reduced.places([label])[0]]


def _name_of(label: int) -> str:
    return f"node {label % INSTANCE}"
