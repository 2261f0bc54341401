"""Layers of polylines, as DXF and SVG. A closed polyline ends at its first point."""

import io
import re
from collections import defaultdict
from html import escape

import ezdxf
import numpy as np

import topopt

Layers = dict[str, list[np.ndarray]]


def outlines(mesh: topopt.Mesh, cells: np.ndarray) -> list[np.ndarray]:
    """Closed loops around some cells of a 2D mesh, with the cells on their left."""
    onward = defaultdict(list)
    for start, end in mesh.boundary(cells)[0].tolist():
        onward[start].append(end)
    loops = []
    for first in list(onward):
        path, seen = [first], {first: 0}
        while onward[path[-1]]:
            node = onward[path[-1]].pop()
            if node in seen:  # cut the loop off here, so that none touches itself
                loops.append(mesh.points[[*path[seen[node] :], node]])
                for _ in range(len(path) - seen[node] - 1):
                    del seen[path.pop()]
            else:
                seen[node] = len(path)
                path.append(node)
    return loops


def dxf_bytes(layers: Layers) -> bytes:
    drawing = ezdxf.new("R2010", units=0)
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


def svg_bytes(layers: Layers) -> bytes:
    """In the problem's own coordinates, with y negated because it points down in SVG."""
    points = np.vstack([line for lines in layers.values() for line in lines]) * (1, -1)
    size = np.ptp(points, axis=0)
    box = " ".join(f"{x:.9g}" for x in (*points.min(axis=0) - 0.01 * size, *1.02 * size))
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}">']
    for name, lines in layers.items():
        style = f'fill="none" stroke="black" stroke-width="{size.max() / 2000:.3g}"'
        parts.append(f'<g id="{escape(name)}" {style}>')
        for line in lines:
            coordinates = " ".join(f"{x:.7g},{-y:.7g}" for x, y in line.tolist())
            parts.append(f'<polyline points="{coordinates}"/>')
        parts.append("</g>")
    return "\n".join([*parts, "</svg>\n"]).encode()
