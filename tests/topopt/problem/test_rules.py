"""The finished design keeps the rules of manufacture."""

import inspect

import numpy as np
import pytest
from cases import FIBRE, PLY, cantilever, copolymers, distorted
from scipy import ndimage
from scipy.spatial import KDTree

import topopt
from topopt import InputError, Load, Material, Problem, Region, Settings, Support
from topopt._rules.mirror import Mirror

SOLID = Material("solid", topopt.isotropic(1, 0.3))
SHORT = Settings(iterations=45, bound_solves=0)


def image(mesh, axis, level):
    mirrored = mesh.centres.copy()
    mirrored[:, axis] = 2 * level - mirrored[:, axis]
    return KDTree(mesh.centres).query(mirrored)[1]


def as_array(result, values):
    """Indexed by the axes of a grid."""
    centres = result.problem.mesh.centres.round(9)
    shape = [len(np.unique(x)) for x in centres.T]
    return values[np.lexsort(centres.T[::-1])].reshape(*shape, *values.shape[1:])


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_mirror_holds_under_loads_that_are_not_symmetric(method):
    plies = [Material(f"ply{angle}", 3 * PLY, 1, angle) for angle in (30, -30)]
    mesh = topopt.grid((4, 2), (32, 16), "quad")
    problem = cantilever([*plies, *copolymers()[1:]], mesh, mirror={"y": 1})
    result = topopt.optimize(problem, Settings(method, 45))
    design, other = result.design, image(mesh, 1, 1)
    assert result.intact
    assert np.array_equal(np.array([1, 0, 2, 3, -1])[design.material], design.material[other])
    assert design.parameter == pytest.approx(design.parameter[other], abs=1e-9)
    turned = np.radians(design.angle + design.angle[other])[design.material == 2]
    assert turned.size
    assert np.abs(np.sin(turned)).max() < 1e-6


def test_a_mirror_holds_within_a_cell_on_any_mesh():
    mesh = distorted(topopt.grid((4, 2), (36, 18)), 0.3)
    solid = topopt.optimize(cantilever([SOLID], mesh, mirror={"y": 1}), SHORT).design.solid
    mirrored = mesh.centres[solid] * (1, -1) + (0, 2)
    assert KDTree(mesh.centres[solid]).query(mirrored)[0].max() < 4 / 36


def test_an_extruded_design_has_one_section_with_its_fibres():
    mesh = topopt.grid((4, 2, 1), (20, 10, 4))
    problem = cantilever([Material("fibre", FIBRE, 1, "free")], mesh, 0.35, extrude="z")
    result = topopt.optimize(problem, SHORT)
    for values in (result.design.material, result.design.rotation):
        layers = as_array(result, values)
        assert np.abs(layers - layers[:, :, :1]).max() < 1e-9
    assert result.intact


@pytest.mark.parametrize(("cells", "draw"), [((32, 16), "+y"), ((16, 8, 6), "-z")])
def test_along_the_draw_solid_never_follows_void(cells, draw):
    dim = len(cells)
    mesh = topopt.grid((4, 2, 1.5)[:dim], cells, "quad" if dim == 2 else None)
    solid = Material("solid", topopt.isotropic(1, 0.3, dim))
    result = topopt.optimize(cantilever([solid], mesh, 0.4, draw=draw, mass_fraction=0.5), SHORT)
    steps = np.diff(as_array(result, result.design.solid).astype(int), axis="xyz".index(draw[1]))
    assert (int(draw[0] + "1") * steps).max() == 0
    assert result.intact
    assert result.mass > 0.97 * result.mass_limit


@pytest.mark.long
def test_an_opening_by_the_least_width_removes_nothing():
    mesh = topopt.grid((80, 40), (80, 40), "quad")
    result = topopt.optimize(cantilever([SOLID], mesh, 1.5, min_width=5, mass_fraction=0.5))
    solid = as_array(result, result.design.solid)
    disc = np.hypot(*np.mgrid[-2:3, -2:3]) <= 2.5
    assert ndimage.binary_opening(solid, disc).sum() >= 0.98 * solid.sum()
    assert result.compliance < 2 * result.lower_bound


