"""The problem that a deck poses: its masses, its idle cases, inner faces and its optimization."""

import numpy as np
import pytest
from cases import solid_forces

from pipelines import read_problem
from pipelines._errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Three unit cubes along x. The last has a property and a material of its own.
POINTS = [(x, y, z) for x in range(4) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
BAR = (
    "".join(f"GRID,{n},,{x}.,{y}.,{z}.\n" for n, (x, y, z) in enumerate(POINTS, 1))
    + "CHEXA,1,1,1,2,3,4,5,6\n,7,8\nCHEXA,2,1,5,6,7,8,9,10\n,11,12\n"
    + "CHEXA,3,2,9,10,11,12,13,14\n,15,16\nPSOLID,1,1\nPSOLID,2,2\n"
    + "MAT1,1,200.,,.3,5.\nMAT1,2,200.,,.3,2.\nSPC1,1,123,1,THRU,4\n"
)
PULL = "FORCE,2,15,,1.,1.\n"
FALL = "GRAV,2,,10.,0.,0.,-1.\n"
SELECT = "SPC = 1\nLOAD = 2"
WHOLE = "[design]\nmass_fraction = 1\n"
FREQUENCY = WHOLE + '[[limit]]\nof = "frequency"\nleast = 0.001\n'
GRAVITY = WHOLE + "[[load]]\ngravity = [0, 0, -10]\n"


@pytest.fixture
def problem(tmp_path):
    def run(bulk, control=SELECT, keys=WHOLE):
        (tmp_path / "bar.fem").write_text(f"{control}\nBEGIN BULK\n{bulk}\nENDDATA\n")
        (tmp_path / "bar.toml").write_text(f'[domain]\nmesh = "bar.fem"\n{keys}')
        return read_problem(tmp_path / "bar.toml").problem

    return run


def total(problem):
    return solid_forces(problem)[0].sum(axis=0).tolist()


def says(problem, words):
    return any(words in notice for notice in problem.warnings)


@pytest.mark.parametrize("keys", [WHOLE, FREQUENCY, GRAVITY])
def test_added_mass_and_its_factor_weigh_once(problem, keys):
    found = problem(BAR + FALL + "CONM2,9,15,,8.\nPARAM,WTMASS,.5", keys=keys)
    assert total(found) == pytest.approx([0, 0, -100])


def test_added_mass_and_its_factor_vibrate(problem):
    found = problem(BAR + PULL + "CONM2,9,15,,8.\nPARAM,WTMASS,.5", keys=FREQUENCY)
    twin = problem(
        BAR.replace(".3,5.", ".3,2.5").replace(".3,2.\n", ".3,1.\n") + PULL,
        keys=FREQUENCY + "[[point_mass]]\nat = [3, 1, 1]\nmass = 4\n",
    )
    assert [one.density_at() for one in found.materials] == [2.5, 1]
    assert np.array_equal(found.point_mass, twin.point_mass)


def test_a_mass_on_a_reference_node_has_weight(problem):
    cards = "GRID,20,,5.,.5,.5\nRBE2,8,20,123,13,14,15,16\nCONM2,9,20,,8."
    assert total(problem(BAR + FALL + cards)) == pytest.approx([0, 0, -200])


@pytest.mark.parametrize(
    ("cards", "control", "words"),
    [
        ("CONM2,9,15,,8.,1.", "", "offset of CONM2 9"),
        ("CONM2,9,15,,8.\n,1.", "", "rotary inertia of CONM2 9"),
        ("GRID,20,,5.\nCONM2,9,20,,8.", "", "node 20 of no cell"),
        ("CMASS2,9,1.,15,1", "", "CMASS2"),
        ("NSM1,4,PSOLID,1.,1", "NSM = 4", "NSM1"),
        ("PARAM,CM1,2.", "", "CM1"),
        ("", "M2GG = EXTRA", "M2GG"),
    ],
)
def test_other_mass_is_refused_only_if_it_counts(problem, cards, control, words):
    deck = BAR + PULL + cards, f"{SELECT}\n{control}"
    problem(*deck)
    with pytest.raises(InputError, match=words):
        problem(*deck, FREQUENCY)


@pytest.mark.parametrize("density", ["", "0."])
def test_no_density_has_no_weight(problem, density):
    bulk = BAR.replace(".3,2.", f".3,{density}") + FALL
    assert total(problem(bulk)) == pytest.approx([0, 0, -100])
    assert total(problem(bulk.replace(".3,5.", ".3") + PULL)) == [1, 0, 0]
    for keys in (FREQUENCY, GRAVITY):
        with pytest.raises(InputError, match="needs a density for material_2"):
            problem(bulk, keys=keys)


@pytest.mark.parametrize(
    ("cards", "commands"),
    [
        ("FORCE,3,1,,1.,1.", "LOAD = 3"),
        ("FORCE,3,15,,1.,1.\nFORCE,3,15,,-1.,1.", "LOAD = 3"),
        ("SPC1,3,123,5", "SPC = 3"),
    ],
)
def test_an_idle_case_is_left_out(problem, cards, commands):
    found = problem(BAR + PULL + cards, f"SPC = 1\nSUBCASE 1\n{commands}\nSUBCASE 2\nLOAD = 2")
    assert list(found.cases) == ["subcase 2"]
    assert says(found, "is left out")


def test_a_deck_of_idle_cases_is_refused(problem):
    with pytest.raises(InputError, match="no effective load"):
        problem(BAR + "FORCE,2,1,,1.,1.", SELECT + "\nSUBCASE 1\nSUBCASE 2")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("cards", "force"),
    [
        ("PLOAD4,2,1,3.,,,,5,7", [-3, 0, 0]),
        ("PLOAD4,2,2,3.,,,,5,7", [3, 0, 0]),
        ("PLOAD4,2,1,3.,,,,5,7\nPLOAD4,2,2,1.,,,,5,7\nPLOAD4,2,3,5.,,,,13,15", [-7, 0, 0]),
        ("PLOAD4,2,1,3.,,,,5,7\n,,0.,1.", [0, 3, 0]),
    ],
)
def test_a_pressure_between_cells_pushes_into_its_element(problem, cards, force, order):
    found = problem(BAR + cards, keys=f"order = {order}\n{WHOLE}")
    assert total(found) == pytest.approx(force)


