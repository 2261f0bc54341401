"""Bars, springs, couplings and fields of decks, against closed forms and each other's twins."""

import numpy as np
import pytest
from abaqus_decks import BAR, CLAMP, POINTS, step

import topopt
from pipelines import read_problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The same bar of three bricks, whose nodes 4, 8, 12 and 16 are its tip.
BULK = (
    "".join(f"GRID,{n},,{x:.1f},{y:.1f},{z:.1f}\n" for n, (x, y, z) in enumerate(POINTS, 1))
    + "".join(
        f"CHEXA,{k},1,{k},{k + 1},{k + 5},{k + 4},{k + 8},{k + 9}\n,{k + 13},{k + 12}\n"
        for k in (1, 2, 3)
    )
    + "PSOLID,1,1\nMAT1,1,1000.,,.3,2.,1.-3,20.\nSPC1,1,123,1,5,9,13\nGRID,101,,4.,.5,.5\n"
)
PUSH, LOAD = "FORCE,2,8,,1.,.5,1.,-2.\n", "*CLOAD\n8, 1, .5\n8, 2, 1.\n8, 3, -2.\n"
FAR, PULL = "FORCE,2,101,,1.,.5,1.,-2.\n", LOAD.replace("\n8,", "\n101,")
BODY = "*RIGID BODY, NSET=TIP, REF NODE=101\n"
PLY = "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n900, 100, 80, .3, .2, .1, 50, 40\n30"


@pytest.fixture
def solved(tmp_path):
    def run(text, control=None, keys=""):
        path = tmp_path / ("bar.inp" if control is None else "bar.bdf")
        head = f"CEND\nSPC=1\n{control}\nBEGIN BULK\n"
        path.write_text(text if control is None else f"{head}{text}\nENDDATA\n")
        (tmp_path / "bar.toml").write_text(f'[domain]\nmesh = "{path.name}"\n{keys}')
        problem = read_problem(tmp_path / "bar.toml", ["mass_fraction=1"]).problem
        return topopt.optimize(problem, topopt.Settings(iterations=1, bound_solves=0))

    return run


