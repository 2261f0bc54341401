"""The figure of `optimize --check`: the mesh with its conditions and its regions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from topopt import Mesh, Problem

from .._exports.triangles import sides_of
from .._store.cells import colours_of
from .conditions import CASE_COLOURS, draw_conditions
from .parts import draw_cells, on_page, page_size
from .scene import BEHIND, FRONT, Scene
from .style import png

_MOST_EDGES = 60_000  # more would only darken the picture
_PLAIN = {"designed": "#dde3ea", "void": "#fbe9e7"}


@png
def setup_figure(problem: Problem) -> Figure:
    """A 3D mesh is shown from opposite corners, without its void regions."""
    mesh, (names, kind) = problem.mesh, _regions(problem)
    tints = 0.35 + 0.65 * colours_of(len(names))
    colours = np.array([to_rgb(_PLAIN.get(n, tuple(t))) for n, t in zip(names, tints, strict=True)])
    views = [FRONT] if mesh.dim == 2 else [FRONT, BEHIND]
    width, height = page_size(mesh)
    figure = Figure((width, len(views) * height + 0.5))
    shown = (problem.fill != -1) | (mesh.dim == 2)
    for axes, view in zip(figure.subplots(len(views), squeeze=False)[:, 0], views, strict=True):
        scene = draw_cells(axes, mesh, shown, colours[kind], view)
        _draw_edges(axes, mesh, shown, scene)
        _dot(axes, mesh.points[problem.fixed.any(axis=1)], scene, "black")
        for case, forces in enumerate(problem.forces):
            _dot(
                axes, mesh.points[forces.any(axis=1)], scene, CASE_COLOURS[case % len(CASE_COLOURS)]
            )
        legend = draw_conditions(axes, problem, scene, fields=True)

    marks, labels = [*(Patch(color=x) for x in colours), *legend.values()], [*names, *legend]
    figure.legend(marks, labels, loc="outside upper center", ncols=min(len(labels), 4))
    return figure


def _regions(problem: Problem) -> tuple[list[str], np.ndarray]:
    """A label for each kind of cell, and each cell's kind."""
    materials = [one.name for one in problem.materials]
    offered = np.random.default_rng(0).integers(2**40, size=len(materials)) @ problem.allowed
    code = np.where(problem.fill == -2, -2 - offered, problem.fill)
    _, examples, kind = np.unique(code, return_index=True, return_inverse=True)
    names = []
    for cell in examples:
        fill, allowed = problem.fill[cell], problem.allowed[:, cell]
        if fill > -2:
            names.append("void" if fill == -1 else f"filled with {materials[fill]}")
        else:
            only = ", ".join(np.array(materials)[allowed])
            names.append("designed" if allowed.all() else f"designed from {only}")
    return names, kind


def _draw_edges(axes: Axes, mesh: Mesh, shown: np.ndarray, scene: Scene | None) -> None:
    """Those between two cells."""
    triangles, cells = mesh.surface(shown)
    edges = np.sort(sides_of(triangles))
    order = np.lexsort(edges.T)
    edges, cells = edges[order], cells.repeat(3)[order]
    ends = mesh.points[edges[1:][(edges[1:] == edges[:-1]).all(axis=1) & (cells[1:] != cells[:-1])]]
    if len(ends) > _MOST_EDGES * (mesh.dim - 1):
        return
    if scene:
        scene.draw_lines(axes, ends, "0.45", 0.2)
    else:
        axes.add_collection(LineCollection(list(ends), colors="0.45", lw=0.2))


def _dot(axes: Axes, points: np.ndarray, scene: Scene | None, colour: str) -> None:
    page = on_page(points[scene.sees(points)], scene.view) if scene else points
    axes.plot(*page[:: len(page) // 5000 + 1].T, ".", color=colour, markersize=2)
