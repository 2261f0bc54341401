"""The smooth part's folder, its files for a workshop, and its report."""

import os
import shutil
from xml.etree import ElementTree
from zipfile import ZipFile

import ezdxf
import numpy as np
import pytest
import trimesh
from cases import BOX, CANTILEVER, FIBRE, FREE_PLY, RECTANGLE, RESIN, problem_file
from ccx import displacements_by_ccx

import pipelines
import topopt
from pipelines._exports.welding import welded
from pipelines._store.checkpoints import Checkpoints

TWO = problem_file(
    RECTANGLE + '\nunits = "cm"',
    FREE_PLY.replace("ply", "a <ply> & more"),
    more=f'[[material]]\n{RESIN}\n[[region]]\nbox = [[7, 1], [8, 3]]\nfill = "resin"',
)
FIBRES = BOX.replace(
    'database = "copolymer-10-3d"',
    f'name = "</script>"\nstiffness = {FIBRE.tolist()}\ndensity = 1\nangle = "free"',
)


def test_optimize_writes_it_and_a_new_result_leaves_nothing_stale(
    optimize, command, summary, tmp_path
):
    assert "smooth part" in optimize(smooth=True).out
    assert (summary()["smoothed"], summary("out/smooth")["smoothed"]) == (False, True)
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("The smooth part") < page.index("The design in cells")
    assert "out/smooth" in command("export", "out", "--out", "a.stl").err
    for folder in ("out", "out/smooth"):
        assert command("dehomogenize", folder, "--period", 0.5).status == 0
    (tmp_path / "out/period-9").mkdir()
    (tmp_path / "out/period-9/mine.txt").touch()
    optimize(CANTILEVER, "--set", "mass=8", "--overwrite")
    assert [path.name for path in (tmp_path / "out").glob("*/")] == ["period-9"]
    assert command("smooth", "out", "--no-plots").status == 0
    assert summary("out/smooth")["mass"] == pytest.approx(8, rel=2e-3)
    for arguments in ("out/smooth", "out --out out"):
        assert command("smooth", *arguments.split()).status == 2


def test_a_failure_to_smooth_is_only_a_warning(optimize, summary, monkeypatch):
    def fail(result, **_):
        raise MemoryError

    monkeypatch.setattr(topopt, "smooth", fail)
    outcome = optimize(smooth=True)
    assert (outcome.status, summary()["intact"]) == (0, True)
    assert "no smooth part: out of memory" in outcome.err


def test_outlines_and_bodies_have_units_and_meet_without_gaps(optimize, command, tmp_path):
    optimize(TWO, smooth=True)
    part = pipelines.read_result("out/smooth")
    for suffix in ("dxf", "svg", "3mf"):
        assert command("export", "out/smooth", "--to", suffix, "--out", f"a.{suffix}").status == 0
    drawing = ezdxf.readfile("a.dxf")
    assert drawing.units == ezdxf.units.CM
    for outline in drawing.modelspace():  # a straight edge is one line
        sides = np.diff(np.array(outline.get_points("xy")) @ (1, 1j))
        assert np.abs(np.angle(sides[1:] / sides[:-1])).min() > 1e-9
    assert ElementTree.parse("a.svg").getroot().get("width") == "8.16cm"
    (whole,) = trimesh.load("a.3mf", process=False).geometry.values()
    listed = ElementTree.fromstring(ZipFile("a.3mf").read("Metadata/Slic3r_PE_model.config"))
    ranges = [(int(v.get("firstid")), int(v.get("lastid")) + 1) for v in listed.iter("volume")]
    bodies = whole.submesh([np.arange(*ends) for ends in ranges], repair=False)
    assert all(body.is_volume for body in bodies)
    assert [body.volume for body in bodies] == pytest.approx(
        np.bincount(part.design.material, part.problem.volumes), 5e-3
    )

    lib3mf = pytest.importorskip("lib3mf")
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile("a.3mf")
    assert model.GetMeshObjectByID(2).IsManifoldAndOriented()
    materials = model.GetBaseMaterialGroupByID(1)
    names = [materials.GetName(one) for one in materials.GetAllPropertyIDs()]
    assert (names, model.GetUnit()) == (["a <ply> & more", "resin"], lib3mf.ModelUnit.CentiMeter)


