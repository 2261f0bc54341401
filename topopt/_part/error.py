"""The discretization error of a part's limits, from a solve with its cells halved."""

import logging
from dataclasses import replace

import numpy as np

from .._geometry.elements import KINDS, shape_functions
from .._meshing.complex import shares_along
from .._meshing.curving import Curved
from .._meshing.cutting import bisected
from .._responses.body import state_of
from .analysis import Analysis
from .part import Part
from .singularities import averaging_weights

_LOG = logging.getLogger("topopt")
_EDGES, _EDGES_A_CELL = 12_000, 0.3  # that may be halved, whichever is more


def errors_of(analysis: Analysis) -> list[float]:
    """The share by which each limit's value changes. The most stressed edges are halved first."""
    part, coarse = analysis.part, analysis.answers["limits"]
    if all(one.response.quantity.is_mass for one in analysis.merit.measurements[1:]):
        return [0.0] * len(coarse)
    _LOG.info("solving the part on a finer mesh")
    curved, cells = part.layout.curved, part.layout.cells
    need = analysis.utilization[cells].max(axis=1)
    if not need.any():  # the cells with the most energy, or failing that the largest
        need = part.problem.volumes * (np.square(analysis.body.stress).sum(axis=(0, 2)) + 1e-100)
    by_node, dim = np.zeros(len(part.points)), part.background.dim
    np.maximum.at(by_node, cells, need[:, None])
    count = None if dim == 2 else max(_EDGES, int(_EDGES_A_CELL * len(cells)))
    chosen = np.argsort(-by_node[len(curved.complex.points) :], kind="stable")[:count]
    buckling = state_of(analysis.body).buckling
    lowest = float(buckling.factors.min()) if buckling else 0.0
    halved = _halved(part, curved.edges[chosen])
    finer = Analysis.of(halved, earlier=analysis, enough=lowest).released()
    pairs = zip(coarse, finer.answers["limits"], strict=True)
    return [abs(new["value"] - old["value"]) / (abs(old["value"]) or 1) for old, new in pairs]


def _halved(part: Part, edges: np.ndarray) -> Part:
    """The same solid, with these edges bisected. It can be solved, but not moved."""
    old, dim = part.layout.curved.complex, part.background.dim
    mesh, parent = bisected(old, edges)
    parent = (old.is_cell.cumsum() - 1)[parent[mesh.is_cell]]
    cells = (curved := Curved.of(mesh)).nodes(dim)
    straight = np.vstack([mesh.points, mesh.points[curved.edges].mean(axis=1)])
    owner = np.empty(len(straight), int)
    owner[cells] = parent[:, None]
    corners = old.points[part.layout.cells[owner, : dim + 1]]
    places = shares_along(corners[:, 1:] - corners[:, :1], straight - corners[:, 0])
    weights = shape_functions(KINDS[dim, 4 * dim - 2], places)
    points = np.einsum("nk,nkd->nd", weights, part.points[part.layout.cells[owner]])
    centres = straight[cells].mean(axis=1)
    layout = replace(
        part.layout,
        curved=curved,
        cells=cells,
        centres=centres,
        design=part.origin.at(
            part.design.material[parent], (points if old.shell else straight)[cells]
        ),
        averaging=averaging_weights(part.domain, mesh, points, cells),
    )
    return replace(part, layout=layout, points=points)
