"""From CAD to a part on voxels, and back: on shapes that Gmsh draws."""

import json
import re
from importlib.util import find_spec

import numpy as np
import pytest
import trimesh
from cases import RECTANGLE, RESIN, problem_file
from mesher_files import gmsh_says

import pipelines
import topopt

pytestmark = pytest.mark.skipif(not find_spec("gmsh"), reason="Gmsh is not installed")
FAR = np.array([12000.0, -7000, 3000])
BLOCK = "addBox(0, 0, 0, 40, 20, 12)"
# Each shape's solid, its loaded bore as its ends and radius, and where all that is moved to.
SHAPES = {
    "oblique": (BLOCK, [[28, 8, -3], [34, 12, 15]], 3.5, 0),
    "blind": (BLOCK, [[32, 10, 4], [32, 10, 13]], 4, 0),
    "fillet": (
        "fillet([occ.cut([(3, occ.addBox(0, 0, 0, 40, 26, 10))], "
        "[(3, occ.addBox(14, 14, -1, 40, 20, 12))])[0][0][1]], "
        "[e for _, e in occ.getEntitiesInBoundingBox(13, 13, -1, 15, 15, 11, 1)], [5])[0][1]",
        [[33, 7, -1], [33, 7, 11]],
        3,
        0,
    ),
    "flange": (
        "fuse([(3, occ.addBox(0, 0, 0, 40, 20, 3))], "
        "[(3, occ.addBox(26, 3, 0, 14, 14, 9))])[0][0][1]",
        [[33, 10, -1], [33, 10, 10]],
        3.5,
        0,
    ),
    "far": (BLOCK, [[32, 10, -1], [32, 10, 13]], 4, FAR),
}


def drawn(name, path):
    solid, (start, end), radius, shift = SHAPES[name]
    gmsh_says(f"""
bore = occ.addCylinder(*{start}, *{np.subtract(end, start).tolist()}, {radius})
body = occ.cut([(3, occ.{solid})], [(3, bore)])[0]
occ.translate(body, *{(shift + np.zeros(3)).tolist()})
occ.synchronize()
gmsh.write({str(path)!r})""")
    return np.array([start, end]) + shift, radius, shift + np.zeros(3)


def posed(file, ends, radius, shift, more=""):
    place = "cylinder = {{ ends = {}, radius = {} }}".format
    wall = (np.array([[0, -1, -1], [0, 99, 99]]) + shift).tolist()
    collar = f'[[region]]\n{place(ends.tolist(), radius + 2.5)}\nfill = "resin"'
    load = f"{place(ends.tolist(), radius)}\nforce = [0.3, -1, 0]"
    text = problem_file(f'mesh = "{file}"\n{more}', RESIN, f"box = {wall}", load, collar)
    return text.replace("filter_radius = 0.5", "").replace("= 30", "= 45").replace("0.4", "0.55")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.long] * (k > 1)) for k, x in enumerate(SHAPES)]
)
def test_bores_are_clear_and_the_part_is_as_stiff_as_its_design(name, optimize, tmp_path):
    ends, radius, shift = drawn(name, tmp_path / "shape.step")
    outcome = optimize(posed("shape.step", ends, radius, shift, "voxel_size = 1"), smooth=True)
    assert outcome.status == 0, outcome.err
    design, part = pipelines.read_result("out"), pipelines.read_result("out/smooth")
    assert part.compliance == pytest.approx(design.compliance, rel=0.05)
    resultants = [
        np.append(p.forces[0].sum(0), np.cross(p.mesh.points - shift, p.forces[0]).sum(0))
        for p in (design.problem, part.problem)
    ]
    assert resultants[0] == pytest.approx(resultants[1], abs=0.02)
    pipelines.write_design(part, "part.stl")
    surface = trimesh.load("part.stl")
    assert (surface.is_watertight, surface.body_count) == (True, 1)
    points = np.vstack([surface.vertices, surface.triangles_center]) - ends[0]
    along = points @ (axis := np.diff(ends, axis=0)[0] / np.linalg.norm(np.diff(ends, axis=0)))
    across = np.linalg.norm(points - np.outer(along, axis), axis=1)
    assert across[along > 0.01].min() == pytest.approx(radius, rel=0.005)


def test_the_size_is_chosen_and_a_coarse_one_names_a_better(command, tmp_path):
    (tmp_path / "p.toml").write_text(posed("s.step", *drawn("flange", tmp_path / "s.step")))
    outcome = command("optimize", "p.toml", "--check", "--no-plots")
    chosen = re.search(r"voxel_size = (\S+), chosen for the shape", outcome.out)
    assert 0.4 <= float(chosen[1]) <= 3 / 4  # four across the flange
    assert "cannot see" not in outcome.err
    coarse = command("optimize", "p.toml", "--check", "--no-plots", "--set", "voxel_size=2")
    assert "cannot see a wall 3 across" in coarse.err
    assert "voxel_size = 1 would" in coarse.err
    for size, words in (("0.001", "use larger ones"), ("-1", "positive"), ("fine", '"auto"')):
        outcome = command("optimize", "p.toml", "--check", "--set", f"voxel_size={size}")
        assert (outcome.status, words in outcome.err) == (2, True)


