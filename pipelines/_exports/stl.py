"""The surface of the solid, as binary STL."""

import warnings
from collections import defaultdict

import numpy as np

from topopt import Result

from .._store.cells import cells_where, latticed
from .._store.facets import normals_of
from .bodies import body
from .infill import Print
from .triangles import Surface

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def export(result: Result) -> bytes | dict[str, bytes]:
    """A lattice design also has a body for each level of density, for Cura's infill meshes."""
    warn_of_units(result)
    whole = stl_bytes(body(result, result.design.solid))
    if not cells_where(result, latticed(result)).any():
        return whole
    printed, bodies = Print(result), defaultdict[str, list[Surface]](list)
    printed.warn_of_patterns("cura")
    for one in (one for one in printed.levels if one.surface[1].size):
        bodies[f"-{one.pattern('cura')}-{one.percent}-percent.stl"].append(one.surface)
    levels = {name: stl_bytes(*own) for name, own in bodies.items()}
    return {"": whole, **levels, "-infill.json": printed.summary()}


def warn_of_units(result: Result) -> None:
    units = result.problem.units
    if units not in (None, "mm"):
        warnings.warn(
            f'an STL file has no unit, and most programs take its lengths for mm, not "{units}": '
            "scale it there, or export 3MF, which keeps the unit",
            stacklevel=4,
        )


def stl_bytes(*surfaces: Surface) -> bytes:
    corners = np.concatenate([points[triangles] for points, triangles in surfaces])
    records = np.zeros(len(corners), _RECORD)
    records["normal"], records["corners"] = normals_of(corners), corners
    header = b"copolymer-topopt".ljust(80) + len(records).to_bytes(4, "little")
    return header + records.tobytes()
