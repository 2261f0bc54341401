"""Against earlier releases, which are taken from the checkout's history."""

import shutil
import subprocess
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import pipelines
import topopt
from topopt._geometry.order import corner_shares, with_order
from topopt._result.locking import between_corners

from .beam import FIBRES, ISOTROPIC, beam
from .measure import ROOT, on_the_bracket, optimize, run, summary
from .quality import PLAIN

VERSION_1_0, VERSION_1_1 = "cc3e31f", "a2e4938"


def designs() -> Iterator[str]:
    """The four problems' parts, solved alike, and the timed designs, against release 1.1."""
    old, ratios = checkout(VERSION_1_1), []
    for name in PLAIN:
        problem, compliances = ROOT / "benchmarks" / "problems" / f"{name}.toml", []
        for tree in (ROOT, old):
            run("pipelines.optimize", problem, "--out=out", "--overwrite", "--no-plots", tree=tree)
            compliances.append(_at_second_order(pipelines.read_result("out/smooth")))
        ratios.append(compliances[0] / compliances[1])
        yield f"{name}: its part has {ratios[-1]:.4f} of the release's compliance"
    yield f"their geometric mean is {geometric_mean(ratios):.4f}"
    plain = "method=paper", "continuation=false"
    for name, problem, changes in (
        ("pymoto_2d", partial(beam, [300, 100], 3, 200), plain),
        ("pymoto_3d", partial(beam, [64, 32, 32], 2, 40), plain),
        ("bricks", partial(beam, [96, 48, 48], 2, 40), ()),
        ("fibres", partial(beam, [64, 32, 32], 2, 40, FIBRES), ()),
        ("copolymer", lambda: "square-copolymer", ("method=default",)),
        ("million", partial(beam, [160, 80, 80], 2, None), ()),
    ):
        flags = "--out=out", "--overwrite", "--no-plots", "--no-smooth"
        command = "pipelines.optimize", problem(), *flags, *(f"--set={x}" for x in changes)
        runs = [run(*command, tree=tree) for tree in (ROOT, old) * 2]
        ours, theirs = (min(runs[k::2], key=lambda usage: usage.seconds) for k in (0, 1))
        yield f"{name}, the better of two: {ours.against(theirs)}"


def _at_second_order(part: topopt.Result) -> float:
    problem, design = part.problem, part.design
    mesh, carried = with_order(problem.mesh, 2)
    fixed, forces = problem.fixed, problem.forces
    if carried is not None:  # a node is held if its edge is, and a force is spread along it
        fixed = (shares := corner_shares(mesh)[1]).T @ ~fixed == 0
        forces = between_corners(forces, shares)
    stiffness = np.empty((len(mesh.cells), 3, 3))
    for m, material in enumerate(problem.materials):
        here = design.material == m
        stiffness[here] = material.stiffness_at(design.parameter[here], design.angle[here])
    return topopt.analyze(mesh, stiffness, fixed, forces, problem.thickness).compliance


def bricks() -> Iterator[str]:
    for cells, material in (([96, 48, 48], ISOTROPIC), ([64, 32, 32], FIBRES)):
        _compile(beam([32, 16, 16], 2, 40, material))
        yield f"{cells}: {_compared(beam(cells, 2, 40, material))}"


def copolymer() -> Iterator[str]:
    _compile("square-copolymer", "method=default", "cells=[60,60]", "filter_radius=0.4")
    yield _compared("square-copolymer", "method=default")


@on_the_bracket
def bracket(mesh: str) -> Iterator[str]:
    usages = []
    for tree in (ROOT, checkout(VERSION_1_0)):
        run("benchmarks.bracket", mesh, 1, tree=tree)
        usages.append(run("benchmarks.bracket", mesh, 200, tree=tree))
    ours, theirs = (usage.output.splitlines()[-1] for usage in usages)
    yield f"{usages[0].against(usages[1])}; {ours} against {theirs}"


def database_2d() -> Iterator[str]:
    yield _built("--samples=9")


def database_3d() -> Iterator[str]:
    yield _built("--dim=3", "--samples=2")


def _built(*flags: str) -> str:
    """Ours has conductivity too."""
    ours, theirs = (
        run(
            "pipelines.build_database",
            *flags,
            "--no-plots",
            f"--out={name}.h5",
            "--overwrite",
            tree=tree,
        )
        for name, tree in (("ours", ROOT), ("theirs", checkout(VERSION_1_0)))
    )
    return f"{ours.seconds / theirs.seconds:.2f} of its time: {ours} against {theirs}"


@cache
def checkout(commit: str) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this checkout's history lacks the release: {archive.stderr.decode()}")
    Path("release.tar").write_bytes(archive.stdout)
    shutil.unpack_archive("release.tar", commit)
    for script in ("bracket.py", "solve.py"):
        shutil.copy(ROOT / "benchmarks" / script, f"{commit}/benchmarks")
    return Path(commit).resolve()


def _compile(problem: object, *assignments: str) -> None:
    for tree in (ROOT, checkout(VERSION_1_0)):
        optimize(problem, *assignments, tree=tree)


def _compared(problem: object, *assignments: str) -> str:
    ours = optimize(problem, *assignments)
    theirs = optimize(problem, *assignments, out="released", tree=checkout(VERSION_1_0))
    ratio = summary()["compliance"] / summary("released")["compliance"]
    return f"{ours.against(theirs)}; {ratio:.3f} of its compliance"
