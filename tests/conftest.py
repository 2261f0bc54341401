import gc
import importlib
import json
import os
from dataclasses import dataclass

import pytest
from cases import CANTILEVER
from hypothesis import settings
from threadpoolctl import threadpool_limits

# The workers take both cores, so more threads would only get in each other's way.
threadpool_limits(1, user_api="blas")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every command would compile its source
gc.set_threshold(100_000)  # compiling spends a tenth of its time in collections otherwise

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pipelines._figures.result._PIXELS", (480, 330))
    monkeypatch.setattr("pipelines._figures.assembly._SCENE_PIXELS", 200)

    def run(name, *arguments):
        status = importlib.import_module(f"pipelines.{name}").main(list(map(str, arguments)))
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def optimize(command, tmp_path):
    """Optimizes the text of a problem file into `out`."""

    def run(text=CANTILEVER, *arguments, out="out", plots=False, smooth=False):
        (tmp_path / "problem.toml").write_text(text, "utf-8")
        flags = ["--no-plots"] * (not plots) + ["--no-smooth"] * (not smooth)
        return command("optimize", "problem.toml", "--out", out, *flags, *arguments)

    return run


@pytest.fixture
def summary(tmp_path):
    return lambda folder="out": json.loads((tmp_path / folder / "summary.json").read_text())
