"""Drawing a mesh's cells: flat in 2D, and from one side in 3D."""

from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial import KDTree

from topopt import Mesh, Problem, Result

from .._exports.triangles import sides_of
from .scene import FRONT, Scene, draw_triad

_KNOWN: WeakKeyDictionary[Mesh, dict[bytes, Any]] = WeakKeyDictionary()


class Nodal(NamedTuple):
    """Values at the nodes, and their colours."""

    values: np.ndarray
    scale: ScalarMappable


class Faceted(NamedTuple):
    """(t, 3), a colour for each triangle of the surface."""

    colours: np.ndarray


Colours = np.ndarray | Nodal | Faceted


def on_page(points: np.ndarray, view: np.ndarray = FRONT) -> np.ndarray:
    return points if points.shape[-1] == 2 else points @ view[:2].T


def page_size(mesh: Mesh) -> tuple[float, float]:
    """A figure's size in inches: shaped like the part, with room for a legend."""
    size = np.ptp(on_page(mesh.points), axis=0)
    width, height = size * min(9.5 / size[0], 6.0 / size[1])
    return max(width, 4.0) + 1.3, max(height, 1.6) + 0.6


def surface_of(mesh: Mesh, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Mesh.surface`, which is kept for the next figure. A shell's has both its sides."""
    triangles, cells = _remembered(
        mesh, np.packbits(chosen).tobytes(), lambda: mesh.surface(chosen)
    )
    if not mesh.shell:
        return triangles, cells
    return np.vstack([triangles, triangles[:, ::-1]]), np.tile(cells, 2)


def draw_part(
    axes: Axes,
    result: Result,
    colours: Colours,
    view: np.ndarray = FRONT,
    shift: np.ndarray | None = None,
) -> Scene | None:
    """The solid cells in `colours` (e, 3), within the outline of the domain, and a scale."""
    scene = draw_cells(
        axes, result.problem.mesh, result.design.solid, colours, view, shift, not result.smoothed
    )
    draw_scale(axes, result.problem.units)
    return scene


def draw_cells(
    axes: Axes,
    mesh: Mesh,
    chosen: np.ndarray,
    colours: Colours,
    view: np.ndarray = FRONT,
    shift: np.ndarray | None = None,
    creased: bool = True,
) -> Scene | None:
    """The cells are moved by `shift`, and the outline is not. Returns what is seen of a 3D mesh."""
    (triangles, cells), scene = surface_of(mesh, chosen), None
    points = mesh.points if shift is None else mesh.points + shift
    colours = Faceted(colours[cells]) if isinstance(colours, np.ndarray) else colours
    if mesh.dim == 2:
        corners = points[triangles]
        tints = (
            colours.scale.to_rgba(colours.values[triangles].mean(axis=1))
            if isinstance(colours, Nodal)
            else colours.colours
        )
        seamless = {"edgecolors": "face", "linewidths": 0.4, "joinstyle": "round", "snap": False}
        axes.add_collection(PolyCollection(corners, facecolors=tints, **seamless))  # type: ignore[arg-type]
        outline = mesh.points[_remembered(mesh, b"", mesh.boundary)[0]]
        axes.add_collection(LineCollection(list(outline), colors="0.75", lw=0.6, zorder=0))
    else:
        pixels = np.clip(1.2 * max(axes.bbox.size), 500, 1100)
        scene = Scene.of(points, triangles, view, pixels, curved=mesh.order == 2)
        if isinstance(colours, Nodal):
            scene.show(axes, colours.scale.to_rgba(scene.by_node(colours.values))[..., :3])
        else:
            scene.show(axes, scene.by_triangle(colours.colours))
        if creased:
            scene.draw_lines(axes, _remembered(mesh, b"", lambda: _creases(mesh)), "0.7", 0.6)
        draw_triad(axes, mesh, view)
    axes.use_sticky_edges = False
    axes.set_aspect("equal")
    axes.margins(0.02)
    axes.autoscale()
    axes.set_axis_off()
    return scene


def draw_scale(axes: Axes, units: str | None) -> None:
    """A bar of a round length, below the lower right corner."""
    (left, bottom), (right, top) = axes.dataLim.get_points()
    power = 10 ** np.floor(np.log10((right - left) / 5))
    length = power * max(k for k in (1, 2, 5) if k * power <= (right - left) / 4.99)
    level = bottom - 0.035 * max(right - left, top - bottom)
    axes.plot([right - length, right], [level, level], "|-", color="0.3", lw=1, markersize=5)
    label = f"{length:g} {units or ''}".strip() + "  "
    axes.text(right - length, level, label, ha="right", va="center", color="0.3", size=9)
    axes.autoscale_view()


def _remembered(mesh: Mesh, key: bytes, compute: Callable[[], Any]) -> Any:
    known = _KNOWN.setdefault(mesh, {})
    if key not in known:
        known[key] = compute()
    return known[key]


def draw_averaged(axes: Axes, problem: Problem, scene: Scene | None) -> None:
    """A stipple over the zones where a part's stress is averaged."""
    points = problem.mesh.points[np.flatnonzero(problem.averaged)]
    points = on_page(points[scene.sees(points)], scene.view) if scene else points
    spacing = np.ptp(problem.mesh.points, axis=0).max() / 130
    points = points[np.unique(np.floor(points / spacing), axis=0, return_index=True)[1]]
    axes.plot(*points.T, ".", color="white", markersize=1.6, markeredgewidth=0)


def slice_cells(result: Result, axis: int, level: float) -> np.ndarray:
    """An image, indexed by the other two axes, of the nearest cell; -1 off the mesh."""
    mesh = result.problem.mesh
    low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    lines = [
        start + np.arange(0.5, 300 * s / size.max()) * size.max() / 300
        for start, s in zip(low, size, strict=True)
    ]
    lines[axis] = np.array([level])
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).squeeze(axis)
    nodes = np.where(mesh.cells < 0, mesh.cells[:, :1], mesh.cells)
    heights = mesh.points[nodes, axis] - level
    cut = np.flatnonzero(heights.min(axis=1) * heights.max(axis=1) <= 0)
    cut = cut if cut.size else np.arange(len(nodes))
    cells = cut[KDTree(mesh.centres[cut]).query(points)[1]]
    corners = mesh.points[nodes[cells]]
    offsets = np.abs(points - (corners.min(axis=2) + corners.max(axis=2)) / 2)
    inside = (offsets <= 0.6 * np.ptp(corners, axis=2)).all(axis=2)
    return np.where(inside, cells, -1)


def _creases(mesh: Mesh) -> np.ndarray:
    """(n, 2, 3), the sharp edges of a 3D mesh, and the rim of a shell."""
    triangles = mesh.surface()[0]
    corners = mesh.points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = (normals / np.linalg.norm(normals, axis=1, keepdims=True)).repeat(3, axis=0)
    edges = np.sort(sides_of(triangles))
    order = np.lexsort(edges.T)
    edges, normals = edges[order], normals[order]
    shared = (edges[1:] == edges[:-1]).all(axis=1)
    sharp = edges[1:][shared & ((normals[1:] * normals[:-1]).sum(axis=1) < 0.75)]
    return mesh.points[np.vstack([sharp, mesh.boundary()[0][:, :2]]) if mesh.shell else sharp]
