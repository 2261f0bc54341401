"""Writing prisms as STEP. It runs in Gmsh's process, which `cad_launcher` starts."""

from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import gmsh
import numpy as np
from scipy.interpolate import make_interp_spline

from .cad_model import occ, report, set_options

_MOST_TURN = 2.0  # radians: OpenCASCADE misjudges the volume under a spline that winds more


def run(faces: list, way: list[float], folder: Path) -> dict[str, Any]:
    """Extrude faces, and write them.

    Each face is its outline and its holes, as lists of curves by kind and points.
    """
    gmsh.initialize([], readConfigFiles=False)
    set_options({"General.Terminal": 0})
    point = cache(occ.addPoint)

    def spline(points: list[list[float]], lengths: np.ndarray, tangents: np.ndarray) -> int:
        """OpenCASCADE's own interpolation rescales the tangents at the ends, and may loop there."""
        cubic = make_interp_spline(lengths, points, bc_type=[[(1, way)] for way in tangents])
        knots, counts = np.unique(cubic.t, return_counts=True)
        poles = [point(*one) for one in (points[0], *cubic.c[1:-1].tolist(), points[-1])]
        return occ.addBSpline(poles, degree=3, knots=knots, multiplicities=counts)

    def curves(kind: str, points: list[list[float]]) -> list[int]:
        if kind != "spline":
            tags = [point(*one) for one in points]
            return [occ.addCircleArc(*tags, center=False) if kind == "arc" else occ.addLine(*tags)]
        lengths = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
        tangents = np.array(np.gradient(points, lengths, axis=0, edge_order=2))
        turned = np.linalg.norm(np.diff(tangents, axis=0), axis=1).cumsum()
        shares = np.linspace(0, turned[-1], int(turned[-1] / _MOST_TURN) + 2)[1:-1]
        ends = sorted({0, *np.searchsorted(turned, shares).tolist(), len(points) - 1})
        return [
            spline(points[a : b + 1], lengths[a : b + 1], tangents[[a, b]])
            for a, b in pairwise(ends)
        ]

    try:
        for face in faces:
            loops = [occ.addCurveLoop([k for one in loop for k in curves(*one)]) for loop in face]
            occ.extrude([(2, occ.addPlaneSurface(loops))], *way)
        occ.remove(occ.getEntities(0))  # those that only guided a curve
        occ.synchronize()
        gmsh.write(str(folder / "part.step"))
    except Exception as error:  # Gmsh raises nothing more specific
        report["error"] = (
            f"Gmsh could not make solids of the outline ({error}): use --to dxf or stl"
        )
    return report
