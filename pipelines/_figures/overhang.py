"""What still overhangs, of a part that is built in layers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from topopt import Result

from .._store.overhang import STEEPEST, Overhang
from .parts import Faceted, draw_part

_PLAIN, _PLATE, _NEARLY, _HANGING = map(to_rgb, ("0.85", "#2f6db3", "#f6c85f", "#cf2026"))
_SLOPED = 40.0  # degrees


def draw_overhang(axes: Axes, part: Result) -> None:
    overhang = Overhang.of(part)
    assert overhang
    mesh, angles = part.problem.mesh, overhang.angles[:, None]
    kinds = {
        "on the plate": (np.isnan(angles), _PLATE),
        f"over {STEEPEST:g}°: needs supports": (angles > STEEPEST, _HANGING),
        f"{_SLOPED:g}° to {STEEPEST:g}°": (angles > _SLOPED, _NEARLY),
    }
    where, tints = zip(*kinds.values(), strict=True)
    colours = np.select(where, tints, _PLAIN)
    if mesh.dim == 3:
        draw_part(axes, part, Faceted(colours), _from_below(overhang.up))
    else:
        draw_part(axes, part, np.broadcast_to(_PLAIN, (len(mesh.cells), 3)))
        marked = ~(overhang.angles <= _SLOPED)
        lines = list(mesh.points[overhang.facets[marked]])
        axes.add_collection(LineCollection(lines, colors=colours[marked], lw=2.5, capstyle="round"))
    axes.legend(
        [Patch(color=colour) for _, colour in kinds.values()],
        kinds,
        title=f"built along {part.problem.build}: {overhang}",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=len(kinds),
    )


def _from_below(up: np.ndarray) -> np.ndarray:
    """A view with the direction of building up the page, from under the plate."""
    first, second = np.delete(np.eye(3), np.abs(up).argmax(), axis=0)
    eye = 0.3 * first + 0.7 * second - 0.65 * up
    across = np.cross(up, eye)
    view = np.array([across, np.cross(eye, across), eye])
    return view / np.linalg.norm(view, axis=1, keepdims=True)
