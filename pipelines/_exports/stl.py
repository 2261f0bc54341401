"""The surface of the solid, as binary STL."""

import warnings

import numpy as np

from topopt import Result

from .bodies import body
from .triangles import normals_of

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def export(result: Result) -> bytes:
    units = result.problem.units
    if units not in (None, "mm"):
        warnings.warn(
            f'an STL file has no unit, and most programs take its lengths for mm, not "{units}": '
            "scale it there, or export 3MF, which keeps the unit",
            stacklevel=3,
        )
    points, triangles = body(result, result.design.solid)
    records = np.zeros(len(triangles), _RECORD)
    records["normal"], records["corners"] = normals_of(points[triangles]), points[triangles]
    header = b"copolymer-topopt".ljust(80) + len(records).to_bytes(4, "little")
    return header + records.tobytes()
