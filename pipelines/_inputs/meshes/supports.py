"""From what a deck holds in each case to supports: one for each patch of nodes, or point."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import topopt

from ..._errors import InputError
from .connections import Connections
from .deck import Held
from .draft import INSTANCE, Reduced


@dataclass(eq=False)
class _Hold:
    """The `place` is some nodes, or a point's name. It is held along an axis, or along `ways`."""

    place: Any
    values: np.ndarray
    axis: int = -1
    ways: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def key(self) -> tuple:
        return self.axis, *(np.array(x).tobytes() for x in (self.place, self.values, self.ways))


def deck_supports(
    cases: Mapping[str, Held], reduced: Reduced, connections: Connections, named: bool
) -> list[topopt.Support]:
    """Unless the cases are `named` in the problem too, they must be held alike."""
    found: dict[tuple, tuple[_Hold, list[str]]] = {}
    for name, held in cases.items():
        for hold in _holds(held, reduced, connections):
            found.setdefault(hold.key, (hold, []))[1].append(name)
    merged: dict[tuple, list[_Hold]] = {}
    for hold, names in found.values():
        if not named and len(names) < len(cases):
            other = next(name for name in cases if name not in names)
            raise InputError(
                f"the supports of {other!r} differ from those of {names[0]!r}, and the problem "
                "file's loads belong to neither: give [[support]] there too"
            )
        key = np.array(hold.place).tobytes(), hold.key if hold.axis < 0 else None
        merged.setdefault((tuple(names), *key), []).append(hold)
    supports: list[topopt.Support] = []
    for (names, *_), holds in merged.items():
        keys = _keys(holds, reduced, connections)
        if "rigid" not in keys:
            keys["group"] = reduced.group(f"support {len(supports)}", holds[0].place)
        if len(names) < len(cases) or (named and "displacement" in keys):
            keys["case"] = list(names)
        supports.append(topopt.Support(**keys))
    return supports


def _holds(held: Held, reduced: Reduced, connections: Connections) -> Iterator[_Hold]:
    """Held directions are taken as axes, if they span some."""
    dim, kept, which = reduced.mesh.dim, connections.kept, held.which.reshape(-1, 2, 3)
    span = np.einsum("nia,nka,nja->nkij", held.axes, which, held.axes)
    oblique = np.abs(span * (1 - np.eye(3))).max(axis=(2, 3), initial=0) > 1e-6
    along = (np.einsum("nkii->nki", span) > 0.5) & ~oblique[..., None]
    along = along.reshape(-1, 6) @ np.abs(kept.T) > 0
    moved = np.einsum("nia,nka->nki", held.axes, held.values.reshape(-1, 2, 3) * which)
    moved, nodes = moved.reshape(-1, 6) @ kept.T, reduced.numbers_of(held.nodes)
    ways = held.axes[:, reduced.axes].swapaxes(1, 2)
    sizes = np.linalg.norm(ways, axis=2)
    slanted = which[:, 0] & oblique[:, :1] & (sizes > 1e-6)
    for row in np.flatnonzero(np.isin(held.nodes, connections.labels)):
        for name, own in connections.shares(int(held.nodes[row])):
            if oblique[row, 1] and own[dim:].any() and dim == 3:
                raise InputError(
                    f"node {held.nodes[row] % INSTANCE} is kept from turning about an oblique "
                    "axis, which cannot be represented: hold it about x, y or z"
                )
            for k in np.flatnonzero(own & along[row]).tolist():
                yield _Hold(name, moved[row, [k]], k)
            for a in np.flatnonzero(slanted[row] & own[:dim].any()).tolist():
                yield _Hold(name, held.values[row, [a]] / sizes[row, a], ways=ways[row, [a]])
            nodes[row] = -1 if own[:dim].any() else nodes[row]
    for k in range(connections.own):
        for rows in _patches(reduced.mesh, nodes, along[:, k]):
            yield _Hold(nodes[rows], moved[rows, k], k)
    for a in range(3):
        for rows in _patches(reduced.mesh, nodes, slanted[:, a]):
            yield _Hold(nodes[rows], held.values[rows, a] / sizes[rows, a], ways=ways[rows, a])
        turned = which[:, 1, a] & oblique[:, 1] & reduced.mesh.shell
        for rows in _patches(reduced.mesh, nodes, turned):
            about = np.pad(ways[rows, a], ((0, 0), (3, 0)))
            yield _Hold(nodes[rows], held.values[rows, 3 + a], ways=about)


def _patches(mesh: topopt.Mesh, nodes: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """The chosen rows, in sets whose nodes are joined through cells."""
    if not (rows := np.flatnonzero(chosen & (nodes >= 0))).size:
        return []
    rows, index = rows[np.argsort(nodes[rows])], np.full(len(mesh.points) + 1, -1, np.int32)
    index[nodes[rows]] = np.arange(len(rows))
    cells = index[mesh.cells[(index >= 0)[mesh.cells].any(axis=1)]]
    pairs = cells[cells >= 0], cells.max(axis=1)[np.nonzero(cells >= 0)[0]]
    graph = sparse.coo_array((np.ones(len(pairs[0])), pairs), (len(rows),) * 2)
    labels = connected_components(graph, directed=False)[1]
    return np.split(rows[np.argsort(labels, kind="stable")], np.bincount(labels).cumsum()[:-1])


def _keys(holds: list[_Hold], reduced: Reduced, connections: Connections) -> dict[str, Any]:
    """Those of one `Support`, but for a group."""
    first = holds[0]
    keys: dict[str, Any] = {"rigid": first.place} if isinstance(first.place, str) else {}

    def given(rows: np.ndarray) -> np.ndarray:
        """One vector, or else one for each node of the mesh."""
        if np.abs(rows - rows[0]).max() <= 1e-12 * np.abs(rows).max():
            return rows[0]
        table = np.zeros((len(reduced.mesh.points), rows.shape[1]))
        table[first.place] = rows
        return table

    if first.axis < 0:
        ways = first.ways / np.linalg.norm(first.ways, axis=1, keepdims=True)
        keys["direction"], values = given(ways), first.values[:, None] * ways
    else:
        values = np.zeros((len(first.values), len(connections.axes) if keys else connections.own))
        keys["fix"] = [connections.axes[k] for k in sorted(hold.axis for hold in holds)]
        for hold in holds:
            values[:, hold.axis] = hold.values
    return keys | {"displacement": given(values)} if values.any() else keys
