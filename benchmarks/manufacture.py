"""Columns that do not buckle, and parts that need no supports."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

import pipelines
import topopt

from .calculix import confirmed
from .measure import optimize, run, summary

_CANTILEVER = """
material = [{ name = "solid", young = 1, poisson = 0.3, density = 1 }]
support = [{ box = [[0, 0], [0, 60]] }]
load = [{ at = [120, 30], force = [0, -1] }]
design = { mass_fraction = 0.5, filter_radius = 2.5, build = "+y" }
[domain]
shape = "rectangle"
size = [120, 60]
cells = [120, 60]
element = "quad"
plane = "stress"
"""


def column() -> Iterator[str]:
    """Against the stiffest part of its mass, whose limit is too low to bind."""
    found = []
    for changes in ((), ("least=0.001",)):
        optimize("column", *changes, smooth=True)
        found.append(part := summary("out/smooth")["cases"]["default"])
        yield (
            f"load factor {part['buckling']:.4g}, compliance {part['compliance']:.4g}; "
            f"{confirmed('out/smooth')}"
        )
    yield ", ".join(
        f"{key} × {found[0][key] / found[1][key]:.2f}" for key in ("buckling", "compliance")
    )


def overhang_2d() -> Iterator[str]:
    """Against pyMOTO's overhang filter, rounded."""
    Path("cantilever.toml").write_text(_CANTILEVER, "utf-8")
    for fraction in (0.5, 0.3):
        ours = optimize("cantilever.toml", f"mass_fraction={fraction}", smooth=True)
        theirs = run("benchmarks.peer_overhang", 2.5, fraction, 120, 60)
        ratio = summary()["compliance"] / float(theirs.output.split()[-1])
        yield f"{fraction}: {ratio:.3f} of its compliance; {_overhang()}; {ours.against(theirs)}"


def overhang_3d() -> Iterator[str]:
    for build in ("+x", "+y", "+z"):
        usage = optimize("cantilever-3d", f"build={build}", smooth=True)
        yield f"{build}: compliance {summary()['compliance']:.4g}, {_overhang()}; {usage}"


def hanging_cells(result: topopt.Result) -> int:
    """Of a design on a whole grid, the solid cells with none under them or one aside."""
    centres, build = result.problem.mesh.centres.round(9), str(result.problem.build)
    shape = [len(np.unique(x)) for x in centres.T]
    solid = result.design.solid[np.lexsort(centres.T[::-1])].reshape(shape)
    layers = np.moveaxis(solid, "xyz".index(build[1]), 0)[:: int(build[0] + "1")]
    cross = ndimage.generate_binary_structure(solid.ndim - 1, 1)[None]
    return int((layers[1:] & ~ndimage.binary_dilation(layers[:-1], cross)).sum())


def _overhang() -> str:
    hanging, share = hanging_cells(pipelines.read_result("out")), summary("out/smooth")["overhang"]
    return f"{hanging} cells hang, {share:.2%} of the part's surface overhangs"
