"""The supports, loads and materials of a Nastran deck."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from cases import solid_forces
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines import read_mesh, read_problem
from pipelines._errors import InputError
from pipelines._inputs.meshes.nastran import read_nastran

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CORNERS = [(x, y, z) for z in (0, 4) for x, y in ((0, 0), (2, 0), (2, 3), (0, 3))]
GRIDS = "".join(f"GRID,{n},,{x}.,{y}.,{z}.\n" for n, (x, y, z) in enumerate(CORNERS, 1))
STEEL = "MAT1,1,200.,,.3,5.\n"
BRICK = f"{GRIDS}CHEXA,1,1,1,2,3,4,5,6\n,7,8\nPSOLID,1,1\n{STEEL}SPC1,1,123,1,THRU,4\n"
PLATE = f"{GRIDS}CQUAD4,1,1,1,2,3,4\nPSHELL,1,1,.25,1\n{STEEL}SPC1,1,123456,1,4\n"
PULL = "FORCE,2,3,,1.,1.\n"
SELECT = "SPC = 1\nLOAD = 2"
TURNED = "CORD2R,5,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\n"  # its x is the basic y
ROUND = "CORD2C,6,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"


@pytest.fixture
def write(tmp_path):
    def run(bulk, control=SELECT):
        (tmp_path / "part.bdf").write_text(f"CEND\n{control}\nBEGIN BULK\n{bulk}\nENDDATA\n")
        return tmp_path / "part.bdf"

    return run


@pytest.fixture
def problem(write):
    return lambda *texts: read_problem(write(*texts), ["mass_fraction=1"]).problem


def resultant(problem):
    forces = solid_forces(problem)[0]
    return [*forces.sum(axis=0), *np.cross(problem.mesh.points, forces).sum(axis=0)]


def acting(force, point):
    return pytest.approx([*force, *np.cross(point, force)], abs=1e-9)


@pytest.mark.parametrize(
    ("cards", "force", "point"),
    [
        ("FORCE,2,7,,2.,1.,0.,3.", (2, 0, 6), (2, 3, 4)),
        (TURNED + "FORCE,2,7,5,2.,1.", (0, 2, 0), (2, 3, 4)),
        (ROUND + "FORCE,2,8,6,2.,1.,3.", (-6, 2, 0), (0, 3, 4)),
        (ROUND.replace("2C", "2S") + "FORCE,2,8,6,5.,1.,2.", (0, 11, -2), (0, 3, 4)),
        ("FORCE1,2,7,10.,1,8", (0, 6, 8), (2, 3, 4)),
        ("FORCE2,2,7,10.,1,2,1,4", (0, 0, 10), (2, 3, 4)),
        ("LOAD,2,2.,3.,8,-1.,9\nFORCE,8,7,,1.,1.\nFORCE,9,7,,1.,0.,1.", (6, -2, 0), (2, 3, 4)),
        ("PLOAD,2,2.,5,6,7,8", (0, 0, 12), (1, 1.5, 4)),
        ("PLOAD4,2,1,2.,,,,5,7", (0, 0, -12), (1, 1.5, 4)),
        ("PLOAD4,2,1,2.,,,,7,2\nPLOAD4,2,1,1.,,,,3,6", (-36, 0, 0), (2, 1.5, 2)),
        ("PLOAD4,2,1,0.,6.,6.,0.,5,7", (0, 0, -18), (4 / 3, 1.5, 4)),
        ("PLOAD4,2,1,0.,6.,6.,0.,1,8", (36, 0, 0), (0, 1.5, 8 / 3)),
        (TURNED + "PLOAD4,2,1,2.,,,,5,7\n,5,9.", (0, 12, 0), (1, 1.5, 4)),
        ("CQUAD4,9,9,5,6,7,8\nPLOAD2,2,2.,9,THRU,12", (0, 0, 12), (1, 1.5, 4)),
        (TURNED + "GRAV,2,5,2.,-1.\nPARAM,WTMASS,.5", (0, -120, 0), (1, 1.5, 2)),
        ("GRID,9,,1.,1.,9.\nRBE2,2,9,123,5,6,7,8,1.-5\nFORCE,2,9,,3.,1.", (3, 0, 0), (1, 1, 9)),
        (
            "GRID,9,,0.,0.,9.\nRBE3,2,,9,123456,1.,123,5,6\n,1.,123,7,8\n"
            "FORCE,2,9,,1.,1.\nMOMENT,2,9,,2.,0.,1.",
            (1, 0, 0),
            (0, 0, 11),
        ),
    ],
)
def test_resultants(problem, cards, force, point):
    assert resultant(problem(BRICK + cards)) == acting(force, point)


@pytest.mark.parametrize(
    ("element", "marks", "force", "point"),
    [
        ("CTETRA,1,1,1,2,4,5", "2,4", (0, 4, 0), (2 / 3, 0, 4 / 3)),
        ("CTETRA,1,1,1,4,2,5", "5,1", (-6, -4, -3), (2 / 3, 1, 4 / 3)),
        ("CPENTA,1,1,1,2,4,5,6,8", "6", (0, 0, -3), (2 / 3, 1, 4)),
        ("CPENTA,1,1,1,2,4,5,6,8", "6,1", (0, 8, 0), (1, 0, 2)),
        ("CPYRAM,1,1,1,2,6,5,4", "1,6", (0, 8, 0), (1, 0, 2)),
        ("CPYRAM,1,1,1,2,6,5,4", "2", (0, 8, 0), (1, 0, 2)),
        ("CPYRAM,1,1,1,2,6,5,4", "1,5", (6, 0, 0), (0, 1, 4 / 3)),
    ],
)
def test_the_faces_of_each_solid(problem, element, marks, force, point):
    bulk = BRICK.replace("CHEXA,1,1,1,2,3,4,5,6\n,7,8", element) + f"PLOAD4,2,1,1.,,,,{marks}"
    assert resultant(problem(bulk)) == acting(force, point)


def test_subcases_inherit_and_combine(problem):
    control = (
        "spc=1\nload=2\nsubc 1\nsubcase 2\n  load = 3 $ other\n  spcf = all\n"
        "subcom 3\n subseq = 2.,\n -1."
    )
    found = problem(BRICK + "FORCE,2,7,,1.,1.\nFORCE,3,7,,1.,0.,1.\nRFORCE,4,1,,1.,1.", control)
    assert list(found.cases) == ["subcase 1", "subcase 2", "subcom 3"]
    assert found.forces.sum(axis=1).tolist() == [[1, 0, 0], [0, 1, 0], [2, -1, 0]]


@pytest.mark.parametrize(
    ("label", "names"), [("B", ["Up", "B"]), ("Up", ["subcase 1", "subcase 4"])]
)
def test_labels_name_the_cases_if_they_differ(write, label, names):
    control = f"{SELECT}\nSUBCASE 1\nLABEL = Up\nSUBCASE 4\nLABE={label}"
    assert list(read_nastran(write(BRICK + PULL, control)).cases) == names


def test_without_case_control_the_only_sets_are_taken(problem):
    found = problem(BRICK + "FORCE,2,7,,1.,1.\nLOAD,3,2.,1.,2\nSPCADD,4,1", "")
    assert (found.forces.sum(), found.fixed.sum()) == (2, 12)


def test_supports(problem):
    bulk = BRICK.replace("GRID,8,,0.,3.,4.", "GRID,8,,0.,3.,4.,6,2").replace(
        "2.,3.,4.", "2.,3.,4.,6"
    )
    bulk += f"{ROUND}SPC,3,5,13,0.,6,2\nSPC,3,7,1\nSPC1,4,2,7\nSPCADD,9,1,3,4\nSPC1,8,123,5\n"
    fixed = problem(bulk + "FORCE,2,6,,1.,1.", "SPC=9\nLOAD=2").fixed
    assert fixed[:4].all()
    assert fixed[4:].tolist() == [[1, 0, 1], [0, 1, 0], [1, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize("constants", ["260.,100.,", "260.,,.3", ",100.,.3", "260.,100.,.3"])
def test_any_two_isotropic_constants(write, constants):
    (section,) = read_nastran(write(BRICK.replace("200.,,.3", constants))).sections
    assert section.stiffness[[0, 0, 3], [0, 1, 3]] == pytest.approx([350, 150, 100])
    assert section.density == 5


@pytest.mark.parametrize(
    "material",
    [
        "MAT9,1,10.,,,,,,20.\n,,,,,30.\n,4.,,,5.,,6.,7.\n",
        "MAT11,1,10.,20.,30.,0.,0.,0.,4.\n,6.,5.,7.\n",
    ],
)
def test_a_solid_material_is_turned_by_its_system(write, material):
    bulk = BRICK.replace(STEEL, material).replace("PSOLID,1,1", "PSOLID,1,1,5") + TURNED
    (section,) = read_nastran(write(bulk)).sections
    assert section.stiffness == pytest.approx(np.diag([20, 10, 30, 6, 5, 4]))
    assert section.density == 7


@pytest.mark.parametrize(
    ("name", "third", "control", "nu13"),
    [
        ("MAT9ORT", ".06", "", 0.02),
        ("MAT9OR", "", "", 0.1),
        ("MAT9ORT", ".06", "SYSSETTING(MAT9ORT=NU13)", 0.06),
        ("MATORT", ".06", "", 0.02),
        ("MAT12", ".06", "", 0.02),
    ],
)
def test_engineering_constants_in_cyclic_order(write, name, third, control, nu13):
    own = f"{name},1,10.,20.,30.,.2,.3,{third},7.\n,4.,5.,6.\n"
    twin = f"MAT11,1,10.,20.,30.,.2,{nu13},.3,4.\n,6.,5.,7.\n"
    found, wanted = (
        read_nastran(write(BRICK.replace(STEEL, text), control)).sections[0] for text in (own, twin)
    )
    assert found.stiffness == pytest.approx(wanted.stiffness)
    assert found.density == 7


FIBRES = "MAT11,1,10.,20.,30.,0.,0.,0.,4.\n,6.,5.,7.\n"


@pytest.mark.parametrize("element", ["CHEXA,1,1,1,2,3,4,5,6\n,7,8", "CTETRA,1,1,1,2,4,5"])
@pytest.mark.parametrize(("own", "common", "along_x"), [(5, 0, 20), (0, 5, 10)])
def test_the_axes_of_an_element_override_its_property(write, element, own, common, along_x):
    bulk = f"{GRIDS}{element}\n,CORDM,{own}\nPSOLID,1,1,{common}\n{FIBRES}{TURNED}"
    (section,) = read_nastran(write(bulk)).sections
    assert section.stiffness[0, 0] == pytest.approx(along_x)


@pytest.mark.parametrize("axes", ["-1", "30.", ",30."])
def test_axes_that_turn_with_the_element_are_refused_unless_it_is_isotropic(problem, axes):
    bulk = BRICK.replace(",7,8\n", f",7,8\n,CORDM,{axes}\n") + ROUND + "FORCE,2,7,,1.,1."
    problem(bulk)
    with pytest.raises(InputError, match="CORDM"):
        problem(bulk.replace(STEEL, FIBRES))


@pytest.mark.parametrize(
    ("cards", "control"),
    [
        ("ABSNMVS,1\n,ABSNAME,Clamp\nABSTRCT,BCEVENT,1,SPC,1", ""),
        ("DTI,UNITS,1,KG,N,M,S\nPARAM,POST,-1\nMONPNT1,A\nCONM2,5,7,,1.", "DISP(PLOT) = ALL"),
        ("FORCE,3,7,,9.,1.", "SUBCASE 1\nSKIPON\nLOAD = 3\nSUBCASE 2\nMPC = 4\nSKIPOFF"),
        ("FORCE,3,7,,9.,1.", "SUBCASE 1\n  skipon\nLOAD = 3"),
        ("", "SOL 101\nMETHOD = 4\nTEMP(INIT) = 3"),
    ],
)
def test_what_is_harmless_changes_nothing(problem, cards, control):
    bulk = BRICK + "FORCE,2,7,,1.,1.\n"
    plain, found = problem(bulk), problem(bulk + cards, f"{SELECT}\n{control}")
    assert (found.source.fingerprint, found.warnings) == (plain.source.fingerprint, plain.warnings)


def test_what_is_not_known_is_named(problem):
    found = problem(BRICK + "FORCE,2,7,,1.,1.\nPARAM,NOVEL,1", SELECT + "\nSTRANGE = ALL")
    assert all(any(f"{word} ignored" in n for n in found.warnings) for word in ("NOVEL", "STRANGE"))


@pytest.mark.parametrize("material", ["MAT8,1,100.,10.,0.,4.\n", "MAT2,1,100.,,,10.,,4.\n"])
@pytest.mark.parametrize(
    ("element", "angle"),
    [("1,2,3,4,30.", 30), ("2,3,4,1,30.", 120), ("1,4,3,2,30.", 60), ("1,2,3,4,5", 90)],
)
def test_a_ply_is_turned_by_its_element(write, material, element, angle):
    bulk = PLATE.replace(STEEL, material).replace("1,2,3,4", element) + TURNED
    (section,) = read_nastran(write(bulk)).sections
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    along_fibre = np.array([c * c, s * s, 0, 0, 0, 2 * c * s])
    assert along_fibre @ section.stiffness @ along_fibre == pytest.approx(100)


@pytest.mark.parametrize(
    ("old", "new", "plane", "thickness"),
    [
        ("", "", "stress", 0.25),
        (".25,1", ".25,-1", "strain", 0.25),
        ("1,2,3,4", "1,2,3,4\n,,,2.,2.,2.,2.", "stress", 2),
        ("1,2,3,4", "1,2,3,4\n,,1,2.,2.,2.,2.", "stress", 0.5),
        ("CQUAD4,1,1,1,2,3,4\nPSHELL", "CPLSTS4,1,1,1,2,3,4\nPPLANE", "stress", 0.25),
        ("CQUAD4,1,1,1,2,3,4\nPSHELL", "CPLSTN4,1,1,1,2,3,4\nPPLANE", "strain", 1),
    ],
)
def test_plane_and_thickness(problem, old, new, plane, thickness):
    found = problem(PLATE.replace(old, new) + PULL)
    assert (found.plane, found.thickness) == (plane, thickness)


SPIDER = "GRID,9,,1.,1.,9.\nFORCE,2,9,,1.,1.\n"


@pytest.mark.parametrize(
    ("bulk", "control", "words"),
    [
        (BRICK + "MPC,3,5,1,1.,6,1,-1.", SELECT + "\nMPC=4", "MPC set 4"),
        (BRICK + "MPC,3,5,1,1.,6,1,-1.", "", "MPC"),
        (BRICK + "TEMP,3,1,80.", SELECT + "\nTEMP(LOAD)=3", "GRID 2 has no temperature"),
        (BRICK + "MATT1,1,4", SELECT + "\nTEMP(INIT)=3", "MATT1"),
        (BRICK + "RBAR,3,5,6,1234,23", SELECT, "RBAR 3 leads"),
        (BRICK + "BGSET,3,1,2", SELECT, "BGSET"),
        (BRICK + "NOVEL,3", SELECT, "NOVEL"),
        (BRICK + "SPCD,2,5,1,.1", SELECT, "SPCD moves GRID 5"),
        (BRICK + "SPC1,1,17,5", SELECT, "components 17"),
        (BRICK + "SPC1,1,1,50", SELECT, "GRID 50"),
        (BRICK + "RFORCE,2,1,,1.,1.\n,2.", SELECT, "RACC"),
        (BRICK + "GRAV,2,,1.,1.\nCMASS2,5,1.,7,1", SELECT, "CMASS2"),
        (BRICK + "PARAM,INREL,-2", SELECT, "inertia relief"),
        (BRICK + "MATS1,1,,PLASTIC", SELECT, "MATS1"),
        (BRICK + "FORCE,2,7,,x", SELECT, "'X' where a number"),
        (BRICK + "FORCE,3,7,,1.,1.", "", "load sets 2, 3"),
        (BRICK + "SPC1,3,1,7", "", "SPC sets 1, 3"),
        (BRICK + "PLOAD4,2,1,1.,,,,1,7", SELECT, "none of its faces"),
        (BRICK + "CBAR,3,3,5,7,0.,0.,1.\n,456", SELECT, "CBAR 3 has '456'"),
        (BRICK + "CBAR,3,3,5,7,0.,0.,1.\nPBARL,3,1,,I\n,1.", SELECT, "section of type I"),
        (BRICK + "CGAP,3,3,5,7", SELECT, "CGAP elements carry stiffness"),
        (BRICK, "SOL 106\n" + SELECT, "SOL 106"),
        (BRICK, "SPC=1\nLOAD=8", "load set 8"),
        (PLATE.replace("PSHELL", "PCOMP"), SELECT, "PCOMP 1"),
        (BRICK + "PARAM,CK3,2.", SELECT, "PARAM CK3"),
        (BRICK, SELECT + "\nPARAM,LGDISP,1", "PARAM LGDISP"),
        (BRICK, SELECT + "\nNOVEL = 3", "NOVEL in the case control"),
        (BRICK, SELECT + "\nLOAD = 3", "selects LOAD twice"),
        (BRICK, f"SOL 101\n{SELECT}\nNLPARM(LGDISP) = 3", "NLPARM"),
        (BRICK + "DTI,OTHER,1", SELECT, "DTI"),
        (BRICK + "FORCE,2,7,,1.,1.\n,GSET", SELECT, "FORCE 2 has 'GSET' in field 2 of its line 2"),
        (BRICK.replace(STEEL, "MAT9ORT,1,9.,8.,7.,.1,.1\n"), SELECT, "give all nine"),
        (PLATE.replace(".25,1", ".25,1\n,,,,,.1"), SELECT, "ZOFFS"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_what_changes_the_answer_is_refused_but_the_mesh_serves(write, bulk, control, words):
    path = write(PULL + bulk, control)
    assert len(read_mesh(path).cells) == 1
    with pytest.raises(InputError, match=words):
        read_problem(path, ["mass_fraction=1"])


WHOLE = (
    "SOL 101\nCEND\nSET 3 = 1 THRU 2\nSPC=4\nSUBCASE 1\nLOAD=3\nSUBCOM 2\nSUBSEQ=2.\nBEGIN BULK\n{}"
    f"{TURNED}{ROUND}GRID,9,6,1.,1.,9.,5\nRBE3,3,,9,123456,1.,123,2,3\n,4\nGRID,10\nRBE2,4,10,123,1\n"
    "FORCE   2       9       6       1.      1.\nPLOAD4,2,1,1.,2.,,,5,7\nGRAV,2,5,1.,1.\n"
    "LOAD,3,1.,2.,2\nSPCADD,4,1\nSPC,1,10,123456\nSET1,5,1,THRU,3\nPARAM,WTMASS,2.\nENDDATA\n"
)
PIECES = ["", ",", "\n", " ", "0", "-1", ".", "+", "*", "$", "é", "\0", "THRU", "9" * 20, "1.+44"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("nastran") / "part.bdf"


@settings(max_examples=100)
@given(st.sampled_from([BRICK, PLATE.replace(STEEL, "MAT8,1,9.,1.,.3,1.,,,1.\n")]), st.randoms())
def test_damage_gives_a_deck_or_an_input_error(path, bulk, random):
    lines = WHOLE.format(bulk).splitlines(keepends=True)
    lines.insert(random.randrange(len(lines)), lines.pop(random.randrange(len(lines))))
    text = "".join(lines)
    for _ in range(random.randint(1, 3)):
        place = random.randrange(len(text))
        text = text[:place] + random.choice(PIECES) + text[place + random.randrange(4) :]
    path.write_text(text, "utf-8")
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        read_nastran(path).reduced()
