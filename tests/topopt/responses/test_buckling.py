"""Load factors against closed forms, and designs that must keep them."""

import numpy as np
import pytest
from conditions import solid

import topopt
from topopt import Limit, Load, Material, Objective, Problem, Support

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")

YOUNG, LENGTH = 1000.0, 60.0
EULER = np.pi**2 * YOUNG / 12 / LENGTH**2  # of a unit square


def material(dim, poisson=0.0):
    return Material("m", topopt.isotropic(YOUNG, poisson, dim, "stress"), 2.0, expansion=1e-3)


def factors(mesh, supports, loads, poisson=0.0):
    asked = {"objective": Objective(maximize="buckling"), "order": 2}
    return solid(mesh, [material(mesh.dim, poisson)], supports, loads, **asked).buckling


def end(x, dim=2):
    return {"box": [[x, 0, 0][:dim], [x, 1, 1][:dim]]}


def bar(dim=2):
    return topopt.grid((LENGTH, 1, 1)[:dim], (30, 2, 1)[:dim], "quad" if dim == 2 else None)


@pytest.mark.parametrize(
    ("supports", "factor"),
    [
        ([Support(**end(0))], 0.25),
        ([Support(at=(0, 0.5)), Support(at=(LENGTH, 0.5), fix=["y"])], 1),
        ([Support(**end(0)), Support(at=(LENGTH, 0.5), fix=["y"])], 2.0457),
    ],
)
def test_eulers_columns(supports, factor):
    found = factors(bar(), supports, [Load(**end(LENGTH), force=(-1, 0))])
    assert found == pytest.approx([factor * EULER], rel=0.01)


def test_a_square_column_has_a_double_mode():
    found = factors(bar(3), [Support(**end(0, 3))], [Load(**end(LENGTH, 3), force=(-1, 0, 0))])
    assert found == pytest.approx([EULER / 4], rel=0.01)


def test_a_clamped_bar_buckles_when_it_is_warmed():
    found = factors(bar(), [Support(**end(0)), Support(**end(LENGTH))], [Load(warming=1)])
    assert found == pytest.approx([4 * EULER / (YOUNG * 1e-3)], rel=0.01)


def test_greenhills_column_buckles_under_its_weight_and_a_hanging_one_does_not():
    loads = [Load(gravity=(-1, 0), case="standing"), Load(gravity=(1, 0), case="hanging")]
    standing, hanging = factors(bar(), [Support(**end(0))], loads)
    assert standing == pytest.approx(7.837 * YOUNG / 12 / (2 * LENGTH**3), rel=0.01)
    assert hanging > 1e4 * standing


def test_a_simply_supported_plate_in_compression():
    side, thin = 100.0, 0.5
    middle = thin / 2
    edges = [[[x, 0, middle], [x, side, middle]] for x in (0, side)]
    edges += [[[0, y, middle], [side, y, middle]] for y in (0, side)]
    supports = [Support(box=edge, fix=["z"]) for edge in edges]
    supports += [Support(box=edges[0], fix=["x"]), Support(at=(0, 0, middle), fix=["y"])]
    pressed = Load(box=[[side, 0, 0], [side, side, thin]], force=(-side, 0, 0))
    found = factors(topopt.grid((side, side, thin), (10, 10, 2)), supports, [pressed], 0.3)
    rigidity = YOUNG * thin**3 / (12 * (1 - 0.3**2))
    assert found == pytest.approx([4 * np.pi**2 * rigidity / side**2], rel=0.01)


def test_a_narrow_beam_buckles_sideways():
    """Prandtl's π √(EI GJ) / L, under an even moment between forks."""
    length, depth, width = 60.0, 2.0, 0.4
    supports = [
        Support(box=[[x, 0, width / 2], [x, depth, width / 2]], fix=["z"]) for x in (0, length)
    ]
    supports += [Support(at=(0, depth / 2, width / 2), fix=["x", "y"])]
    supports += [Support(at=(length, depth / 2, width / 2), fix=["y"])]
    loads = [
        Load(box=[[x, y, 0], [x, y, width]], force=(np.sign(x - 1) * np.sign(y - 1) / depth, 0, 0))
        for x in (0, length)
        for y in (0, depth)
    ]
    found = factors(topopt.grid((length, depth, width), (10, 6, 2)), supports, loads)
    bending = YOUNG * depth * width**3 / 12
    twisting = YOUNG / 2 * depth * width**3 / 3 * (1 - 0.63 * width / depth)
    assert found == pytest.approx([np.pi * np.sqrt(bending * twisting) / length], rel=0.01)


def post(force=100.0, **asked):
    return Problem(
        topopt.grid((24, 48), (24, 48), "quad"),
        [material(2, 0.3)],
        [Support(box=[[0, 0], [24, 0]])],
        [Load(box=[[10, 48], [14, 48]], force=(0, -force))],
        filter_radius=1.6,
        **asked,
    )


def test_void_has_no_modes():
    cut = (
        topopt.Region(box=[[0, 0], [10, 48]], fill="void"),
        topopt.Region(box=[[14, 0], [24, 48]], fill="void"),
    )
    kept = topopt.Region(box=[[10, 0], [14, 48]], fill="m")
    asked = {"objective": Objective(maximize="buckling")}
    whole = topopt.optimize(post(regions=[*cut, kept], mass_fraction=1, **asked))
    alone = solid(
        topopt.grid((4, 48), (4, 48), "quad"),
        whole.problem.materials,
        [Support(box=[[0, 0], [4, 0]])],
        [Load(box=[[0, 48], [4, 48]], force=(0, -100))],
        **asked,
    )
    assert whole.buckling == pytest.approx(alone.buckling, rel=1e-4)


@pytest.mark.long
def test_a_limit_holds_on_the_design_and_on_the_part():
    stiffest = topopt.optimize(post(mass_fraction=0.3, limits=[Limit("buckling", least=1e-3)]))
    limit = Limit("buckling", least=2 * stiffest.buckling[0])
    design = topopt.optimize(post(mass_fraction=0.3, limits=[limit]))
    for one in (design, topopt.smooth(design)):
        assert one.feasible and one.intact
        assert one.cases["default"]["buckling"] >= limit.least
        assert one.compliance < 1.6 * stiffest.compliance


@pytest.mark.parametrize("force", [100, 1])
def test_a_lightest_part_is_checked_unasked(force):
    stiff = Limit("displacement", most=0.012 * force)
    part = topopt.smooth(topopt.optimize(post(force, objective=Objective("mass"), limits=[stiff])))
    said = [text for text in part.warnings if "buckles in its plane" in text]
    assert (part.buckling[0] < 1) == (force == 100) == bool(said)
    assert all('of = "buckling"' in text for text in said)


def test_a_load_factor_takes_no_upper_bound():
    with pytest.raises(topopt.InputError, match="takes least, or maximize"):
        post(mass_fraction=0.3, limits=[Limit("buckling", most=2)])
