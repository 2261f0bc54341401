"""What loads and heat do to the part: its stress, its deformed shape, its temperature."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from topopt import Result

from .conditions import CASE_COLOURS, draw_conditions
from .parts import Nodal, draw_averaged, draw_cells, draw_part, on_page, surface_of
from .scene import CORNERS, FRONT, Scene

STRESS_COLOURS = "turbo"
_ENLARGED = 0.08  # the largest displacement is drawn as this share of the part's size
_MOST_CASES = 24


def stress_range(result: Result) -> float:
    """The top of the colour scale. The peak under a point load would leave all else dark."""
    if result.nodal_von_mises is not None:
        peaks = result.nodal_von_mises.max(axis=0)
        limits = [one["value"] for one in result.limits if one["of"] == "stress"]
        return float(min(peaks.max(), max(1.5 * np.quantile(peaks, 0.995), *limits, 0))) or 1.0
    peaks = result.von_mises.max(axis=0, initial=0)[result.design.solid]
    return float(min(peaks.max(), 1.5 * np.quantile(peaks, 0.995))) if peaks.any() else 1.0


def panels_size(result: Result) -> tuple[float, float]:
    rows, columns = _layout(result)
    width, height = np.ptp(on_page(result.problem.mesh.points), axis=0)
    each = min(9.5 / columns * height / width, 5.5)
    return max(columns * each * width / height, 4) + 1.5, rows * (max(each, 1.2) + 0.7)


def draw_stress(page: Axes, result: Result) -> None:
    values = result.von_mises if result.nodal_von_mises is None else result.nodal_von_mises
    _draw_by_case(page, result, values, stress_range(result), "von Mises stress")


def draw_failure(page: Axes, result: Result) -> None:
    assert result.failure is not None
    values = result.failure if result.nodal_failure is None else result.nodal_failure
    _draw_by_case(page, result, values, 1.0, "failure index")


def draw_mode(axes: Axes, result: Result) -> None:
    assert result.mode is not None
    _draw_moved(axes, result, result.mode)
    axes.set_title(f"frequency {result.frequency:.5g}", size=10)


def draw_buckling(axes: Axes, result: Result) -> None:
    assert result.buckling is not None and result.buckling_mode is not None
    _draw_moved(axes, result, result.buckling_mode, _view_of(result, result.buckling_mode))
    case = int(np.nanargmin(result.buckling))
    _title(axes, case, f"{result.problem.cases[case]}: load factor {result.buckling[case]:.4g}")


def draw_temperature(axes: Axes, result: Result) -> None:
    assert result.temperature is not None
    mesh, values, solid = result.problem.mesh, result.temperature, result.design.solid
    means = np.append(values, 0)[mesh.cells].sum(axis=1) / (mesh.cells >= 0).sum(axis=1)
    scale = ScalarMappable(Normalize(values.min(), values.max()), "inferno")
    colours = scale.to_rgba(means)[:, :3]
    if mesh.dim == 2:
        draw_cells(axes, mesh, ~solid, 0.45 + 0.55 * colours)
    draw_conditions(axes, result.problem, draw_part(axes, result, colours))
    axes.figure.colorbar(scale, ax=axes, shrink=0.8, label="temperature")


def _draw_by_case(page: Axes, result: Result, values: np.ndarray, top: float, label: str) -> None:
    scale = ScalarMappable(Normalize(0, top), STRESS_COLOURS)
    for case, axes, name in _panels(page, result):
        nodal = result.problem.averaged.size
        scene = draw_part(
            axes,
            result,
            Nodal(values[case], scale) if nodal else scale.to_rgba(values[case])[:, :3],
        )
        draw_averaged(axes, result.problem, scene)
        draw_conditions(axes, result.problem, scene, [case])
        _title(axes, case, f"{name}: at most {values[case].max():.4g}")
    beyond = "max" if values.max() > top else "neither"
    page.figure.colorbar(scale, ax=page, shrink=0.7, extend=beyond, label=label)


def _view_of(result: Result, u: np.ndarray) -> np.ndarray:
    """The corner from which most of a motion is seen, for a single bar may buckle."""
    mesh, moving = result.problem.mesh, np.square(u).sum(axis=1)
    if mesh.dim == 2:
        return FRONT
    triangles = surface_of(mesh, result.design.solid)[0]
    nodes = np.unique(triangles)

    def seen(view: np.ndarray) -> float:
        return moving[nodes] @ Scene.of(mesh.points, triangles, view, 300).sees(mesh.points[nodes])

    return max(CORNERS, key=seen)


def _draw_moved(axes: Axes, result: Result, u: np.ndarray, view: np.ndarray = FRONT) -> float:
    """Returns by how much it is enlarged."""
    mesh = result.problem.mesh
    sizes = np.linalg.norm(u, axis=1)[mesh.cells[:, : mesh.cell_dim + 1]].mean(axis=1)
    largest = sizes[result.design.solid].max(initial=0) or 1.0
    factor = float(f"{_ENLARGED * np.ptp(mesh.points, axis=0).max() / largest:.2g}")
    shift = factor * u * np.isin(np.arange(len(u)), mesh.cells[result.design.solid])[:, None]
    draw_part(axes, result, colormaps["viridis"](sizes / largest)[:, :3], view, shift)
    return factor


def draw_deformed(page: Axes, result: Result) -> None:
    scale = ScalarMappable(Normalize(0, 1), "viridis")
    for case, axes, name in _panels(page, result):
        factor = _draw_moved(axes, result, result.displacement[case])
        largest = result.cases[name]["displacement"]
        length = f"{largest:.4g} {result.problem.units or ''}".strip()
        _title(axes, case, f"{name}: at most {length}, drawn × {factor:g}")
    page.figure.colorbar(scale, ax=page, shrink=0.7, label="displacement, over the case's largest")


def _layout(result: Result) -> tuple[int, int]:
    count = min(len(result.problem.cases), _MOST_CASES)
    width, height = np.ptp(on_page(result.problem.mesh.points), axis=0)
    columns = int(np.clip(np.rint(np.sqrt(1.5 * count * height / width) + 0.2), 1, count))
    return -(-count // columns), columns


def _panels(page: Axes, result: Result) -> Iterator[tuple[int, Axes, str]]:
    rows, columns = _layout(result)
    page.set_axis_off()
    for case, name in enumerate(result.problem.cases[:_MOST_CASES]):
        row, column = divmod(case, columns)
        box = (column / columns, 1 - (row + 1) / rows, 0.96 / columns, 0.88 / rows)
        yield case, page.inset_axes(box), name


def _title(axes: Axes, case: int, text: str) -> None:
    axes.set_title(text, size=10, color=CASE_COLOURS[case % len(CASE_COLOURS)])
