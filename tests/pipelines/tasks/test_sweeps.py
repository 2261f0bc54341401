"""Sweeps, in local processes and on a Dask cluster on the loopback interface."""

import csv
import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from cases import CANTILEVER, ROOT

import cho_homog
from pipelines._errors import Failure
from pipelines._tasks.executors import executor_for


def table(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


@pytest.fixture
def sweep(command, tmp_path):
    (tmp_path / "problem.toml").write_text(CANTILEVER)
    return lambda arguments: command("sweep", "problem.toml", "--no-plots", *arguments.split())


def test_a_sweep_does_what_is_missing_and_survives_failures(sweep, optimize, summary, tmp_path):
    databases = "--vary material.database=copolymer-10,copolymer-1000 --out study"
    assert sweep(f"--vary design.mass=9 {databases}").status == 0
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("study/*/result.h5")}
    outcome = sweep(f"--vary design.mass=9,-1,12 {databases}")
    rows = table("study")
    assert outcome.status == 1
    assert [row["status"] for row in rows] == ["done"] * 2 + ["failed"] * 2 + ["done"] * 2
    assert "mass = -1" in rows[2]["error"]
    assert len(finished) == 2
    assert all(path.stat().st_mtime_ns == then for path, then in finished.items())
    assert (tmp_path / "study/sweep.png").read_bytes().startswith(b"\x89PNG")
    optimize(CANTILEVER, "--set", "design.mass=12")
    assert float(rows[4]["compliance"]) == pytest.approx(summary()["compliance"], rel=1e-9)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("design.mas=1,2", "did you mean 'mass'"),
        ("design.mass=", "--vary"),
        ("mass=9 --vary design.mass=8", "once"),
    ],
)
def test_bad_sweeps(sweep, vary, words):
    outcome = sweep(f"--vary {vary} --out study")
    assert outcome.status == 2
    assert words in outcome.err


def test_a_process_that_dies_or_raises_costs_one_task():
    tasks = ["1", "__import__('os').kill(__import__('os').getpid(), 9)", "1 / 0", "4"]
    with executor_for(1, None) as executor:
        outcomes = dict(executor(eval, tasks))
    assert (outcomes[0], outcomes[3]) == (1, 4)
    assert isinstance(outcomes[1], Failure)
    assert "ZeroDivisionError" in str(outcomes[2])


def test_an_unreachable_scheduler(sweep):
    with socket.socket() as reserved:  # bound, so that nobody else listens there
        reserved.bind(("127.0.0.1", 0))
        outcome = sweep(
            f"--vary mass=9 --out study --scheduler tcp://127.0.0.1:{reserved.getsockname()[1]}"
        )
    assert outcome.status == 2
    assert "cannot reach a Dask scheduler" in outcome.err


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers, in a folder where the client's files are not."""
    from distributed import Client

    home = tmp_path_factory.mktemp("cluster")
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments, path=ROOT):
            line = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                *shared,
                "--scheduler-file",
                "at.json",
            ]
            environment = os.environ | {"PYTHONPATH": str(path)}
            process = stack.enter_context(
                subprocess.Popen(line, cwd=home, env=environment, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        for package in ("cho_homog", "topopt", "pipelines"):  # which the scheduler must not need
            (home / "bare" / package).mkdir(parents=True)
            (home / "bare" / package / "__init__.py").write_text("raise ImportError")
        start("scheduler", "--port", "0", path=home / "bare")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(
            Client(scheduler_file=str(home / "at.json"), set_as_default=False)
        )
        client.wait_for_workers(2, timeout=60)
        yield client, json.loads((home / "at.json").read_text())["address"], workers


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    cluster, command, sweep, monkeypatch
):
    client, address, workers = cluster
    with monkeypatch.context() as patch:
        patch.setattr("pipelines._tasks.cluster.release", lambda: "0.9 (00000000)")
        stale = sweep(f"--vary mass=9 --out stale --scheduler {address}")
    assert stale.status == 2
    assert "install version 0.9" in stale.err
    build = ["--gamma", "8", "--samples", "3", "--thresholds", "0.2", "0.4", "--no-plots"]
    assert command("build_database", *build, "--out", "far.h5", "--scheduler", address).status == 0
    remote = cho_homog.read_database("far.h5")
    local = cho_homog.build_database(remote.recipe)
    assert np.allclose(remote.tables["b_spots"].stiffness, local.tables["b_spots"].stiffness)

    def kill_one_at_work():
        for _ in range(3000):
            if all(client.processing().values()):
                time.sleep(0.2)
                return workers[0].kill()
            time.sleep(0.01)
        return None

    study = "--vary mass=8,9,10,11 --set material.database=far.h5"
    killer = threading.Thread(target=kill_one_at_work)
    killer.start()
    assert sweep(f"{study} --out remote --scheduler {address}").status == 0
    killer.join()
    assert len(client.nthreads()) == 1
    assert sweep(f"{study} --out local").status == 0
    assert [row["compliance"] for row in table("remote")] == [
        row["compliance"] for row in table("local")
    ]
