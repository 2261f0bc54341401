"""The `[domain]` section: a mesh, its plane and its thickness."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import topopt

from .._errors import InputError, suggestion, within
from .schema import Spec, require
from .shipped import find

if TYPE_CHECKING:
    from .meshes.conditions import Conditions

_SHAPES = {"rectangle": 2, "lshape": 2, "box": 3}
_COMMON = ("plane", "thickness", "order", "units", "void_conductivity", "voxel_size")
_PLANES = ("strain", "stress", "shell")
_THIN = 0.25  # of a plate's width


@dataclass(frozen=True, eq=False)
class Domain:
    mesh: topopt.Mesh
    plane: str
    thickness: float
    deck: "Conditions | None"
    units: str | None
    voxel_size: float | str | None


def domain_of(spec: Spec, folder: Path) -> Domain:
    """A deck that gives supports, loads or materials also gives its plane and its thickness."""
    keys, deck, units = spec["domain"], None, spec["domain"].get("units")
    voxel_size, asked = keys.get("voxel_size"), keys.get("plane")
    if asked not in (None, *_PLANES):
        raise InputError(f"plane = {asked!r}: {suggestion(asked, _PLANES)}")
    if "mesh" in keys:
        from .meshes.cad import note_renumbered  # the readers are slow to import
        from .meshes.cad_units import agreed_units
        from .meshes.conditions import Conditions
        from .meshes.formats import read_draft

        require(keys, ("mesh",), (*_COMMON, "cell_size"), "a domain from a mesh file")
        path = find(keys["mesh"], folder, None, "mesh")
        missing = [part for part in ("support", "load", "material") if not spec.get(part)]
        own_heat = bool(spec.get("temperature") or spec.get("heat"))
        if (
            own_heat
            and not spec.get("support")
            and not spec.get("load")
            and not _asks_for_loads(spec)
        ):
            missing = [part for part in missing if part == "material"]
        missing += ["heat"] * (not own_heat and bool(missing))
        with within(path):
            order = keys.get("order") if voxel_size is None else 2
            draft = read_draft(path, keys.get("cell_size"), order, asked == "shell")
            voxel_size = "auto" if voxel_size is None and draft.faithful else voxel_size
            units = agreed_units(units, draft.millimetres)
            draft.connected = any(spec.get(section) for section in ("tie", "rigid", "equation"))
            note_renumbered(draft, set(_words_in(spec)))
            deck = Conditions(draft, path.name, missing, asked, "thickness" in keys)
    mesh = deck.mesh if deck else _grid(keys)
    if mesh.shell or asked == "shell":
        return Domain(mesh, "shell", _usual_thickness(spec, deck), deck, units, voxel_size)
    patterned = any("database" in entry for entry in spec.get("material", []))
    thickness = _thickness(keys, deck)
    plane = keys.get(
        "plane", (deck.plane if deck and deck.parts and not patterned else None) or "strain"
    )
    if mesh.dim == 3 and plane == "stress":
        raise InputError('plane = "stress" has no meaning in 3D: remove it')

    if deck and deck.plane not in (None, plane):
        _notice(
            f"the mesh has {deck.elements} elements, but the problem is in plane {plane}: "
            f'set plane = "{deck.plane}" if that is meant'
        )
    elif (
        "thickness" in keys
        and "plane" not in keys
        and not (deck and deck.plane)
        and not patterned
        and _asks_for_loads(spec)
    ):
        _check_thinness(mesh, thickness)
    return Domain(mesh, plane, thickness, deck, units, voxel_size)


def _words_in(value: object) -> Iterator[str]:
    """Every string among a problem file's values, and so every group that it names."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for one in value.values() if isinstance(value, dict) else value:
            yield from _words_in(one)


def _asks_for_loads(spec: Spec) -> bool:
    objective = spec.get("objective", {})
    names = [objective.get("minimize", objective.get("maximize", "compliance"))]
    names += [limit.get("of") for limit in spec.get("limit", [])]
    return not set(names) <= {"mass", "heat", "temperature"}


def _grid(keys: Spec) -> topopt.Mesh:
    if "shape" not in keys:
        raise InputError(f"give a mesh, or a shape out of {', '.join(_SHAPES)}")
    shape = keys["shape"]
    if shape not in _SHAPES:
        raise InputError(f"shape = {shape!r}: {suggestion(shape, _SHAPES)}")
    needed = ("shape", "size", "cells", "arm")[: 3 + (shape == "lshape")]
    require(keys, needed, ("element", *_COMMON), f'shape = "{shape}"')
    if len(keys["size"]) != _SHAPES[shape]:
        raise InputError(f"size = {keys['size']}: a {shape} takes {_SHAPES[shape]} lengths")
    return topopt.grid(keys["size"], keys["cells"], keys.get("element"), keys.get("arm"))


def _thickness(keys: Spec, deck: "Conditions | None") -> float:
    if "thickness" in keys or not deck or deck.thicknesses in ([], [1]):
        return keys.get("thickness", 1.0)
    given = " and ".join(f"{one:g}" for one in deck.thicknesses)
    if not deck.parts:
        _notice(f"the deck's thickness, {given}, is ignored with its conditions: set thickness")
        return 1.0
    if len(deck.thicknesses) > 1:
        raise InputError(
            f"the deck's sections are {given} thick, and a plate has one thickness: set thickness"
        )
    return deck.thicknesses[0]


def _usual_thickness(spec: Spec, deck: "Conditions | None") -> float:
    """That of a shell's materials which give none."""
    entries, given = spec.get("material", []), spec["domain"].get("thickness")
    plied = [
        any(isinstance(x, dict) and "thickness" in x for x in e.get("layup", ())) for e in entries
    ]
    if all("thickness" in entry or own for entry, own in zip(entries, plied, strict=True)):
        if given is not None:
            _notice("the domain's thickness is not used, since each material has its own")
        return 1.0
    if given is None and not (deck and len(deck.thicknesses) == 1):
        raise InputError("a shell needs a thickness: give one here, or to each [[material]]")
    return given if given is not None or not deck else deck.thicknesses[0]


def _check_thinness(mesh: topopt.Mesh, thickness: float) -> None:
    if mesh.dim == 2 and 0 < thickness < _THIN * np.ptp(mesh.points, axis=0).min():
        _notice(
            f"a plate {thickness:g} thick is solved in plane strain, the default, which is too "
            'stiff for a thin one: set plane = "stress", or "strain" if that is meant'
        )


def _notice(text: str) -> None:
    warnings.warn(text, stacklevel=1)
