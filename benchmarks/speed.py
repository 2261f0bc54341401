"""Time and memory, each against a peer measured in the same run where there is one."""

import shutil
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from .measure import optimize, run, summary


def pymoto_2d() -> Iterator[str]:
    yield _against_pymoto([300, 100], radius=3, iterations=200)


def pymoto_3d() -> Iterator[str]:
    yield _against_pymoto([64, 32, 32], radius=2, iterations=40)


def factorizations() -> Iterator[str]:
    """The square of 80,000 triangles, against CHOLMOD on a full matrix of its pattern."""
    usage = optimize("square-copolymer", "method=default", "tolerance=0")
    each, factor = summary()["seconds"] / 200, float(run("benchmarks.parts", "factor").output)
    yield f"an iteration {each:.3f} s, {each / factor:.2f} × a factor's {factor:.3f} s; {usage}"
    yield f"the lower bound takes {float(run('benchmarks.parts', 'bound').output):.1%} of a run"


def scaling() -> Iterator[str]:
    figures = []
    for cells in (200, 632):
        grid = (f"cells=[{cells},{cells}]", f"filter_radius={20 / cells}")
        usage = optimize("square-copolymer", "method=default", "tolerance=0", *grid)
        figures.append(np.array([_seconds_an_iteration(), usage.megabytes]))
        yield f"{2 * cells**2} triangles: an iteration {figures[-1][0]:.3f} s; {usage}"
    yield "ten times the cells: {:.1f} × the time, {:.1f} × the memory".format(
        *figures[1] / figures[0]
    )


def million() -> Iterator[str]:
    usage = optimize(_cantilever([160, 80, 80], radius=2, iterations=10))
    yield f"1,024,000 hexahedra: an iteration {_seconds_an_iteration():.1f} s; {usage}"


def example_3d() -> Iterator[str]:
    yield f"with figures: {run('pipelines.optimize', 'cantilever-3d')}"


def start_up() -> Iterator[str]:
    seconds = min(timeit.repeat(lambda: run("pipelines.optimize", "--help"), number=1))
    yield f"--help: {seconds:.2f} s"
    with tempfile.TemporaryDirectory() as cache:
        for when in ("first", "second"):
            yield f"{when} run: {run('pipelines.optimize', NUMBA_CACHE_DIR=cache)}"


def database_2d() -> Iterator[str]:
    for modulus in (100, 1):
        both, one = (
            run("pipelines.build_database", "--young", 1000, modulus, cores=n) for n in (2, 1)
        )
        yield f"E_B = {modulus}: {both}, {both.seconds / one.seconds:.2f} of one core's time"


def database_3d() -> Iterator[str]:
    yield f"5 samples a class: {run('pipelines.build_database', '--dim=3', '--samples=5', cores=2)}"


def sweep() -> Iterator[str]:
    seconds = []
    for cores in (2, 1):
        masses = ",".join(f"9.00{i}" for i in range(8))
        arguments = ("cantilever", f"--vary=mass={masses}", "--out=study")
        seconds.append(run("pipelines.sweep", *arguments, cores=cores).seconds)
        shutil.rmtree("study")
    yield f"eight runs: {seconds[0]:.1f} s on 2 cores, {seconds[0] / seconds[1]:.2f} of one core's"


def drawing() -> Iterator[str]:
    optimize("lshape-copolymer")
    usage = run("pipelines.dehomogenize", "out", "--period=0.08", "--out=fine")
    yield f"{np.prod(summary('fine')['pixels'])} pixels: {usage}"


def _against_pymoto(cells: list[int], radius: int, iterations: int) -> str:
    ours = optimize(_cantilever(cells, radius, iterations))
    peer = run("benchmarks.peer", radius, iterations, *cells)
    compliances = (
        f"f·u {summary()['relaxed_compliance']:.4g} and {float(peer.output.split()[-1]):.4g}"
    )
    return f"{peer.seconds / ours.seconds:.1f} × as fast: {ours} against {peer}; {compliances}"


def _cantilever(cells: list[int], radius: int, iterations: int) -> Path:
    """Clamped at x = 0, and loaded along the bottom edge of the free end."""
    dim, length = len(cells), cells[0]
    shape = '"box"' if dim == 3 else '"rectangle"\nelement = "quad"\nplane = "stress"'
    edge = [[length, 0, 0][:dim], [length, 0, *cells[2:]]]
    Path("beam.toml").write_text(f"""
        material = [{{young = 1, poisson = 0.3, density = 1}}]
        support = [{{box = {[[0] * dim, [0, *cells[1:]]]}}}]
        load = [{{box = {edge}, force = {[0, -1, 0][:dim]}}}]
        design = {{mass_fraction = 0.3, filter_radius = {radius}}}
        [optimizer]
        method = "paper"
        continuation = false
        tolerance = 0
        iterations = {iterations}
        [domain]
        shape = {shape}
        size = {cells}
        cells = {cells}
    """)
    return Path("beam.toml")


def _seconds_an_iteration() -> float:
    with h5py.File("out/result.h5") as file:
        return float(np.diff(file["history/seconds"]).mean())