def test_bodies_that_face_each_other_across_a_crack_are_welded():
    blocks = [
        trimesh.creation.box((2, 2, 2)),
        trimesh.creation.box((2, 1, 1)).apply_translation((2.001, 0, 0)),
    ]
    blocks = [
        blocks[0].subdivide().subdivide().subdivide().subdivide(),
        blocks[1].subdivide().subdivide().subdivide(),
    ]
    whole = trimesh.Trimesh(*welded([(np.array(b.vertices), np.array(b.faces)) for b in blocks]))
    assert (whole.is_watertight, whole.body_count) == (True, 1)
    assert whole.volume == pytest.approx(10, rel=1e-3)


def test_a_3d_part_for_calculix_a_printer_paraview_and_a_browser(
    optimize, command, summary, tmp_path
):
    optimize(FIBRES, smooth=True, plots=True)
    part = pipelines.read_result("out/smooth")
    for suffix in ("stl", "inp"):
        pipelines.write_design(part, f"a.{suffix}")
    surface = trimesh.load("a.stl")
    assert (surface.is_watertight, surface.body_count) == (True, 1)
    assert surface.volume == pytest.approx(part.mass, rel=2e-3)
    if shutil.which("ccx"):
        work = np.vdot(part.problem.forces, displacements_by_ccx(tmp_path / "a.inp", part))
        assert work == pytest.approx(part.compliance, rel=1e-3)
    assert command("dehomogenize", "out/smooth", "--period", 0.15, "--min-length", 1).status == 0
    assert summary("out/smooth/period-0.15")["coverage"] > 0.4
    turns_zooms_and_cuts(tmp_path / "out/report.html")


def turns_zooms_and_cuts(page):
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("Chromium is not installed")
    from selenium import webdriver
    from selenium.webdriver.support.ui import Select, WebDriverWait

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = (
        "headless enable-unsafe-swiftshader disable-background-networking disable-component-update"
    )
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(
        options, webdriver.ChromeService(shutil.which("chromedriver"))
    ) as browser:
        browser.get(page.as_uri())
        find = lambda selector: browser.find_element("css selector", selector)  # noqa: E731
        WebDriverWait(browser, 30).until(lambda _: find("#viewer[data-ready]"))
        assert find("#key").text == "</script>"
        canvas, act = find("canvas"), webdriver.ActionChains(browser)
        steps = (
            lambda: None,
            lambda: act.drag_and_drop_by_offset(canvas, 60, 20).perform(),
            lambda: browser.execute_script(
                "arguments[0].dispatchEvent(new WheelEvent('wheel', {deltaY: -1}))", canvas
            ),
            lambda: find("#cut").click(),
            lambda: Select(find("#colour")).select_by_index(1),
        )
        seen = set()
        for step in steps:
            step()
            seen.add(browser.execute_script("return arguments[0].toDataURL()", canvas))
        assert len(seen) == len(steps)
        assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def test_a_part_that_is_stopped_resumes_to_the_same_part(optimize, command, summary, monkeypatch):
    text = problem_file(material=RESIN, more='[[limit]]\nof = "displacement"\nmost = 40')
    lightest = ("--set", "minimize=mass", "--set", "mass_fraction=0.9")
    assert "shape, step 2" in optimize(text, *lightest, smooth=True, out="whole").err
    save = Checkpoints.__call__

    def stop(self, state):
        save(self, state)
        if isinstance(state, dict) and state["step"] == 7:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "__call__", stop)
        assert optimize(text, *lightest, smooth=True).status == 130
    outcome = optimize(text, *lightest, "--resume", smooth=True)
    assert (outcome.status, "resuming the part after step 7" in outcome.err) == (0, True)
    assert summary("out/smooth")["mass"] == pytest.approx(summary("whole/smooth")["mass"], rel=1e-5)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_the_report_gives_the_share_that_overhangs(optimize, summary, tmp_path):
    """A full rectangle with a hole of 2 × 1, whose roof is filled."""
    regions = """[[region]]\nbox = [[0, 0], [8, 4]]\nfill = "resin"
[[region]]\nbox = [[3, 1], [5, 2]]\nfill = "void"\n"""
    text = problem_file(material=RESIN, more=regions)
    outcome = optimize(text, "--set=build=+y", "--set=mass_fraction=1", plots=True, smooth=True)
    assert "need supports" in outcome.err
    assert summary("out/smooth")["overhang"] == pytest.approx(2 / (16 + 6))
    assert "9.1% of the surface overhangs" in (tmp_path / "out/report.html").read_text("utf-8")
    assert (tmp_path / "out/smooth/overhang.png").exists()
