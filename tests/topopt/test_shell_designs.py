"""What the optimizer makes of shells."""

import numpy as np
import pytest
from shells import CARBON, HINGES, barrel, metal, plate, sheet

import topopt
from topopt import InputError, Limit, Load, Material, Objective, Problem, Region, Settings, Support
from topopt._geometry.filter import Filter

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")

BRIEF = Settings(iterations=30)
CLAMP, TIP = [Support(group="s0")], [Load(group="s1", force=(0, 0, -1))]


def test_the_filter_follows_the_surface_and_does_not_cross_a_gap():
    mesh = sheet(barrel(4, 1, 350), (12, 36))
    flat = topopt.grid((4, np.radians(350)), (12, 36), "quad")
    spike = np.eye(len(mesh.cells))[[np.linalg.norm(flat.centres - (2.1, 0), axis=1).argmin()]]
    found = Filter(mesh, 0.8)(spike)[0]
    assert found[np.linalg.norm(flat.centres - spike @ flat.centres, axis=1) < 0.7].all()
    assert not found[flat.centres[:, 1] > 1].any()


def test_on_a_flat_shell_it_is_the_plain_filter():
    meshes = sheet(plate(4, 3), (16, 12)), topopt.grid((4, 3), (16, 12), "quad")
    field = np.random.default_rng(0).random((1, 16 * 12))
    assert Filter(meshes[0], 0.8)(field) == pytest.approx(Filter(meshes[1], 0.8)(field), rel=1e-6)


def test_a_tube_in_torsion_gets_one_helix_though_its_axis_is_oblique():
    """The cells' own axes, which are x projected, turn as they go around it."""
    tube, axis = sheet(barrel(6, 1, 360), (10, 20)), np.array([0.6, 0.8, 0])
    points, merged = np.unique(tube.points.round(9) + 0, axis=0, return_inverse=True)
    groups = {name: topopt.Group(merged.ravel()[one.nodes]) for name, one in tube.groups.items()}
    mesh = topopt.Mesh(
        points @ [axis, (-0.8, 0.6, 0), (0, 0, 1)], merged.ravel()[tube.cells], groups
    )
    stack = Material("cross", CARBON, angle="free", layup=[0, 90, 90, 0], thickness=0.02)
    whole = [Region(box=[(-9,) * 3, (9,) * 3], fill="cross")]
    twist = [Load(group="s1", moment=axis)]
    problem = Problem(mesh, [stack], CLAMP, twist, mass_fraction=1, regions=whole)
    turn = np.radians(topopt.optimize(problem, BRIEF).design.angle)
    fibres = np.einsum("eij,je->ei", mesh.axes[..., :2], [np.cos(turn), np.sin(turn)])
    assert np.degrees(np.arccos(np.abs(fibres @ axis))) == pytest.approx(45, abs=3)


def test_free_angles_buckle_no_sooner_than_the_whole_stack_at_45_degrees():
    mesh, factors = sheet(plate(100, 100), (10, 10)), {}
    supports = [Support(group="rim", fix=["z"]), Support(group="s0", fix=["x"]), *HINGES]
    supports.append(Support(at=(0, 0, 0), fix=["y"]))
    for angle, iterations in ((45, 1), ("free", 40)):
        stack = Material("stack", CARBON, angle=angle, layup=[0, 90, 90, 0], thickness=1)
        problem = Problem(
            mesh, [stack], supports, [Load(group="s1", force=(-1000, 0, 0))], mass_fraction=1,
            objective=Objective(maximize="buckling"),
            regions=[Region(box=[(0, 0, 0), (100, 100, 0)], fill="stack")],
        )  # fmt: skip
        factors[angle] = topopt.optimize(problem, Settings(iterations=iterations)).objective
    assert factors["free"] > factors[45]


