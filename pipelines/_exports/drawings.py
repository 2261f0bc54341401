"""Layers of polylines, as DXF and SVG. A closed polyline ends at its first point."""

import io
import re
from collections import defaultdict
from html import escape

import ezdxf
import numpy as np
import shapely

import topopt

from .._errors import InputError

Layers = dict[str, list[np.ndarray]]

# For each unit: DXF's number, and a unit of SVG with how many of it one is.
_UNITS = {
    None: (0, "", 0.0),
    "nm": (12, "mm", 1e-6),
    "um": (13, "mm", 1e-3),
    "mm": (4, "mm", 1),
    "cm": (5, "cm", 1),
    "m": (6, "mm", 1e3),
    "in": (1, "in", 1),
    "ft": (2, "in", 12),
}
_TOLERANCE = 0.06  # of the shorter edges of a smooth part's outline


def material_outlines(result: topopt.Result) -> Layers:
    if result.problem.mesh.dim != 2:
        raise InputError("outlines are for 2D results, and this one is 3D: use --to stl or 3mf")
    loops = outlines(result.problem.mesh, result.design.material, result.smoothed)
    return {result.problem.materials[m].name: own for m, own in loops.items()}


def outlines(mesh: topopt.Mesh, kinds: np.ndarray, smooth: bool) -> dict[int, list[np.ndarray]]:
    """Closed loops around the cells of each kind from 0 on, with the cells on their left.

    Points are left out along straight lines, and on a `smooth` part wherever they hardly show. A
    border between two kinds keeps the same points on both sides.
    """
    edges = {int(kind): mesh.boundary(kinds == kind)[0] for kind in np.unique(kinds[kinds >= 0])}
    if not edges:
        return {}
    lines = mesh.points[np.unique(np.sort(np.vstack(list(edges.values()))), axis=0)]
    step = np.quantile(np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1), 0.3)
    arcs = shapely.line_merge(shapely.multilinestrings(lines))
    arcs = shapely.simplify(arcs, step * (_TOLERANCE if smooth else 1e-9))
    kept = np.isin(mesh.points @ (1, 1j), shapely.get_coordinates(arcs) @ (1, 1j))
    thinned = {kind: [loop[kept[loop]] for loop in loops_of(own)] for kind, own in edges.items()}
    return {
        kind: [mesh.points[np.append(loop, loop[0])] for loop in loops if len(loop) > 2]
        for kind, loops in thinned.items()
    }


def loops_of(edges: np.ndarray) -> list[np.ndarray]:
    onward = defaultdict(list)
    for start, end in edges.tolist():
        onward[start].append(end)
    loops = []
    for first in list(onward):
        path, seen = [first], {first: 0}
        while onward[path[-1]]:
            node = onward[path[-1]].pop()
            if node in seen:  # cut the loop off here, so that none touches itself
                loops.append(np.array(path[seen[node] :]))
                for _ in range(len(path) - seen[node] - 1):
                    del seen[path.pop()]
            else:
                seen[node] = len(path)
                path.append(node)
    return loops


def dxf_bytes(layers: Layers, units: str | None) -> bytes:
    drawing = ezdxf.new("R2010", units=_UNITS[units][0])
    for colour, (name, lines) in enumerate(layers.items(), 1):
        layer = re.sub(r"[^\w\- ]", "_", name)[:200]
        if layer in drawing.layers:  # which ignores case
            layer += f"_{colour}"
        drawing.layers.add(layer, color=colour % 255 or 1)
        for line in lines:
            closed = np.array_equal(line[0], line[-1])
            polyline = drawing.modelspace().add_lwpolyline(
                [], close=closed, dxfattribs={"layer": layer}
            )
            polyline.lwpoints.set(np.pad(line[:-1] if closed else line, ((0, 0), (0, 3))))
    text = io.StringIO()
    drawing.write(text)
    return drawing.encode(text.getvalue())


def svg_bytes(layers: Layers, units: str | None) -> bytes:
    """An SVG in the problem's own coordinates, with y negated because it points down there."""
    points = np.vstack([line for lines in layers.values() for line in lines]) * (1, -1)
    size = np.ptp(points, axis=0)
    box = " ".join(f"{x:.9g}" for x in (*points.min(axis=0) - 0.01 * size, *1.02 * size))
    (_, unit, scale), (width, height) = _UNITS[units], 1.02 * size
    page = f' width="{scale * width:.9g}{unit}" height="{scale * height:.9g}{unit}"' * bool(units)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}"{page}>']
    for name, lines in layers.items():
        style = f'fill="none" stroke="black" stroke-width="{size.max() / 2000:.3g}"'
        parts.append(f'<g id="{escape(name)}" {style}>')
        for line in lines:
            coordinates = " ".join(f"{x:.7g},{-y:.7g}" for x, y in line.tolist())
            parts.append(f'<polyline points="{coordinates}"/>')
        parts.append("</g>")
    return "\n".join([*parts, "</svg>\n"]).encode()