TWINS = {
    "SPC": ("SPC,1,4,2,.1", "", step("*BOUNDARY\n4, 2, 2, .1\n")),
    "SPCD": ("SPC,1,4,2,.3\nSPCD,2,4,2,.1", "LOAD=2", step("*BOUNDARY\n4, 2, 2, .1\n")),
    "RBE2": (FAR + "RBE2,7,101,123456,4,8,12,16", "LOAD=2", BODY + step(PULL)),
    "RBE2 along x": (
        PUSH + "RBE2,7,101,1,4,8,12,16",
        "LOAD=2",
        "*COUPLING, REF NODE=101, SURFACE=END\n*KINEMATIC\n1, 1\n" + step(LOAD),
    ),
    "a chain": (
        FAR + "GRID,50,,3.,0.,5.\nRBE2,7,50,123,4,8,12,16\nRBAR,8,101,50,123456",
        "LOAD=2",
        BODY + step(PULL),
    ),
    "RBE3": (
        FAR + "RBE3,7,,101,123,1.,123,4,8\n,3.,123,12,16",
        "LOAD=2",
        "*PREPRINT\n*ELEMENT, TYPE=DCOUP3D, ELSET=D\n9, 101\n*DISTRIBUTING COUPLING, ELSET=D\n"
        "4, 1.\n8, 1.\n12, 3.\n16, 3.\n" + step(PULL),
    ),
    "RBE3 by components": (
        FAR + "RBE3,7,,101,123456,1.,123,4,8\n,12,1.,12,16,1.,3,16",
        "LOAD=2",
        "*COUPLING, REF NODE=101, SURFACE=END\n*DISTRIBUTING\n1, 6\n" + step(PULL),
    ),
    "MPC": (
        PUSH + "MPCADD,5,6\nMPC,6,4,1,1.,8,2,-2.\n,,11,3,.5",
        "LOAD=2\nMPC=5",
        "*EQUATION\n3\n4, 1, 1., 8, 2, -2., 11, 3, 0.5\n" + step(LOAD),
    ),
    "springs": (
        PUSH + "CELAS2,7,9.,4,2\nCELAS1,8,3,8,1,15,3\nPELAS,3,50.\nCROD,9,4,16,101\nPROD,4,1,.02\n"
        "CBUSH,10,5,12,,,,,0\nPBUSH,5,K,,,7.\nSPC1,1,123,101",
        "LOAD=2",
        "*ELEMENT, TYPE=SPRING1, ELSET=G\n11, 4\n*ELEMENT, TYPE=SPRING2, ELSET=T\n12, 8, 15\n"
        "*ELEMENT, TYPE=SPRING1, ELSET=Z\n14, 12\n*SPRING, ELSET=Z\n3\n7.\n*BOUNDARY\n101, 1, 3\n"
        "*SPRING, ELSET=G\n2\n9.\n*SPRING, ELSET=T\n1, 3\n50.\n*ELEMENT, TYPE=SPRINGA, ELSET=A\n"
        f"13, 16, 101\n*SPRING, ELSET=A\n\n{20 / 1.5**0.5}\n" + step(LOAD),
    ),
    "a turned support": (
        PUSH + "CORD2R,5,,0.,0.,0.,0.,0.,1.\n,1.,2.,0.\nSPC,1,101,1,.01\nRBE2,7,101,123,4,8,12,16",
        "LOAD=2",
        "*NSET, NSET=R\n101\n*TRANSFORM, NSET=R\n1, 2, 0, 0, 1, 0\n"
        + BODY
        + step(LOAD + "*BOUNDARY\n101, 1, 1, .01\n"),
    ),
    "RFORCE": (
        "RFORCE,2,5,,.5,0.,0.,2.",
        "LOAD=2",
        step(f"*DLOAD\nE, CENTRIF, {4 * np.pi**2}, 0, 1, 0, 0, 0, 1\n"),
    ),
    "TEMP": ("TEMPD,3,30.\nTEMP,3,4,70.", "TEMP(LOAD)=3", step("*TEMPERATURE\nALL, 10\n4, 50\n")),
    "CORDM": (
        PUSH
        + "CORD2C,5,,0.,-2.,0.,0.,-2.,1.\n,1.,-2.,0.\nMAT11,2,900.,100.,80.,.3,.2,.1,50.\n,40.,30.",
        "LOAD=2",
        "*ORIENTATION, NAME=O, SYSTEM=C\n0, -2, 0, 0, -2, 1\n" + step(LOAD),
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_nastran_says_what_its_twin_does(solved, name):
    (cards, control, keywords), bulk = TWINS[name], BULK
    bar = BAR.replace("*DENSITY", "*EXPANSION\n1e-3\n*DENSITY")
    if name == "CORDM":
        bulk, bar = (
            BULK.replace("PSOLID,1,1", "PSOLID,1,2,5"),
            bar.replace("*ELASTIC\n1000, 0.3", PLY),
        )
        bar = bar.replace("=STEEL", "=STEEL, ORIENTATION=O")
    bulk = bulk.replace("4.,.5,.5", "4.,.5,.5,5") if name == "a turned support" else bulk
    expected = solved(bar + CLAMP + keywords).displacement
    assert solved(bulk + cards, control).displacement == pytest.approx(
        expected, abs=1e-6 * np.ptp(expected)
    )


# A beam of 0.4 along y, 0.2 along z and 5 along x, from a clamped body to the node 50.
CLAMPED = BULK + "GRID,50,,9.,.5,.5\nRBE2,7,101,123,4,8,12,16\nSPC1,1,123456,101\n"
AREA, ABOUT_Y, ABOUT_Z, TORSION = 0.08, 0.4 * 0.2**3 / 12, 0.2 * 0.4**3 / 12, 0.229 * 0.4 * 0.2**3
GIVEN = f"{AREA},{ABOUT_Z:.5e},{ABOUT_Y:.5e}"
ELEMENT = "*NODE\n50, 9, .5, .5\n51, 6.5, .5, .5\n*ELEMENT, TYPE={}, ELSET=B\n9, 101, {}50\n"
RECTANGLE = "*BEAM SECTION, ELSET=B, MATERIAL=STEEL, SECTION=RECT\n.4, .2\n0, 1, 0\n"
BEAMS = {
    "PBAR": f"CBAR,9,3,101,50,0.,1.,0.\nPBAR,3,1,{GIVEN},{TORSION:.5e}\n,0.\n,.85,.85",
    "PBARL": "CBAR,9,3,101,50,0.,1.,0.\nPBARL,3,1,,BAR\n,.2,.4",
    "PBEAM": f"CBEAM,9,3,101,50,0.,1.,0.\nPBEAM,3,1,{GIVEN},,{TORSION:.5e}\n,0.\n,NO,1.\n,.85,.85",
    "PBEAML": "GRID,60,,4.,.5,7.\nCBEAM,9,3,101,50,60\nPBEAML,3,1,,BAR\n,.4,.2",
    "B31": ELEMENT.format("B31", "") + RECTANGLE,
    "B32": ELEMENT.format("B32", "51, ") + RECTANGLE,
}


@pytest.mark.parametrize("name", BEAMS)
def test_timoshenkos_cantilever(solved, name):
    if name.startswith("P"):
        loads = "\nFORCE,2,50,,1.,1.,1.,1.\nMOMENT,2,50,,1.,1.,0.,0."
        result = solved(CLAMPED + BEAMS[name] + loads, "LOAD=2")
    else:
        loads = "*BOUNDARY\n101, 1, 6\n*CLOAD\n" + "".join(f"50, {k}, 1.\n" for k in range(1, 5))
        result = solved(BAR + CLAMP + BODY + BEAMS[name] + step(loads))
    [tip] = result.rigid_motion[0, result.problem.relations.points[:, 0] == 9]
    shear = 5 * 2.6 / (0.85 * 1000 * AREA)
    expected = [5 / (1000 * AREA), *(125 / 3000 / np.array([ABOUT_Z, ABOUT_Y]) + shear)]
    assert tip[:3] == pytest.approx(expected, rel=1e-4)
    assert tip[3] == pytest.approx(5 * 2.6 / (1000 * TORSION), rel=2e-3)


def test_an_offset_mass_swings_on_a_bushing(solved):
    bushing = (
        "GRID,50,,4.,.5,.5\nCBUSH,9,3,101,50,,,,0\nPBUSH,3,K,RIGID,RIGID,RIGID,RIGID,RIGID,.6\n"
    )
    mass = "CONM2,8,50,,2.,3.,0.,0.\n,0.,0.,0.,0.,0.,6.\n"
    bulk = CLAMPED.replace("GRID,50,,9.,.5,.5\n", bushing) + mass + "FORCE,2,3,,1.,1."
    result = solved(bulk, "LOAD=2", '[[limit]]\nof = "frequency"\nleast = 1e-3\n')
    assert 2 * np.pi * result.frequency == pytest.approx((0.6 / (6 + 2 * 3**2)) ** 0.5, rel=1e-4)


def test_each_patch_of_supports_has_its_reaction(solved):
    first = step("*BOUNDARY\nTIP, 2, 2\n*CLOAD\n2, 2, 6.\n")
    result = solved(BAR + CLAMP + first + step("*BOUNDARY, OP=NEW\nWALL, 1, 3\n"))
    propped, free = (np.array(case["reactions"])[:, 1] for case in result.cases.values())
    assert propped.sum() == pytest.approx(-6) and -3 < propped[1] < 0
    assert free == pytest.approx([-6, 0])
