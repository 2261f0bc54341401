"""What the tests of the meshers' formats share: single cells, and ways to damage a file."""

import subprocess
import sys
import warnings

import numpy as np
from hypothesis import strategies as st

from pipelines import read_mesh
from pipelines._errors import InputError

_SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
_TRIANGLE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
# Corners, volume, and the edges whose middles follow the corners in VTK's order.
CELLS = {
    "triangle": (_TRIANGLE, 1 / 2, "01 12 20"),
    "quad": (_SQUARE, 1, "01 12 23 30"),
    "tetra": ([*_TRIANGLE, (0, 0, 1)], 1 / 6, "01 12 20 03 13 23"),
    "pyramid": ([*_SQUARE, (0.5, 0.5, 1)], 1 / 3, "01 12 23 30 04 14 24 34"),
    "wedge": ([*_TRIANGLE, *np.add(_TRIANGLE, (0, 0, 1))], 1 / 2, "01 12 20 34 45 53 03 14 25"),
    "hexahedron": (
        [*_SQUARE, *np.add(_SQUARE, (0, 0, 1))],
        1,
        "01 12 23 30 45 56 67 74 04 15 26 37",
    ),
}


def cell_points(family, nodes):
    """Each word of `nodes` lists the corners at whose mean a node lies."""
    corners = np.array(CELLS[family][0], float)
    return np.array([corners[list(map(int, word))].mean(axis=0) for word in nodes.split()])


def assert_second_order(mesh, family):
    corners, volume, edges = CELLS[family]
    points = mesh.points[mesh.cells[0]]
    middles = [points[list(map(int, edge))].mean(axis=0) for edge in edges.split()]
    assert np.allclose(points[len(corners) :][: len(middles)], middles)
    assert np.isclose(mesh.volumes.sum(), volume)


def read(folder, name, content, **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_mesh(folder / name, **options)


def points_of(mesh, group):
    return sorted(mesh.points[mesh.groups[group].nodes].tolist())


def mesh_or_refusal(reader, *arguments):
    """None if refused. The reader is called bare, so that no other exception is disguised."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return reader(*arguments).reduced().mesh
        except InputError:
            return None


def cut(content):
    return st.integers(content.index(b"\n", 40), len(content)).map(lambda end: content[:end])


@st.composite
def damaged(draw, content):
    """With a line lost, repeated or moved, or a byte replaced."""
    lines = content.splitlines(keepends=True)
    here, there = (draw(st.integers(0, len(lines) - 1)) for _ in range(2))
    harm = draw(st.sampled_from(["lose", "repeat", "move", "replace"]))
    if harm == "replace":
        at = draw(st.integers(0, len(content) - 1))
        byte = draw(st.sampled_from([b"-", b"9", b"x", b" ", b"\0", b"\xff", b"1e99", b"."]))
        return content[:at] + byte + content[at + 1 :]
    line = lines[here] if harm == "repeat" else lines.pop(here)
    lines.insert(there, b"" if harm == "lose" else line)
    return b"".join(lines)


def gmsh_says(script):
    """Gmsh runs apart, since it takes over signals."""
    start = "import gmsh, json\ngmsh.initialize()\ngmsh.option.setNumber('General.Terminal', 0)"
    text = f"{start}\nocc = gmsh.model.occ\n{script}"
    return subprocess.run(
        [sys.executable, "-c", text], check=True, capture_output=True, text=True
    ).stdout
