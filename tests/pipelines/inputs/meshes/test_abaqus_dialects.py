"""Decks that Abaqus and CalculiX read differently, or whose cards must not pass unnoticed."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from abaqus_decks import (
    ABAQUS,
    BAR,
    CLAMP,
    CONSTANTS,
    ORTHO,
    POINTS,
    PULL,
    STRIP,
    elastic,
    resultants,
    step,
)
from cases import solid_forces

import topopt
from pipelines import read_mesh, read_problem
from pipelines._inputs.meshes.abaqus import read_abaqus
from topopt import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HELD = BAR + CLAMP
COUPLING = "*COUPLING, REF NODE=101, SURFACE=END, CONSTRAINT NAME=C{}\n*DISTRIBUTING\n1, 6\n"
SPREAD = HELD + COUPLING.format("")
TURNED = HELD + "*ORIENTATION, NAME=O{}\n{}\n" + COUPLING.format(", ORIENTATION=O")
QUARTER = TURNED.format("", "0, 1, 0, -1, 0, 0")
AROUND = TURNED.format(", SYSTEM=C", "0, .5, .5, 1, .5, .5")
DCOUP = HELD + "*ELEMENT, TYPE=DCOUP3D, ELSET=D\n9, 101\n*DISTRIBUTING COUPLING, ELSET=D\nTIP, 1.\n"
RIGID = "*RIGID BODY, NSET=TIP, REF NODE=101{}\n"
LOCAL = "*NSET, NSET=R\n101\n*TRANSFORM, NSET=R\n0, 1, 0, -1, 0, 0\n"
OUTPUT = "*OUTPUT, FIELD, VARIABLE=PRESELECT\n"
CURVE = "*AMPLITUDE, NAME=A{}\n0, 0, 9, {}\n"
CLOCK = CURVE.format(", TIME=TOTAL TIME", 9)
SCALED = step("*CLOAD, AMPLITUDE=A\n4, 1, 1.\n")
PERTURBED = ", PERTURBATION"
COLD = "*BOUNDARY\nWALL, 11, 11, 0\n"


def load(*freedoms, node=101):
    return step("*CLOAD\n" + "".join(f"{node}, {freedom}, 1.\n" for freedom in freedoms))


def conducting(lines="\n2"):
    return BAR.replace("*DENSITY", f"*CONDUCTIVITY{lines}\n*DENSITY")


def heated(cards, options=""):
    return step(cards, procedure=f"*HEAT TRANSFER, STEADY STATE{options}")


def notices(deck):
    return "\n".join(text for own in deck.notices.values() for text in own)


@pytest.fixture
def write(tmp_path):
    def run(text):
        (path := tmp_path / "part.inp").write_text(text)
        return path

    return run


@pytest.fixture
def problem(write):
    return lambda text: read_problem(write(text), ["mass_fraction=1"]).problem


FOR_CALCULIX = {
    "a coupling's next load": SPREAD + load(2, 4) + load(3),
    "a coupling's load after its nodes'": SPREAD + load(1, node=4) + load(2),
    "its nodes' loads after a coupling's": SPREAD + load(2) + load(1, 2, 3, node="TIP"),
    "rectangular coupling": TURNED.format("", "1, 1, 1, -1, 1, 0\n1, 20") + load(1, 2, 6),
    "cylindrical coupling": TURNED.format(", SYSTEM=C", "0, 0, 0, 1, 2, 0") + load(1, 2, 6),
    "along a coupling's axis": AROUND + load(3, 6),
    "translations unlisted": SPREAD.replace("\n1, 6\n", "\n4, 6\n") + load(2, 4),
    "two materials": HELD + "*MATERIAL, NAME=STEEL\n*ELASTIC\n5, .1\n" + step(PULL),
    "two orientations": elastic(ORTHO) + "*ORIENTATION, NAME=O\n1,0,0,0,1,0\n" + CLAMP + step(PULL),
    "two amplitudes": HELD + CURVE.format("", 9) + CURVE.format("", 27) + SCALED,
    "pressure in a perturbation": HELD
    + step("*DLOAD\n2, P2, 1e-5\n")
    + step("*CLOAD\n4, 2, 1e-5\n", PERTURBED)
    + step(""),
    "a perturbation's time": HELD + CLOCK + step("*CLOAD\n4, 1, 1e-5\n", PERTURBED) + SCALED,
    "body forces": HELD + step("*DLOAD\nE, BX, 1.\n") + step("*DLOAD\n2, BX, 5.\n"),
}


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize("name", FOR_CALCULIX)
def test_displacements_are_those_of_calculix(write, problem, name):
    path = write(FOR_CALCULIX[name])
    subprocess.run(["ccx", path.stem], cwd=path.parent, capture_output=True, check=True)
    rows = re.findall(r"(?m)^ +\d+((?: +\S+E\S+){3})$", path.with_suffix(".dat").read_text())
    expected = np.loadtxt(rows).reshape(-1, len(POINTS), 3)
    bar = problem(FOR_CALCULIX[name])
    stiffness = [read_abaqus(path).sections[0].stiffness] * 3
    found = topopt.analyze(bar.mesh, stiffness, bar.fixed, solid_forces(bar)).displacement
    assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


def test_loads_on_a_coupling_by_solver(problem):
    deck = QUARTER + load(1) + load(3)
    assert resultants(problem(deck)) == [[0, 1, 0], [0, 0, 1]]
    assert resultants(problem(ABAQUS + deck)) == [[1, 0, 0], [1, 0, 1]]


@pytest.mark.parametrize(
    ("sign", "arm"),
    [("", 3), (ABAQUS, 4), (OUTPUT, 4), ("*BOUNDARY\nWALL, ENCASTRE\n", 4)],
)
def test_signs_of_abaqus_keep_the_lever_arm(problem, sign, arm):
    found = problem(DCOUP + sign + load(2))
    assert np.cross(POINTS, found.forces[0]).sum(axis=0)[2] == pytest.approx(arm)


PLY = STRIP.replace("*ELASTIC\n1000, 0.3", CONSTANTS).replace("=STEEL", "=STEEL, ORIENTATION=O")
PLY += "*ORIENTATION, NAME=O\n1, 0, 0, 0, 1, 0\n1, 0.\n"


@pytest.mark.parametrize(("sign", "modulus"), [("", 900), (ABAQUS, 500)])
def test_the_axis_that_a_shell_projects(write, sign, modulus):
    [section] = read_abaqus(write(sign + PLY)).sections
    assert 1 / np.linalg.inv(section.stiffness)[0, 0] == pytest.approx(modulus)


KINEMATIC = SPREAD.replace("DISTRIBUTING\n1, 6", "KINEMATIC\n1, 3")
DOUBTS = {
    "lever arm .* dropped as in CalculiX": DCOUP + load(2),
    "lever arm .* kept as in Abaqus": DCOUP + OUTPUT + load(2),
    "'step 2' inherits": SPREAD + load(2) + load(3),
    "under its ORIENTATION": QUARTER + load(1),
    "under its .TRANSFORM": KINEMATIC + LOCAL + load(4),
    "moment on the .RIGID BODY": HELD + RIGID.format("") + load(4),
    "moment on the .COUPLING": SPREAD.replace("\n1, 6\n", "\n") + load(4),
    "support on the .COUPLING": SPREAD + "*BOUNDARY\n101, 1, 6\n",
    "MPC of node 101 is taken as rigid": HELD + "*MPC\nBEAM, 4, 101\n",
    "stiffness of its preload": HELD + step(PULL) + step(PULL, PERTURBED),
    "material axes": PLY,
    "ORIENTATION at line .* is read": elastic(ORTHO).replace("-1, 2, 1\n", "-1, 2, 1, 1, 0, 0\n"),
    "terms of .CONDUCTIVITY": conducting(", TYPE=ANISO\n9, 3, 8, 1, 1, 4"),
    "TIP lists some members twice": HELD + "*NSET, NSET=TIP\n4\n" + load(1, node="TIP"),
    "X lists some members twice": HELD + "*NSET, NSET=X\nTIP, WALL, TIP\n" + load(1, node="X"),
    "END lists some": HELD + "*SURFACE, NAME=END\n3, S4\n" + step("*DSLOAD\nEND, P, 1\n"),
    "adds to a set": HELD + "*NSET, NSET=X\nALL\n*NODE, NSET=ALL\n200, 9, 9, 9\n",
}


@pytest.mark.parametrize("words", DOUBTS)
def test_a_difference_gets_a_notice_unless_the_deck_is_for_abaqus(write, words):
    assert re.search(f"{words}.* would differ", notices(read_abaqus(write(DOUBTS[words]))))
    assert not notices(read_abaqus(write(ABAQUS + DOUBTS[words])))


@pytest.mark.parametrize(
    "deck",
    [
        DCOUP + load(1),
        QUARTER + load(3),
        HELD + step("") + step(PULL, PERTURBED),
        PLY.replace("\n1, 0.\n", "\n3, 30\n"),
        HELD + CURVE.format("", 9) * 2 + SCALED,
    ],
    ids=range(5),
)
def test_no_notice_where_the_solvers_agree(write, deck):
    assert not notices(read_abaqus(write(deck)))


@pytest.mark.parametrize("name", ["two materials", "two orientations", "two amplitudes"])
def test_a_name_defined_twice_gets_a_notice(write, name):
    assert "only its first definition" in notices(read_abaqus(write(FOR_CALCULIX[name])))


WITH_ROT_NODE = HELD + RIGID.format(", ROT NODE=102")
CASES = "*LOAD CASE, NAME=A\n*CLOAD\n4, 1, 1\n*END LOAD CASE\n"
REFUSED = {
    "replaces part of the load": SPREAD + load(2) + load(2, node=4),
    "list the freedoms 1, 6": SPREAD.replace("\n1, 6\n", "\n1, 3\n") + load(4),
    "put it on the ROT NODE": WITH_ROT_NODE + load(4),
    "lies on the axis": AROUND + load(1),
    "both an ORIENTATION and a .TRANSFORM": QUARTER + LOCAL + load(1),
    "two .AMPLITUDEs": HELD + CLOCK + step("*DLOAD, AMPLITUDE=A\nE, BX, 1\n*DLOAD\nE, BX, 1\n"),
    "repeats the name 'A'": HELD + step(CASES * 2, PERTURBED),
    "parameter OFFSET": HELD.replace("TYPE=C3D8", "TYPE=C3D8, OFFSET=4") + step(PULL),
    "another job": HELD + "*RESTART, READ\n" + step(PULL),
    "parameter FREQUENCY": conducting() + heated(COLD, ", FREQUENCY"),
    "freedom 2": conducting() + heated(COLD + "*CFLUX\n4, 2, 1\n"),
    "belongs to no cell": conducting() + heated(COLD + "*CFLUX\n101, 11, 1\n"),
    "none.txt is missing": conducting() + heated(COLD + "*CFLUX, INPUT=none.txt\n"),
    "before the .HEAT TRANSFER": conducting() + step("*CFLUX\n4, 11, 1\n") + heated(COLD),
    "varies with temperature": conducting("\n2, 0\n3, 99") + heated(COLD),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_refused_still_serves_as_a_mesh(write, problem, words):
    with pytest.raises(InputError, match=words):
        problem(REFUSED[words])
    assert len(read_mesh(write(REFUSED[words])).cells) == 3


def test_two_parts_of_one_name(write):
    with pytest.raises(InputError, match="two parts named P"):
        read_abaqus(write(f"*PART, NAME=P\n{BAR}*END PART\n" * 2))


def test_only_a_steps_first_boundary_card_renews_temperatures(write):
    cards = "*BOUNDARY, OP=NEW\nWALL, 11, 11, 100\n*BOUNDARY, OP=NEW\nTIP, 11, 11, 20\n"
    deck = read_abaqus(write(conducting() + "*BOUNDARY\n2, 11, 11, 50\n" + heated(cards)))
    assert [values[0] for _, values in deck.heating.temperatures] == [100, 20]


def test_fluxes_from_a_file_and_on_a_surface(write, problem):
    write("").with_name("rows.txt").write_text("4, 11, 3\n")
    cards = "*CFLUX, INPUT=rows.txt\n*DFLUX\nEND, S0, 2\n"
    assert problem(conducting() + heated(COLD + cards)).power.sum() == pytest.approx(5)


@pytest.mark.parametrize(("option", "time"), [("TIME RESET", 1), ("TOTAL TIME AT START=3", 5)])
def test_a_step_of_heat_transfer_can_set_the_time(write, option, time):
    deck = read_abaqus(write(conducting() + CLOCK + heated(COLD, f", {option}") + SCALED))
    assert deck.cases["step 2"].nodal[0][1].sum() == pytest.approx(time)


def test_a_static_deck_gives_its_conductivity(problem):
    [material] = problem(conducting() + CLAMP + step(PULL)).materials
    assert material.conductivity == pytest.approx(2 * np.eye(3))


@pytest.mark.parametrize("lines", ["\n2, 0\n3, 99", "\n0", ", DEPENDENCIES=1\n2"])
def test_a_faulty_conductivity_does_not_stop_a_static_deck(problem, lines):
    with pytest.warns(UserWarning, match="the conductivity of Steel is left out"):
        [material] = problem(conducting(lines) + CLAMP + step(PULL)).materials
    assert material.conductivity is None


@pytest.mark.parametrize(("lines", "density"), [("*DENSITY\n0.\n", 0.0), ("", None)])
def test_a_density_of_zero_differs_from_none(write, lines, density):
    [section] = read_abaqus(write(BAR.replace("*DENSITY\n2\n", lines))).sections
    assert section.density == density


@pytest.mark.parametrize(("element", "side"), [("3,4,8,7", 2), ("3,7,8,4", 3)])
def test_loaded_edges_have_their_element_on_the_left(write, element, side):
    text = STRIP.replace("3,4,8,7", element) + f"*DLOAD\n3, EDNOR{side}, 1\n"
    [case] = read_abaqus(write(text)).cases.values()
    assert case.faces[0].corners.tolist() == [[4, 8]]
