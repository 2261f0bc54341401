"""Writing prisms as STEP. It runs in Gmsh's process, which `cad_launcher` starts."""

from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from .cad_model import occ, report, set_options

_MOST_TURN = 2.0  # radians: OpenCASCADE misjudges the volume under a spline that winds more


def run(faces: list, way: list[float], folder: Path) -> dict[str, Any]:
    """Extrude faces, and write them.

    Each face is its outline and its holes, as lists of curves by kind and points.
    """
    gmsh.initialize([], readConfigFiles=False)
    set_options({"General.Terminal": 0})
    point = cache(occ.addPoint)

    def curves(kind: str, points: list[list[float]]) -> list[int]:
        tags = [point(*one) for one in points]
        if kind != "spline":
            return [occ.addCircleArc(*tags, center=False) if kind == "arc" else occ.addLine(*tags)]
        lengths = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
        tangents = np.gradient(points, lengths, axis=0, edge_order=2)
        turned = np.linalg.norm(np.diff(tangents, axis=0), axis=1).cumsum()
        shares = np.linspace(0, turned[-1], int(turned[-1] / _MOST_TURN) + 2)[1:-1]
        ends = sorted({0, *np.searchsorted(turned, shares).tolist(), len(tags) - 1})
        return [
            occ.addSpline(tags[a : b + 1], tangents=[*tangents[a], *tangents[b]])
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
