"""Supports, loads and materials of `.inp` decks, on a bar of 3 × 1 × 1 bricks or a flat strip."""

import re
import shutil
import subprocess
import warnings
from contextlib import suppress

import numpy as np
import pytest
from abaqus_decks import (
    ABAQUS,
    ANISO,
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
from hypothesis import given
from hypothesis import strategies as st

import topopt
from pipelines import read_mesh, read_problem
from pipelines._inputs.meshes.abaqus import read_abaqus
from topopt import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def run(text):
        path.write_text(text)
        return path

    path = tmp_path_factory.mktemp("decks") / "part.inp"
    return run


@pytest.fixture(scope="module")
def problem(write):
    return lambda text: read_problem(write(text), ["mass_fraction=1"]).problem


@pytest.mark.parametrize(
    ("row", "freedoms"),
    [
        ("2", [1]),
        ("2, , 0.", [1]),
        ("2, 5", [1, 2, 3, 4]),
        ("ENCASTRE", [0, 1, 2, 3, 4, 5]),
        ("pinned", [0, 1, 2]),
        ("YSYMM", [1, 3, 5]),
        ("ZASYMM", [0, 1, 5]),
        ("11, 11, 20.", []),
    ],
)
def test_supports_without_a_step(write, row, freedoms):
    [case] = read_abaqus(write(BAR + f"*BOUNDARY\nWALL, {row}\n")).cases.values()
    rows, found = np.nonzero(case.held.which)
    assert [*zip(case.held.nodes[rows], found, strict=True)] == [
        (n, f) for n in (1, 5, 9, 13) for f in freedoms
    ]


def test_supports_last_until_they_are_renewed(write):
    steps = step("*BOUNDARY\n4, 1\n") + step("") + step("*BOUNDARY, OP=NEW\n8, 1\n")
    cases = read_abaqus(write(BAR + "*BOUNDARY\n1, 1\n" + steps)).cases
    assert [case.held.nodes.tolist() for case in cases.values()] == [[1, 4], [1, 4], [8]]


def test_loads_add_within_a_step_and_replace_earlier_ones(problem):
    steps = step("*CLOAD\nTIP, 1, 1\n4, 1, 2\n*CLOAD\n4, 1, 3\n4, 2, 1\n", ", NAME=Pull")
    found = problem(
        BAR + CLAMP + steps + step("*CLOAD\n4, 1, 10\n") + step("*CLOAD, OP=NEW\n8, 3, 1\n")
    )
    assert list(found.cases) == ["Pull", "step 2", "step 3"]
    assert resultants(found) == [[9, 1, 0], [13, 1, 0], [0, 0, 1]]


def test_perturbations_and_load_cases_in_abaqus(problem):
    cases = "".join(f"*LOAD CASE, NAME={n}\n*CLOAD\n8, 2, {n}\n*END LOAD CASE\n" for n in "23")
    steps = step(PULL) + step("*CLOAD\n8, 3, 5\n" + cases, ", PERTURBATION") + step("")
    found = problem(ABAQUS + BAR + CLAMP + steps)
    assert list(found.cases) == ["step 1", "2", "3", "step 3"]
    assert resultants(found) == [[1, 0, 0], [0, 2, 5], [0, 3, 5], [1, 0, 0]]


def test_where_the_solvers_differ(write, problem):
    deck = BAR + CLAMP + step("*DSLOAD\nEND, P, 1\n") + step("*DLOAD, OP=NEW\n1, P2, 1\n")
    assert resultants(problem(ABAQUS + deck))[1] == [-1, 0, -1]
    assert "Abaqus would differ" in read_abaqus(write(deck)).notices["model"][0]
    assert resultants(problem(deck))[1] == [0, 0, -1]


@pytest.mark.parametrize(
    ("mesh", "load", "force"),
    [
        (BAR, "*DLOAD\nE, P2, 2", [0, 0, -6]),
        (BAR, "*DLOAD\n1, P2, 2\n2, P2, 3\n1, P2, 1", [0, 0, -6]),
        (BAR, "*DSLOAD\nEND, P, 2", [-2, 0, 0]),
        (BAR, "*DSLOAD\nEND, TRVEC, 10, 0, 3, 4", [0, 6, 8]),
        (BAR, "*DLOAD\n3, TRVEC4, 2, 0, 1, 0", [0, 2, 0]),
        (BAR, "*DLOAD\n, GRAV, 10, 0, 0, -2", [0, 0, -60]),
        (BAR, "*DLOAD\n1, BY, 2\n3, BY, 5", [0, 7, 0]),
        (STRIP, "*DLOAD\n3, EDNOR2, 2", [-2, 0]),
        (STRIP, "*DSLOAD\nEND, EDLD, 2, 0, 1, 0", [0, 2]),
        (STRIP, "*DLOAD\nE, GRAV, 10, 0, -1, 0", [0, -12]),
        (STRIP.replace("S4", "CPS4").replace("SHELL", "SOLID"), "*DLOAD\n3, P2, 5", [-1, 0]),
    ],
    ids=range(11),
)
def test_distributed_loads(problem, mesh, load, force):
    assert resultants(problem(mesh + CLAMP + step(load + "\n"))) == [force]


def test_amplitudes(problem):
    curves = "*AMPLITUDE, NAME=A\n0, 0, 4, 8\n*AMPLITUDE, NAME=B, TIME=TOTAL TIME\n0, 0, 4, 4\n"
    loads = "*CLOAD, AMPLITUDE=a\n4, 1, 1\n*CLOAD, AMPLITUDE=B\n4, 2, 1\n"
    deck = BAR + CLAMP + curves + step(loads, procedure="*STATIC\n.1, 2") + step("")
    assert resultants(problem(deck)) == [[4, 2, 0], [4, 3, 0]]


def test_transforms(problem):
    turned = "*TRANSFORM, NSET=TIP\n0, 1, 0, 0, 0, 1\n*BOUNDARY\n4, 2\n"
    found = problem(BAR + CLAMP + turned + step("*CLOAD\n8, 1, 2\n"))
    assert (resultants(found), found.fixed[3].tolist()) == ([[0, 2, 0]], [False, False, True])
    around = "*TRANSFORM, NSET=TIP, TYPE=C\n0, .5, .5, 1, .5, .5\n"
    found = problem(BAR + CLAMP + around + step("*CLOAD\nTIP, 2, 1\n"))
    assert np.cross(POINTS, found.forces[0]).sum(axis=0) == pytest.approx([8**0.5, 0, 0])


@pytest.mark.parametrize(
    ("joint", "moment"),
    [
        ("*RIGID BODY, NSET=TIP, REF NODE=101, ROT NODE=102", "102, 1"),
        ("*RIGID BODY, TIE NSET=TIP, REF NODE=101", "101, 4"),
        ("*COUPLING, CONSTRAINT NAME=C, REF NODE=101, SURFACE=END\n*KINEMATIC", "101, 4"),
        ("*COUPLING, REF NODE=101, SURFACE=END\n*DISTRIBUTING\n1, 6", "101, 4"),
        ("*KINEMATIC COUPLING, REF NODE=101\nTIP, 1, 6", "101, 4"),
        ("*MPC\nBEAM, TIP, 101", "101, 4"),
    ],
)
def test_a_load_on_a_reference_node(problem, joint, moment):
    found = problem(f"{BAR}{CLAMP}{joint}\n" + step(f"*CLOAD\n101, 2, 2\n{moment}, 5\n"))
    assert resultants(found) == [[0, 2, 0]]
    assert np.cross(POINTS, found.forces[0]).sum(axis=0) == pytest.approx([4, 0, 8])


def test_a_clamp_on_a_reference_node(problem):
    body = "*RIGID BODY, NSET=WALL, REF NODE=101, ROT NODE=102\n*BOUNDARY\n101, 1, 3\n102, 1, 3\n"
    assert np.flatnonzero(problem(BAR + body + step(PULL)).fixed.all(axis=1)).tolist() == [
        0,
        4,
        8,
        12,
    ]


def test_a_lamina_at_an_angle(write):
    ply = "*ELASTIC, TYPE=LAMINA\n140, 10, .3, 5, 5, 3\n*ORIENTATION, NAME=O\n1,0,0, 0,1,0\n3, 30"
    deck = STRIP.replace("*ELASTIC\n1000, 0.3", ply).replace("=STEEL", "=STEEL, ORIENTATION=O")
    deck = read_abaqus(write(deck))
    [section] = deck.sections
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    along = np.array([cos**2, sin**2, 0, 0, 0, cos * sin])
    assert along @ np.linalg.solve(section.stiffness, along) == pytest.approx(1 / 140)
    assert (section.thickness, section.density, deck.plane) == (0.2, 2, "stress")


def test_a_single_material_needs_no_section(problem):
    with pytest.warns(UserWarning, match="all cells get its one material, Steel"):
        found = problem(BAR[: BAR.index("*SOLID")] + CLAMP + PULL)
    assert ([one.name for one in found.materials], resultants(found)) == (["Steel"], [[1, 0, 0]])


def test_notices(write):
    modes = step("", procedure="*FREQUENCY\n5")
    deck = read_abaqus(write(BAR.replace("C3D8", "C3D8R") + CLAMP + modes + step(PULL)))
    assert list(deck.cases) == ["step 2"]
    assert "*FREQUENCY step, and is left out" in deck.notices["load"][0]
    assert "C3D8R elements are solved as plain, fully integrated" in deck.notices["model"][0]


LOADED = BAR + CLAMP + step(PULL)
REFUSED = {
    "CONTACT PAIR": LOADED.replace("*STEP", "*CONTACT PAIR\nEND, END\n*STEP"),
    "the same nodes": LOADED.replace("*STEP", "*TIE, NAME=T\nEND, END\n*STEP"),
    "differ in size": LOADED.replace("*STEP", "*EQUATION\n2\n4, 1, 1, TIP, 1, -1\n*STEP"),
    "type PLANE": LOADED.replace("*STEP", "*MPC\nPLANE, 4, 8, 12, 16\n*STEP"),
    "NOVELTY": LOADED.replace("*STEP", "*NOVELTY\n*STEP"),
    "TYPE=VELOCITY": BAR + CLAMP + step(PULL + "*BOUNDARY, TYPE=VELOCITY\n8, 1, 1, 0.1\n"),
    "gradient through a section": BAR + CLAMP + step(PULL + "*TEMPERATURE\nALL, 100, 2\n"),
    "type CORIO": BAR + CLAMP + step("*DLOAD\nE, CORIO, 1, 0, 0, 0, 0, 0, 1\n"),
    "PLASTIC": LOADED.replace("*DENSITY", "*PLASTIC\n1, 0\n*DENSITY"),
    "varies with temperature": LOADED.replace("1000, 0.3", "1000, 0.3, 20\n900, 0.3, 99"),
    "COMPOSITE": STRIP.replace("MATERIAL=STEEL", "COMPOSITE") + CLAMP + step(PULL),
    "NLGEOM": BAR + CLAMP + step(PULL, ", NLGEOM"),
    "DYNAMIC": LOADED + step(PULL, procedure="*DYNAMIC"),
    "parameter USER": LOADED.replace("*CLOAD", "*CLOAD, USER"),
    "node 77 is not defined": LOADED.replace("4, 1, 1.", "77, 1, 1."),
    "CLOAD at line .* is damaged": LOADED.replace("4, 1, 1.", "4, x, 1."),
    "no .END STEP": LOADED.removesuffix("*END STEP\n"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_refused_still_serves_as_a_mesh(write, problem, words):
    with pytest.raises(InputError, match=words):
        problem(REFUSED[words])
    assert len(read_mesh(write(REFUSED[words])).cells) == 3


BENT = step("*CLOAD\n4, 1, 1.\n8, 2, 2.\n16, 3, -1.\n")
GRAVITY = "*DLOAD\nE, GRAV, {}, {}, 0, 1\n"
MODES = "*STEP{}\n*FREQUENCY\n1\n*NODE PRINT, NSET=ALL, FREQUENCY=0\nU\n*END STEP\n"
FOR_CALCULIX = {
    "ortho": elastic(ORTHO) + CLAMP + BENT,
    "aniso": elastic(ANISO) + CLAMP + BENT,
    "constants": elastic(CONSTANTS) + CLAMP + BENT,
    "nodal": BAR
    + CLAMP
    + step("*CLOAD\nTIP, 2, 1.\n4, 2, 2.\n")
    + step("*CLOAD\n4, 2, 9.\n*CLOAD, OP=NEW\n4, 2, 1.\n"),
    "pressure": BAR
    + CLAMP
    + step("*DLOAD\nE, P2, 1.\n2, P2, 2.\n*DSLOAD\nEND, P, 30.\n")
    + step("*DLOAD\n2, P2, 7.\n3, P4, 9.\n")
    + step("*DLOAD, OP=NEW\n3, P3, 1.\n"),
    "gravity": BAR
    + CLAMP
    + step(GRAVITY.format(1, 0) * 2)
    + step(GRAVITY.format(3, 0))
    + step(GRAVITY.format(1, 1)),
    "perturbation": BAR
    + CLAMP
    + step("*CLOAD\n4, 2, 1e-5\n")
    + step("*CLOAD\n8, 2, 2e-5\n", ", PERTURBATION")
    + step("*CLOAD\n12, 3, 1e-5\n"),
    "modes": BAR + CLAMP + BENT + MODES.format("") + step("*CLOAD\n12, 3, 1.\n"),
    "preloaded modes": BAR + CLAMP + BENT + MODES.format(", PERTURBATION") + step(PULL),
    "amplitude": BAR
    + CLAMP
    + "*AMPLITUDE, NAME=A\n0, 0, 4, 8\n"
    + step("*CLOAD, AMPLITUDE=A\n4, 1, 1.\n", procedure="*STATIC\n2., 2.")
    + BENT.replace("4, 1, 1.\n", ""),
    "weights": BAR
    + CLAMP
    + "*ELEMENT, TYPE=DCOUP3D, ELSET=D\n9, 101\n"
    + "*DISTRIBUTING COUPLING, ELSET=D\n4, 1.\n8, 2.\n16, 4.\n"
    + step("*CLOAD\n101, 2, 1.\n"),
    "prescribed": BAR
    + CLAMP
    + "*AMPLITUDE, NAME=A\n0, 0, 4, 8\n"
    + step("*BOUNDARY\nTIP, 2, 2, 0.1\n8, 2, 2, 0.2\n")
    + step("*BOUNDARY, AMPLITUDE=A\n4, 1, 1, 0.01\n")
    + step("*BOUNDARY, OP=NEW\nWALL, 1, 3\n" + PULL),
    "oblique": BAR
    + CLAMP
    + "*TRANSFORM, NSET=TIP, TYPE=C\n0, -1, -2, 1, 0, -2\n"
    + step("*BOUNDARY\nTIP, 1, 1, 0.01\n*CLOAD\n3, 2, 1.\n").replace(
        "NSET=ALL", "NSET=ALL, GLOBAL=YES"
    ),
    "rigid": BAR
    + CLAMP
    + "*RIGID BODY, NSET=TIP, REF NODE=101, ROT NODE=102\n"
    + step("*BOUNDARY\n101, 2\n102, 1, 1, 0.01\n*CLOAD\n102, 3, 1.\n101, 3, 1.\n"),
    "kinematic": BAR
    + CLAMP
    + "*COUPLING, REF NODE=101, SURFACE=END, CONSTRAINT NAME=C\n*KINEMATIC\n1, 1\n"
    + "*BOUNDARY\n101, 2, 4\n"
    + BENT,
    "equation": BAR + CLAMP + "*EQUATION\n3\n4, 1, 1., 8, 2, -2.\n11, 3, 0.5\n" + BENT,
    "springs": BAR
    + CLAMP
    + "*ELEMENT, TYPE=SPRING1, ELSET=G\n11, 4\n*ELEMENT, TYPE=SPRING2, ELSET=T\n12, 8, 15\n"
    + "*ELEMENT, TYPE=SPRINGA, ELSET=A\n13, 16, 101\n*BOUNDARY\n101, 1, 3\n"
    + "*SPRING, ELSET=G\n2\n9.\n*SPRING, ELSET=T\n1, 3\n50.\n*SPRING, ELSET=A\n\n20.\n"
    + BENT,
    "mass and spin": BAR
    + CLAMP
    + "*ELEMENT, TYPE=MASS, ELSET=M\n11, 4\n*MASS, ELSET=M\n3.\n*ELSET, ELSET=BOTH\nE, M\n"
    + step("*DLOAD\nBOTH, GRAV, 2., 0, 1, 0\n")
    + step("*DLOAD, OP=NEW\nE, GRAV, 2., 0, 1, 0\n")
    + step("*DLOAD, OP=NEW\nE, CENTRIF, 4., 0, 2, 0, 0, 0, 1\n"),
    "warming": elastic(ORTHO).replace("*DENSITY", "*EXPANSION, TYPE=ORTHO\n1e-3, 2e-3, 0\n*DENSITY")
    + CLAMP
    + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 20\n"
    + step("*TEMPERATURE\nALL, 30\nTIP, 70\n")
    + step("*TEMPERATURE\nTIP, 0\n"),
}


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize("name", FOR_CALCULIX)
def test_displacements_are_those_of_calculix(write, problem, name):
    path = write(FOR_CALCULIX[name])
    subprocess.run(["ccx", path.stem], cwd=path.parent, capture_output=True, check=True)
    rows = re.findall(
        r"^ +\d+((?: +\S+E\S+){3})$", path.with_suffix(".dat").read_text(), re.MULTILINE
    )
    expected = np.loadtxt(rows).reshape(-1, len(POINTS), 3)
    bar = problem(FOR_CALCULIX[name])
    found = topopt.optimize(bar, topopt.Settings(iterations=1, bound_solves=0))
    found = np.array([found.displacement[bar.cases.index(name)] for name in sorted(bar.cases)])
    assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


RICH = (
    f"*PART, NAME=P\n{elastic(CONSTANTS)}*END PART\n"
    "*INSTANCE, NAME=I, PART=P\n1, 2, 3\n*END INSTANCE\n"
    "*COUPLING, REF NODE=I.101, SURFACE=I.END\n*KINEMATIC\n1, 3\n*AMPLITUDE, NAME=A\n0, 0, 1, 2\n"
    "*NSET, NSET=N, INSTANCE=I, GENERATE\n1, 13, 4\n*TRANSFORM, NSET=N\n0, 1, 0, 0, 0, 1\n"
    "*BOUNDARY\nN, PINNED\n*STEP\n*STATIC\n** Push\n*CLOAD, AMPLITUDE=A\nI.101, 2, 1\n*DLOAD\n"
    "I.E, GRAV, 1, 0, 0, 1\nI.2, P2, 3\n*DSLOAD\nI.END, TRVEC, 1, 1, 0, 0\n*END STEP\n"
)
WORDS = re.split(r"([,=\n])", RICH)
JUNK = ["", "0", "-1", "7", "x", "1e999", "9" * 30, "*", '"', ",", "\n", "\0", "*NODE", "WALL"]


@given(st.randoms(use_true_random=False))
def test_damage_gives_a_deck_or_an_error(write, random):
    words, lines = WORDS.copy(), RICH.split("\n")
    words[random.randrange(len(words))] = random.choice(JUNK)
    lines.insert(random.randrange(len(lines)), lines.pop(random.randrange(len(lines))))
    for text in ("".join(words), "\n".join(lines), RICH[: random.randrange(len(RICH))]):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            read_problem(write(text), ["mass_fraction=1"])
