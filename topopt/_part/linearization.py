"""The Jacobian of many local inequalities, by one adjoint for each cluster of their values.

What a value owes directly to the displacement and the mesh is local. So clusters that lie far apart
share one call of the quantity's gradient, which is then split among them (Curtis, Powell and Reid).
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._geometry.mesh import Mesh
from .._machine.threads import in_parts
from .._responses.body import Body, state_of
from .._responses.measurement import Measurement
from .._responses.shape import THERMAL, ShapeDerivatives
from .._responses.shell_shape import ShellDerivatives

Derivatives = ShapeDerivatives | ShellDerivatives
_NEAR, _ACTIVE = 0.1, 0.3  # below its limit, a value counts in a wider cluster; and then not at all
# In the size of a design cell:
_WIDTH = {2: 1.4, 3: 2.0}  # of a cluster
_APART = {2: 3.5, 3: 5.5}  # the gap between those that share a gradient
_BATCH_ENTRIES, _WIDEST_BATCH = 3e7, 192  # of the adjoints that a thread holds at once


@dataclass(frozen=True, eq=False)
class Clusters:
    """A measurement's values in groups. `members` (clusters, values) are the weights of each one's
    soft maximum.

    excess:  each one's largest.
    places:  where the values are; they repeat for each load case.
    """

    measurement: Measurement
    reference: float
    members: sparse.csr_array
    excess: np.ndarray
    places: np.ndarray
    gap: float

    @classmethod
    def of(
        cls,
        measurement: Measurement,
        reference: float,
        mesh: Mesh,
        size: float,
        most: int,
        power: float,
        margins: np.ndarray,
    ) -> "Clusters":
        """Group values by place, in at `most` so many clusters. `margins` are by node, for
        stress."""
        excess, places = measurement.excess(reference), _places(measurement, mesh)
        if measurement.response.quantity.local and measurement.response.bound is not None:
            excess = excess + np.resize(margins, len(excess))
        active = np.flatnonzero(excess >= min(-_ACTIVE, excess.max()))
        (case, place), far = np.divmod(active, len(places)), excess[active] < -_NEAR
        for width in _WIDTH[mesh.cell_dim] * size * 1.15 ** np.arange(60):
            boxes = ((places[place] - places.min(axis=0)) / (width * (1 + far))[:, None]).astype(
                int
            )
            boxes = np.column_stack([case, far, boxes])
            keys = np.ravel_multi_index(tuple(boxes.T), boxes.max(axis=0) + 1)
            if len(np.unique(keys)) <= most:
                break
        order = np.lexsort((-excess[active], keys))
        active, first = active[order], np.diff(keys[order], prepend=-1) > 0
        cluster, tops = first.cumsum() - 1, excess[active[first]]
        weights = np.exp(power * (excess[active] - tops[cluster]))
        weights *= weights > 1e-3
        members = sparse.csr_array(
            (weights / np.bincount(cluster, weights)[cluster], (cluster, active)),
            (len(tops), len(excess)),
        )
        members.eliminate_zeros()
        return cls(measurement, reference, members, tops, places, _APART[mesh.cell_dim] * size)

    def colours(self) -> Iterator[np.ndarray]:
        """Sets of clusters, of one load case, whose boxes lie a `gap` apart.

        Each one's load is in balance. If a neighbour took part of it, its row would be far off.
        """
        starts = self.members.indptr
        case, place = np.divmod(self.members.indices, len(self.places))
        points = self.places[place]
        low, high = (pick.reduceat(points, starts[:-1]) for pick in (np.minimum, np.maximum))
        for own in (np.flatnonzero(case[starts[:-1]] == one) for one in np.unique(case)):
            while own.size:
                free, taken = np.ones(len(own), bool), np.zeros(len(own), bool)
                while free.any():
                    taken[k := free.argmax()] = True
                    gaps = np.maximum(low[own] - high[own[k]], low[own[k]] - high[own]).clip(0)
                    free &= np.square(gaps).sum(axis=1) > self.gap**2
                yield own[taken]
                own = own[~taken]


def jacobian(
    body: Body, clusters: list[Clusters], derivatives: Derivatives, controls: sparse.csr_array
) -> np.ndarray:
    """(clusters, controls), given the variables' derivatives by the `controls`."""
    mesh, first = body.problem.mesh, 0
    fields = (controls.shape[0] - len(mesh.points)) // len(mesh.cells)
    variables = np.vstack([mesh.points, *[mesh.centres] * fields])
    nodes = np.tile(mesh.points, (1 + mesh.shell, 1))
    rows = np.zeros((sum(len(one.excess) for one in clusters), controls.shape[1]))
    loads = defaultdict(list)
    for one in clusters:
        for own in one.colours():
            members = one.members[own]
            direct, by_case = derivatives.direct(
                one.measurement.pulled(members.sum(axis=0), one.reference)
            )
            rows[first + own] = (
                _split(direct[:, None], variables, members, one.places) @ controls
            ).toarray()
            for case, load in by_case.items():
                split = _split(load.reshape(len(nodes), -1), nodes, members, one.places)
                loads[case].append((first + own, split))
        first += len(one.excess)
    for case, parts in loads.items():
        numbers, split = zip(*parts, strict=True)
        rows[np.concatenate(numbers)] += _by_adjoints(
            body, case, sparse.vstack(split, "csr"), derivatives, controls
        )
    return rows


