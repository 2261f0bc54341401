"""Supports that leave a rigid motion."""

import numpy as np
import pytest
from cases import mixed

import topopt
from topopt._geometry.relations import unit_rows
from topopt._geometry.restraint import mechanisms


def test_loose_and_hinged_pieces():
    plate = mixed((2, 1), (4, 2))

    def problem(points, cells, *more):
        mesh, material = topopt.Mesh(points, cells), topopt.Material("m", topopt.isotropic(1, 0.3))
        supports = [topopt.Support(box=[[0, 0], [0, 1]]), *more]
        load = topopt.Load(at=(2, 0), force=(0, 1))
        return topopt.Problem(mesh, [material], supports, [load], mass=1, filter_radius=0)

    points = np.vstack([plate.points, [[3, 1], [3, 2], [2.5, 2]]])
    with pytest.raises(topopt.InputError, match=r"loose piece.*translate along x, y"):
        problem(points, np.vstack([plate.cells, [15, 16, 17, -1]]))
    hinged = np.vstack([plate.cells, [14, 15, 16, -1]])
    with pytest.raises(topopt.InputError, match=r"loose piece.*rotate about z through \(2, 1\)"):
        problem(points, hinged)
    assert problem(points, hinged, topopt.Support(at=(3, 1), fix=["y"])).fixed.sum() == 7


def test_a_3d_part_held_along_one_line_can_turn_about_it():
    mesh, material = (
        topopt.grid((2, 1, 1), (2, 1, 1)),
        topopt.Material("m", topopt.isotropic(1, 0.3, 3)),
    )
    hinge, load = (
        topopt.Support(box=[[0, 0, 0], [0, 1, 0]]),
        topopt.Load(at=(2, 0, 0), force=(1, 0, 0)),
    )
    with pytest.raises(topopt.InputError, match="rotate about y"):
        topopt.Problem(mesh, [material], [hinge], [load], mass=1, filter_radius=0)


@pytest.mark.parametrize(("cells", "added"), [([0, 1, 2], 0), ([0, 1], 1), ([1], 3)])
def test_only_what_can_move_is_held_besides(cells, added):
    """Two triangles that hang from a third by a node each, and meet each other at one."""
    points = np.array([[0, 0], [4, 0], [2, -1], [-1, 2], [2, 3], [5, 2]], float)
    mesh = topopt.Mesh(points, np.array([[0, 2, 1], [0, 4, 3], [1, 5, 4]]))
    fixed = np.arange(6)[:, None] == np.array([[2, 2]])
    fixed[1] = True
    rows = unit_rows(np.flatnonzero(fixed), fixed.size)
    found = mechanisms(mesh, rows, points[:0], np.isin(range(3), cells))
    assert sum(np.count_nonzero(~fixed.flat[one.holds()]) for one in found) == added
