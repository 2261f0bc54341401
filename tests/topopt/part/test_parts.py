"""The smooth part keeps what was given, and its numbers can be trusted."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from cases import PLY, cantilever, copolymers, distorted, mixed, pyramids, second_order, wedges
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import topopt
from pipelines._exports.bodies import body
from topopt import Load, Material, Problem, Region, Settings, Support
from topopt._meshing.curving import soundness
from topopt._part.background import Background
from topopt._part.domain import Domain
from topopt._part.level_set import first_level_set, without_crumbs

BRIEF = Settings(iterations=40, bound_solves=0)


def drawn(mesh, solid, loads, **options):
    """A result with this solid, of a problem that is clamped at x = 0."""
    dim, far = mesh.dim, mesh.points.max(axis=0)
    material = Material("m", topopt.isotropic(1, 0.3, dim))
    wall, mass = Support(box=[[0] * dim, [0, *far[1:]]]), mesh.volumes @ solid
    problem = Problem(mesh, [material], [wall], loads, mass=mass, **options)
    result = topopt.optimize(problem, Settings("paper", 1, bound_solves=0))
    design = replace(result.design, material=solid - 1)
    return replace(result, design=design, density=1.0 * solid[:, None], mass=mass, intact=True)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_a_design_without_the_symmetry_of_its_problem_gets_a_part_without_it():
    mesh = topopt.grid((30, 12), (30, 12), "quad")
    x, y = mesh.centres.T
    tip = Load(box=[[30, 0], [30, 12]], force=(0, -1))
    part = topopt.smooth(drawn(mesh, (y < 4) | (x > 27), [tip])).problem.mesh
    x, y = part.centres.T
    assert y[x < 22].max() < 4.5
    assert part.volumes[x < 22].sum() == pytest.approx(4 * 22, rel=0.1)


def test_a_part_that_is_much_worse_than_its_cells_says_so():
    """One row of long cells locks in bending."""
    mesh, tip = topopt.grid((40, 2), (10, 1), "quad"), Load(box=[[40, 0], [40, 2]], force=(0, -1))
    with pytest.warns(topopt.DesignWarning):
        design = drawn(mesh, np.ones(10, bool), [tip])
    with pytest.warns(topopt.DesignWarning, match="where the design's cells gave"):
        part = topopt.smooth(design)
    assert part.compliance == pytest.approx(40**3 * (1 - 0.3**2) / 2, rel=0.02)  # PL³ / 3E'I
    assert any("too coarse" in text for text in part.warnings)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_a_staircase_around_a_hole_becomes_its_circle():
    mesh = topopt.grid((40, 40), (40, 40), "quad")
    solid = np.hypot(*(mesh.centres - 20).T) > 10.3
    part = topopt.smooth(drawn(mesh, solid, [Load(box=[[40, 0], [40, 40]], force=(1, 0))]))
    radii = np.hypot(*(part.problem.mesh.points[part.problem.mesh.boundary()[0]] - 20).T)
    assert radii[radii < 15] == pytest.approx(np.sqrt((~solid).sum() / np.pi), abs=0.2)
    assert np.ptp(part.problem.mesh.points, axis=0) == pytest.approx([40, 40], abs=1e-12)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_an_island_is_a_crumb_unless_it_is_the_core_of_a_bar():
    mesh = topopt.grid((20, 20), (20, 20), "quad")
    result = drawn(mesh, mesh.centres[:, 1] < 5, [Load(box=[[20, 0], [20, 4]], force=(1, 0))])
    background = Background(domain := Domain(result.problem, result.design.solid))
    level, bounds = first_level_set(result, domain, background, None)
    islands = np.array([[5.5, 12.5], [14.5, 12.5]])
    level = bounds.kept(level, islands)
    assert (level(islands) > 0).all()
    assert list(without_crumbs(level, background, bounds, islands[:1])(islands) > 0) == [1, 0]


@pytest.mark.filterwarnings("ignore:.*does not bind")
@pytest.mark.parametrize("make", [topopt.grid, wedges, pyramids])
def test_a_pulled_block_keeps_its_closed_form_at_second_order(make):
    mesh = make((4, 2, 2), (4, 3, 3))
    supports = [
        Support(box=[[0, 0, 0], [0, 2, 2]], fix=["x"]),
        Support(at=(0, 0, 0)),
        Support(at=(0, 2, 0), fix=["z"]),
    ]
    material, pull = topopt.isotropic(5, 0.3, 3), Load(box=[[4, 0, 0], [4, 2, 2]], force=(3, 0, 0))
    problem = Problem(mesh, [Material("m", material)], supports, [pull], mass_fraction=1)
    part = topopt.smooth(topopt.optimize(problem, Settings(iterations=1)))
    assert part.problem.mesh.order == 2
    assert part.compliance == pytest.approx(3**2 * 4 / (5 * 4), rel=1e-6)
    assert part.von_mises == pytest.approx(0.75, rel=2e-3)


def test_it_is_stiffer_at_the_same_mass():
    mesh, wall = topopt.grid((8, 4), (64, 32), "quad"), Support(box=[[0, 0], [0, 4]])
    tip = Load(box=[[8, 1.5], [8, 2.5]], force=(0, -1))
    result = topopt.optimize(Problem(mesh, copolymers(), [wall], [tip], mass=9), BRIEF)
    part = topopt.smooth(result)
    assert 0.998 * 9 < part.mass <= 9
    assert part.compliance < 0.99 * result.compliance
    assert topopt.smooth(part) is part


@pytest.mark.parametrize("order", [1, 2])
def test_regions_supports_and_loads_stay(order):
    mesh = (
        distorted(mixed((4, 2), (32, 16))) if order == 1 else second_order(mixed((4, 2), (24, 12)))
    )
    regions = [Region(box=[[1.5, 0.75], [2, 1.25]]), Region(box=[[3.5, 0], [4, 2]], fill="b")]
    materials = [Material("a", PLY, 1, "free"), Material("b", topopt.isotropic(9, 0.3))]
    result = topopt.optimize(
        cantilever(materials, mesh, 0.4, regions=regions, mass_fraction=0.55), BRIEF
    )
    old, new = result.problem, (part := topopt.smooth(result)).problem
    assert new.volumes[new.fill == 1].sum() == pytest.approx(0.5 * 2)
    assert (part.design.material[new.fill == 1] == 1).all()
    assert np.abs(new.mesh.points - (1.75, 1)).max(axis=1).min() > 0.25 - 1e-9
    assert np.array_equal(new.fixed.all(axis=1), np.abs(new.mesh.points[:, 0]) < 1e-12)
    for before, after in zip(old.forces, new.forces, strict=True):
        assert after.sum(axis=0) == pytest.approx(before.sum(axis=0))
        assert new.mesh.points.T @ after == pytest.approx(old.mesh.points.T @ before)


def test_a_mirror_and_an_extrusion_are_kept():
    mesh = topopt.grid((4, 2, 1), (20, 10, 2))
    solid = Material("m", topopt.isotropic(1, 0.3, 3))
    problem = cantilever([solid], mesh, 0.45, mirror={"y": 1}, extrude="z", mass_fraction=0.55)
    part = topopt.smooth(topopt.optimize(problem, BRIEF))
    points, corners = body(part, part.design.solid)
    triangles = points[corners]
    ends = [
        shapely.union_all(
            shapely.polygons(triangles[(np.abs(triangles[..., 2] - z) < 1e-9).all(1)])
        )
        for z in (0, 1)
    ]
    image = shapely.transform(ends[0], lambda xy: xy * (1, -1) + (0, 2))
    for other in (ends[1], image):  # the level set is exact, but each side has its own cells
        assert ends[0].symmetric_difference(other).area < 0.01 * ends[0].area
    assert part.problem.volumes.sum() == pytest.approx(ends[0].area, rel=0.005)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_a_drawn_part_has_no_undercut():
    mesh, solid = topopt.grid((4, 2), (40, 20), "quad"), Material("m", topopt.isotropic(1, 0.3))
    limits = [topopt.Limit("displacement", most=400)]
    problem = cantilever([solid], mesh, draw="+y", mass_fraction=0.6, limits=limits)
    outline = topopt.smooth(topopt.optimize(problem, BRIEF)).problem.mesh
    ends = outline.points[outline.boundary()[0]]
    above = ends[(ends[..., 1] > 1e-9).any(axis=1)]
    assert (above[:, 1, 0] - above[:, 0, 0]).max() < 2e-3  # no edge faces down


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_round_regions_and_loads_between_nodes_are_true_on_a_grid():
    regions = [
        Region(ball={"centre": [2.03, 1.01], "radius": 0.52}, fill="m"),
        Region(ball={"centre": [2.03, 1.01], "radius": 0.31}),
    ]
    mesh, load = (
        topopt.grid((4, 2), (40, 20), "quad"),
        Load(box=[[4, 0.83], [4, 1.26]], force=(0, -1)),
    )
    solid, wall = Material("m", topopt.isotropic(1, 0.3)), Support(box=[[0, 0], [0, 2]])
    problem = Problem(mesh, [solid], [wall], [load], regions=regions, mass_fraction=0.5)
    part = topopt.smooth(topopt.optimize(problem, BRIEF)).problem
    assert part.volumes[part.fill == 0].sum() == pytest.approx(
        np.pi * (0.52**2 - 0.31**2), rel=1e-4
    )
    assert np.hypot(*(part.mesh.points - (2.03, 1.01)).T).min() == pytest.approx(0.31, rel=1e-6)
    assert part.forces[0, :, 1] @ part.mesh.points == pytest.approx([-4, -1.045])


def test_a_design_that_is_not_intact_is_refused():
    result = topopt.optimize(cantilever([Material("m", PLY)]), BRIEF)
    with pytest.raises(topopt.InputError, match="not intact"):
        topopt.smooth(replace(result, intact=False))


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([(30, 20), (14, 10, 10)]))
def test_any_blob_becomes_one_sound_closed_body_of_its_mass(seed, cells):
    mesh = topopt.grid(cells, cells, "quad" if len(cells) == 2 else None)
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=cells), 1.5)
    solid = noise > np.quantile(noise, 0.55)
    solid[(slice(None), *[slice(3, 6)] * (len(cells) - 1))] = (
        True  # a bar from the wall to the load
    )
    pieces = ndimage.label(solid)[0]
    solid = (pieces == pieces[(0, *[4] * (len(cells) - 1))]).ravel()
    low, high = ([cells[0], *[x] * (len(cells) - 1)] for x in (4, 5))
    result = drawn(mesh, solid, [Load(box=[low, high], force=np.ones(len(cells)))])
    part = topopt.smooth(result)
    own = part.problem.mesh
    assert (part.pieces, part.mass) == (1, pytest.approx(result.mass, rel=1e-4))
    assert soundness(own.points, own.cells).min() > 0.05
    assert (np.abs(own.points - np.divide(cells, 2)) <= np.divide(cells, 2) + 0.05).all()
    facets = own.boundary()[0][:, : own.dim]
    ridges = np.sort(np.vstack([np.delete(facets, k, axis=1) for k in range(own.dim)]))
    assert set(np.unique(ridges, axis=0, return_counts=True)[1]) == {2}
