"""Objectives, limits and heat from problem files and decks, with CalculiX as the judge."""

import csv
import shutil
from dataclasses import replace

import pytest
from cases import FIXTURES, FREE_PLY, RECTANGLE, RESIN, problem_file

import pipelines
import topopt
from benchmarks.calculix import blocks_by_ccx, gaps_to_calculix

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
BARE = ("--no-plots", "--no-smooth")
COOLED = "[[temperature]]\nbox = [[0, 1], [0, 3]]\nvalue = 20\n[[heat]]\nsource = 0.1\n"
EVERYTHING = problem_file(
    RECTANGLE + '\nelement = "quad"\nplane = "stress"\nthickness = 0.1',
    FREE_PLY
    + "\nconductivity = [5, 1]"
    + "\nstrength = { tension = [90, 9], compression = [70, 20], shear = 9 }",
    more=f"""{COOLED}
[[load]]\ngravity = [0, -2]\ncase = "weight"
[[point_mass]]\nat = [8, 2]\nmass = 0.3
[[limit]]\nof = "stress"\nmost = 900
[[limit]]\nof = "frequency"\nleast = 0.01
[[limit]]\nof = "failure"\nmost = 9
[[limit]]\nof = "heat"\nmost = 9""",
)


@needs_ccx
def test_calculix_confirms_weight_frequency_stress_and_temperature(
    optimize, command, summary, tmp_path
):
    outcome = optimize(EVERYTHING, plots=True, smooth=True)
    assert outcome.status == 0, outcome.err
    assert "could not be drawn" not in outcome.err
    assert "no smooth part" not in outcome.err
    assert {"failure.png", "mode.png", "temperature.png"} <= {
        p.name for p in tmp_path.glob("out/smooth/*")
    }
    assert [limit["met"] for limit in summary()["limits"]] == [True] * 4
    for folder in ("out", "out/smooth"):
        result = pipelines.read_result(folder)
        assert result.limits[2]["value"] == pytest.approx(
            max(c["failure"] for c in result.cases.values())
        )
        pipelines.write_design(result, "a.vtu")
        pipelines.write_design(result, "a.inp")
        gaps = gaps_to_calculix(tmp_path / "a.inp", result)
        assert abs(gaps.pop("compliance")) < 5e-3
        assert gaps == pytest.approx({"stress": 0, "frequency": 0, "heat": 0}, abs=0.01)


@needs_ccx
def test_calculix_has_the_stress_along_z_in_plane_strain(optimize, tmp_path):
    optimize(problem_file(material=RESIN, more='[[limit]]\nof = "stress"\nmost = 99'))
    pipelines.write_design(result := pipelines.read_result("out"), "a.inp")
    assert gaps_to_calculix(tmp_path / "a.inp", result)["stress"] == pytest.approx(0, abs=1e-3)


def test_a_missed_limit_is_saved_named_and_swept(optimize, command, summary, tmp_path):
    text = problem_file(material=RESIN, more='[[limit]]\nof = "displacement"\nmost = 1')
    outcome = optimize(text, "--set", "mass=14", "--set", "case=down")
    assert (outcome.status, summary()["feasible"]) == (1, False)
    assert "misses limit[0], on displacement" in outcome.err
    lighter = ["--set", "minimize=mass", "--set", "mass=38", "--no-plots", "--jobs", 1]
    assert (
        command("sweep", "problem.toml", "--vary", "most=20,30", *lighter, "--out", "s").status == 0
    )
    first, second = csv.DictReader((tmp_path / "s/sweep.csv").read_text().splitlines())
    assert float(second["objective"]) < float(first["objective"])


@pytest.mark.long
def test_resolving_a_copolymer_heat_sink(command, summary):
    coarse = ["--set=cells=[32,32]", "--set=filter_radius=0.8", "--set=mass_fraction=0.5"]
    assert command("optimize", "heat-sink-copolymer", *coarse, *BARE, "--out=out").status == 0
    assert command("dehomogenize", "out", "--period", 0.6, "--verify", "--out", "fine").status == 0
    fine = summary("fine")
    assert fine["homogenized_heat"] == pytest.approx(summary()["objective"])
    assert fine["resolved_heat"] == pytest.approx(fine["refined_homogenized_heat"], rel=0.05)


