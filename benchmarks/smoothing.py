"""The smooth part against the cells that it was made from."""

from collections.abc import Iterator

import numpy as np
import trimesh

import pipelines
import topopt
from pipelines._fine.refinement import refine

from .calculix import confirmed
from .measure import ROOT, on_the_bracket, optimize, run, summary
from .quality import PLAIN


def smooth_2d() -> Iterator[str]:
    for name in PLAIN:
        whole = optimize(ROOT / "benchmarks" / "problems" / f"{name}.toml", smooth=True)
        outcome = _outcome(whole.seconds)
        yield f"{name}: {outcome}; halved {_halved(pipelines.read_result('out/smooth')):+.2%}"


def smooth_3d() -> Iterator[str]:
    whole = optimize("cantilever-3d", smooth=True)
    yield f"cantilever-3d, {whole}: {_outcome(whole.seconds)}; {_surface()}"
    yield confirmed("out/smooth")


@on_the_bracket
def smooth_bracket(mesh: str) -> Iterator[str]:
    whole = run("benchmarks.bracket", mesh, 200, "stiffest", "out")
    run("pipelines.smooth", "out", "--no-plots", "--overwrite")
    yield f"{whole}: {_outcome(whole.seconds + summary('out/smooth')['seconds'])}; {_surface()}"
    yield confirmed("out/smooth")


def _outcome(seconds: float) -> str:
    """Of a run that took so long, with its smoothing."""
    cells, part = summary(), summary("out/smooth")
    return (
        f"compliance {part['compliance'] / cells['compliance'] - 1:+.2%}, mass "
        f"{part['mass'] / part['mass_limit'] - 1:+.2%}, "
        f"{part['seconds'] / seconds:.0%} of the time"
    )


def _halved(part: topopt.Result) -> float:
    problem, design = part.problem, part.design
    fine, stiffness = refine(problem.mesh, design.solid, 2), np.zeros((len(design.solid), 3, 3))
    for m, material in enumerate(problem.materials):
        here = design.material == m
        stiffness[here] = material.stiffness_at(design.parameter[here], design.angle[here])
    forces = np.array([(fine.weights > 1 - 1e-9) @ case for case in problem.forces])
    conditions = fine.weights @ ~problem.fixed == 0, forces, problem.thickness
    return (
        topopt.analyze(fine.mesh, stiffness[fine.parent], *conditions).compliance / part.compliance
        - 1
    )


def _surface() -> str:
    """The angles include those at the domain's own edges."""
    pipelines.write_design(pipelines.read_result("out/smooth"), "part.stl")
    body = trimesh.load_mesh("part.stl")
    gentle = np.mean(body.face_adjacency_angles < np.radians(20))
    return f"watertight {body.is_watertight}, {body.body_count} piece(s), {gentle:.1%} under 20°"
