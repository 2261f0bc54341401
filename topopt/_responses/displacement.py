"""Displacement: its size at each node of the solid, or a place's mean along a direction."""

import numpy as np

from .._geometry.mesh import incidence_of
from .._problem.anchors import needed_nodes
from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, Gradient, Measure, state_of

_FAINT = 0.05  # the solidity around a node below which it ceases to count


def displacement(body: Body, response: Response) -> Measure:
    return (_sizes if response.given.direction is None else _mean)(body, response)


def _mean(body: Body, response: Response) -> Measure:
    way = np.asarray(response.given.direction, float)
    shares, cases = response.place, response.cases > 0
    shares = shares if shares.ndim == 2 else np.outer(shares, way / np.linalg.norm(way))

    def gradient(weights: np.ndarray) -> Gradient:
        load = np.zeros_like(body.displacement)
        load[cases] = weights[:, None, None] * shares
        return Gradient(displacement=load)

    return np.tensordot(body.displacement[cases], shares, 2), gradient


def _sizes(body: Body, response: Response) -> Measure:
    problem, contents = body.problem, state_of(body).contents
    nodes = np.flatnonzero(response.place) if response.place.size else np.arange(len(problem.fixed))
    around = incidence_of(problem.mesh).T.tocsr()[nodes]
    chosen = (np.flatnonzero(response.cases)[:, None], nodes)
    solidity, sure = around @ contents.solidity, needed_nodes(problem)[nodes]
    if contents.exponent is None:
        counts, slope = 1.0 * (sure | (solidity > 0.5)), 0 * solidity
    else:
        counts = np.where(sure, 1, np.tanh(solidity / _FAINT))
        slope = (1 - counts**2) / _FAINT
    u = body.displacement[chosen]
    sizes = np.linalg.norm(u, axis=2)

    def gradient(weights: np.ndarray) -> Gradient:
        weights, load = weights.reshape(sizes.shape), np.zeros_like(body.displacement)
        load[chosen] = (weights * counts / (sizes + 1e-300))[..., None] * u
        by_solidity = around.T @ (slope * (weights * sizes).sum(axis=0))
        return Gradient(
            displacement=load, presence=np.broadcast_to(by_solidity, body.presence.shape)
        )

    return (counts * sizes).ravel(), gradient


QUANTITIES["displacement"] = Quantity(
    measure=displacement,
    needs=("displacement",),
    selectors=("place", "case", "direction"),
    signed=True,
    reads_void=True,
    holds_place=True,
)
