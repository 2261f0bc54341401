"""Shells through the commands: from CAD, and to CalculiX, a printer and a table of plies."""

import csv
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
import trimesh
from mesher_files import gmsh_says
from scipy.spatial import KDTree
from shells import barrel, sheet

import pipelines
from benchmarks.calculix import gaps_to_calculix

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")

PANEL = """
domain = { mesh = "panel.vtu", plane = "shell", units = "mm" }
support = [{ box = [[0, -300, 0], [0, 300, 300]] }]
load = [{ box = [[600, -30, 0], [600, 30, 300]], force = [0, 1000, -200] }]
design = { mass_fraction = 0.45 }
optimizer = { iterations = 40 }
[[material]]
name = "=carbon"
young = [140e3, 10e3]
poisson = 0.3
shear = 5e3
density = 1.6e-6
layup = [0, 45, -45, 0]
thickness = [1, 3]
angle = "free"
"""


def rows_of(name):
    with Path(name).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_curved_laminate_in_every_format(optimize, command):
    mesh = sheet(barrel(600, 300, 70, -35), (20, 14))
    meshio.write_points_cells("panel.vtu", mesh.points, [("quad", mesh.cells)])
    assert optimize(PANEL, smooth=True, plots=True).status == 0
    part = pipelines.read_result("out/smooth")
    mesh = part.problem.mesh
    gaps = np.abs(np.hypot(*mesh.points[:, 1:].T) - 300) / (300 - 300 * np.cos(np.radians(2.5)))
    assert gaps.max() < 1  # of the sagitta of the design's flat cells
    assert np.median(gaps) < 0.02
    assert {"thickness.png", "angle.png"} <= {path.name for path in Path("out/smooth").iterdir()}
    for name in ("part.stl", "part.3mf", "part.inp", "part.vtu", "part.csv"):
        assert command("export", "out/smooth", "--out", name).status == 0
    for name in ("part.stl", "part.3mf"):
        body = trimesh.load(name, force="mesh")
        assert (body.is_watertight, body.body_count) == (True, 1)
        assert 1.6e-6 * body.volume == pytest.approx(part.mass, rel=0.01)
    assert meshio.read("part.vtu").cell_data["thickness"][0] == pytest.approx(part.thickness)

    assert command("export", "out/smooth", "--to", "plies", "--out", "plies.csv").status == 0
    plies, outlines = rows_of("plies.csv"), rows_of("plies-outlines.csv")
    assert [float(ply["angle"]) for ply in plies] == [0, 45, -45, 0]
    assert sum(float(ply["mass"]) for ply in plies) == pytest.approx(part.mass)
    assert not plies[0]["stack"].startswith("=")
    assert len({point["loop"] for point in outlines}) == int(plies[0]["loops"])

    assert command("dehomogenize", "out/smooth", "--period", 20, "--out", "fibres").status == 0
    paths = meshio.read("fibres/paths.vtu")
    steps = np.diff(paths.points[paths.cells[0].data], axis=1)[:, 0]
    assert np.hypot(*paths.points[:, 1:].T) == pytest.approx(300, abs=0.5)
    cells = KDTree(mesh.centres).query(paths.points[paths.cells[0].data].mean(axis=1))[1]
    x, y, _ = np.einsum("ni,nij->jn", steps, mesh.axes[cells])
    turns = (
        np.degrees(np.arctan2(y, x)) - part.design.angle[cells] - paths.cell_data["ply_angle"][0]
    )
    assert np.median(np.abs((turns + 90) % 180 - 90)) < 3
    assert command("export", "out/smooth", "--out", "part.step").status == 2
    if shutil.which("ccx"):
        assert abs(gaps_to_calculix(Path("part.inp"), part)["compliance"]) < 0.01


@pytest.mark.parametrize("suffix", ["step", "iges"])
def test_a_surface_from_cad_keeps_its_hole_and_its_curvature(optimize, summary, tmp_path, suffix):
    gmsh_says(f"""
arc = occ.addCircleArc(*(occ.addPoint(0, y, z) for y, z in ((-30, 40), (0, 0), (30, 40))))
face = occ.extrude([(1, arc)], 100, 0, 0)[1]
occ.cut([face], [(3, occ.addCylinder(60, 0, 0, 0, 0, 99, 8))])
occ.synchronize()
gmsh.write({str(tmp_path / f"panel.{suffix}")!r})""")
    text = f"""
domain = {{ mesh = "panel.{suffix}", plane = "shell", cell_size = 5, thickness = 1 }}
material = [{{ young = 2e5, poisson = 0.3, density = 1 }}]
support = [{{ box = [[0, -50, 0], [0, 50, 50]] }}]
load = [{{ box = [[100, -10, 0], [100, 10, 50]], force = [0, 100, 0] }}]
design = {{ mass_fraction = 0.7 }}
optimizer = {{ iterations = 20 }}
"""
    assert optimize(text, smooth=True).status == 0
    points = pipelines.read_result("out/smooth").problem.mesh.points
    assert np.abs(np.hypot(*points[:, 1:].T) - 50).mean() < 0.1 * 5**2 / (8 * 50)  # the sagitta
    assert np.hypot(points[:, 0] - 60, points[:, 1]).min() > 0.99 * 8
    area = 100 * 100 * np.arcsin(0.6) - np.pi * 8**2
    assert summary("out/smooth")["mass"] == pytest.approx(0.7 * area, rel=0.01)
