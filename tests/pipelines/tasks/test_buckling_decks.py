"""Buckling steps that are read from decks and written to them, with CalculiX as the judge."""

import shutil

import pytest
from abaqus_decks import ABAQUS, BAR, CLAMP, resultants, step
from cases import FREE_PLY, RESIN, problem_file

import pipelines
import topopt
from benchmarks.calculix import gaps_to_calculix

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PUSH = "*CLOAD\nTIP, 1, -1.\n"
BUCKLE = step(PUSH, procedure="*BUCKLE\n4")
POST = """SOL 105\nCEND\nSPC = 1
SUBCASE 1\nLOAD = 2\nSUBCASE 2\nLOAD = 3\nSUBCASE 3\nMETHOD = 9\n{}
BEGIN BULK
GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,1.,1.,0.\nGRID,4,,0.,1.,0.
GRID,5,,0.,0.,4.\nGRID,6,,1.,0.,4.\nGRID,7,,1.,1.,4.\nGRID,8,,0.,1.,4.
CHEXA,1,1,1,2,3,4,5,6\n,7,8\nPSOLID,1,1\nMAT1,1,200.,,.3,5.\nSPC1,1,123,1,THRU,4
FORCE,2,7,,1.,1.\nFORCE,3,7,,1.,0.,0.,-1.\nEIGRL,9,,,4\nENDDATA
"""


@pytest.fixture
def posed(tmp_path):
    def read(name, text, *changes):
        (tmp_path / name).write_text(text)
        return pipelines.read_problem(tmp_path / name, ["mass_fraction=1", *changes]).problem

    return read


def test_a_buckling_step_poses_the_question(posed):
    problem = posed("bar.inp", BAR + CLAMP + BUCKLE)
    assert (problem.objective.maximize, resultants(problem)) == ("buckling", [[-4, 0, 0]])


def test_a_limit_on_buckling_leaves_the_objective_alone(posed):
    problem = posed("bar.inp", BAR + CLAMP + BUCKLE, "limit.0.of=buckling", "limit.0.least=2")
    assert problem.objective.minimize == "compliance"


@pytest.mark.parametrize(("command", "case"), [("", "subcase 1"), ("STATSUB = 2", "subcase 2")])
def test_sol_105_names_its_static_subcase(posed, command, case):
    objective = posed("post.bdf", POST.format(command)).objective
    assert (objective.maximize, objective.case) == ("buckling", case)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("bar.inp", ABAQUS + BAR + CLAMP + step(PUSH) + BUCKLE, "preload"),
        ("post.bdf", POST.format("STATSUB(PRELOAD) = 1"), "STATSUB"),
        ("post.bdf", POST.format("STATSUB = 7"), "names no static subcase"),
    ],
)
def test_what_the_factor_would_not_multiply_is_refused(posed, name, text, words):
    with pytest.raises(topopt.InputError, match=words):
        posed(name, text)


@needs_ccx
@pytest.mark.parametrize(
    "text",
    [
        problem_file(material=FREE_PLY, load="box = [[8, 1.5], [8, 2.5]]\nforce = [-0.03, 0]"),
        problem_file(
            'shape = "box"\nsize = [4, 2, 2]\ncells = [10, 4, 4]',
            RESIN,
            "box = [[0, 0, 0], [0, 2, 2]]",
            "box = [[4, 0.6, 0.6], [4, 1.4, 1.4]]\nforce = [-0.02, 0.003, 0]",
        ),
    ],
    ids=["2D", "3D"],
)
def test_calculix_confirms_a_parts_load_factor(optimize, tmp_path, text):
    assert optimize(text + '[[limit]]\nof = "buckling"\nleast = 0.1', smooth=True).status == 0
    pipelines.write_design(part := pipelines.read_result("out/smooth"), "a.inp")
    assert gaps_to_calculix(tmp_path / "a.inp", part)["buckling"] == pytest.approx(0, abs=0.01)
