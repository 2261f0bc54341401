"""What a problem on a shell makes of its mesh, its materials and its keys."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._geometry.mesh import Mesh, box_of, describe, size_of, turned_over
from .._materials.laminate import Laminate
from .._materials.material import Material, for_shells
from .loads import Load
from .places import placed


def on_plane(mesh: Mesh, plane: str | None) -> Mesh:
    """The mesh as a shell, if that is asked for. A flat one then lies in z = 0."""
    if mesh.shell and plane not in (None, "shell"):
        raise InputError(f'the mesh is a surface in space: set plane = "shell", and not {plane!r}')
    if plane != "shell" or mesh.shell:
        return mesh
    if mesh.dim == 3:
        raise InputError(
            'plane = "shell" needs a mesh of triangles or quads, and this is of solids'
        )
    return Mesh(mesh.points, mesh.cells, mesh.groups, shell=True)


def laid_up(materials: Sequence[Material], mesh: Mesh, thickness: float) -> list[Material]:
    """On a shell each is a laminate, by default of this `thickness`."""
    if mesh.shell:
        return [x if isinstance(x, Laminate) else Laminate(x, thickness) for x in materials]
    if stacks := [one.name for one in materials if for_shells(one)]:
        raise InputError(
            f"material {stacks[0]!r} has a layup, a thickness, an offset or a direction, which "
            'only a shell takes: set plane = "shell", or remove it'
        )
    return list(materials)


def everywhere(load: Load, mesh: Mesh) -> Load:
    """A pressure or a traction that has no place gets the whole shell as one."""
    whole = not placed(load) and (load.pressure is not None or load.traction is not None)
    return (
        replace(load, box=box_of(mesh) + np.outer([-1, 1], size_of(mesh).max())) if whole else load
    )


def common_thickness(materials: Sequence[Material]) -> float:
    """That of all laminates, by which a load on a volume or on an edge's face counts; or NaN."""
    values = np.unique(np.concatenate([np.ravel(one.thickness) for one in materials]))  # type: ignore[arg-type]
    return float(values[0]) if len(values) == 1 else np.nan


def refuse_on_shell(given: Mapping[str, object]) -> None:
    """Raise for the first of these that is given."""
    for name in (name for name, value in given.items() if value):
        raise InputError(f"{name} does not apply to a shell: remove it")


def shell_remarks(mesh: Mesh) -> Iterator[str]:
    if (cells := turned_over(mesh)).size:
        yield (
            f"the normals of {len(cells)} cells disagreed with their neighbours', as at "
            f"{describe(mesh.centres[cells[0]])}, and were turned over: the top of a layup is "
            "now the same side throughout"
        )
