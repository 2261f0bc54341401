"""Time and peak memory of whole processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def run(module: str, *arguments: object, cores: int | None = None, **variables: str) -> Usage:
    """`python -m module`, on at most so many cores, with more environment `variables`."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": str(ROOT)} | variables,
            stdout=output,
            stderr=subprocess.STDOUT,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, status, resources = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        output.seek(0)
        if status:
            raise SystemExit(f"{module} failed:\n{output.read()}")
        return Usage(seconds, resources.ru_maxrss * 1024 / 1e6, output.read())


def optimize(problem: object, *assignments: str) -> Usage:
    """Into the folder `out`, without figures."""
    flags = [f"--set={assignment}" for assignment in assignments]
    return run("pipelines.optimize", problem, "--out=out", "--overwrite", "--no-plots", *flags)


def summary(folder: str = "out") -> dict[str, Any]:
    return json.loads(Path(folder, "summary.json").read_text())
