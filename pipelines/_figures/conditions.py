"""Marks for a problem's supports, connections and loads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

from topopt import Problem

from .parts import on_page
from .scene import FRONT, Scene

CASE_COLOURS = ("#b00020", "#7b1fa2", "#00796b", "#e65100", "#1a237e", "#827717")
_MOST_MARKS = 24
_ZIGZAG = Path([(0, 3), (0, 2), (1, 1.5), (-1, 0.5), (1, -0.5), (-1, -1.5), (0, -2), (0, -3)])
_JOINED, _SPRING, _FIELD = "#0277bd", "#2e7d32", "#ad1457"


def draw_conditions(
    axes: Axes,
    problem: Problem,
    scene: Scene | None,
    cases: Sequence[int] = (),
    fields: bool = False,
) -> dict[str, Artist]:
    """Mark the supports that can be seen, the connections, and each case's loads in its colour.

    With `fields`, so are the warmed cells. Returns the entries of a legend.
    """
    marks = _Marks(axes, problem, scene)
    marks.supports()
    marks.connections()
    for case in cases or range(len(problem.cases)):
        marks.loads(case)
    if fields:
        marks.warmings()
    axes.autoscale_view()
    return marks.legend


class _Marks:
    def __init__(self, axes: Axes, problem: Problem, scene: Scene | None) -> None:
        self._axes, self._problem, self._scene = axes, problem, scene
        self._view, self._relations = scene.view if scene else FRONT, problem.relations
        nodes = np.tile(problem.mesh.points, (1 + problem.mesh.shell, 1))  # a row of u for each
        self._count = len(nodes)
        self._points = np.vstack([nodes, self._relations.points.repeat(2, axis=0)])
        self._length = 0.08 * np.ptp(problem.mesh.points, axis=0).max()
        self._supported = np.strings.startswith(self._relations.owners, "support")
        self.legend: dict[str, Artist] = {}

    def supports(self) -> None:
        problem, relations = self._problem, self._relations
        soft, always = np.isfinite(relations.stiffness), relations.active.all(axis=0)
        exact, oblique = self._supported & ~soft, np.diff(relations.rows.indptr) > 1
        self._dots("held", self._nodes(exact & always & ~oblique), "^", "black")
        self._dots("slides", self._nodes(exact & always & oblique), "o", "black", mfc="white")
        self._dots(
            "spring", self._nodes(self._supported & soft), _ZIGZAG, _SPRING, ms=13, mfc="none"
        )
        self._dots("fixed temperature", np.flatnonzero(np.isfinite(problem.temperature)), "s", "c")
        masses = self._count + 2 * np.flatnonzero(problem.rigid_masses.any(axis=1))
        self._dots("mass", np.append(np.flatnonzero(problem.point_mass), masses), "o", "black")

    def connections(self) -> None:
        relations, count = self._relations, self._count
        for body in range(len(relations.points)):
            nodes = self._nodes(relations.owners == f"rigid[{body}]")
            for node in _few(nodes[nodes < count]):
                self._line(
                    "reference point", self._points[[node, count + 2 * body]], _JOINED, lw=0.6
                )
            self._dots("reference point", np.array([count + 2 * body]), "D", _JOINED)
        self._dots(
            "tied", self._nodes(np.strings.startswith(relations.owners, "tie")), "x", _JOINED
        )
        for row in np.flatnonzero(np.strings.startswith(relations.owners, "equation"))[:600]:
            label, colour = (
                ("equation", _JOINED)
                if np.isinf(relations.stiffness[row])
                else ("spring or beam", _SPRING)
            )
            self._line(label, self._points[self._nodes([row])], colour, ls="--", marker=".", lw=1)
        for line in (
            one.cylindrical for one in self._problem.materials if one.cylindrical is not None
        ):
            self._axis("cylindrical axes", line[0], line[1] - line[0], "0.35")

    def loads(self, case: int) -> None:
        problem, relations, dim = self._problem, self._relations, self._problem.mesh.dim
        name, colour = problem.cases[case], CASE_COLOURS[case % len(CASE_COLOURS)]
        self.legend[f"load: {name}"] = Line2D([], [], marker=">", color=colour)
        acting = self._supported & relations.active[case]
        own = acting & ~relations.active.all(axis=0) & np.isinf(relations.stiffness)
        self._dots(f"held in {name}", self._nodes(own), "^", colour)
        forces = np.vstack([problem.forces[case], problem.rigid_forces[case, :, :dim]])
        places, count = np.vstack([problem.mesh.points, relations.points]), len(problem.fixed)
        for body, point in enumerate(range(count, len(places))):
            nodes = self._nodes(relations.owners == f"rigid[{body}]")
            own = forces[nodes[nodes < count]]
            if np.linalg.norm(own.sum(axis=0)) > 1e-6 * np.abs(own).sum():  # and no pure moment
                forces[point], forces[nodes[nodes < count]] = forces[point] + own.sum(axis=0), 0
        for start, way in _arrows(places, forces, self._length):
            self._arrow("", start, way, colour)
        moved = ((acting * relations.values) @ relations.rows).reshape(-1, dim)
        moved[count : self._count] = moved[self._count + 1 :: 2] = 0
        for start, way in _arrows(self._points, moved, self._length):
            self._arrow("", start, way, colour, ls="--", fc="white")
            self.legend["displaced"] = Line2D([], [], ls="--", marker=">", c=colour, mfc="white")
        self._dots("moment", np.flatnonzero(problem.moments[case].any(axis=1)), "$↻$", colour, ms=9)
        corner = problem.mesh.points.max(axis=0) + 0.3 * self._length
        if (pull := problem.gravity[case].mean(axis=0)).any():
            self._arrow("g", corner, pull / np.linalg.norm(pull), colour)
        for spin in (one for one in problem.spins if one.case == case):
            self._axis("axis of spin", spin.point, spin.axis, colour)

    def warmings(self) -> None:
        for one in self._problem.warmings:
            nodes = np.setdiff1d(self._problem.mesh.cells[one.cells], [-1])
            self._dots("warmed", nodes, "*", _FIELD, ms=5, mew=0)

    def _nodes(self, rows: Any) -> np.ndarray:
        return np.unique(self._relations.rows[rows].indices // self._problem.mesh.dim)

    def _dots(self, label: str, nodes: np.ndarray, marker: Any, colour: str, **style: Any) -> None:
        if nodes.size:
            if self._scene:
                nodes = nodes[self._scene.sees(self._points[nodes]) | (nodes >= self._count)]
            style = {"ms": 4, "ls": "", "marker": marker} | style
            boxes = self._points[nodes] // (style["ms"] * self._length / 50)  # a mark's width
            nodes = nodes[np.unique(boxes, axis=0, return_index=True)[1]]
            self._line(label, self._points[_few(nodes)], colour, **style)

    def _line(self, label: str, points: np.ndarray, colour: str, **style: Any) -> None:
        page = on_page(points, self._view).T
        [self.legend[label]] = self._axes.plot(*page, color=colour, clip_on=not page.size, **style)

    def _axis(self, label: str, point: np.ndarray, way: np.ndarray, colour: str) -> None:
        """As far as the mesh reaches along it. Across a plate it is a point."""
        points, way = self._problem.mesh.points, way / np.linalg.norm(way)
        dim = points.shape[1]
        along = (points - point[:dim]) @ way[:dim]
        ends = point[:dim] + np.outer(
            [along.min() - self._length, along.max() + self._length], way[:dim]
        )
        self._line(label, ends, colour, ls="-.", lw=1, marker="+", ms=9)

    def _arrow(
        self, text: str, start: np.ndarray, way: np.ndarray, colour: str, **more: str
    ) -> None:
        style = {"arrowstyle": "-|>", "ec": colour, "fc": colour, "shrinkA": 0, "shrinkB": 0} | more
        ends = on_page(np.array([start, start + self._length * way]), self._view)
        self._axes.annotate(
            text,
            ends[1],
            ends[0],
            arrowprops=style,
            color=colour,
            ha="center",
            annotation_clip=False,
        )
        self._axes.update_datalim(ends)


def _arrows(
    points: np.ndarray, forces: np.ndarray, length: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """One stands for the forces in a box as wide as it is long, or less if they cancel there."""
    sizes = np.linalg.norm(forces, axis=1)
    nodes = np.flatnonzero(sizes > 1e-9 * sizes.max())
    if not nodes.size:
        return []
    if np.linalg.norm(forces.sum(axis=0)) < 0.1 * sizes.sum():
        length = min(length, np.ptp(points[nodes], axis=0).max() / 2.5)
    corner = points[nodes].min(axis=0)
    _, box = np.unique((points[nodes] - corner) // length, axis=0, return_inverse=True)
    groups = [nodes[box.ravel() == i] for i in _few(np.unique(box))]
    totals = [forces[members].sum(axis=0) for members in groups]
    return [
        (points[members].mean(axis=0), total / (np.linalg.norm(total) or 1))
        for members, total in zip(groups, totals, strict=True)
    ]


def _few(items: np.ndarray) -> np.ndarray:
    """Steps of the golden ratio spread evenly, and beat with no grid."""
    shares = np.arange(_MOST_MARKS) * 0.618034 % 1
    return items if len(items) <= _MOST_MARKS else items[(shares * len(items)).astype(int)]
