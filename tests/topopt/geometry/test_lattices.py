"""A lattice's shortcuts, against plain geometry."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import topopt
from topopt._geometry.graph import facet_neighbours
from topopt._geometry.mesh import lattice_of, neighbours_of

MESHES = {
    "even triangles": lambda: topopt.grid((6, 4), (6, 4)),
    "odd triangles": lambda: topopt.grid((5, 4), (5, 4)),
    "quads": lambda: topopt.grid((5, 1), (5, 1), "quad"),
    "an L": lambda: topopt.grid((4, 4), (4, 4), "quad", arm=2),
    "bricks": lambda: topopt.grid((4, 3, 2), (4, 3, 2)),
}


@pytest.mark.parametrize("of_nodes", [False, True])
@pytest.mark.parametrize("name", MESHES)
def test_mirror_images(name, of_nodes):
    mesh = MESHES[name]()
    points = mesh.points if of_nodes else mesh.centres
    for axis in range(mesh.dim):
        mirrored = points.copy()
        mirrored[:, axis] = mesh.points[:, axis].max() - points[:, axis]
        apart = cdist(mirrored, points)
        expected = np.where(apart.min(axis=1) < 1e-9, apart.argmin(axis=1), -1)
        assert lattice_of(mesh).flipped(axis, of_nodes).tolist() == expected.tolist()


@pytest.mark.parametrize("name", MESHES)
def test_neighbours(name):
    mesh = MESHES[name]()
    found, expected = (
        [set(row) - {-1} for row in table.tolist()]
        for table in (neighbours_of(mesh), facet_neighbours(mesh.cells, mesh.dim, None))
    )
    assert found == expected
