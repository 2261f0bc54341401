"""Time and memory, each against a peer measured in the same run where there is one."""

import shutil
import tempfile
import timeit
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np

from .beam import beam
from .measure import optimize, run, summary


def pymoto_2d() -> Iterator[str]:
    yield _against_pymoto([300, 100], radius=3, iterations=200)


def pymoto_3d() -> Iterator[str]:
    yield _against_pymoto([64, 32, 32], radius=2, iterations=40)


def bound() -> Iterator[str]:
    yield f"{float(run('benchmarks.bound').output):.1%} of the default example"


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
    """Each time is the best of three, taken in turns, since a shared machine's speed drifts."""
    optimize(beam([48, 24, 24], radius=2, iterations=40))  # compile its kernels
    for iterations in (None, 40):
        problem = beam([160, 80, 80], radius=2, iterations=iterations)
        runs = []
        for cores in (2, 1) * 3:
            shutil.rmtree("out")
            runs.append(optimize(problem, cores=slice(cores)))
        both, one = (min(usage.seconds for usage in runs[k::2]) for k in (0, 1))
        yield (
            f"{summary()['iterations']} iterations: two cores are {one / both:.2f} × as fast as "
            f"one; on two and on one in turn: {'; '.join(map(str, runs))}"
        )
    with ThreadPoolExecutor() as pool:  # they share nothing but the machine
        apart = pool.map(lambda k: optimize(problem, out=f"{k}", cores=slice(k, k + 1)), (0, 1))
    yield f"a run on each core at once: {sum(one / usage.seconds for usage in apart):.2f} ×"


def ten_million() -> Iterator[str]:
    seconds = []
    for side in (80, 172):
        usage = optimize(beam([2 * side, side, side], radius=2, iterations=6), "method=paper")
        seconds.append(_seconds_an_iteration())
        yield f"{2 * side**3:,} bricks: an iteration {seconds[-1]:.2f} s; {usage}"
    yield f"{seconds[1] / seconds[0]:.1f} × the time an iteration"


def two_at_once() -> Iterator[str]:
    for name, problem in (("default", "cantilever"), ("bricks", beam([64, 32, 32], 2, 40))):
        usual, alone = optimize(problem), optimize(problem, NUMBA_NUM_THREADS="1")
        with ThreadPoolExecutor() as pool:
            both = [pool.submit(optimize, problem, out=out) for out in "ab"]
        slower = max(one.result().seconds for one in both) / alone.seconds
        yield f"{name}: {slower:.2f} × one on a thread; alone, {usual.against(alone)}"


def start_up() -> Iterator[str]:
    seconds = min(timeit.repeat(lambda: run("pipelines.optimize", "--help"), number=1))
    yield f"--help: {seconds:.2f} s"
    with tempfile.TemporaryDirectory() as cache:
        for when in ("first", "second"):
            yield f"{when} run: {run('pipelines.optimize', NUMBA_CACHE_DIR=cache)}"


def sweep() -> Iterator[str]:
    seconds = []
    for cores in (2, 1):
        masses = ",".join(f"9.00{i}" for i in range(8))
        arguments = ("cantilever", f"--vary=mass={masses}", "--out=study")
        seconds.append(run("pipelines.sweep", *arguments, cores=slice(cores)).seconds)
        shutil.rmtree("study")
    yield f"eight runs: {seconds[0]:.1f} s on 2 cores, {seconds[0] / seconds[1]:.2f} of one core's"


def drawing() -> Iterator[str]:
    optimize("lshape-copolymer")
    usage = run("pipelines.dehomogenize", "out", "--period=0.08", "--out=fine")
    yield f"{np.prod(summary('fine')['pixels'])} pixels: {usage}"


def _against_pymoto(cells: list[int], radius: int, iterations: int) -> str:
    problem, plain = beam(cells, radius, iterations), ("method=paper", "continuation=false")
    optimize(problem, *plain)  # compile its kernels
    ours, peer = optimize(problem, *plain), run("benchmarks.peer", radius, iterations, *cells)
    compliances = summary()["relaxed_compliance"], float(peer.output.split()[-1])
    return "{}; f·u {:.4g} and {:.4g}".format(ours.against(peer), *compliances)


def _seconds_an_iteration() -> float:
    with h5py.File("out/result.h5") as file:
        return float(np.diff(file["history/seconds"]).mean())