def _by_adjoints(
    body: Body,
    case: int,
    loads: sparse.csr_array,
    derivatives: Derivatives,
    controls: sparse.csr_array,
) -> np.ndarray:
    thermal, through = state_of(body).thermal, derivatives.through(case)
    solution = thermal if case == THERMAL else state_of(body).elastic
    assert solution
    stiffness, coupling = solution.stiffness_in(max(case, 0)), derivatives.coupling(case)
    through_heat = None if coupling is None else derivatives.through(THERMAL)
    # Single precision is twice as quick, once every factor is near 1.
    sizes, size = abs(loads).sum(axis=1) + 1e-300, np.abs(through.data).max(initial=1e-300)
    narrow = (through.data / size).astype(np.float32), through.indices, through.indptr
    loads, through = sparse.diags_array(1 / sizes) @ loads, sparse.csr_array(narrow, through.shape)
    to_controls = controls.T.tocsr().astype(np.float32)

    def batch(first: int, last: int) -> np.ndarray:
        adjoints = stiffness.solve_many(loads[first:last])
        found = through @ adjoints
        if thermal and coupling is not None:  # the loads follow the heat, which follows the shape
            fluxes = thermal.stiffness.solve((coupling @ adjoints).T, None, 1e-6)
            found = found + through_heat @ fluxes.T / size
        return (to_controls @ found).T

    count = len(sizes)
    batches = int(np.ceil(count / min(_BATCH_ENTRIES / loads.shape[1], _WIDEST_BATCH)))
    if stiffness.solves_side_by_side and coupling is None:
        found = in_parts(batch, count, min(batches + batches % 2, count))
    else:
        found = [batch(first, first + 8) for first in range(0, count, 8)]
    return np.vstack(found) * (sizes * size)[:, None]


def _split(
    values: np.ndarray, points: np.ndarray, members: sparse.csr_array, places: np.ndarray
) -> sparse.csr_array:
    """(clusters, values): each row of the `values` goes to the cluster with the nearest member."""
    from scipy.spatial import KDTree  # slow to import

    used, (count, width) = np.flatnonzero(values.any(axis=1)), values.shape
    owner = np.zeros(len(used), int)
    if members.shape[0] > 1:
        nearest = KDTree(places[members.indices % len(places)]).query(points[used])[1]
        owner = np.searchsorted(members.indptr, nearest, side="right") - 1
    entries = (
        values[used].ravel(),
        (owner.repeat(width), (width * used[:, None] + np.arange(width)).ravel()),
    )
    return sparse.csr_array(entries, (members.shape[0], count * width))


def _places(measurement: Measurement, mesh: Mesh) -> np.ndarray:
    """Where the values of one case are, as their count tells. A lone value is nowhere."""
    place, count = measurement.response.place, len(measurement.values)
    marked = (
        mesh.points[place]
        if place.dtype == bool and len(place) == len(mesh.points)
        else mesh.points
    )
    for points in (mesh.points, marked, mesh.centres):
        if len(points) and count % len(points) == 0:
            return points
    return mesh.points[:1] if count <= 30 else np.repeat(mesh.points[:1], count, axis=0)
