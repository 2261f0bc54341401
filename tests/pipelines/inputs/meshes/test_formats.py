"""Which reader takes which file, and the formats that are left to meshio."""

import meshio
import numpy as np
import pytest
from cases import tetrahedra

from pipelines import read_mesh
from pipelines._errors import InputError

SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
ZONE = "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0 0\n1 0\n0 1\n1 2 3\n"
TECPLOT = 'VARIABLES = "X", "Y"\n' + ZONE
KRATOS = "Begin Nodes\n1 0 0 0\n2 1 0 0\n3 0 1 0\nEnd Nodes\n"


def read(folder, name, text, **options):
    (folder / name).write_text(text, "utf-8")
    return read_mesh(folder / name, **options)


def test_an_untested_format_is_read_with_a_notice(tmp_path):
    source = tetrahedra((2, 1, 1), (2, 1, 1))
    side = (source.centres[:, 0] > 1) + 3
    written = meshio.Mesh(source.points, [("tetra", source.cells)], cell_data={"ref": [side]})
    written.write(tmp_path / "part.MESH", "medit")
    with pytest.warns(UserWarning, match="medit, a format that is not among those tested"):
        mesh = read_mesh(tmp_path / "part.MESH")
    assert mesh.volumes.sum() == pytest.approx(2)
    assert mesh.groups[4].cells.tolist() == list(range(6, 12))


def test_a_dat_file_may_be_tecplots(tmp_path):
    with pytest.warns(UserWarning, match="tecplot"):
        assert read(tmp_path, "part.dat", TECPLOT).volumes.tolist() == pytest.approx([0.5])


@pytest.mark.filterwarnings("ignore")
def test_flac3ds_groups_among_cells_of_several_kinds(tmp_path):
    points = "G 1 0 0 0\nG 2 1 0 0\nG 3 0 1 0\nG 4 0 0 1\nG 5 1 1 1\n"
    cells = 'Z T4 1 1 2 3 4\nZ T4 2 2 3 4 5\nF T3 1 1 2 3\nZGROUP "a" SLOT 1\n 1\n'
    groups = read(tmp_path, "part.f3grid", points + cells).groups
    assert [g.cells.tolist() for key, g in groups.items() if str(key).startswith("zone:a")] == [[0]]


@pytest.mark.parametrize("binary", [False, True])
def test_a_flat_stl_is_a_plate_and_a_closed_one_a_solid(tmp_path, binary):
    path = tmp_path / "part.STL"
    meshio.Mesh(SQUARE, [("triangle", [[0, 1, 2], [0, 2, 3]])]).write(path, binary=binary)
    mesh = read_mesh(path)
    assert (mesh.points.shape, mesh.volumes.sum()) == ((4, 2), pytest.approx(1))
    faces = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]]
    meshio.Mesh(np.eye(4)[:, 1:], [("triangle", faces)]).write(path, binary=binary)
    for size in (None, 0.3):
        assert read_mesh(path, cell_size=size).volumes.sum() == pytest.approx(1 / 6)


def test_a_mesh_takes_no_cell_size(tmp_path):
    with pytest.raises(InputError, match=r"cell_size.*already a mesh"):
        read(tmp_path, "part.dat", TECPLOT, cell_size=1)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.CDB", "/PREP7", "no NBLOCK or EBLOCK"),
        ("a.rst", "x", "Ansys .rst files are not supported.*Gmsh.*Netgen"),
        ("a.k", "*KEYWORD", "LS-DYNA .k files are not supported"),
        ("a.xyz", "1 2 3", ".xyz files are not supported"),
        ("a.dat", TECPLOT + ZONE, "several zones"),
        ("a.mdpa", KRATOS.replace("\n1 ", "\n4 "), "not numbered 1, 2, 3"),
        ("a.post", "$COOR CYL\n1 1 90 0\n$END", "system of coordinates"),
        ("a.mesh", "MFEM mesh v1.0", "meshio cannot read it as medit"),
        ("a.vtu", "version https://git-lfs", "git lfs pull"),
    ],
)
def test_a_whole_file_that_is_refused_is_not_called_truncated(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(tmp_path, name, text)
    assert "truncated" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.dat", TECPLOT[:-10]),
        ("a.off", "OFF\n"),
        ("a.mdpa", KRATOS[:-10]),
        ("a.ply", "ply\nformat ascii 1.0\n"),
        ("a.msh", '(0 "a comment'),
    ],
)
def test_meshio_does_not_wait_at_the_end_of_a_cut_file(tmp_path, name, text):
    with pytest.raises(InputError, match="ends too early"):
        read(tmp_path, name, text)


def test_an_empty_file(tmp_path):
    with pytest.raises(InputError, match=r"a\.msh.*empty.*truncated"):
        read(tmp_path, "a.msh", "")


def test_a_readers_unforeseen_failure_is_bad_input(tmp_path):
    text = "# vtk DataFile Version 2.0\n\nASCII\nDATASET POLYDATA\nPOINTS many float\n"
    with pytest.raises(InputError, match=r"damaged.*'many'"):
        read(tmp_path, "a.vtk", text)