def test_a_cantilevers_thickness_grows_as_the_square_root_of_its_moment():
    """It is one cell wide, since with two a rib beside a thin web would be stiffer."""
    whole = [Region(box=[(0, 0, 0), (10, 1, 0)], fill="metal")]
    strip, mesh = metal([0.01, 0.3], poisson=0), sheet(plate(10, 1), (40, 1))
    problem = Problem(mesh, [strip], CLAMP, TIP, mass=1, regions=whole, filter_radius=0)
    result = topopt.optimize(problem, Settings(iterations=60))
    assert result.thickness == pytest.approx(0.15 * np.sqrt(1 - mesh.centres[:, 0] / 10), rel=0.01)
    assert topopt.smooth(result).mass <= 1


def test_the_stack_with_its_fibres_outside_wins_in_bending():
    layups = {"inside": [90, 0, 0, 90], "outside": [0, 90, 90, 0]}
    stacks = [Material(name, CARBON, layup=x, thickness=0.1) for name, x in layups.items()]
    problem = Problem(sheet(plate(8, 3), (16, 6)), stacks, CLAMP, TIP, mass_fraction=0.7)
    assert topopt.optimize(problem, BRIEF).shares["outside"] > 0.9


def test_a_skin_under_pressure_gets_no_holes():
    mesh, held = sheet(plate(4, 3), (12, 9)), [Support(group="rim")]
    problem = Problem(mesh, [metal([0.01, 0.05])], held, [Load(pressure=1)], mass_fraction=0.5)
    part = topopt.smooth(topopt.optimize(problem, BRIEF))
    assert part.problem.mesh.volumes.sum() == pytest.approx(12)
    assert part.cases["default"]["reactions"][0] == pytest.approx([0, 0, 12], abs=1e-5)
    assert 0.99 * problem.mass_limit < part.mass <= problem.mass_limit


@pytest.mark.long
def test_tsai_wu_holds_in_the_worst_ply_of_the_part():
    strength = {"tension": [1500, 50], "compression": [1200, 250], "shear": 70}
    stack = Material("stack", CARBON, layup=[0, 45, -45, 0], thickness=[1, 3], strength=strength)
    problem = Problem(
        sheet(barrel(300, 200, 60, -30), (12, 8)), [stack], CLAMP,
        [Load(group="s1", force=(0, 2000, -200))],
        objective=Objective(minimize="mass"), limits=[Limit("failure", most=1)],
    )  # fmt: skip
    part = topopt.smooth(topopt.optimize(problem, BRIEF))
    assert 0.9 < part.nodal_failure.max() <= 1.001
    assert part.mass < 0.7 * 3 * problem.mesh.volumes.sum()


def test_a_run_resumes_exactly():
    stack = Material("stack", CARBON, angle="free", layup=[0, 60], thickness=[0.05, 0.1])
    mesh, states = sheet(barrel(4, 2, 60), (10, 6)), []
    problem = Problem(mesh, [stack], CLAMP, TIP, mass_fraction=0.6)
    whole = topopt.optimize(problem, BRIEF, observer=lambda x: states.append(x.to_arrays()))
    again = topopt.optimize(problem, BRIEF, resume=topopt.State.from_arrays(states[11]))
    assert again.compliance == whole.compliance


FAULTS = {
    "build does not apply to a shell": {"build": "+z"},
    'set plane = "shell"': {"plane": "stress"},
    "cannot carry it": {"loads": [Load(at=(4, 1, 0), moment=(0, 0, 1))]},
    "free to rotate": {"supports": [Support(group="s0", fix=["x", "y", "z"])]},
    "a shell takes one with a single stiffness": {
        "materials": [Material("foam", [CARBON, 2 * CARBON], [1, 2], parameter=[0, 1])]
    },
}


@pytest.mark.parametrize("words", FAULTS)
def test_faults_are_named(words):
    given = {"materials": [metal(0.1)], "supports": CLAMP, "loads": TIP, "mass_fraction": 0.5}
    with pytest.raises(InputError, match=words):
        Problem(sheet(plate(4, 2), (4, 2)), **given | FAULTS[words])
