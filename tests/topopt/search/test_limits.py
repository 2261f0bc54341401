"""Other objectives, and limits that hold in the finished design."""

import numpy as np
import pytest
from cases import PLY, copolymers

import topopt
from topopt import (
    Heat,
    Limit,
    Load,
    Material,
    Objective,
    PointMass,
    Problem,
    Settings,
    Support,
    Temperature,
)

ALLOY = Material("alloy", topopt.isotropic(1000, 0.3, plane="stress"), 2, conductivity=1)
MESH, WALL = topopt.grid((8, 4), (40, 20), "quad"), Support(box=[[0, 0], [0, 4]])
TIP, LIGHTEST = {"box": [[8, 1.5], [8, 2.5]]}, Objective("mass")


def beam(materials=(ALLOY,), mesh=MESH, filter_radius=0.45, **options):
    load = Load(**TIP, force=(0, -1))
    return Problem(mesh, materials, [WALL], [load], filter_radius=filter_radius, **options)


@pytest.fixture(scope="module")
def stiffest():
    return topopt.optimize(beam(mass=26))


@pytest.mark.parametrize("of", ["compliance", "displacement", "mean"])
def test_the_least_mass_for_what_a_mass_gave(stiffest, of):
    limit = {
        "compliance": Limit("compliance", most=stiffest.compliance),
        "displacement": Limit("displacement", most=stiffest.cases["default"]["displacement"]),
        "mean": Limit("displacement", **TIP, direction=(0, 1), least=-stiffest.compliance),
    }[of]
    result = topopt.optimize(beam(objective=LIGHTEST, limits=[limit]))
    assert result.feasible
    assert result.objective == result.mass < 1.02 * 26
    assert (result.lower_bound is not None) == (of == "compliance")
    assert 0.7 * 26 < (result.lower_bound or 25) < result.mass


def test_stress_holds_in_every_cell_and_the_loop_leaves_the_corner():
    mesh = topopt.grid((1, 1), (30, 30), "quad", arm=0.4)
    top, tip = Support(box=[[0, 1], [0.4, 1]]), Load(box=[[1, 0.3], [1, 0.4]], force=(0, -2))
    problem = Problem(
        mesh, [ALLOY], [top], [tip], objective=LIGHTEST, limits=[Limit("stress", most=90)]
    )
    with pytest.warns(topopt.DesignWarning, match="even the solid part misses"):
        result = topopt.optimize(problem, Settings(iterations=100))
    assert result.limits == (
        {"of": "stress", "value": pytest.approx(result.von_mises.max()), "most": 90, "met": True},
    )
    assert result.design.solid.mean() < 0.65
    assert not result.density[np.abs(mesh.centres - 0.4).max(axis=1) < 0.02].any()


def test_a_limit_on_one_material_is_kept():
    soft = Material("soft", topopt.isotropic(300, 0.3, plane="stress"), 1.5)
    result = topopt.optimize(
        beam([ALLOY, soft], mass=30, limits=[Limit("mass", material="alloy", most=10)])
    )
    assert 9 < 2 * MESH.volumes[result.design.material == 0].sum().round(9) <= 10
    assert 29 < round(result.mass, 9) <= 30


def test_a_tip_mass_vibrates_faster_than_on_the_stiffest_design():
    options = {"mass": 26, "point_masses": [PointMass(**TIP, mass=3)]}
    options |= {"mesh": topopt.grid((8, 4), (48, 24), "quad"), "filter_radius": 0.3}
    with pytest.warns(topopt.DesignWarning, match="no objective or limit uses the load case"):
        problem = beam(objective=Objective(maximize="frequency"), **options)
    tuned, stiff = (
        topopt.optimize(problem, Settings(iterations=60)),
        topopt.optimize(
            beam(limits=[Limit("frequency", least=1e-3)], **options), Settings(iterations=60)
        ),
    )
    assert tuned.frequency > 1.03 * stiff.frequency
    assert tuned.mass <= 26
    assert tuned.cases["default"]["compliance"] > stiff.compliance


