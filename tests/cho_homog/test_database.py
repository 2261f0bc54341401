"""The shipped databases, the file format, and the command that builds one."""

import csv
import shutil

import h5py
import numpy as np
import pytest
import xarray
from cases import FIXTURES, ROOT, database

import cho_homog
from pipelines._tasks import build_database as building

SMALL = ("--gamma", 8, "--samples", 2, "--thresholds", 0.2, 0.4, "--out", "db.h5", "--jobs", 1)


def test_shipped_databases_match_a_fourier_galerkin_calculation():
    shipped = {"100": database(), "1": database("copolymer-1000")}
    rows = list(csv.DictReader((FIXTURES / "cells_2d.csv").read_text().splitlines()))
    assert len(rows) == 18
    for row in rows:
        table = shipped[row.pop("young_b")].tables[row.pop("pattern")]
        i = list(table.sigma).index(float(row.pop("sigma")))
        entries = table.stiffness[i][[0, 1, 0, 2], [0, 1, 1, 2]]
        found = [table.cell_size[i, 0], table.energy[i], *entries]
        assert found == pytest.approx([float(value) for value in row.values()], rel=2e-4)


@pytest.mark.parametrize("name", ["copolymer-10", "copolymer-1000"])
def test_rebuilding_gives_the_shipped_rows(name):
    shipped = database(name)
    rebuilt = cho_homog.build_database(cho_homog.Recipe(shipped.recipe.phases, samples=2))
    assert list(rebuilt.tables) == ["a_spots", "stripes", "b_spots"]
    for pattern, table in rebuilt.tables.items():
        for column in ("sigma", "stiffness", "density", "energy", "energy_excess", "cell_size"):
            expected = getattr(shipped.tables[pattern], column)[[0, -1]]
            assert getattr(table, column) == pytest.approx(expected, rel=1e-6, abs=1e-8)
        assert table.forming == pytest.approx(shipped.tables[pattern].forming, abs=0.051)


def test_energy_excess_marks_the_metastable_patterns():
    flat, solid = database().tables, database("copolymer-10-3d").tables
    assert flat["b_spots"].energy_excess[[0, -1]] == pytest.approx(
        [0.081511 - 0.080320, 0], abs=2e-6
    )
    assert solid["b_gyroid"].energy_excess[2] == pytest.approx(0.078400 - 0.078288, abs=2e-6)
    assert solid["a_spheres"].energy_excess[0] == 0


@pytest.mark.parametrize(("name", "group"), [("10", "stripes"), ("10-3d", "a_gyroid")])
def test_xarray_opens_a_class(name, group):
    with xarray.open_dataset(ROOT / f"data/copolymer-{name}.h5", group=group) as data:
        assert data.stiffness.dims == ("sigma", "row", "column")
        assert data.phi.mean(data.phi.dims[1:]).values == pytest.approx(data.sigma.values, abs=1e-4)


def test_a_database_opens_while_another_program_locks_it(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    path = shutil.copy(ROOT / "data/copolymer-10.h5", tmp_path / "locked.h5")
    with path.open("rb") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        path.chmod(0o444)
        assert cho_homog.read_database(path).recipe == cho_homog.Recipe()


def test_the_command_writes_a_database_and_its_figures(command, tmp_path):
    arguments = "--gamma 5 --thresholds auto --samples 3 --plane stress --density 2 3 --out db.h5"
    assert command("build_database", *arguments.split()).status == 0
    with h5py.File("db.h5") as file:
        assert (file.attrs["plane"], file.attrs["gamma"], file.attrs["dim"]) == ("stress", 5, 2)
        assert file["stripes/density"][1] == 2.5
        assert max(group["energy_excess"][()].max() for group in file.values()) < 5e-5
    assert len(list(tmp_path.glob("db-*.png"))) == 5


@pytest.mark.long
def test_the_command_builds_in_3d(command, tmp_path):
    arguments = "--dim 3 --gamma 4 --thresholds 0.15 0.18 0.3 0.4 --samples 2 --out db.h5"
    assert command("build_database", *arguments.split()).status == 0
    tables = cho_homog.read_database("db.h5").tables
    assert list(tables) == list(database("copolymer-10-3d").tables)
    assert len(list(tmp_path.glob("db-*.png"))) == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--gamma 1.5", "γ > 2"),
        ("--gamma nan", "gamma = nan"),
        ("--poisson 0.5 0.3", "poisson"),
        ("--young 1000 -1", "young"),
        ("--thresholds 0.6 0.2", "rising"),
        ("--thresholds some", "auto"),
        ("--samples 1", "samples"),
        ("--dim 3 --plane stress", "plane"),
        ("--jobs 0", "--jobs"),
        ("--out .", "folder"),
    ],
)
def test_bad_arguments(command, arguments, words):
    outcome = command("build_database", *arguments.split())
    assert outcome.status == 2
    assert words in outcome.err


def test_an_earlier_database_survives_a_different_or_a_failed_build(command, tmp_path):
    earlier = shutil.copy(ROOT / "data/copolymer-10.h5", tmp_path / "db.h5").read_bytes()
    different = command("build_database", *SMALL)
    melted = command("build_database", *SMALL, "--gamma", 2.5, "--overwrite")
    assert (different.status, melted.status) == (2, 1)
    assert "--overwrite" in different.err
    assert "σ = 0.4, γ = 2.5" in melted.err
    assert (tmp_path / "db.h5").read_bytes() == earlier


def test_an_interrupted_build_keeps_its_cells(command, monkeypatch, tmp_path):
    write = building.write_files

    def interrupt(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(building, "write_files", interrupt)
        assert command("build_database", *SMALL).status == 130
    assert not (tmp_path / "db.h5").exists()
    assert "keeping 1 finished" in command("build_database", *SMALL, "--no-plots").err
    built = cho_homog.read_database("db.h5")
    direct = cho_homog.build_database(built.recipe)
    assert np.allclose(built.tables["b_spots"].stiffness, direct.tables["b_spots"].stiffness)
    assert [path.name for path in tmp_path.iterdir()] == ["db.h5"]
