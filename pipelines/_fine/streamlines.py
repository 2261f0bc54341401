"""Lines along the fibres of a 3D design, about a period apart."""

import heapq
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from topopt import Result

from .._store.cells import distinctive_axes
from .._store.facets import normals_of
from .paths import Printer

_STEPS_A_PERIOD = 3
_CLOSEST = 0.8  # periods
_MOST_SEEDS = 20_000
_WIDEST_TURN = np.radians(50)  # between a line and the fibres ahead of it


def streamlines(result: Result, chosen: np.ndarray, printer: Printer) -> list[np.ndarray]:
    """Many are traced, and the longest are kept wherever there is still room."""
    mesh = result.problem.mesh
    volumes = mesh.volumes * chosen
    count = int(np.clip(volumes.sum() / printer.period**3, 200, _MOST_SEEDS))
    seeds = np.unique(
        np.random.default_rng(0).choice(len(chosen), count, p=volumes / volumes.sum())
    )
    field = Field(result, chosen, distinctive_axes(result))
    return lines_of(field, mesh.centres[seeds], field.axes[seeds], printer)


def lines_of(
    field: "Field", starts: np.ndarray, ways: np.ndarray, printer: Printer
) -> list[np.ndarray]:
    step = printer.period / _STEPS_A_PERIOD
    back, on = (field.traced(starts, sign * ways, step, printer.min_radius) for sign in (-1, 1))
    lines = [np.vstack([one[:0:-1], other]) for one, other in zip(back, on, strict=True)]
    return _spaced(lines, printer, step)


class Field:
    """Some `axes` (e, 3) in the `chosen` cells."""

    def __init__(self, result: Result, chosen: np.ndarray, axes: np.ndarray) -> None:
        mesh, self._chosen, self.axes = result.problem.mesh, chosen, axes
        self._cells, self._longest = KDTree(mesh.centres), 3 * np.ptp(mesh.points, axis=0).max()
        facets, _ = mesh.surface(chosen)
        corners = mesh.points[facets]
        self._normals = normals_of(corners)
        self._faces = KDTree(corners.mean(axis=1))

    def traced(
        self, points: np.ndarray, headings: np.ndarray, step: float, radius: float
    ) -> list[np.ndarray]:
        going, visits = np.arange(len(points)), [(np.arange(len(points)), points)]
        for _ in range(int(self._longest / step)):
            cells = self._cells.query(points + step / 2 * headings, 4)[1]
            cosines = np.einsum("nki,ni->nk", self.axes[cells], headings) * self._chosen[cells]
            way = np.einsum("nk,nki->ni", cosines, self.axes[cells])
            across = way / (np.linalg.norm(way, axis=1, keepdims=True) + 1e-300) - headings
            share = step / (radius * np.linalg.norm(across, axis=1, keepdims=True) + 1e-300)
            headings = headings + np.minimum(0.95 * share, 1) * across
            headings /= np.linalg.norm(headings, axis=1, keepdims=True) + 1e-300
            points, headings, inside = self.stepped(points, headings, step)
            on = inside & (np.abs(cosines).max(axis=1) > np.cos(_WIDEST_TURN))
            going, points, headings = going[on], points[on], headings[on]
            if not going.size:
                break
            visits.append((going, points))
        line, places = map(np.concatenate, zip(*visits, strict=True))
        return np.split(places[np.argsort(line, kind="stable")], np.bincount(line).cumsum()[:-1])

    def stepped(
        self, points: np.ndarray, headings: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points and their headings after a step, and whether they are still within."""
        points = points + step * headings
        return points, headings, self.heights(points)[0] < 0

    def heights(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over the nearest face; and its normal."""
        face = self._faces.query(points)[1]
        normals = self._normals[face]
        return np.einsum("ni,ni->n", points - self._faces.data[face], normals), normals


def _spaced(lines: list[np.ndarray], printer: Printer, step: float) -> list[np.ndarray]:
    points = np.vstack(lines)
    tree, taken = KDTree(points), np.zeros(len(points), bool)
    ends = np.cumsum([0, *map(len, lines)]).tolist()
    waiting, kept = sorted((a - b, a, b) for a, b in pairwise(ends)), []
    while waiting and (-waiting[0][0] - 1) * step >= max(printer.min_length, step):
        _, first, last = heapq.heappop(waiting)
        if not taken[first:last].any():
            kept.append(points[first:last])
            taken[np.concatenate(tree.query_ball_point(kept[-1], _CLOSEST * printer.period))] = True
            continue
        runs = first + np.flatnonzero(np.diff(np.r_[True, taken[first:last], True]))
        for a, b in runs.reshape(-1, 2).tolist():
            heapq.heappush(waiting, (a - b, a, b))
    return kept
