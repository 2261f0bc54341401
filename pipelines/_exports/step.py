"""A 2D or an extruded part as STEP solids, one for each piece, in millimetres."""

import tempfile
from pathlib import Path

import numpy as np
import shapely

from topopt import Result

from .._errors import InputError
from .._inputs.meshes.cad import run_gmsh
from .._inputs.meshes.cad_units import MILLIMETRES
from .._store.facets import area_vectors
from .curves import curves_through
from .drawings import loops_of
from .triangles import rim_of

_PRISMATIC = 3e-3  # the share by which the volume may differ from that of the end face, extruded


def export(result: Result) -> bytes:
    problem, mesh = result.problem, result.problem.mesh
    axis, (low, high), edges = _section(result)
    across = [(axis + 1) % 3, (axis + 2) % 3]
    loops = [mesh.points[np.append(loop, loop[0])][:, across] for loop in loops_of(edges)]
    outer = [loop for loop in loops if shapely.is_ccw(shapely.linearrings(loop))]
    faces = {id(loop): [loop] for loop in sorted(outer, key=lambda x: shapely.Polygon(x).area)}
    for hole in (loop for loop in loops if id(loop) not in faces):
        around = (
            own for own in faces.values() if shapely.Polygon(own[0]).covers(shapely.Point(hole[0]))
        )
        next(around).append(hole)
    scale = MILLIMETRES[problem.units or "mm"]

    def placed(points: np.ndarray) -> list[list[float]]:
        return (scale * np.roll(np.insert(points, 0, low, axis=1), axis, axis=1)).tolist()

    request = {
        "faces": [
            [
                [
                    (kind, placed(points))
                    for kind, points in curves_through(loop, result.smoothed and mesh.order == 2)
                ]
                for loop in face
            ]
            for face in faces.values()
        ],
        "way": (scale * (high - low) * np.eye(3)[axis]).tolist(),
    }
    with tempfile.TemporaryDirectory() as folder:
        run_gmsh("cad_extruder", request, Path(folder))
        return Path(folder, "part.step").read_bytes()


def _section(result: Result) -> tuple[int, tuple[float, float], np.ndarray]:
    """The axis of extrusion, its ends, and the section's edges, with the solid on their left."""
    problem, mesh, solid = result.problem, result.problem.mesh, result.design.solid
    if mesh.shell:
        raise InputError("STEP is for parts of one section, and this is a shell: use stl or 3mf")
    if mesh.dim == 2:
        return 2, (0.0, problem.thickness), mesh.boundary(solid)[0]
    triangles = mesh.surface(solid)[0]
    for axis in range(3):
        heights = mesh.points[triangles, axis]
        top = triangles[heights.min(axis=1) > heights.max() - 1e-6 * np.ptp(heights)]
        prism = area_vectors(mesh.points[top])[:, axis].sum() * np.ptp(heights)
        flat = np.linalg.det(mesh.points[triangles] - mesh.points.mean(axis=0)).sum() / 6
        if abs(prism / flat - 1) < _PRISMATIC:
            return axis, (heights.min(), heights.max()), rim_of(top)
    raise InputError(
        "STEP is for 2D and extruded parts, and this one's section changes along every axis: "
        "use --to stl or 3mf, or design it with extrude in a shape of one thickness"
    )
