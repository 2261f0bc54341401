"""The figures of a run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from topopt import Result

from .._errors import InputError, suggestion
from .._fine.raster import rasterize
from .._fine.structure import Structure, cell_edges, fibrous, patterned, stored_phi
from .._store.cells import cells_where, colours_of, directions_of, distinctive_axes, origins_of
from . import FIGURES
from .conditions import CASE_COLOURS, draw_conditions
from .history import draw_history
from .loading import (
    draw_buckling,
    draw_deformed,
    draw_failure,
    draw_mode,
    draw_stress,
    draw_temperature,
    panels_size,
)
from .overhang import draw_overhang
from .parts import draw_cells, draw_part, draw_scale, page_size, slice_cells
from .scene import BEHIND
from .style import CYCLIC, FRACTION, GREY, PHASES, Page, house_style, png, structure_colours

_SLICED = {2: (0, 1), 1: (0, 2), 0: (2, 1)}  # by normal: the axes across the page and up it
_PIXELS = (1600, 1100)  # of the picture of the pattern, at most


def plot(result: Result, figure: str = "materials", ax: Axes | None = None) -> Axes:
    """Draw one figure of the report on `ax`, or on a new figure. Returns the axes.

    It is "materials", "stress", "deformed" or "history"; or, where the design has them,
    "failure", "mode", "buckling", "overhang", "temperature", "parameter", "angle",
    "pattern" (2D), "views" or "slices" (3D), or "thickness" (shells).
    """
    if figure not in FIGURES:
        raise InputError(f"figure = {figure!r} is unknown: {suggestion(figure, FIGURES)}")
    if figure not in (known := figures_for(result)):
        raise InputError(f"this design has no {figure!r} to show: choose from {', '.join(known)}")
    with house_style():
        ax = _shown_page(_size(result, figure)).add_subplot() if ax is None else ax
        _DRAW[figure](ax, result)
    return ax


def figures_for(result: Result) -> list[str]:
    """The names of the figures that have something to show."""
    flat, oriented = result.problem.mesh.dim == 2, _oriented(result).any()
    shell = result.problem.mesh.shell
    shown = {
        "stress": bool(result.cases),
        "deformed": bool(result.cases),
        "failure": bool(result.cases) and result.failure is not None,
        "mode": result.mode is not None,
        "buckling": result.buckling is not None,
        "overhang": result.smoothed and result.problem.build is not None,
        "temperature": result.temperature is not None,
        "views": not flat,
        "slices": not (flat or shell),
        "thickness": shell,
        "pattern": flat and (oriented or cells_where(result, patterned(result)).any()),
        "parameter": _parametric(result).any() and not shell,
        "angle": oriented,
    }
    return [name for name in FIGURES if shown.get(name, True)]


@png
def figure_png(result: Result, name: str) -> Figure:
    page = Figure(_size(result, name))
    plot(result, name, page.add_subplot())
    return page


def material_colours(result: Result) -> np.ndarray:
    return colours_of(len(result.problem.materials))[result.design.material]


def _shown_page(size: tuple[float, float]) -> Figure:
    """One that pyplot and notebooks will show; or, if the back end fails, one to be saved."""
    try:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, FigureClass=Page)
    except Exception:
        return FigureCanvasAgg(Page(size)).figure


def _size(result: Result, name: str) -> tuple[float, float]:
    width, height = page_size(result.problem.mesh)
    if name == "materials" and result.problem.mesh.dim == 2 and any(patterned(result)):
        return width, height + 1.7
    if name in ("stress", "failure", "deformed"):
        return panels_size(result)
    if name == "slices":
        return 10, 3.3 * _slice_heights(result).sum() + 0.6
    return {"history": (8, 4.6), "views": (10, 8)}.get(name, (width, height))


def _parametric(result: Result) -> np.ndarray:
    return cells_where(result, [one.parameter is not None for one in result.problem.materials])


def _oriented(result: Result) -> np.ndarray:
    return cells_where(result, [not one.isotropic for one in result.problem.materials])


def _materials(axes: Axes, result: Result) -> None:
    mesh = result.problem.mesh
    draw_conditions(axes, result.problem, draw_part(axes, result, material_colours(result)))
    _legend(axes, result, with_cases=len(result.problem.cases) > 1)
    cells = _cells_to_enlarge(result) if mesh.dim == 2 else []
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    side = min((right - left) / (len(cells) + 1), 0.17 * max(right - left, 1.6 * (top - bottom)))
    for number, cell in enumerate(cells, 1):
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.6}
        x, y = mesh.centres[cell]
        axes.text(x, y, str(number), ha="center", va="center", size=8, bbox=badge)
        middle = left + (number - 0.5) * (right - left) / len(cells)
        box = (middle - side / 2, bottom - 1.45 * side, side, side)
        _enlargement(axes.inset_axes(box, transform=axes.transData), result, cell, number)
        axes.set_ylim(box[1], top)


def _legend(axes: Axes, result: Result, with_cases: bool = False) -> None:
    patches: list[Artist] = [Patch(color=colour) for colour in colours_of(len(result.shares))]
    # The space keeps a name that starts with an underscore in the legend.
    labels = [f" {name}: {share:.0%}" for name, share in result.shares.items()]
    for case, name in enumerate(result.problem.cases if with_cases else ()):
        patches.append(Line2D([], [], marker=">", color=CASE_COLOURS[case % len(CASE_COLOURS)]))
        labels.append(f"load: {name}")
    _key(axes, patches, labels)


def _key(
    axes: Axes, patches: Sequence[Artist], labels: list[str], title: str | None = None
) -> None:
    columns = min(len(labels), 4)
    axes.legend(
        patches, labels, title=title, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns
    )


def _cells_to_enlarge(result: Result) -> list[int]:
    """For each class, a cell of low σ and one of high σ, well inside it and apart."""
    centres, design = result.problem.mesh.centres, result.design
    chosen: list[int] = []
    for m in np.flatnonzero(patterned(result)):
        cells = np.flatnonzero(design.material == m)
        if cells.size:
            sigma, others = design.parameter[cells], np.flatnonzero(design.material != m).tolist()
            for band in (sigma <= np.quantile(sigma, 0.15), sigma >= np.quantile(sigma, 0.85)):
                room = KDTree(centres[others + chosen or [0]]).query(centres[cells[band]])[0]
                chosen.append(int(cells[band][room.argmax()]))
            if np.ptp(design.parameter[chosen[-2:]]) < 0.01:
                chosen.pop()
    return chosen[:6]


def _enlargement(axes: Axes, result: Result, cell: int, number: int) -> None:
    origin, sigma = origins_of(result)[result.design.material[cell]], result.design.parameter[cell]
    assert origin
    window = np.stack(np.meshgrid(*[np.linspace(-2, 2, 160)] * 2), axis=-1)
    x, y = np.moveaxis(window @ result.design.rotation[cell] / cell_edges(origin, sigma), 2, 0)
    axes.imshow(stored_phi(origin, sigma, x, y), PHASES, vmin=-1, vmax=1, origin="lower")
    axes.set_title(f"{number}: σ = {sigma:.2f}\nf = {(1 + sigma) / 2:.2f}", size=9)
    axes.set_axis_off()


def _pattern(axes: Axes, result: Result) -> None:
    size = np.ptp(result.problem.mesh.points, axis=0)
    step = float(np.max(size / _PIXELS))
    raster = rasterize(result.problem.mesh, result.design.solid, step)
    period = float(np.clip(np.median(raster.bar_widths()) / 4, 11 * step, 30 * step))
    image = structure_colours(result, raster, Structure(result, period).image(raster))
    axes.imshow(image, origin="lower", extent=raster.extent, zorder=-1)
    draw_cells(axes, result.problem.mesh, np.zeros_like(result.design.solid), np.empty((0, 3)))
    draw_scale(axes, result.problem.units)
    phases = "phase A dark, phase B light" if any(patterned(result)) else ""
    words = [phases, "fibre paths" * any(fibrous(result)), f"period {period:.3g}"]
    axes.set_title("; ".join(filter(None, words)), size=10)


def _map(
    axes: Axes,
    result: Result,
    values: np.ndarray,
    scale: ScalarMappable,
    strokes: np.ndarray | None = None,
) -> Axes:
    """A value on the solid cells, which are grey where it is NaN. Returns the colour bar's axes."""
    colours = np.where(np.isnan(values)[:, None], to_rgb(GREY), scale.to_rgba(values)[:, :3])
    scene = draw_part(axes, result, colours)
    if scene and strokes is not None:
        scene.draw_lines(axes, strokes, "black", 0.6)
    return axes.figure.colorbar(scale, ax=axes, shrink=0.8).ax


