"""The picture of a shell's fibre paths."""

import numpy as np
from matplotlib.figure import Figure

from topopt import Result

from .parts import draw_part, page_size
from .style import png

_SHEET, _FIBRE = (0.93, 0.9, 0.82), "0.1"


@png
def paths_figure(
    result: Result, families: list[tuple[int, float, list[np.ndarray]]], period: float
) -> Figure:
    """A panel for each angle of plies."""
    angles, mesh = list(dict.fromkeys(angle for _, angle, _ in families)), result.problem.mesh
    columns, (width, height) = min(len(angles), 2), page_size(mesh)
    rows = -(-len(angles) // columns)
    figure = Figure((width * (0.4 + 0.6 * columns), height * rows * (1.2 - 0.2 * columns)))
    for number, angle in enumerate(angles, 1):
        axes = figure.add_subplot(rows, columns, number)
        scene = draw_part(axes, result, np.broadcast_to(_SHEET, (len(mesh.cells), 3)))
        paths = [path for _, own, lines in families if own == angle for path in lines]
        if scene and paths:
            ends = np.vstack([np.stack([path[:-1], path[1:]], axis=1) for path in paths])
            scene.draw_lines(axes, ends, _FIBRE, 0.5)
        axes.set_title(f"plies at {angle:g}°; period {period:g}", size=10)
    return figure
