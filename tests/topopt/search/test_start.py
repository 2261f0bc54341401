"""Starting from an earlier design, and resuming."""

import numpy as np
import pytest
from cases import PLY, cantilever, copolymers, tetrahedra

import topopt
from topopt import Material, Region, Settings

BRIEF = Settings(iterations=9)


def beam(cells, fraction=0.4, element="quad"):
    return cantilever(
        copolymers(), topopt.grid((4, 2), cells, element), 0.2, mass_fraction=fraction
    )


@pytest.fixture(scope="module")
def coarse():
    return topopt.optimize(beam((32, 16)))


@pytest.mark.long
def test_a_coarse_result_halves_the_iterations(coarse):
    cold, warm = topopt.optimize(beam((64, 32))), topopt.optimize(beam((64, 32)), start=coarse)
    assert warm.iterations <= cold.iterations / 2
    assert warm.compliance < 1.02 * cold.compliance


@pytest.mark.parametrize("fraction", [0.28, 0.6])
@pytest.mark.long
def test_another_mass_and_element(coarse, fraction):
    problem = beam((32, 16), fraction, "triangle")
    cold, warm = topopt.optimize(problem), topopt.optimize(problem, start=coarse)
    assert warm.history.mass[1:] == pytest.approx(problem.mass_limit, rel=0.01)
    assert warm.compliance < 1.05 * cold.compliance


def test_other_loads_and_materials(coarse):
    wall, load = topopt.Support(box=[[0, 0], [0, 2]]), topopt.Load(at=(4, 1), force=(1, 1))
    materials = [*copolymers()[1:], Material("ply", 5 * PLY, 1, "free")]
    problem = topopt.Problem(
        coarse.problem.mesh, materials, [wall], [load], mass=3, filter_radius=0.25
    )
    assert topopt.optimize(problem, start=coarse).compliance < 1.1 * (
        topopt.optimize(problem).compliance
    )


def test_a_started_run_resumes_exactly(coarse):
    states, problem = [], beam((24, 12))
    whole = topopt.optimize(problem, start=coarse, observer=states.append)
    again = topopt.optimize(problem, resume=topopt.State.from_arrays(states[20].to_arrays()))
    assert again.history.compliance == pytest.approx(whole.history.compliance, rel=1e-12)


def test_a_start_that_cannot_serve(coarse):
    solid = Material("solid", topopt.isotropic(1, 0.3, 3))
    for problem, words in (
        (cantilever([solid], tetrahedra((4, 2, 2), (2, 1, 1)), 0), "is 2D and this problem is 3D"),
        (cantilever(copolymers(), topopt.grid((4000, 2000), (8, 4)), 0), "same place and units"),
    ):
        with pytest.raises(topopt.InputError, match=words):
            topopt.optimize(problem, start=coarse)
    with pytest.raises(topopt.InputError, match="start="):
        topopt.optimize(coarse.problem, resume=coarse)


def test_a_state_of_another_problem_is_refused():
    states, region = [], Region(box=[[1, 1], [2, 1.5]])
    topopt.optimize(cantilever(copolymers()), BRIEF, observer=states.append)
    shapeless = [cantilever(copolymers()[1:]), cantilever(copolymers(), regions=[region])]
    others = {
        "mass": cantilever(copolymers(), mass_fraction=0.4001),
        "materials": cantilever(copolymers("copolymer-1000"), mass=shapeless[1].mass_limit),
        "filter_radius": cantilever(copolymers(), radius=0.31),
        "regions": shapeless[1],
    }
    for part, other in others.items():
        with pytest.raises(topopt.InputError, match=f"another problem, with other {part};.*start="):
            topopt.optimize(other, resume=states[0])

    arrays = states[-1].to_arrays()
    unsigned = topopt.State.from_arrays({k: v for k, v in arrays.items() if k != "signature"})
    assert np.isfinite(topopt.optimize(others["mass"], BRIEF, resume=unsigned).compliance)
    for other in shapeless:
        with pytest.raises(topopt.InputError, match="another problem"):
            topopt.optimize(other, resume=unsigned)


def test_a_state_with_two_strengths_swapped_is_refused():
    def problem(*strengths):
        pairs = zip("ab", (1000, 900), strengths, strict=True)
        materials = [Material(n, topopt.isotropic(e, 0.3), strength=s) for n, e, s in pairs]
        return cantilever(materials, limits=[topopt.Limit("failure", most=1)])

    states = []
    topopt.optimize(problem(200, 300), BRIEF, observer=states.append)
    with pytest.raises(topopt.InputError, match="strengths"):
        topopt.optimize(problem(300, 200), BRIEF, resume=states[3])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("limit", [{"of": "stress", "most": 30}, {"of": "frequency", "least": 0.2}])
def test_a_run_with_limits_resumes_to_the_same_design(limit):
    question = {"objective": topopt.Objective("mass"), "limits": [topopt.Limit(**limit)]}
    problem = cantilever([Material("ply", PLY, angle="free")], mass_fraction=0.9, **question)
    states, settings = [], Settings(iterations=30)
    whole = topopt.optimize(problem, settings, observer=states.append)
    state = topopt.State.from_arrays({k: v.copy() for k, v in states[11].to_arrays().items()})
    again = topopt.optimize(problem, settings, resume=state)
    assert np.array_equal(again.history.limits, whole.history.limits)
    assert np.array_equal(again.design.material, whole.design.material)
    assert again.warnings == whole.warnings
