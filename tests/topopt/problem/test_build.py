"""A design that is built in layers rests on itself, and so does its part."""

import numpy as np
import pytest
from cases import PLY, cantilever, distorted
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import topopt
from benchmarks.manufacture import hanging_cells
from topopt import InputError, Load, Material, Problem, Region, Settings, Support
from topopt._problem.problem import rules_of

SOLID = Material("solid", topopt.isotropic(1, 0.3))
SHORT = Settings(iterations=70, bound_solves=0)
QUADS = topopt.grid((4, 2), (40, 20), "quad")

pytestmark = pytest.mark.filterwarnings("ignore:with filter_radius")


def steep_share(part, up):
    """Of a flat part's outline off the plate, that which overhangs by more than 50°."""
    mesh = part.problem.mesh
    ends = mesh.points[mesh.boundary()[0][:, :2]]
    ends = ends[(ends @ up).max(axis=1) > (mesh.points @ up).min() + 1e-9]
    sides = ends[:, 1] - ends[:, 0]
    lengths, downward = np.linalg.norm(sides, axis=1), sides @ (up[1], -up[0])
    return lengths @ (downward > np.sin(np.radians(50)) * lengths) / lengths.sum()


@pytest.mark.parametrize(
    ("build", "options"),
    [
        ("+y", {}),
        ("-x", {"mirror": {"y": 1}}),
        ("-y", {"mirror": {"y": 1}}),
        ("+y", {"min_width": 0.3}),
        ("+y", {"regions": [Region(box=[[0, 1.8], [4, 2]], fill="solid")]}),
    ],
)
def test_no_cell_hangs(build, options):
    problem = cantilever([SOLID], QUADS, 0.25, build=build, mass_fraction=0.5, **options)
    result = topopt.optimize(problem, SHORT)
    assert (result.intact, hanging_cells(result)) == (True, 0)
    assert 0.97 * result.mass_limit < result.mass <= result.mass_limit


@pytest.mark.parametrize("options", [{"build": "+z"}, {"build": "+y", "extrude": "z"}])
def test_no_brick_hangs(options):
    mesh, solid = topopt.grid((4, 2, 1), (16, 8, 4)), Material("m", topopt.isotropic(1, 0.3, 3))
    result = topopt.optimize(cantilever([solid], mesh, 0.4, mass_fraction=0.55, **options), SHORT)
    assert (result.intact, hanging_cells(result)) == (True, 0)


def test_the_part_keeps_its_slopes():
    materials = [Material("ply", PLY, 1.6, "free"), Material("resin", topopt.isotropic(9, 0.3))]
    plain, built = (
        topopt.optimize(cantilever(materials, QUADS, 0.25, build=way, mass_fraction=0.5), SHORT)
        for way in (None, "+y")
    )
    assert steep_share(topopt.smooth(plain), np.array([0, 1])) > 0.1
    assert steep_share(topopt.smooth(built), np.array([0, 1])) < 0.02


def test_a_part_from_irregular_cells_keeps_its_props_and_its_supports():
    mesh = distorted(topopt.grid((4, 2), (48, 24)), 0.2)
    design = topopt.optimize(cantilever([SOLID], mesh, 0.2, build="+y", mass_fraction=0.5), SHORT)
    part = topopt.smooth(design)
    assert part.compliance < 1.2 * design.compliance
    assert steep_share(part, np.array([0, 1])) < 0.02


def test_a_part_whose_surface_is_optimized_keeps_them_too():
    lightest = {"objective": topopt.Objective("mass"), "mass_fraction": 1}
    limits = [topopt.Limit("displacement", most=130)]
    problem = cantilever([SOLID], QUADS, 0.25, build="+y", limits=limits, **lightest)
    part = topopt.smooth(topopt.optimize(problem, SHORT))
    assert part.limits[0]["value"] == pytest.approx(130, rel=0.02)
    assert part.feasible
    assert steep_share(part, np.array([0, 1])) < 0.02


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["+x", "-x", "+y", "-y"]))
def test_any_cells_are_cut_back_or_propped_up(seed, build):
    rng, mesh = np.random.default_rng(seed), topopt.grid((4, 2), (12, 6), "quad")
    rules, solid = rules_of(cantilever([SOLID], mesh, 0.7, build=build)), rng.random(72) < 0.6
    less, more = rules.lowered(solid), rules.completed(solid, rng.random(72))
    assert (less <= solid).all()
    assert (solid <= more).all()
    for cells in (less, more):
        layers = cells[np.lexsort(mesh.centres.round(9).T[::-1])].reshape(12, 6)
        layers = np.moveaxis(layers, "xy".index(build[1]), 0)[:: int(build[0] + "1")]
        assert (layers[1:] <= ndimage.maximum_filter1d(layers[:-1], 3, axis=1)).all()


def test_a_ceiling_of_the_shape_and_a_hanging_region_are_named():
    cells = QUADS.cells[(QUADS.centres[:, 0] < 1) | (QUADS.centres[:, 1] > 1)]
    nodes, cells = np.unique(cells, return_inverse=True)
    gallows = topopt.Mesh(QUADS.points[nodes], cells.reshape(-1, 4))
    held, load = [Support(box=[[0, 0], [1, 0]])], [Load(at=(4, 2), force=(0, -1))]
    with pytest.warns(topopt.DesignWarning, match=r"shape's face at \(2.*need supports"):
        Problem(gallows, [SOLID], held, load, mass_fraction=0.5, build="+y")
    regions = [Region(box=[[1, 0], [3, 1]]), Region(box=[[1.8, 1], [2.2, 1.3]], fill="solid")]
    with pytest.warns(topopt.DesignWarning, match=r"under region\[1\].*need supports"):
        cantilever([SOLID], QUADS, regions=regions, build="+y")


def test_nothing_is_put_on_the_roof_of_a_hole():
    with pytest.warns(topopt.DesignWarning, match=r"face over region\[0\].*no material"):
        problem = cantilever(
            [SOLID], QUADS, regions=[Region(box=[[1.5, 0.5], [2.5, 1]])], build="+y"
        )
    assert hanging_cells(topopt.optimize(problem, SHORT)) == 0


@pytest.mark.parametrize("build", ["y", "+z", "up", (1, 1)])
def test_a_direction_that_is_no_axis_is_refused(build):
    with pytest.raises(InputError, match=r"build = .*(choose|did you mean)"):
        cantilever([SOLID], build=build)