def test_an_arch_under_its_own_weight_is_black_and_white():
    feet = [Support(box=[[x, 0], [x + 0.4, 0]]) for x in (0, 7.6)]
    deck = topopt.Region(box=[[3, 3.6], [5, 4]], fill="alloy")
    problem = Problem(MESH, [ALLOY], feet, [Load(gravity=(0, -1))], regions=[deck], mass=20)
    result = topopt.optimize(problem)
    assert (result.intact, result.pieces) == (True, 1)
    assert np.mean((result.density > 0.1) & (result.density < 0.9)) < 0.08
    assert result.forces.sum(axis=1) == pytest.approx(np.array([[0, -result.mass]]))


def test_a_limit_that_cannot_be_met_is_named():
    with pytest.warns(topopt.DesignWarning) as caught:
        result = topopt.optimize(
            beam(mass=20, limits=[Limit("displacement", most=0.01)]), Settings(iterations=30)
        )
    assert not result.feasible
    assert result.mass == pytest.approx(20)
    assert "the design misses limit[0], with displacement" in str(caught[-1].message)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_resuming_with_limits_repeats_the_run():
    ply = Material("ply", PLY, 1, "free", strength=9)
    limits = [Limit("failure", most=1), Limit("frequency", least=0.05)]
    problem, states, brief = (
        beam([ply], objective=LIGHTEST, limits=limits),
        [],
        Settings(iterations=16),
    )
    whole = topopt.optimize(problem, brief, observer=states.append)
    again = topopt.optimize(problem, brief, resume=topopt.State.from_arrays(states[7].to_arrays()))
    assert np.array_equal(again.history.limits, whole.history.limits)
    assert np.array_equal(again.design.rotation, whole.design.rotation)
    assert again.mass == whole.mass


def test_a_copolymer_heat_sink_has_its_stripes_along_the_flux():
    table = copolymers()[1]
    stripes = Material(
        "stripes", None, table.density, "free", table.parameter, conductivity=[[5, 1]] * 9
    )
    sink = Temperature(box=[[0, 1.5], [0, 2.5]], value=20)
    problem = Problem(
        MESH,
        [stripes],
        temperatures=[sink],
        heats=[Heat(**TIP, power=1)],
        objective=Objective("heat"),
        mass_fraction=0.25,
    )
    result = topopt.optimize(problem, Settings(iterations=60))
    assert np.abs(np.sin(np.radians(result.design.angle[result.design.solid]))).mean() < 0.15
    assert 0.85 * result.objective < result.lower_bound <= result.objective
    part = topopt.smooth(result)
    assert part.problem.volumes.sum() == pytest.approx(32)
    assert part.objective == pytest.approx(result.objective, rel=0.05)


def test_the_stiffest_bracket_that_stays_cool(stiffest):
    heat = {
        "temperatures": [Temperature(box=WALL.box, value=20)],
        "heats": [Heat(box=[[7, 3.6], [8, 4]], power=1)],
    }
    result = topopt.optimize(beam(mass=26, limits=[Limit("temperature", most=27)], **heat))
    assert result.feasible
    assert 26 < result.temperature.max() <= 27
    assert stiffest.compliance < result.compliance < 1.3 * stiffest.compliance


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": LIGHTEST, "mass": 3}, "none at all"),
        ({"limits": [Limit("stres", most=1)]}, "stress"),
        ({"limits": [Limit("stress", most=1, least=0.1)]}, "exactly one of most and least"),
        ({"limits": [Limit("stress", most=-1)]}, "most"),
        ({"limits": [Limit("stress", most=1, case="up")]}, "case"),
        ({"limits": [Limit("frequency", least=1, at=(8, 2))]}, "a place does not apply"),
        ({"limits": [Limit("displacement", most=1, direction=(0, 1))]}, "and a place"),
        ({"limits": [Limit("failure", most=1)]}, "strength of alloy"),
        ({"limits": [Limit("temperature", most=1)]}, "needs a fixed temperature"),
        ({"heats": [Heat(source=1)], "mass": 3}, "no way out"),
        ({}, "mass"),
    ],
)
def test_a_question_without_sense_is_refused(options, message):
    with pytest.raises(topopt.InputError, match=message):
        beam(**options)
