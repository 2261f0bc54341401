"""A shell's strains from its nodes' displacements and rotations, by MITC elements.

There are nine, along each cell's axes: three of the membrane, three curvatures, two transverse
shears, and the drilling rotation less that of the membrane (Hughes and Brezzi). Vectors are
(cases, 2 n, 3): the displacements, and then the rotations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._geometry.elements import by_count, quadrature
from .._geometry.integrals import gradients_of
from .._geometry.mesh import Mesh, directors_in, shapes_in
from .._geometry.mitc import centre_weights, distortions, tables_of
from .._machine.jit import helper, kernel
from .._machine.threads import in_parts
from .._machine.triples import cross, dot

STRAINS = 9
_ENTRIES = 250_000  # of the matrices of one batch, which stay in the cache


@dataclass(frozen=True, eq=False)
class Batch:
    """Some `cells` of one kind, by number; their `nodes`; and those nodes' geometry."""

    cells: np.ndarray
    nodes: np.ndarray
    rows: np.ndarray  # of a vector
    points: np.ndarray
    directors: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh, cells: np.ndarray, nodes: np.ndarray) -> "Batch":
        rows, directors = np.hstack([nodes, nodes + len(mesh.points)]), directors_in(mesh)
        own = directors[cells, : nodes.shape[1]]
        return cls(cells, nodes, rows, mesh.points[nodes], own, mesh.axes[cells])

    @cached_property
    def _solved(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.points - self.points[:, :1]
        if points.shape[1] != 8:
            return _matrices(points, self.directors, self.axes)
        shares = centre_weights(points, self.axes)[:, None]
        points, directors = (np.hstack([x, shares @ x]) for x in (points, self.directors))
        nine, weights = _matrices(points, directors, self.axes)
        nine = nine.reshape(len(nine), -1, 2, 9, 3)
        eight = nine[..., :8, :] + nine[..., 8:, :] * shares[:, :, None, :, None]
        return eight.reshape(*weights.shape, STRAINS, -1), weights

    @property
    def matrices(self) -> np.ndarray:
        """(e, q, 9, 6 k), B at the Gauss points."""
        return self._solved[0]

    @property
    def weights(self) -> np.ndarray:
        """(e, q), their areas."""
        return self._solved[1] if "_solved" in vars(self) else self._shapes[1]

    @property
    def gradients(self) -> np.ndarray:
        """(e, q, k, 2), of the shape functions."""
        return self._shapes[0]

    @cached_property
    def _shapes(self) -> tuple[np.ndarray, np.ndarray]:
        return gradients_of(self.points, quadrature(2, self.nodes.shape[1], shell=True))

    def strains(self, u: np.ndarray) -> np.ndarray:
        """(cases, e, q, 9)."""
        count, gauss = self.matrices.shape[:2]
        own = u[:, self.rows].reshape(len(u), count, -1).transpose(1, 2, 0)
        found = self.matrices.reshape(count, gauss * STRAINS, -1) @ own
        return np.moveaxis(found.reshape(count, gauss, STRAINS, len(u)), 3, 0)

    def forces(self, by_strain: np.ndarray) -> np.ndarray:
        """(cases, e, 2 k, 3), by the transpose of `strains`."""
        count, cases = len(self.cells), len(by_strain)
        own = by_strain.reshape(cases, count, -1).swapaxes(0, 1)
        found = own @ self.matrices.reshape(count, own.shape[2], -1)
        return found.swapaxes(0, 1).reshape(cases, count, -1, 3)


def spans_of(mesh: Mesh, cells: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The places among some `cells` of each batch, and its nodes."""
    for rows, nodes in by_count(mesh.cells[cells]):
        step = _ENTRIES // (6 * STRAINS * nodes.shape[1] ** 2)
        for first in range(0, len(rows), step):
            yield rows[first : first + step], nodes[first : first + step]


def in_batches(
    mesh: Mesh, cells: np.ndarray, work: Callable[[np.ndarray, Batch], Any]
) -> list[Any]:
    """Do `work` on every core, with each batch's places among the `cells`."""
    spans = list(spans_of(mesh, cells))

    def one(k: int, _: int) -> Any:
        return work(spans[k][0], Batch.of(mesh, cells[spans[k][0]], spans[k][1]))

    return in_parts(one, len(spans), len(spans)) if spans else []


def gauss_strains(mesh: Mesh, u: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(cases, cells, q, 9), padded with zeros."""
    found = np.zeros((len(u), len(cells), shapes_in(mesh).weights.shape[1], STRAINS))

    def fill(rows: np.ndarray, batch: Batch) -> None:
        found[:, rows, : batch.matrices.shape[1]] = batch.strains(u)

    in_batches(mesh, cells, fill)
    return found


def gauss_forces(mesh: Mesh, by_strain: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(cases, 2 n, 3), by the transpose of that."""

    def forces(rows: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        return batch.rows, batch.forces(by_strain[:, rows, : batch.matrices.shape[1]])

    total = np.zeros((len(by_strain), 2 * len(mesh.points), 3))
    for rows, own in in_batches(mesh, cells, forces):
        np.add.at(total.swapaxes(0, 1), rows, np.moveaxis(own, 0, -2))
    return total


def gauss_areas(mesh: Mesh, cells: np.ndarray | slice) -> np.ndarray:
    """(cells, q, 1)."""
    shapes = shapes_in(mesh)
    return shapes.weights[shapes.index[cells], :, None]


def gauss_shares(mesh: Mesh, cells: np.ndarray | slice) -> np.ndarray:
    """Likewise, as shares of each cell's."""
    areas = gauss_areas(mesh, cells)
    return areas / areas.sum(axis=1, keepdims=True)


def _matrices(
    points: np.ndarray, directors: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, k = points.shape[:2]
    rule, tables = quadrature(2, k, shell=True), tuple(vars(tables_of(k)).values())
    matrices = np.empty((count, len(rule.weights), STRAINS, 6 * k))
    weights, gauss = np.empty(matrices.shape[:2]), (rule.values, rule.slopes, rule.weights)
    geometry = map(np.ascontiguousarray, (points, directors, axes, distortions(points)))
    _fill(*geometry, gauss, tables, matrices, weights, tuple(range(k)))
    return matrices, weights


@kernel
def _fill(
    points: np.ndarray,
    directors: np.ndarray,
    axes: np.ndarray,
    distortion: np.ndarray,
    rule: tuple,
    tables: tuple,
    out: np.ndarray,
    weights: np.ndarray,
    nodes: tuple,
) -> None:
    """At second order the membrane keeps its true mean, for the patch test on distorted cells."""
    (values, slopes, gauss), k = rule, len(nodes)
    stretch, membrane, tilt, turn, samples, bilinear = tables
    rows, excess, warping = np.empty((13, 3)), np.empty((3, k, 3)), np.empty((k, 3))
    for cell in range(len(points)):
        x, d, own = points[cell], directors[cell], out[cell]
        excess[:], warping[:] = 0.0, 0.0
        for t in range(distortion.shape[1]):
            for a in range(k):
                sample = _sum(samples[t, a], x, nodes)
                for i in range(3):
                    warping[a, i] += distortion[cell, t] * sample[i]
        for q in range(len(gauss)):
            g, h = _sum(slopes[q, :, 0], x, nodes), _sum(slopes[q, :, 1], x, nodes)
            normal = cross(g, h)
            area = np.sqrt(dot(normal, normal))
            weights[cell, q], normal = area * gauss[q], _scaled(normal, 1 / area)
            second = _carried(axes[cell], normal)
            first = cross(second, normal)
            # The derivatives of r and s along the two axes.
            r1, s1 = dot(h, second) / area, -dot(g, second) / area
            r2, s2 = -dot(h, first) / area, dot(g, first) / area
            for a in range(k):
                for c in range(3):
                    _put(rows, c, _sum(membrane[q, c, a], x, nodes))
                    _put(rows, 3 + c, _sum(stretch[q, c, a], d, nodes))
                    _put(rows, 6 + c, _sum(stretch[q, c, a], x, nodes))
                for c in range(2):
                    _put(rows, 9 + c, _sum(tilt[q, c, a], d, nodes))
                    _put(rows, 11 + c, _sum(turn[q, c, a], x, nodes))
                along = slopes[q, a, 0] * r1 + slopes[q, a, 1] * s1
                across = slopes[q, a, 0] * r2 + slopes[q, a, 1] * s2
                for i in range(3):
                    for c in range(3):
                        rows[c, i] += bilinear[q, c] * warping[a, i]
                    for c in range(0, 9, 3):
                        rr, ss, rs = rows[c, i], rows[c + 1, i], rows[c + 2, i]
                        rows[c, i] = r1 * r1 * rr + s1 * s1 * ss + r1 * s1 * rs
                        rows[c + 1, i] = r2 * r2 * rr + s2 * s2 * ss + r2 * s2 * rs
                        rows[c + 2, i] = (
                            2 * (r1 * r2 * rr + s1 * s2 * ss) + (r1 * s2 + r2 * s1) * rs
                        )
                    for c in range(9, 13, 2):
                        r, s = rows[c, i], rows[c + 1, i]
                        rows[c, i], rows[c + 1, i] = r1 * r + s1 * s, r2 * r + s2 * s
                    for c in range(8):
                        own[q, c, 3 * a + i] = rows[c + 3 * (c > 5), i]
                    for c in range(3):
                        excess[c, a, i] += weights[cell, q] * (rows[c, i] - rows[6 + c, i])
                        own[q, c, 3 * (k + a) + i] = 0.0
                    own[q, 8, 3 * a + i] = (across * first[i] - along * second[i]) / 2
                    own[q, 8, 3 * (k + a) + i] = values[q, a] * normal[i]
                for c in range(3, 8):
                    row = c + 3 + 2 * (c > 5)
                    moment = cross(
                        (d[a, 0], d[a, 1], d[a, 2]), (rows[row, 0], rows[row, 1], rows[row, 2])
                    )
                    for i in range(3):
                        own[q, c, 3 * (k + a) + i] = moment[i]
        area = weights[cell].sum()
        for q in range(len(gauss) if k > 4 else 0):
            for c in range(3):
                for a in range(k):
                    for i in range(3):
                        own[q, c, 3 * a + i] -= excess[c, a, i] / area


@helper
def _carried(axes: np.ndarray, normal: tuple) -> tuple[float, float, float]:
    """A cell's second axis, after the least turn that takes its normal to this one."""
    second = axes[0, 1], axes[1, 1], axes[2, 1]
    both = axes[0, 2] + normal[0], axes[1, 2] + normal[1], axes[2, 2] + normal[2]
    x, y, z = _scaled(both, 2 * dot(both, second) / dot(both, both))
    return second[0] - x, second[1] - y, second[2] - z


@helper
def _sum(factors: np.ndarray, vectors: np.ndarray, nodes: tuple) -> tuple[float, float, float]:
    x = y = z = 0.0
    for b in range(len(nodes)):
        x += factors[b] * vectors[b, 0]
        y += factors[b] * vectors[b, 1]
        z += factors[b] * vectors[b, 2]
    return x, y, z


@helper
def _put(rows: np.ndarray, row: int, vector: tuple) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2] = vector


@helper
def _scaled(u: tuple, factor: float) -> tuple[float, float, float]:
    return factor * u[0], factor * u[1], factor * u[2]