def test_an_stl_is_voxelized_if_it_is_closed(command, tmp_path):
    tube = trimesh.creation.annulus(4, 9, 10, sections=64)
    tube.export(tmp_path / "tube.stl")  # in single precision
    load = "box = [[0, -9, 5], [9, 9, 5]]\npressure = 2"
    text = problem_file(
        'mesh = "tube.stl"\nvoxel_size = 1', RESIN, "box = [[-9, -9, -5], [9, 9, -5]]", load
    )
    (tmp_path / "p.toml").write_text(text.replace("= 0.5", "= 2"))
    problem = pipelines.read_problem("p.toml").problem
    half = tube.volume / 10 / 2
    assert problem.mass_limit == pytest.approx(0.4 * 1.2 * tube.volume)
    assert problem.forces[0].sum(axis=0) == pytest.approx([0, 0, -2 * half], 1e-7, 1e-6)
    centre = problem.forces[0, :, 2] @ problem.mesh.points / (-2 * half)
    assert centre[:2] == pytest.approx(
        [4 / (3 * np.pi) * (9**3 - 4**3) / (9**2 - 4**2), 0], abs=0.02
    )
    trimesh.Trimesh(tube.vertices, tube.faces[1:]).export(tmp_path / "tube.stl")
    assert "not closed" in command("optimize", "p.toml").err


def solids_in(path):
    """Each solid's volume, and the kinds of its faces, as Gmsh reads and meshes them."""
    return json.loads(
        gmsh_says(f"""
occ.importShapes({str(path)!r})
occ.synchronize()
gmsh.model.mesh.generate(3)
kinds = [gmsh.model.getType(*face) for face in occ.getEntities(2)]
print(json.dumps([[occ.getMass(*one) for one in occ.getEntities(3)], kinds]))""")
    )


def test_a_flat_face_goes_back_to_step_with_its_lines_and_arcs(optimize, command, tmp_path):
    gmsh_says(f"""
occ.cut([(2, occ.addRectangle(0, 0, 0, 60, 30))], [(2, occ.addDisk(50, 15, 0, 4, 4))])
occ.synchronize()
gmsh.write({str(tmp_path / "plate.step")!r})""")
    bore = "ball = {{ centre = [50, 15], radius = {} }}".format
    domain = 'mesh = "plate.step"\nvoxel_size = 1\nthickness = 3\nplane = "stress"'
    load, collar = f"{bore(4)}\nforce = [0, -1]", f'[[region]]\n{bore(7)}\nfill = "resin"'
    text = problem_file(domain, RESIN, "box = [[0, 0], [0, 30]]", load, collar)
    assert optimize(text, "--set", "filter_radius=2.5", smooth=True).status == 0
    assert command("export", "out/smooth", "--out", "part.step").status == 0
    volumes, kinds = solids_in(tmp_path / "part.step")
    assert volumes == pytest.approx(
        [pipelines.read_result("out/smooth").problem.volumes.sum()], rel=1e-3
    )
    assert kinds.count("Cylinder") >= 2
    assert kinds.count("Plane") >= 5
    assert len(kinds) < 40


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_only_an_extruded_solid_goes_to_step(optimize, command, tmp_path):
    box = (
        RECTANGLE.replace("rectangle", "box")
        .replace("8, 4", "4, 2, 8")
        .replace("32, 16", "12, 4, 24")
    )
    text = problem_file(
        box,
        RESIN,
        "box = [[0, 0, 0], [4, 2, 0]]",
        "box = [[1.5, 0, 8], [2.5, 2, 8]]\nforce = [1, 0, 0]",
    )
    assert (
        optimize(text, "--set", "extrude=y", "--set", "filter_radius=0.8", smooth=True).status == 0
    )
    assert command("export", "out/smooth", "--to", "step", "--out", "part.stp").status == 0
    part = pipelines.read_result("out/smooth")
    assert solids_in(tmp_path / "part.stp")[0] == pytest.approx(
        [part.problem.volumes.sum()], rel=5e-3
    )
    wedge = topopt.Mesh(
        part.problem.mesh.points * (1 + part.problem.mesh.points[:, 1:2] / 9),
        part.problem.mesh.cells,
    )
    part.problem.mesh = wedge
    with pytest.raises(topopt.InputError, match="STEP is for 2D and extruded parts"):
        pipelines.write_design(part, "wedge.step")