def test_an_older_database_says_how_to_build_it_again(optimize):
    text = problem_file(material=f'database = "{FIXTURES / "v1/database.h5"}"', more=COOLED)
    outcome = optimize(text)
    assert outcome.status == 2
    assert "build_database --conductivity" in outcome.err


HEATED_BAR = """*NODE, NSET=ALL
1,0,0,0\n2,1,0,0\n3,2,0,0\n4,0,1,0\n5,1,1,0\n6,2,1,0\n7,0,0,1\n8,1,0,1\n9,2,0,1\n10,0,1,1\n11,1,1,1\n12,2,1,1
*ELEMENT, TYPE=C3D8, ELSET=E\n1, 1,2,5,4,7,8,11,10\n2, 2,3,6,5,8,9,12,11
*NSET, NSET=WALL\n1, 4, 7, 10
*MATERIAL, NAME=M\n*CONDUCTIVITY, TYPE=ANISO\n4, 3, 2, 0.5, 0.2, 0.1
*SOLID SECTION, ELSET=E, MATERIAL=M\n*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0
*STEP\n*HEAT TRANSFER, STEADY STATE\n1., 1.\n*BOUNDARY\nWALL, 11, 11, 20
*CFLUX\n12, 11, 3\n*DFLUX\n2, S4, 2\n1, BF, 5\n*NODE FILE\nNT\n*END STEP
"""


@needs_ccx
def test_a_decks_step_of_heat_transfer(command, tmp_path):
    (tmp_path / "bar.inp").write_text(HEATED_BAR)
    arguments = ("bar.inp", "--set=mass_fraction=1", "--set=iterations=2", *BARE)
    outcome = command("optimize", *arguments, "--out", "out")
    assert outcome.status == 0, outcome.err
    result = pipelines.read_result("out")
    assert result.problem.power.sum() == pytest.approx(3 + 2 + 5)
    assert blocks_by_ccx(tmp_path / "bar.inp", result)["NDTEMP"][0, :, 0] == pytest.approx(
        result.temperature, rel=1e-4
    )
    for old, new, words in (
        (", STEADY STATE", "", "transient"),
        ("*CFLUX\n12, 11, 3", "*FILM\n2, F4, 20, 1", "convection"),
    ):
        (tmp_path / "bar.inp").write_text(HEATED_BAR.replace(old, new))
        assert words in command("optimize", *arguments).err


def test_the_verdict_is_the_parts(optimize, command, summary, tmp_path, monkeypatch):
    def weakened(result, **_):
        part = smooth(result)
        return replace(part, limits=({**part.limits[0], "value": 77.0, "met": False},))

    smooth, text = topopt.smooth, '[[limit]]\nof = "displacement"\nmost = 70'
    text = problem_file(material=RESIN, more=text)
    assert optimize(text, smooth=True).status == 0
    assert "Do not make" not in (tmp_path / "out/report.html").read_text()

    monkeypatch.setattr(topopt, "smooth", weakened)
    outcome, words = optimize(text, smooth=True), "the part misses limit[0], on displacement: 77"
    assert (outcome.status, summary()["feasible"], words in outcome.err) == (1, True, True)
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("</h1>") < page.index(words) < page.index("<h2>")
    assert command("smooth", "out", "--no-plots").status == 1
    for folder in ("out", "out/smooth"):
        for suffix in ("stl", "svg", "csv"):
            assert words in command("export", folder, "--out", f"a.{suffix}").err
    with pytest.warns(topopt.DesignWarning, match="do not make a.vtu"):
        pipelines.write_design(pipelines.read_result("out/smooth"), "a.vtu")

    monkeypatch.setattr(topopt, "smooth", lambda *_, **__: 1 / 0)
    outcome = optimize(text, smooth=True)
    assert (outcome.status, "no part could be made" in outcome.err) == (1, True)
    assert optimize(text).status == 0
