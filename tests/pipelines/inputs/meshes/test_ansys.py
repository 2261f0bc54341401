"""Ansys's blocks, as CDWRITE and as Workbench write them."""

import numpy as np
import pytest
from cases import pyramids, second_order, tetrahedra, wedges

import topopt
from pipelines import read_mesh
from topopt import InputError

# Which of each shape's nodes a brick of 20 lists, if it is collapsed to that shape.
BRICKS = {
    4: [0, 1, 2, 2, 3, 3, 3, 3],
    5: [0, 1, 2, 3, 4, 4, 4, 4],
    6: [0, 1, 2, 2, 3, 4, 5, 5],
    10: [0, 1, 2, 2, 3, 3, 3, 3, 4, 5, 2, 6, 3, 3, 3, 3, 7, 8, 9, 9],
    13: [0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8, 4, 4, 4, 4, 9, 10, 11, 12],
    15: [0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 2, 8, 9, 10, 5, 11, 12, 13, 14, 14],
}


def fields(values, width, each):
    words = [f"{value:{width}d}" for value in values]
    return "".join("".join(words[k : k + each]) + "\n" for k in range(0, len(words), each))


def archive(mesh, kind, collapsed):
    """Nodes leave out their last zeros, and the types come in a block."""
    text = f"/PREP7\nETBLOCK,1,1\n(2i9,19a9)\n{fields([1, kind], 9, 2)}       -1\n"
    text += "NBLOCK,6,SOLID,99,99\n(3i9,6e21.13e3)\n"
    for n, point in enumerate(mesh.points, 1):
        text += (
            f"{n:9d}{0:9d}{0:9d}" + "".join(f"{x:21.13E}" for x in np.trim_zeros(point, "b")) + "\n"
        )
    text += "N,R5.3,LOC,       -1,\nEBLOCK,19,SOLID,9,9\n(19i10)\n"
    for n, cell in enumerate(mesh.cells + 1, 1):
        nodes = cell[cell > 0][collapsed.get(np.count_nonzero(cell), slice(None))]
        text += fields([1 + (n > 1), 1, 1, 1, 0, 0, 0, 0, len(nodes), 0, n, *nodes], 10, 19)
    return text + "        -1\nCMBLOCK,FIRST ,ELEM,   2  ! a remark\n(8i10)\n         1        -2\n"


def read(folder, name, text):
    (folder / name).write_text(text, newline="\r\n")
    return read_mesh(folder / name)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", [topopt.grid, tetrahedra, wedges, pyramids])
def test_bricks_and_their_collapsed_forms(tmp_path, shape, order):
    mesh = shape((3, 1, 1), (3, 1, 1))
    mesh = second_order(mesh) if order == 2 else mesh
    found = read(tmp_path, "part.cdb", archive(mesh, 184 + order, BRICKS))
    assert found.centres == pytest.approx(mesh.centres)
    assert found.volumes == pytest.approx(mesh.volumes)
    assert [found.groups[key].cells.tolist() for key in ("FIRST", 1)] == [[0, 1], [0]]


def test_a_plate_of_triangles_as_quads(tmp_path):
    mesh = second_order(topopt.grid((2, 1), (2, 1)))
    found = read(tmp_path, "plate.cdb", text := archive(mesh, 183, {6: [0, 1, 2, 2, 3, 4, 2, 5]}))
    assert np.array_equal(found.cells, mesh.cells)
    with pytest.raises(InputError, match="axisymmetric"):
        read(tmp_path, "plate.cdb", text.replace("NBLOCK", "KEYOPT,1,3,1\nNBLOCK"))
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path, "plate.cdb", text[: text.index("        -1\nCMBLOCK")])


@pytest.mark.parametrize("form", ["solid", "COMPACT"])
def test_workbenchs_deck_and_its_named_selections(tmp_path, form):
    mesh = second_order(tetrahedra((2, 1, 1), (2, 1, 1)))
    wall = np.flatnonzero(mesh.points[:, 0] == 0)
    text = "/batch\n/units,MPA\n/prep7\nnblock,3,,99\n(1i9,3e20.9e3)\n"
    text += "".join(
        f"{n:9d}{x:20.9E}{y:20.9E}{z:20.9E}\n" for n, (x, y, z) in enumerate(mesh.points, 1)
    )
    text += f"-1\net,1,187\nMAT,1 $ TYPE,1 $ REAL,1\neblock,11,{form},,12\n(19i9)\n"
    for n, nodes in enumerate(mesh.cells + 1, 1):
        text += fields([1, 1, 1, 1, 0, 0, 0, 0, 10, 0] * (form == "solid") + [n, *nodes], 9, 19)
    text += f"-1\nCMBLOCK,WALL,NODE,{len(wall)}\n(8i10)\n{fields(wall + 1, 10, 8)}d,WALL,all\n"
    text += f"et,2,154\neblock,10,,,1\n(15i9)\n{fields([99, 2, 2, 2, 0, 1, 2, 3, 3], 9, 15)}-1\n"
    found = read(tmp_path, "ds.dat", text)
    assert np.array_equal(found.cells, mesh.cells)
    assert np.array_equal(found.groups["WALL"].nodes, wall)