def test_a_varying_pressure_between_cells_is_refused(problem):
    with pytest.raises(InputError, match="nodes 5, 6, 7, 8 acts between two cells"):
        problem(BAR + "PLOAD4,2,1,3.,1.,,,5,7")


SOLIDS = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(POINTS[:12], 1)) + (
    "*ELEMENT, TYPE=C3D8, ELSET=ALL\n1, 1, 2, 3, 4, 5, 6, 7, 8\n2, 5, 6, 7, 8, 9, 10, 11, 12\n"
)
PLATE = (
    "1, 0, 0\n2, 0, 1\n3, 1, 0\n4, 1, 1\n5, 2, 0\n6, 2, 1\n"
    "*ELEMENT, TYPE=CPS4, ELSET=ALL\n1, 1, 3, 4, 2\n2, 3, 5, 6, 4\n"
)


@pytest.mark.parametrize("mesh", [SOLIDS, PLATE], ids=["solids", "plate"])
def test_a_pressure_between_the_cells_of_an_inp_pushes_into_its_element(tmp_path, mesh):
    held = "".join(f"{node}, 1, 3\n" for node in range(1, 5 if mesh is SOLIDS else 3))
    (tmp_path / "bar.inp").write_text(
        f"*NODE\n{mesh}*MATERIAL, NAME=A\n*ELASTIC\n200, 0.3\n"
        f"*SOLID SECTION, ELSET=ALL, MATERIAL=A\n*STEP\n*STATIC\n*BOUNDARY\n{held}"
        "*DLOAD\n1, P2, 3\n*END STEP\n"
    )
    found = read_problem(tmp_path / "bar.inp", ["mass_fraction=1"]).problem
    assert total(found)[0] == pytest.approx(-3)


DESIGN = BAR + PULL + "DTPL,1,PSOLID,1\nDRESP1,1,c,WCOMP\nDRESP1,2,m,VOLFRAC\nDCONSTR,3,2,,.6\n"
ASK = f"DESOBJ(MIN) = 1\nDESGLB = 3\n{SELECT}"


@pytest.mark.parametrize(
    ("old", "new", "mass"),
    [
        ("", "", 8),
        ("DCONSTR,3,2,,.6", "DCONADD,3,4,5\nDCONSTR,4,2,,.6\nDCONSTR,5,2,,.5\nDCONSTR,6,2,,.1", 7),
        ("VOLFRAC", "MASSFRAC", 7.2),
        ("VOLFRAC\nDCONSTR,3,2,,.6", "MASS\nDCONSTR,3,2,,9.", 9),
        ("VOLFRAC\nDCONSTR,3,2,,.6", "VOLUME\nDCONSTR,3,2,,2.", 7),
        ("DTPL,1,PSOLID,1", "DTPL,1,PSOLID,1\n,TMIN,0.", 8),
        ("DTPL,1,PSOLID,1", "TOPVAR,1,t,PSOLID,.6,,,,1", 8),
    ],
)
def test_a_deck_poses_its_own_optimization(problem, old, new, mass):
    found = problem(DESIGN.replace(old, new), ASK, "")
    twin = problem(BAR + PULL, keys=WHOLE + '[[region]]\ngroup = 2\nfill = "material_2"\n')
    assert found.mass_limit == pytest.approx(mass)
    assert np.array_equal(found.fill, twin.fill)


def test_the_weights_and_the_least_width_are_taken(problem):
    bulk = DESIGN.replace("DTPL,1,PSOLID,1", "DTPL,1,PSOLID,1\n,MEMBSIZ,.9")
    found = problem(bulk, ASK + "\nSUBCASE 1\nWEIGHT = 2.\nSUBCASE 2\nWEIGHT = .5", "")
    assert found.min_width == 0.9
    assert found._responses[0].cases.tolist() == [2, 0.5]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("DTPL,1,PSOLID,1", "DTPL,1,PSOLID,1\n,DRAW,SINGLE,1,,,2", "DRAW of DTPL 1"),
        ("VOLFRAC", "DISP,,,1,,15", "DCONSTR 3 on DISP"),
        ("VOLFRAC", "MASS,PSOLID,,,,2", "MASS of some properties"),
        ("WCOMP", "MASS", "least MASS"),
        ("DTPL,1,PSOLID,1", "DSIZE,1,PSHELL,1", "DSIZE"),
    ],
)
def test_another_optimization_is_refused_unless_the_file_has_a_limit(problem, old, new, words):
    with pytest.raises(InputError, match=words):
        problem(DESIGN.replace(old, new), ASK, "")
    assert says(problem(DESIGN.replace(old, new), ASK), words)


def test_the_limit_of_a_deck_is_in_its_fingerprint(problem):
    one, other = (problem(DESIGN.replace(",,.6", most), ASK, "") for most in (",,.6", ",,.7"))
    assert one.source.fingerprint != other.source.fingerprint
