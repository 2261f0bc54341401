"""A finished design is one body, from the right material, however little mass there is."""

from dataclasses import replace

import numpy as np
import pytest
from cases import PLY, cantilever
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import topopt
from topopt import Load, Material, Problem, Settings, Support
from topopt._geometry.filter import Filter
from topopt._geometry.mesh import neighbours_of
from topopt._problem.problem import rules_of
from topopt._responses.evaluator import Evaluator
from topopt._restarts.starts import Starts
from topopt._rounding.reconnection import Joiner, hinge_in

ALUMINIUM = Material("aluminium", topopt.isotropic(70, 0.33, plane="stress"), 2.7)
MESH = topopt.grid((60, 30), (60, 30), "quad")


def beam(materials, mass):
    wall, tip = Support(box=[[0, 0], [0, 30]]), Load(box=[[60, 14], [60, 16]], force=(0, -1))
    return Problem(MESH, materials, [wall], [tip], mass=mass, filter_radius=2.5)


def test_the_mass_of_a_stub_goes_back_into_the_bars():
    lighter = topopt.optimize(beam([ALUMINIUM], 1700), Settings(bound_solves=0))
    x, y = MESH.centres.T
    stub = (x > 57) & (y > 16) & ~lighter.design.solid
    problem = beam([ALUMINIUM], 1700 + ALUMINIUM.density * stub.sum())
    best = topopt.optimize(problem, Settings(bound_solves=0))
    design = replace(lighter.design, material=np.where(stub, 0, lighter.design.material))
    stubby = replace(lighter, problem=problem, design=design, history=best.history)
    assert stubby.compliance > 1.04 * best.compliance

    mended = Starts(Evaluator.of(problem), Settings()).settled(stubby).run()
    assert mended.design.solid[stub].mean() < 0.2
    assert mended.compliance < 1.01 * best.compliance


def test_cells_that_touch_at_a_corner_are_two_pieces_with_a_hinge():
    mesh = topopt.grid((2, 2), (2, 2), "quad")
    diagonal = np.isclose(*mesh.centres.T)
    assert mesh.points[hinge_in(mesh, diagonal)] == pytest.approx([1, 1])
    assert sorted(mesh.pieces(diagonal)) == [0, 1]
    assert hinge_in(mesh, mesh.centres[:, 0] < 1) is None


@given(st.integers(0, 999), st.floats(0.2, 0.7), st.sampled_from([(12, 6), (6, 4, 4)]))
def test_any_set_of_cells_is_joined_into_supported_bodies(seed, share, cells):
    mesh = topopt.grid(cells, cells, "quad" if len(cells) == 2 else None)
    problem = cantilever([Material("solid", topopt.isotropic(1, 0.3, mesh.dim))], mesh, 1.5)
    rank = np.random.default_rng(seed).random(len(mesh.cells))
    solid = Joiner(problem, rules_of(problem), rank).joined(rank < share, rank)
    box = solid.reshape(cells)
    by_faces, count = ndimage.label(box)
    assert count == ndimage.label(box, np.ones((3,) * mesh.dim))[1]
    assert set(by_faces[0].ravel()) >= set(range(1, count + 1))
    assert np.isin(np.flatnonzero(problem.forces.any(axis=(0, 2))), mesh.cells[solid]).all()


def test_on_a_graded_mesh_the_filter_reaches_every_cells_neighbours():
    grid = topopt.grid((1, 1), (14, 6), "quad")
    mesh = topopt.Mesh(np.expm1(3 * grid.points), grid.cells)
    weights = Filter(mesh, 0.5, widening=True)(np.eye(len(mesh.cells)))
    cell, side = np.nonzero(neighbours_of(mesh) >= 0)
    assert weights[cell, neighbours_of(mesh)[cell, side]].min() > 0


def test_more_solves_raise_the_bound_and_none_leave_it_out():
    problem = cantilever([Material("ply", PLY, 1, "free")])
    none, few, many = (
        topopt.optimize(problem, Settings(iterations=30, bound_solves=n)) for n in (0, 1, 40)
    )
    assert none.lower_bound is None
    assert few.lower_bound < many.lower_bound < many.compliance == none.compliance
