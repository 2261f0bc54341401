"""Shell elements against patch tests, closed forms and published figures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from shells import CARBON, HINGES, KINDS, at, barrel, metal, plate, sheet, solved

import topopt
from topopt import Load, Support

every_kind = pytest.mark.parametrize(("element", "order"), KINDS)


def mirrored(group, axis):
    return Support(group=group, fix=[axis, *(f"r{other}" for other in "xyz" if other != axis)])


@every_kind
def test_the_patch_test_in_membrane_and_in_bending(element, order):
    mesh = sheet(plate(2, 1), (4, 3), element, order, jitter=0.3)
    x, y, _ = mesh.points.T
    stretched = [x + y / 2, x / 2 + 2 * y]
    exact = np.column_stack([*stretched, (x * x + x * y + 2 * y * y) / 2, x / 2 + 2 * y])
    exact = np.column_stack([exact, -x - y / 2, 0 * x])
    result = solved(mesh, metal(0.01), [Support(group="rim", displacement=exact)], [])
    assert result.displacement[0] == pytest.approx(exact[:, :3], abs=1e-6)
    assert result.nodal_rotation[0] == pytest.approx(exact[:, 3:], abs=1e-5)
    moduli = np.asarray(topopt.isotropic(1, 0.3, plane="stress"))
    forces, moments = 0.01 * moduli @ (1, 2, 1), -(0.01**3) / 12 * moduli @ (1, 2, 1)
    assert result.stress[0, :, :3] / forces == pytest.approx(1, rel=1e-5)
    assert result.stress[0, :, 3:6] / moments == pytest.approx(1, rel=1e-4)


@every_kind
@pytest.mark.parametrize("span", [20, 10_000])
def test_naviers_plate(element, order, span):
    """With Mindlin's shear."""
    cells, thickness = 20 if order == 1 else 6, 1 / span
    supports = [Support(group="rim", fix=["x", "y", "z"]), *HINGES]
    mesh = sheet(plate(1, 1), (cells, cells), element, order)
    result = solved(mesh, metal(thickness), supports, [Load(pressure=1)])
    m, n = np.meshgrid(*[np.arange(1, 200, 2)] * 2)
    waves, rigidity = np.pi**2 * (m * m + n * n), thickness**3 / (12 * (1 - 0.3**2))
    terms = 1 / (rigidity * waves**2) + 2.6 / (5 / 6 * thickness * waves)
    exact = (16 / (np.pi**2 * m * n) * terms * (-1) ** ((m + n) // 2 - 1)).sum()
    assert -at(result, (0.5, 0.5, 0))[2] == pytest.approx(exact, rel=0.01)


@every_kind
def test_the_roof_of_scordelis_and_lo(element, order):
    cells = 32 if order == 1 else 8
    mesh = sheet(barrel(25, 25, 40), (cells, cells), element, order)
    supports = [Support(group="s0", fix=["y", "z"]), mirrored("s1", "x"), mirrored("t0", "y")]
    roof = metal(0.25, 4.32e8, 0, density=360)
    result = solved(mesh, roof, supports, [Load(gravity=(0, 0, -1))])
    assert -at(result, (25, 16.07, 19.15))[2] == pytest.approx(0.3024, rel=0.02)


@every_kind
def test_the_pinched_cylinder(element, order):
    cells = 48 if order == 1 else 16
    mesh = sheet(barrel(300, 300, 90), (cells, cells), element, order)
    supports = [Support(group="s0", fix=["y", "z", "rx"]), mirrored("s1", "x")]
    supports += [mirrored("t0", "y"), mirrored("t1", "z")]
    result = solved(mesh, metal(3, 3e6), supports, [Load(at=(300, 0, 300), force=(0, 0, -0.25))])
    assert -at(result, (300, 0, 300))[2] == pytest.approx(1.8248e-5, rel=0.02)


@every_kind
def test_the_laminated_strip_of_nafems(element, order):
    """R0031/1, in three-point bending."""
    ply = topopt.orthotropic([1e5, 5e3], 0.4, 3e3, plane="shell")
    layup = [0, 90, 0, 90, 90, 90, 90, 0, 90, 0]
    strip = topopt.Material("strip", ply, layup=layup, thickness=1, transverse_shear=2e3)
    mesh = sheet(plate(25, 5), (100, 2), element, order)
    supports = [Support(box=[(10, 0, 0), (10, 5, 0)], fix=["z"])]
    supports += [mirrored("s1", "x"), mirrored("t0", "y")]
    result = solved(mesh, strip, supports, [Load(group="s1", force=(0, 0, -25))])
    assert -at(result, (25, 0, 0))[2] == pytest.approx(1.06, rel=0.02)
    assert result.von_mises.max() == pytest.approx(684, rel=0.02)


def test_an_unsymmetric_stack_curls_when_it_is_pulled():
    """By classical lamination theory."""
    stack = topopt.Material("stack", CARBON, layup=[0, 90], thickness=0.1)
    own = np.asarray(CARBON)
    across = own[[1, 0, 2]][:, [1, 0, 2]]
    a, b, d = (own + across) * 0.05, (across - own) * 0.05**2 / 2, (own + across) * 0.05**3 / 3
    curvature = np.linalg.solve(np.block([[a, b], [b, d]]), [1, 0, 0, 0, 0, 0])[3]
    supports = [mirrored("s0", "x"), mirrored("t0", "y"), Support(at=(0, 0, 0), fix=["z"])]
    result = solved(
        sheet(plate(4, 1), (8, 2)), stack, supports, [Load(group="s1", force=(1, 0, 0))]
    )
    assert at(result, (4, 0, 0))[2] == pytest.approx(-curvature * 4**2 / 2, rel=1e-6)


def test_a_tee_bends_as_its_beam_does():
    """Three sheets meet in one line."""
    flange = sheet(lambda s, t: (40 * s, 2 * t - 1, 0), (20, 2), order=2)
    web = sheet(plate(40, 2), (20, 2), order=2)
    points = np.vstack([flange.points, web.points[:, [0, 2, 1]]])
    points, merged = np.unique(points.round(9) + 0, axis=0, return_inverse=True)
    cells = merged.ravel()[np.vstack([flange.cells, web.cells + len(flange.points)])]
    tip = Load(box=[(40, -1, 0), (40, 1, 2)], moment=(0, 1, 0))
    root = Support(box=[(0, -1, 0), (0, 1, 2)])
    result = solved(topopt.Mesh(points, cells), metal(0.05, poisson=0), [root], [tip])
    inertia = 0.05 * 2**3 / 12 + 2 * 0.1 * 0.5**2 + 2 * 0.05**3 / 12
    assert -at(result, (20, 0, 0))[2] == pytest.approx(20**2 / (2 * inertia), rel=0.002)


@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from(KINDS))
def test_a_turned_shell_moves_alike(seed, kind):
    mesh, turn = sheet(barrel(3, 2, 60), (3, 3), *kind, 0.2), Rotation.random(random_state=seed)
    found = []
    for matrix in (np.eye(3), turn.as_matrix()):
        stack = topopt.Material(
            "stack", CARBON, layup=[0, 30], thickness=0.05, direction=matrix @ (1, 0.2, 0)
        )
        turned = topopt.Mesh(mesh.points @ matrix.T, mesh.cells, mesh.groups)
        load = Load(group="s1", force=matrix @ (1, 2, 3))
        found.append(solved(turned, stack, [Support(group="s0")], [load]).displacement[0] @ matrix)
    assert found[1] == pytest.approx(found[0], abs=1e-5 * np.abs(found[0]).max())


def test_a_plates_frequency_and_load_factor():
    mesh, rigidity = sheet(plate(1, 1), (8, 8), order=2), 1e-9 / (12 * (1 - 0.3**2))
    supports = [Support(group="rim", fix=["z"]), Support(group="s0", fix=["x"])]
    supports += [Support(at=(0, 0, 0), fix=["y"]), *HINGES]
    limits = [topopt.Limit("frequency", least=1e-9), topopt.Limit("buckling", least=1e-3)]
    push = Load(group="s1", force=(-rigidity, 0, 0))
    result = solved(mesh, metal(1e-3), supports, [push], limits=limits)
    assert result.frequency == pytest.approx(np.pi * np.sqrt(rigidity / 1e-3), rel=0.005)
    assert result.buckling[0] == pytest.approx(4 * np.pi**2, rel=0.005)