def _parameter(axes: Axes, result: Result) -> None:
    cells, design = _parametric(result), result.design
    used = [result.problem.materials[m].parameter for m in np.unique(design.material[cells])]
    ends = np.concatenate([values for values in used if values is not None])
    scale = ScalarMappable(Normalize(ends.min(), ends.max()), "viridis")
    bar = _map(axes, result, np.where(cells, design.parameter, np.nan), scale)
    bar.set_ylabel(
        "σ" if (polymer := cells_where(result, patterned(result))[cells].all()) else "parameter"
    )
    if polymer:
        bar.secondary_yaxis("left", functions=FRACTION).set_ylabel("block fraction f")


def _thickness(axes: Axes, result: Result) -> None:
    assert result.thickness is not None
    ends = np.concatenate([np.ravel(one.thickness) for one in result.problem.materials])  # type: ignore[arg-type]
    scale = ScalarMappable(Normalize(ends.min() * bool(np.ptp(ends)), ends.max()), "viridis")
    _map(axes, result, result.thickness, scale).set_ylabel("thickness")


def _strokes(result: Result) -> np.ndarray:
    """(n, 2, 3), along the stacks' 0°, about evenly over a shell."""
    centres, cells = result.problem.mesh.centres, np.flatnonzero(_oriented(result))
    spacing, tree = np.ptp(centres, axis=0).max() / 55, KDTree(centres[cells])
    free = np.ones(len(cells), bool)
    for k in range(len(cells)):
        if free[k]:
            free[tree.query_ball_point(tree.data[k], spacing)], free[k] = False, True
    ways = directions_of(result)[cells[free], None] * spacing * np.array([[-0.45], [0.45]])
    return centres[cells[free], None] + ways


