"""The memory that a run will take, to refuse a problem before it is built.

The coefficients, in bytes, are fitted to peak resident memory: `python -m benchmarks footprint`.
"""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError
from .._geometry.elements import quadrature
from .._geometry.mesh import Mesh, lattice_of
from .._machine.resources import resources
from .._materials.material import Material, varies_in_orientation

_LIBRARIES = 250e6
_A_CELL = 230
_AN_UNKNOWN, _AN_UNKNOWN_AND_CASE = 55, 75
_A_VARIABLE = 150  # a density or a parameter, in each cell
_A_TENSOR_ENTRY = 50  # where cells have tensors of their own
_A_ROTATION_ENTRY = 55
_A_NEIGHBOUR = 8  # in the filter, unless it is a stencil
_A_SHELL_NODE, _A_SHELL_LEVEL, _A_SHELL_CELL = 6000, 700, 3000  # a level of nested dissection
_MOST_NEIGHBOURS = 20_000  # of a stencil, which takes no memory but would take for ever


def estimate(mesh: Mesh, materials: Sequence[Material], cases: int, neighbours: float) -> float:
    (cells, corners), dim = mesh.cells.shape, mesh.dim
    if mesh.shell:
        a_node = _A_SHELL_NODE + _A_SHELL_LEVEL * np.log2(len(mesh.points)) + 1000 * cases
        a_cell = _A_SHELL_CELL + _A_VARIABLE * 4 * len(materials) + 3 * _A_NEIGHBOUR * neighbours
        return _LIBRARIES + len(mesh.points) * a_node + cells * a_cell
    parameters = sum(one.parameter is not None for one in materials)
    rotations = sum(map(varies_in_orientation, materials))
    entries = (6, 21)[dim - 2] if parameters or rotations or len(materials) > 3 else 0
    a_cell = _A_CELL + _A_VARIABLE * (len(materials) + parameters - 1)
    a_cell += _A_TENSOR_ENTRY * entries + _A_ROTATION_ENTRY * dim**2 * rotations
    if (lattice := lattice_of(mesh)) and lattice.halves is not None:
        a_cell += _A_TENSOR_ENTRY * entries  # a rectangle has room for four triangles
    if not lattice:
        gradients = len(quadrature(dim, corners).weights) * corners * dim
        blocks = (
            corners
            * (min(corners, 10) / 2 + len(mesh.points) / cells)
            / (2 if corners == dim + 1 else 1)
        )
        a_cell += (
            8 * gradients
            + 4 * corners**2
            + int((8 * dim**2 + 20) * blocks + _A_NEIGHBOUR * neighbours)
        )
    return (
        _LIBRARIES
        + cells * a_cell
        + mesh.points.size * (_AN_UNKNOWN + _AN_UNKNOWN_AND_CASE * cases)
    )


def require_memory(
    mesh: Mesh, materials: Sequence[Material], cases: int, radius: float, neighbours: float
) -> None:
    require, cells = resources().require, len(mesh.cells)
    cause = f"{cells} cells with {len(materials)} materials"
    require(estimate(mesh, materials, cases, 0), cause, "use fewer of either")
    cause = f"filter_radius = {radius:g}, which reaches {neighbours:.0f} cells from each cell,"
    if neighbours > _MOST_NEIGHBOURS:
        raise InputError(f"{cause} is far too large: two to four cells are usual")
    require(
        estimate(mesh, materials, cases, neighbours), cause, "use a smaller radius or fewer cells"
    )
