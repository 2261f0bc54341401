"""Shells from decks: against CalculiX, and Nastran's against the same in Python."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from shells import CARBON, barrel, plate, sheet, solved

import topopt
from pipelines import read_problem
from pipelines._errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MATERIALS = """*MATERIAL, NAME=STEEL
*ELASTIC
2e5, 0.3
*DENSITY
1e-3
*MATERIAL, NAME=PLY
*ELASTIC, TYPE=ENGINEERING CONSTANTS
140e3, 10e3, 10e3, 0.3, 0.3, 0.3, 5e3, 5e3
3e3
*DENSITY
2e-4
*ORIENTATION, NAME=A
1, 0, 0, 0, 1, 0
*ORIENTATION, NAME=B
1, 0, 0, 0, 1, 0
3, 40
"""
PLAIN = "*SHELL SECTION, ELSET=E, MATERIAL=STEEL\n1\n"
STACK = "*SHELL SECTION, ELSET=E, COMPOSITE\n0.6, , PLY, A\n0.2, , STEEL\n0.4, , PLY, B\n"
STEPPED = "*ELSET, ELSET=F, GENERATE\n1, 120\n*ELSET, ELSET=G, GENERATE\n121, 240\n"
STEPPED += STACK.replace("=E", "=F, OFFSET=0.5") + PLAIN.replace("=E", "=G")
THICKER = "*SHELL SECTION, ELSET=G, MATERIAL=STEEL\n2\n"
PRESSED, PULLED = "*DLOAD\nE, P, 0.01\n", "*CLOAD\nS1, 1, 5\n"
CURVED, FLAT = barrel(60, 50, 40, -20), plate(60, 30)
DECKS = {
    "S4": (FLAT, "S4", PLAIN, PRESSED),
    "S6": (CURVED, "S6", PLAIN, PRESSED),
    "weight": (CURVED, "S8R", STACK, "*DLOAD\nE, GRAV, 10, 0, 0.6, -0.8\n"),
    "composite": (CURVED, "S8R", STACK, PRESSED),
    "coupled": (FLAT, "S8R", STACK, PULLED),
    "offset": (FLAT, "S8R", STEPPED, PULLED),
    "turned": (CURVED, "S8R", PLAIN.replace("STEEL", "PLY, ORIENTATION=B"), PRESSED),
    "moment": (FLAT, "S8R", PLAIN, "*CLOAD\nS1, 5, 2\n"),
    "displaced": (FLAT, "S8R", PLAIN, "*BOUNDARY\nS1, 3, 3, 0.5\n"),
    "rigid": (
        CURVED,
        "S8R",
        PLAIN + "*NODE\n9001, 70, 0, 50\n9002, 70, 0, 50\n"
        "*RIGID BODY, NSET=S1, REF NODE=9001, ROT NODE=9002\n",
        "*CLOAD\n9001, 3, -10\n9002, 1, 200\n",
    ),
}


def deck(mesh, kind, model, loads):
    lines = ["*NODE, NSET=ALL"]
    lines += [f"{n}, {x:.9f}, {y:.9f}, {z:.9f}" for n, (x, y, z) in enumerate(mesh.points, 1)]
    lines += [f"*ELEMENT, TYPE={kind}, ELSET=E"]
    lines += [", ".join(map(str, (n, *row))) for n, row in enumerate(mesh.cells + 1, 1)]
    for name in ("s0", "s1"):
        lines += [f"*NSET, NSET={name.upper()}", *map(str, mesh.groups[name].nodes + 1)]
    step = f"*STEP\n*STATIC\n*BOUNDARY\nS0, 1, 6\n{loads}*NODE PRINT, NSET=ALL\nU\n*END STEP\n"
    return "\n".join([*lines, MATERIALS + model + step])


def solution_of(path, text):
    path.write_text(text)
    problem = read_problem(path, ["mass_fraction=1"]).problem
    return topopt.optimize(problem, topopt.Settings(iterations=1))


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize("name", DECKS)
def test_displacements_are_those_of_calculix(tmp_path, name):
    shape, kind, model, loads = DECKS[name]
    mesh = sheet(shape, (20, 12), "triangle" if kind == "S6" else "quad", 1 + (kind != "S4"))
    found = solution_of(tmp_path / "shell.inp", deck(mesh, kind, model, loads)).displacement[0]
    subprocess.run(["ccx", "shell"], cwd=tmp_path, capture_output=True, check=True)
    printed = (tmp_path / "shell.dat").read_text()
    expected = np.loadtxt(re.findall(r"^ +\d+((?: +\S+E\S+){3})$", printed, re.MULTILINE))
    assert found == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


def test_cells_that_face_the_other_way_are_turned_and_keep_their_pressure(tmp_path):
    text = deck(mesh := sheet(CURVED, (6, 4)), "S4R", PLAIN, PRESSED)
    row = mesh.cells[4] + 1
    own, turned = (", ".join(map(str, (5, *nodes))) for nodes in (row, row[::-1]))
    other = text.replace(own, turned).replace(PRESSED, PRESSED + "5, P, -0.02\n")
    with pytest.warns(UserWarning, match="normals of 1 cells"):
        found = solution_of(tmp_path / "other.inp", other)
    expected = solution_of(tmp_path / "shell.inp", text)
    assert found.compliance == pytest.approx(expected.compliance)


def test_a_flat_deck_is_a_shell_only_if_it_must_be(tmp_path):
    stepped = STEPPED.split("*SHELL")[0] + PLAIN.replace("=E", "=F") + THICKER
    for model, changes, plane in (
        (PLAIN, [], "stress"),
        (stepped, [], "shell"),
        (stepped, ["thickness=1"], "stress"),
    ):
        (path := tmp_path / "flat.inp").write_text(deck(sheet(FLAT, (20, 12)), "S4", model, PULLED))
        assert read_problem(path, ["mass_fraction=0.5", *changes]).problem.plane == plane


def bulk(mesh, properties, loads, tail=""):
    lines = ["SOL 101", "CEND", "SPC = 1", "LOAD = 2", "BEGIN BULK"]
    lines += [f"GRID,{n},,{x:.9f},{y:.9f},{z:.9f}" for n, (x, y, z) in enumerate(mesh.points, 1)]
    card = "CQUAD4" if mesh.cells.shape[1] == 4 else "CTRIA3"
    for n, row in enumerate(mesh.cells + 1, 1):
        lines.append(",".join(map(str, (card, n, 1, *row))) + tail)
    lines += [f"SPC1,1,123456,{node + 1}" for node in mesh.groups["s0"].nodes]
    lines += ["MAT8,1,140.+3,10.+3,.3,5.+3,5.+3,5.+3,1.", "MAT1,2,2.+5,,.3,1."]
    return "\n".join([*lines, properties, loads, "ENDDATA\n"])


STEEL = topopt.isotropic(2e5, 0.3, plane="shell")
PROPERTIES = {
    "PSHELL": ("PSHELL,1,2,1.,2,,2", "", {"stiffness": STEEL}),
    "ZOFFS": ("PSHELL,1,2,1.,2,,2", ",,.5", {"stiffness": STEEL, "offset": -0.5}),
    "PCOMP": ("PCOMP,1\n,1,.5,0.,,,,30.", ",0", {"layup": [0, 30]}),
    "SYM": ("PCOMP,1,,,,,,,SYM\n,1,.25,45.,,,,0.", ",0", {"layup": [45, 0, 0, 45]}),
    "Z0": ("PCOMP,1,0.\n,1,.5,0.,,,,30.", ",0", {"layup": [0, 30], "offset": -0.5}),
    "PCOMPG": ("PCOMPG,1\n,7,1,.5,0.\n,8,1,.5,30.", ",0", {"layup": [0, 30]}),
}


@pytest.mark.parametrize("element", ["quad", "triangle"])
@pytest.mark.parametrize("name", PROPERTIES)
def test_nastrans_properties(tmp_path, name, element):
    mesh, (properties, tail, keys) = sheet(CURVED, (6, 4), element), PROPERTIES[name]
    text = bulk(mesh, properties, f"PLOAD4,2,1,.01,,,,THRU,{len(mesh.cells)}", tail)
    stack = topopt.Material("stack", **({"stiffness": CARBON, "thickness": 1} | keys))
    expected = solved(mesh, stack, [topopt.Support(group="s0")], [topopt.Load(pressure=-0.01)])
    found = solution_of(tmp_path / "shell.bdf", text)
    assert found.displacement == pytest.approx(expected.displacement, rel=1e-4, abs=1e-7)


def test_theta_counts_from_each_elements_first_side(tmp_path):
    mesh, load = sheet(FLAT, (6, 4)), "PLOAD2,2,.01,1,THRU,24"
    turned = topopt.Mesh(mesh.points, np.roll(mesh.cells, -1, axis=1), mesh.groups, shell=True)
    first, second = (
        solution_of(tmp_path / "shell.bdf", bulk(one, "PCOMP,1\n,1,1.,20.", load, theta))
        for one, theta in ((mesh, ",10."), (turned, ",-80."))
    )
    assert first.displacement == pytest.approx(second.displacement, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("fields", ["3.", ",1", ",2,.5", ",2\n,,,2"])
def test_a_section_that_is_no_solid_sheet_is_refused_by_name(tmp_path, fields):
    text = bulk(sheet(CURVED, (2, 2)), f"PSHELL,1,2,1.,2,{fields}", "PLOAD2,2,.01,1")
    with pytest.raises(InputError, match="PSHELL 1 does not bend as a solid sheet"):
        solution_of(tmp_path / "shell.bdf", text)
