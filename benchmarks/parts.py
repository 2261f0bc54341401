"""Parts against their designs, their limits, CalculiX and release 1.1."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import trimesh

import pipelines
import topopt

from .calculix import confirmed
from .measure import ROOT, on_the_bracket, optimize, run, summary
from .quality import PLAIN
from .random_problems import limited_problem
from .release import VERSION_1_1, checkout

_BRACKET = ROOT / "benchmarks" / "problems" / "ge_bracket.toml"
_LUG_BORES = ((9, 9), 4), ((9, 41), 4), ((79, 14), 5)
_YIELD = "minimize=mass", "mass=9", "limit.0.of=stress", "limit.0.most=903", "limit.0.designed=true"


def parts_2d() -> Iterator[str]:
    for name in PLAIN:
        whole = optimize(ROOT / "benchmarks" / "problems" / f"{name}.toml", smooth=True)
        yield f"{name}: {_stiffness(whole.seconds)}"


def parts_3d() -> Iterator[str]:
    whole = optimize("cantilever-3d", smooth=True)
    yield f"{whole}: {_stiffness(whole.seconds)}; {_surface()}; {confirmed('out/smooth')}"


def lightest() -> Iterator[str]:
    flags = "lightest", "--no-plots", "--overwrite"
    for tree in (ROOT, checkout(VERSION_1_1)):  # compile the kernels
        run("pipelines.optimize", *flags, "--out=out", "--set=cells=[50,50]", tree=tree)
    theirs = run("pipelines.optimize", *flags, "--out=released", tree=checkout(VERSION_1_1))
    ours = run("pipelines.optimize", *flags, "--out=out")
    yield f"{standing()}; part: {standing('out/smooth')}; {confirmed('out/smooth')}"
    yield ours.against(theirs)


def examples() -> Iterator[str]:
    for path in sorted((ROOT / "data").glob("*.toml")):
        if "[[limit]]" in (text := path.read_text("utf-8")) or "[objective]" in text:
            usage = optimize(path.stem, smooth=True)
            yield f"{path.stem}: {standing()}; part: {standing('out/smooth')}; {usage}"
            yield confirmed("out/smooth")


def lug() -> Iterator[str]:
    """The tutorial's, as it is and with a limit on stress."""
    tutorial = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    Path("lug.toml").write_text(tutorial.split("```toml lug.toml")[1].split("```")[0], "utf-8")
    for changes in ((), ("limit.0.of=stress", "limit.0.most=15")):
        usage = optimize("lug.toml", f"mesh={ROOT / 'data' / 'lug.step'}", *changes, smooth=True)
        yield f"{standing('out/smooth')}; {usage}; {_surface()}; {confirmed('out/smooth')}"
        points = trimesh.load_mesh("part.stl").sample(2_000_000)[:, :2]
        clear = [np.linalg.norm(points - centre, axis=1).min() / r for centre, r in _LUG_BORES]
        yield f"its bores are clear to {np.round(clear, 4)} of their radii"
    part = pipelines.read_result("out/smooth")
    corners = part.problem.mesh.points[facets := part.problem.mesh.surface()[0]]
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    share = np.average(part.nodal_von_mises[0, facets].mean(axis=1) > 0.6 * 15, weights=areas)
    yield f"{share:.0%} of its whole surface is above 60% of the limit"


def limits() -> Iterator[str]:
    """Twenty seeded problems, with limits on stress, deflection and frequency."""
    folder, held = Path(tempfile.mkdtemp(prefix="random-parts-")), 0
    for seed in range(20):
        with warnings.catch_warnings(action="ignore", category=topopt.DesignWarning):
            part = topopt.smooth(design := topopt.optimize(limited_problem(seed)))
        pipelines.write_result(part, folder / str(seed), plots=False)
        held += part.feasible
        yield (
            f"{seed}: {part.problem.mesh.dim}D, design {design.mass:.4g}"
            f"{'' if design.feasible else ' MISSES'}, part {standing(str(folder / str(seed)))}; "
            f"{design.seconds:.0f} s and {part.seconds:.0f} s; {confirmed(str(folder / str(seed)))}"
        )
    yield f"{held} of 20 parts hold; they are in {folder}"


@on_the_bracket
def stiffest_bracket(mesh: str) -> Iterator[str]:
    old = checkout(VERSION_1_1)
    run("benchmarks.bracket", mesh, 1, tree=old)  # compile the kernels
    theirs = run("benchmarks.bracket", mesh, 200, "stiffest", "released", tree=old).seconds
    theirs += run("pipelines.smooth", "released", "--no-plots", "--overwrite", tree=old).seconds
    ours = optimize(_BRACKET, f"mesh={Path(mesh).with_suffix('.stl')}", smooth=True)
    yield f"{summary('out/smooth')['compliance']:.0f}, {_stiffness(ours.seconds)}; {_surface()}"
    yield f"{ours}, {ours.seconds / theirs:.2f} of the release's time; {confirmed('out/smooth')}"
    part = pipelines.read_result("out/smooth").problem
    arrays = {"points": part.mesh.points, "cells": part.mesh.cells, "fixed": part.fixed}
    np.savez("part.npz", **arrays, forces=part.forces, stiffness=part.materials[0].stiffness_at())
    ours, theirs = (float(run("benchmarks.solve", "part.npz", tree=t).output) for t in (ROOT, old))
    yield f"its four cases: {theirs / ours:.1f} × as fast, {ours:.2f} s against {theirs:.2f} s"


@on_the_bracket
def lightest_bracket(mesh: str) -> Iterator[str]:
    changes = f"mesh={Path(mesh).with_suffix('.stl')}", *_YIELD
    plain = optimize(_BRACKET, *changes, smooth=True)
    factor = min(case["buckling"] for case in summary("out/smooth")["cases"].values())
    yield f"{standing('out/smooth')}, buckling {factor:.3g}; {plain}; {_surface()}"
    for iterations in (1, 200):  # the first compiles the kernels
        arguments = mesh, iterations, "lightest", f"old-{iterations}"
        theirs = run("benchmarks.bracket", *arguments, tree=checkout(VERSION_1_1))
    yield f"{plain.seconds / theirs.seconds:.2f} of the release's time; {confirmed('out/smooth')}"
    braced = optimize(_BRACKET, *changes, "limit.1.of=buckling", "limit.1.least=2", smooth=True)
    yield f"{standing('out/smooth')}; {braced}, {braced.seconds / plain.seconds:.2f} × as long"
    yield f"{_surface()}; {confirmed('out/smooth')}"


def standing(folder: str = "out") -> str:
    found = summary(folder)
    words = [f"objective {found['objective']:.4g}"]
    for one in found["limits"]:
        words.append(
            f"{one['of']} {one['value']:.4g} of {one.get('most', one.get('least')):.4g}"
            + (f" ± {one['error']:.1%}" if "error" in one else "")
            + ("" if one["met"] else " MISSED")
        )
    return ", ".join(words)


def _stiffness(seconds: float) -> str:
    """Of a run that took so long, with its part."""
    cells, part = summary(), summary("out/smooth")
    return (
        f"compliance {part['compliance'] / cells['compliance'] - 1:+.2%}, mass "
        f"{part['mass'] / part['mass_limit'] - 1:+.2%}, "
        f"{part['seconds'] / seconds:.0%} of the time"
    )


def _surface() -> str:
    pipelines.write_design(pipelines.read_result("out/smooth"), "part.stl")
    body = trimesh.load_mesh("part.stl")
    handles = body.body_count - body.euler_number // 2
    return f"watertight {body.is_watertight}, {body.body_count} piece(s), {handles} handles"
