"""Cutting and remeshing keep volumes, surfaces and conformity."""

import numpy as np
import pytest
from cases import distorted, second_order, tetrahedra
from hypothesis import given, settings
from hypothesis import strategies as st

import topopt
from topopt._geometry.integrals import signed_volumes
from topopt._meshing.complex import measures, shared_faces
from topopt._meshing.conversion import Conversion
from topopt._meshing.curving import Curved
from topopt._meshing.cutting import cut, interface, on_surface, with_junctions
from topopt._meshing.remeshing import qualities, remeshed
from topopt._meshing.spline import Spline
from topopt._meshing.surfaces import Round


def converted(mesh, size):
    conversion = Conversion(mesh, np.ones(len(mesh.cells), bool), size)
    return conversion.with_surfaces(conversion.complex)


@settings(max_examples=6)
@given(st.sampled_from([2, 3]), st.floats(0.3, 0.42), st.floats(-0.05, 0.05))
def test_a_ball_cut_from_a_box_leaves_the_exact_volume_in_good_cells(dim, radius, shift):
    box = distorted(tetrahedra([1] * 3, [8] * 3) if dim == 3 else topopt.grid((1, 1), (9, 9)), 0.1)
    mesh, surfaces = converted(box, 0.12)
    ball = Round(np.full(dim, 0.5 + shift), np.zeros(dim), radius)
    mesh, _, signs = cut(mesh, mesh.is_cell, ball, least=0.08)
    void = mesh.is_cell & mesh.touching(signs < 0)
    mesh = mesh.marked(interface(mesh, void, dim), on_surface(len(surfaces)))
    mesh = with_junctions(mesh.without(np.pad(void, (0, len(mesh.tags) - len(void))))[0])
    surfaces = [*surfaces, ball]
    mesh = remeshed(mesh, surfaces, lambda own, _: np.full(len(own.points), 0.14))
    facets, counts, _ = shared_faces(mesh.corners(dim))
    assert (counts.max(), (counts == 1).sum()) == (2, len(mesh.corners(dim - 1)))
    assert qualities(mesh.points, mesh.corners(dim)).min() > 0.15
    curved = Curved.of(mesh)
    points = curved.points(mesh.points, curved.attachment(surfaces))
    hole = np.pi * radius**dim * (1, 4 / 3)[dim - 2]
    assert 1 - signed_volumes(points, curved.nodes(dim), dim)[0].sum() == pytest.approx(
        hole, rel=2e-3
    )
    assert measures(mesh.points, facets).min() > 0


def test_a_curved_mesh_keeps_its_faces_creases_and_corners():
    block = second_order(topopt.grid((1, 1.5, 1), (2, 4, 1)))
    r, angle, z = 1 + block.points[:, 0], *block.points.T[1:]
    ring = topopt.Mesh(np.column_stack([r * np.cos(angle), r * np.sin(angle), z]), block.cells)
    mesh, surfaces = converted(ring, 0.2)
    assert (
        sorted(type(one).__name__ for one in surfaces if one.rank == 2)
        == ["Faceted"] * 2 + ["Plane"] * 4
    )
    assert (len(surfaces), mesh.pinned.sum()) == (6 + 12, 8)
    bore = mesh.points[np.hypot(*mesh.points.T[:2]) < 1.02]
    assert np.hypot(*bore.T[:2]) == pytest.approx(1, abs=2e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_spline_reproduces_a_quadratic_and_its_curvature(dim):
    spacing, random = np.array([0.5, 0.4, 0.3][:dim]), np.random.default_rng(0)
    grid = np.moveaxis(np.indices([20] * dim), 0, -1) * spacing - 3
    squares = (grid**2).sum(axis=-1) - (spacing**2).sum() / 3  # a B-spline adds its variance
    spline = Spline(np.full(dim, -3.0), spacing, (2.25 - squares) / 3)
    points = spline.onto(random.normal(size=(9, dim)) * 0.1 + 1.5 / dim**0.5)
    assert np.linalg.norm(points, axis=1) == pytest.approx(1.5)
    assert spline.basis(points) @ spline.coefficients.ravel() == pytest.approx(spline(points))
    assert (
        pytest.approx(np.tile([dim - 1, 1], (9, 1)) / 1.5) == np.array(spline.curvatures(points)).T
    )
