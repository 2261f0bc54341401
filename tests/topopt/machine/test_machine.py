"""Threads, forks, and the limits of a container."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import cantilever, copolymers
from hypothesis import given
from hypothesis import strategies as st

import topopt
from topopt._geometry.constraints import Constraints
from topopt._geometry.mesh import lattice_of
from topopt._machine import resources, threads
from topopt._materials.cells import CellTensors, packed
from topopt._solvers import grid


def compliances(fraction=0.4):
    problem = cantilever(copolymers(), topopt.grid((4, 2), (160, 80)), 0.06, mass_fraction=fraction)
    result = topopt.optimize(problem, topopt.Settings("paper", 3))
    return [*result.history.compliance, result.compliance]


@pytest.mark.filterwarnings("ignore")
def test_cores_threads_and_forks_change_nothing(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 1)
    alone = compliances()
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    assert compliances() == alone
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(compliances, [0.4, 0.4])
    assert first == second == pytest.approx(alone, rel=1e-9)  # only the main thread rounds its way
    if hasattr(os, "fork"):
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        child = context.Process(target=lambda: theirs.send(compliances()), daemon=True)
        child.start()
        assert ours.poll(60)
        assert ours.recv() == alone
        child.join()


@pytest.mark.parametrize("cells", [(37, 5, 6), (41, 9)])
def test_a_lattice_may_be_swept_in_any_runs(monkeypatch, cells):
    mesh, rng = topopt.grid(cells, cells), np.random.default_rng(0)
    system = grid.GridSystem(
        lattice_of(mesh), Constraints.holding(np.zeros(mesh.points.shape, bool)), 1.0
    )
    basis = packed(np.asarray(topopt.isotropic(1, 0.3, mesh.dim)))[None]
    count = len(mesh.cells)
    system.load(CellTensors(rng.random((count, 1)), basis), rng.random(count) < 0.3)
    x = system.inward(rng.normal(size=(2, mesh.points.size)))
    whole, parted = np.zeros_like(x), np.zeros_like(x)
    system.multiply(x, whole)

    def from_near_the_end(work, planes, _, claims, *arguments):
        """Two threads have claimed a plane each, and go on only when a third is done."""
        claims[[0, 9]] = 1
        work(planes - 3, planes, claims, *arguments)
        assert 0 < np.count_nonzero(claims == 0) <= 6
        for first in (9, 0):
            claims[first] = 0
            work(first, planes, claims, *arguments)
            claims[first] = 1
        assert claims.all()

    monkeypatch.setattr(grid, "in_parts", from_near_the_end)
    system.multiply(x, parted)
    assert whole.any()
    assert np.array_equal(parted, whole)


@given(st.integers(1, 10**7), st.floats(0.1, 1e6))
def test_spans_take_every_item_once(count, cost):
    spans = threads.spread(lambda *ends: ends, count, min(cost, 1e9 / count))
    firsts, lasts = zip(*spans, strict=True)
    assert (*firsts, count) == (0, *lasts)
    assert all(first < last for first, last in spans)


def test_a_failure_in_a_helper_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=30)

    def work(first, last):
        both.wait()
        return 1 / (threading.current_thread() is caller)

    with pytest.raises(ZeroDivisionError):
        threads.in_parts(work, 2, 2)


def test_a_failure_in_any_span_reaches_the_caller():
    def work(first, last):
        return 1 / (last - 80)

    with pytest.raises(ZeroDivisionError):
        threads.in_parts(work, 80, 8)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/memory.max": "3000000",
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/step_0/cpu.max": "max 100000",
                "slurm/cpu.max": "100000 100000",
            },
        ),
        (
            "4:memory:/docker/ab\n2:cpu,cpuacct:/docker/ab",
            {
                "memory/memory.limit_in_bytes": "3000000",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "cpu/docker/ab/cpu.cfs_quota_us": "50000",
                "cpu/docker/ab/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_the_tightest_of_the_nested_limits_holds(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "_MOUNTS", tmp_path)
    assert topopt.resources() == topopt.Resources(cores=1, memory=3e6)
    with pytest.raises(topopt.InputError, match="GB of memory"):
        cantilever(copolymers())


def test_registers_are_those_of_the_processor_that_numba_compiles_for():
    """A cache for a generic processor is shared between machines, whatever their own."""
    script = """
from llvmlite import binding
features = binding.get_host_cpu_features()
features["avx512f"] = True
binding.get_host_cpu_features = lambda: features
from topopt._machine.lanes import REGISTER_BYTES
print(REGISTER_BYTES)"""
    for variables, width in (({}, 64), ({"NUMBA_CPU_NAME": "generic"}, 32)):
        command = [sys.executable, "-c", script]
        assert int(subprocess.check_output(command, env=os.environ | variables)) == width