def test_a_symmetric_problem_gets_a_symmetric_design():
    mesh = topopt.grid((4, 2), (36, 18), "quad")
    problem = Problem(
        mesh,
        [Material("ply", PLY, 1.6, "free"), Material("resin", topopt.isotropic(9, 0.3), 1.1)],
        [Support(box=[[0, 0], [0, 2]])],
        [Load(at=(4, 1), force=(0, -1))],
        mass_fraction=0.35,
    )
    material = topopt.optimize(problem, SHORT).design.material
    assert np.array_equal(material, material[image(mesh, 1, 1)])


HOLE, PAD = Region(box=[[1, 0.2], [2, 0.6]]), Region(box=[[1, 1.4], [2, 1.8]], fill="solid")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mirror": {"y": 1}, "regions": [HOLE, PAD]}, "mirror contradicts the regions"),
        ({"extrude": "y", "regions": [HOLE, PAD]}, "extrude contradicts the regions"),
        ({"draw": "+y", "regions": [HOLE, PAD]}, "draw contradicts the regions"),
        ({"draw": "+y", "regions": [PAD], "mass_fraction": 0.1}, "cannot be met"),
        ({"min_width": 1, "mass_fraction": 0.1}, "contradicts the mass"),
        ({"min_width": 3}, "least extent"),
        ({"mirror": {"y": 0.5}}, "off the part"),
        ({"mirror": {"z": 1}}, "by its axis"),
        ({"draw": "y"}, "draw"),
    ],
)
def test_a_contradiction_is_refused_before_the_run(options, message):
    with pytest.raises(InputError, match=message):
        cantilever([SOLID], **options)


def test_the_rules_are_stored_with_the_problem():
    problem = cantilever([SOLID], mirror={"y": 1}, draw="+x", min_width=0.3)
    again = Problem.from_arrays(problem.mesh, problem.materials, problem.to_arrays())
    assert (again.mirror, again.draw, again.extrude, again.min_width) == ({"y": 1}, "+x", None, 0.3)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_a_least_width_does_not_soften_the_finished_design():
    material = topopt.Material("m", topopt.isotropic(1, 0.3))
    problem = cantilever([material], min_width=0.3)
    result = topopt.optimize(problem, topopt.Settings(iterations=20, bound_solves=0))
    stiffness = np.where(result.design.solid, 1, 1e-9)[:, None, None] * material.stiffness
    solved = topopt.analyze(problem.mesh, stiffness, problem.fixed, problem.forces)
    assert result.compliance == pytest.approx(solved.compliance, rel=1e-5)


def test_each_rule_is_a_named_argument_and_no_other_name_is():
    keys = {"mirror": dict, "extrude": str, "draw": str, "build": str, "min_width": float}
    assert keys.items() <= topopt.Problem.RULE_KEYS.items()
    parameters = inspect.signature(topopt.Problem).parameters
    assert all(parameters[key].default is None for key in topopt.Problem.RULE_KEYS)
    with pytest.raises(TypeError, match="unexpected keyword argument 'extruded'"):
        cantilever([SOLID], extruded="x")


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_a_rule_is_never_made_on_the_mesh_of_a_part(monkeypatch):
    """It may refuse a mesh that lacks its pattern."""
    limits = [topopt.Limit("displacement", most=1e9)]
    problem = cantilever([SOLID], mirror={"y": 1}, limits=limits)
    result, meshes, made = topopt.optimize(problem, topopt.Settings(iterations=20)), [], Mirror.of
    monkeypatch.setattr(Mirror, "of", lambda *given: meshes.append(given[1]) or made(*given))
    assert topopt.smooth(result).feasible
    assert all(mesh is problem.mesh for mesh in meshes)
