"""Files and programs of earlier releases keep working.

The fixtures are a promise to users: never write them again. `v1.1` to `v1.3` have the keys that
those releases added to format version 1.
"""

import json
import runpy
import shutil

import h5py
import numpy as np
import pytest
from cases import FIXTURES

import cho_homog
import pipelines
import topopt
from topopt._responses.evaluator import Evaluator
from topopt._responses.measurement import measurements_of
from topopt._search.state import progress_of
from topopt._space.variables import Penalty

OLD, VOXELS = FIXTURES / "v1.1", FIXTURES / "v1.2" / "voxels"
NEWEST = FIXTURES / "v1.3"


def contents(path):
    """Every dataset and attribute of an HDF5 file, by name."""
    found = {}

    def add(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]
        scales = ("DIMENSION_LIST", "REFERENCE_LIST")
        found.update({f"{name}@{key}": item.attrs[key] for key in item.attrs if key not in scales})

    with h5py.File(path) as file:
        add("", file)
        file.visititems(add)
    return found


def assert_within(old, new, path=""):
    """All that `old` has is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_within(value, new[key], f"{path}/{key}")
    elif isinstance(old, list):
        for first, second in zip(old, new, strict=True):
            assert_within(first, second, path)
    elif isinstance(old, str) and old[:1] in ("{", "["):
        assert_within(json.loads(old), json.loads(new), path)
    elif isinstance(old, bytes):
        assert_within(old.decode(), new.decode(), path)
    elif np.asarray(old).dtype.kind == "f":
        np.testing.assert_allclose(new, old, rtol=1e-9, atol=1e-12, err_msg=path)
    else:
        assert np.array_equal(old, new), path


@pytest.mark.parametrize(
    "folder",
    [
        own / sub
        for own in (OLD / "limits", OLD / "solid", OLD / "heat", VOXELS)
        for sub in ("", "smooth")
    ],
    ids=lambda folder: str(folder.relative_to(FIXTURES)),
)
def test_a_result_opens_whole(folder, command, summary, tmp_path):
    result = pipelines.read_result(folder)
    pipelines.write_result(result, "again", plots=False)
    assert_within(contents(folder / "result.h5"), contents(tmp_path / "again/result.h5"))
    assert_within(json.loads((folder / "summary.json").read_text()), summary("again"))
    assert result.smoothed == (folder.name == "smooth")
    assert np.vdot(result.forces, result.displacement) == pytest.approx(result.compliance)
    for suffix in ("vtu", "inp", "3mf"):
        assert command("export", folder, "--out", f"old.{suffix}").status == 0


@pytest.mark.parametrize("name", ["limits", "solid", "heat"])
def test_a_result_in_cells_still_gives_a_part(name):
    result = pipelines.read_result(OLD / name)
    with pytest.warns(topopt.DesignWarning) if not result.feasible else np.errstate():
        part = topopt.smooth(result)
    assert part.mass == pytest.approx(result.mass, rel=0.03)
    assert part.feasible == result.feasible


def test_the_database_opens_whole(tmp_path):
    database = cho_homog.read_database(OLD / "database.h5")
    assert database.recipe.phases.conductivity == (3, 0.5)
    cho_homog.write_database(database, tmp_path / "again.h5")
    assert_within(contents(OLD / "database.h5"), contents(tmp_path / "again.h5"))
    assert all(
        one.conductivity is not None for one in pipelines.read_materials(OLD / "database.h5")
    )


def test_the_checkpoint_with_multipliers_resumes(command, tmp_path):
    old = shutil.copytree(OLD / "checkpoint", tmp_path / "old")
    with h5py.File(old / "checkpoint.h5") as file:
        arrays = (state := topopt.State.from_arrays(file)).to_arrays()
        assert all(
            np.array_equal(arrays[f"multipliers/{k}"], file[f"multipliers/{k}"]) for k in "01"
        )
    then = pipelines.read_result(old)
    flags = ("--out", old, "--resume", "--no-plots", "--no-smooth")
    outcome = command("optimize", old / "problem.toml", *flags)
    assert outcome.status == 0
    assert "resuming after iteration 20" in outcome.err
    now = pipelines.read_result(old)
    assert np.array_equal(now.history.limits[:20], then.history.limits[:20])
    # With that release's penalty, and grey under the load, its variables give its values.
    evaluator, progress = Evaluator.of(now.problem), progress_of(state)
    evaluator.design_space.covered = np.empty(0, bool)
    mixture = evaluator.design_space.mixture(progress.variables, Penalty(3, 1.6, 6.8, 0))
    body = evaluator.evaluate(progress.variables, mixture, progress.warm, progress.guesses).body
    values = [one.value for one in measurements_of(body)[1:]]
    assert values == pytest.approx(then.history.limits[20], rel=1e-3)
    assert now.feasible
    assert now.mass < 1.15 * then.mass


def test_the_checkpoint_of_a_part_resumes(command, tmp_path):
    old = shutil.copytree(VOXELS, tmp_path / "old", ignore=shutil.ignore_patterns("smooth"))
    shutil.copytree(VOXELS.parent / "checkpoint", old / "smooth")
    outcome = command("optimize", old / "problem.toml", "--out", old, "--resume", "--no-plots")
    assert (outcome.status, "resuming the part after step 3" in outcome.err) == (0, True)
    then, now = (pipelines.read_result(folder / "smooth") for folder in (VOXELS, old))
    assert now.mass == pytest.approx(then.mass, rel=0.05)


def test_the_files_of_lattices_and_melts_open_whole(command, summary, tmp_path):
    fine = shutil.copytree(VOXELS.parent / "fine", tmp_path / "fine")
    cho_homog.write_database(cho_homog.read_database(fine / "database.h5"), "again.h5")
    assert_within(contents(fine / "database.h5"), contents("again.h5"))
    assert pipelines.read_materials(fine / "table.h5")[0].strength
    for name in ("lattice", "melt"):
        pipelines.write_result(pipelines.read_result(fine / name), name, plots=False)
        assert_within(contents(fine / name / "result.h5"), contents(f"{name}/result.h5"))
    assert "in those levels" in command("export", fine / "lattice", "--out", "old.3mf").out
    flags = "--period 2 --walls a --duration 5 --resume"
    assert "after frame 3" in command("assemble", fine / "melt", *flags.split()).err


@pytest.mark.parametrize("stage", ["", "/smooth"])
@pytest.mark.parametrize("name", ["conditions", "built", "shell"])
def test_a_result_with_the_newest_keys_opens_whole(name, stage, command, summary, tmp_path):
    sub = name + stage
    pipelines.write_result(pipelines.read_result(NEWEST / sub), "again", plots=False)
    assert_within(contents(NEWEST / sub / "result.h5"), contents(tmp_path / "again/result.h5"))
    assert_within(json.loads((NEWEST / sub / "summary.json").read_text()), summary("again"))
    assert command("export", NEWEST / sub, "--out", "old.inp").status == 0


def test_problems_on_amended_databases_keep_the_fingerprints_of_their_checkpoints():
    released = {"cantilever": "5f8e2c372c5968cd", "styrene-butadiene": "84d3819a1aacd955"}
    for name, fingerprint in released.items():
        assert pipelines.read_problem(name).problem.source.fingerprint.startswith(fingerprint)


def test_a_program_of_the_release_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(OLD / "program.py")
    assert found["part"].smoothed
    assert (tmp_path / "part.stl").stat().st_size > 1000
