"""Designs whose bars are thinner than the filter, against bounds and against drawn ones."""

import warnings
from collections.abc import Iterator

import numpy as np

import pipelines
import topopt
from topopt import Load, Material, Problem, Support

_SOLID = Material("solid", topopt.isotropic(1, 0.3))


def thin_bars() -> Iterator[str]:
    with warnings.catch_warnings(action="ignore", category=topopt.DesignWarning):
        for what, ratio, most in (*_near_bounds(), _straight(), _drawn()):
            yield f"{what}: {ratio:.3f}, of at most {most}" + " MISSED" * bool(ratio > most)


def _cantilever(materials: list[Material], fraction: float, *loads: Load) -> Problem:
    mesh, wall = topopt.grid((8, 4), (48, 24), "quad"), Support(box=[(0, 0), (0, 4)])
    loads = loads or (Load(box=[(8, 2), (8, 2)], force=(0, -1)),)
    return Problem(mesh, materials, [wall], loads, mass_fraction=fraction, filter_radius=0.35)


def _compliance(problem: Problem) -> float:
    result = topopt.optimize(problem)
    return result.compliance if result.intact and result.pieces == 1 else np.inf


def _near_bounds() -> Iterator[tuple[str, float, float]]:
    loads = Load(at=(4, 0), force=(0, -1)), Load(at=(8, 4), force=(0, -0.1), case="light")
    for name, problem in (
        ("a light second load", _cantilever([_SOLID], 0.3, *loads)),
        ("a light copolymer", _cantilever(pipelines.read_materials("copolymer-10"), 0.1)),
    ):
        result = topopt.optimize(problem)
        yield f"{name}, over its lower bound", result.compliance / result.lower_bound, 2


def _straight() -> tuple[str, float, float]:
    problem, length = _cantilever([_SOLID], 0.13), np.hypot(8, 2)
    bars = (length**2 / 2) ** 2 / problem.mass_limit * (1 - 0.3**2)
    return "too light for braces, over two bars in a V", _compliance(problem) / bars, 2


def _drawn() -> tuple[str, float, float]:
    mesh, wall = topopt.grid((60, 30), (60, 30), "quad"), Support(box=[(0, 0), (0, 30)])
    x, y = mesh.centres.T
    bars = np.abs(np.abs(y - 15) - 14 * (1 - x / 60)) < 1.1
    ply = Material("ply", [[140.8, 3.02, 0], [3.02, 10.06, 0], [0, 0, 5.0]], 1, "free")
    tip = Load(box=[(60, 14), (60, 16)], force=(0, -1))
    problem = Problem(mesh, [ply], [wall], [tip], mass=bars.sum(), filter_radius=2.5)
    along = ply.stiffness_at(angle=np.sign(15 - y) * np.degrees(14 / 60))
    stiffness = along * np.where(bars, 1, 1e-9)[:, None, None]
    drawn = topopt.analyze(mesh, stiffness, problem.fixed, problem.forces)
    return "fibres, over a V drawn in cells", _compliance(problem) / drawn.compliance, 1