def _angle(axes: Axes, result: Result) -> None:
    if result.problem.mesh.cell_dim == 3:
        _direction(axes, result)
        return
    period = max(material.period for material in result.problem.materials)
    angles = np.where(_oriented(result), result.design.angle % period, np.nan)
    strokes = _strokes(result) if result.problem.mesh.shell else None
    bar = _map(axes, result, angles, ScalarMappable(Normalize(0, period), CYCLIC), strokes)
    bar.set(ylabel="angle (degrees)", yticks=np.linspace(0, period, 5))


def _direction(axes: Axes, result: Result) -> None:
    """Each material's most distinctive axis, coloured by its components."""
    colours = np.abs(distinctive_axes(result)).clip(0, 1)
    draw_part(axes, result, np.where(_oriented(result)[:, None], colours, to_rgb(GREY)))
    patches = [Patch(color=colour) for colour in ("red", "lime", "blue")]
    title = "axis of fibres and cylinders; normal of lamellae"
    _key(axes, patches, ["along x", "along y", "along z"], title)


def _views(page: Axes, result: Result) -> None:
    """From the opposite corner to the first figure's, and against each axis."""
    colours, unit = material_colours(result), result.problem.units
    draw_part(page.inset_axes((0, 0.53, 0.47, 0.47)), result, colours, BEHIND)
    corners = ((0.56, 0.58), (0.05, 0.06), (0.56, 0.06))
    for (normal, (across, up)), corner in zip(_SLICED.items(), corners, strict=True):
        axes, view = page.inset_axes((*corner, 0.42, 0.38)), np.eye(3)[[across, up, normal]]
        view[2] = np.cross(view[0], view[1])
        draw_cells(axes, result.problem.mesh, result.design.solid, colours, view, creased=False)
        if (mesh := result.problem.mesh).shell and np.abs(mesh.axes[:, normal, 2]).mean() < 0.1:
            rim = mesh.points[mesh.boundary(result.design.solid)[0]] @ view[:2].T  # seen edge on
            axes.add_collection(LineCollection(list(rim), colors="0.2", lw=0.8))
        axes.set_axis_on()
        axes.set_title(f"from {'−+'[int(view[2, normal] > 0)]}{'xyz'[normal]}", size=10)
        names = ["xyz"[k] + f" ({unit})" * bool(unit) for k in (across, up)]
        axes.set(xlabel=names[0], ylabel=names[1])
    page.set_axis_off()


def _slice_heights(result: Result) -> np.ndarray:
    """Of each row of slices, with its labels, in widths of a slice."""
    size = np.resize(np.ptp(result.problem.mesh.points, axis=0), 3)
    return np.array([min(size[up] / size[across], 1) + 0.25 for across, up in _SLICED.values()])


def _slices(page: Axes, result: Result) -> None:
    """Three across each axis: void is light grey, and the outside white."""
    colours = np.where(result.design.solid[:, None], material_colours(result), 0.93)
    points, heights = result.problem.mesh.points, _slice_heights(result)
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    for row, (axis, (across, up)) in enumerate(_SLICED.items()):
        bottom, height = (
            np.array([heights[row + 1 :].sum() + 0.1, heights[row] - 0.25]) / heights.sum()
        )
        for column, level in enumerate(low[axis] + size[axis] * np.array([0.13, 0.501, 0.87])):
            axes = page.inset_axes((column / 3 + 0.03, bottom, 0.29, height))
            cells = slice_cells(result, axis, level)
            image = np.vstack([colours, [1, 1, 1]])[cells.T if across < up else cells]
            extent = (low[across], low[across] + size[across], low[up], low[up] + size[up])
            axes.imshow(image, origin="lower", extent=extent, interpolation="nearest")
            axes.set(xlabel="xyz"[across], ylabel="xyz"[up], xticks=[], yticks=[])
            axes.set_title(f"{'xyz'[axis]} = {level:.3g}", size=10)
    page.set_axis_off()
    _legend(page, result)


_DRAW = {
    "materials": _materials,
    "views": _views,
    "stress": draw_stress,
    "deformed": draw_deformed,
    "slices": _slices,
    "pattern": _pattern,
    "parameter": _parameter,
    "thickness": _thickness,
    "angle": _angle,
    "history": draw_history,
    "failure": draw_failure,
    "mode": draw_mode,
    "buckling": draw_buckling,
    "overhang": draw_overhang,
    "temperature": draw_temperature,
}
