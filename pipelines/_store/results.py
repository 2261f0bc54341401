"""`result.h5`, which holds a whole `topopt.Result`, and `summary.json`."""

import json
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import cho_homog
import topopt

from .._errors import InputError
from .._files import Content, hdf5, open_hdf5
from .._inputs.lattices import Infill
from .._inputs.materials import Copolymer, Origin, stiffness_of
from .._inputs.problem_file import FiledProblem, Source, source_of
from .._inputs.schema import Spec
from .cells import origins_of
from .overhang import Overhang

RESULT, SUMMARY = "result.h5", "summary.json"
SMOOTH = "smooth"  # the folder of a result's smooth part, within its own
FINE_FILES = (
    "pattern.png", "pattern.3mf", "field.h5", "field.vti", "paths.svg", "paths.dxf", "paths.vtu",
    "assembly.gif", "lattice.stl",
)  # fmt: skip
_FURTHER = ("rigid_motion", "buckling", "buckling_mode", "nodal_rotation")  # of some results
_NUMBERS = (
    "compliance", "mass", "relaxed_compliance", "lower_bound", "iterations", "converged", "intact",
    "shares", "seconds", "mass_limit", "cases", "warnings", "pieces", "found_by", "smoothed",
    "objective", "limits", "feasible", "frequency",
)  # fmt: skip


def result_files(result: topopt.Result) -> dict[str, Content]:
    numbers = {name: getattr(result, name) for name in _NUMBERS}
    numbers["mass_limit"] = result.mass_limit if result.mass_limit < np.inf else None
    if overhang := Overhang.of(result):
        numbers["overhang"] = overhang.share
    text = json.dumps(numbers, indent=2) + "\n"
    return {RESULT: hdf5(partial(_write, result, text)), SUMMARY: text.encode()}


def read_result(source: str | os.PathLike[str]) -> topopt.Result:
    """Read a result folder, or the `result.h5` in it."""
    path = Path(source)
    if not path.is_file():
        if not (path / RESULT).is_file():
            raise InputError(
                f"{path} holds no {RESULT}: give the --out folder of a finished run of "
                "python -m pipelines.optimize"
            )
        path = path / RESULT
    with open_hdf5(path, "run the optimization again") as file:
        return _read(file)


def require_no_result(folder: Path) -> None:
    """Refuse a folder for other files, if a result is in it."""
    if (folder / RESULT).exists():
        raise InputError(
            f"{folder} holds a result, whose {SUMMARY} would be lost: choose another --out"
        )


def is_smooth(folder: Path) -> bool:
    with open_hdf5(folder / RESULT, "delete it to start afresh") as file:
        return bool(json.loads(file.attrs["summary"]).get("smoothed"))


def _write(result: topopt.Result, summary: str, file: h5py.File) -> None:
    problem, design, source = result.problem, result.design, source_of(result.problem)
    file.attrs.update(name=source.name, fingerprint=source.fingerprint, summary=summary)
    file.attrs.update(problem=json.dumps(source.spec), thickness=problem.thickness)
    arrays = {
        "mesh/points": problem.mesh.points,
        "mesh/cells": problem.mesh.cells,
        "materials": [material.name for material in problem.materials],
        "physical/density": result.density,
        "physical/parameter": result.parameter,
        "design/material": design.material,
        "design/parameter": design.parameter,
        "design/displacement": result.displacement,
        "design/stress": result.stress,
    }
    further = {"design/mode": result.mode, "design/temperature": result.temperature}
    further |= {f"design/{name}": getattr(result, name) for name in _FURTHER}
    arrays |= {name: values for name, values in further.items() if values is not None}
    flat = problem.mesh.cell_dim == 2
    arrays |= {"design/angle": design.angle} if flat else {"design/rotation": design.rotation}
    arrays |= {f"history/{name}": values for name, values in vars(result.history).items()}
    for name, values in problem.to_arrays().items():
        arrays[f"problem/{name}"] = values.tolist() if values.dtype.kind == "U" else values
    for name, content in arrays.items():
        file[name] = content
    _write_materials(result, file)


def _write_materials(result: topopt.Result, file: h5py.File) -> None:
    origins = origins_of(result)
    databases = list(dict.fromkeys(origin.database for origin in origins if origin))
    for index, database in enumerate(databases):
        cho_homog.write_database(database, file.create_group(f"problem/databases/{index}"))
    for index, (material, origin) in enumerate(zip(result.problem.materials, origins, strict=True)):
        group = file.create_group(f"problem/materials/{index}")
        if result.problem.mesh.shell:
            material = _write_stack(material, group)
        group.attrs.update(angle=material.angle, period=material.period)
        strength = material.given_strength if isinstance(material, Copolymer) else material.strength
        group.attrs["strength"] = json.dumps(strength, default=np.ndarray.tolist)
        tables = (
            "density",
            "parameter",
            "out_of_plane",
            "conductivity",
            "expansion",
            "young_z",
            "cylindrical",
        )
        for name in tables + ("stiffness",) * material.elastic:
            if getattr(material, name) is not None:
                group[name] = getattr(material, name)
        if origin:
            group.attrs.update(database=databases.index(origin.database), pattern=origin.pattern)
        if isinstance(material, Infill):
            group.attrs.update(
                lattice=material.lattice.name, young=material.young, poisson=material.poisson
            )


def _write_stack(laminate: Any, group: h5py.Group) -> topopt.Material:
    """Returns the material that it was made from, whose tables are stored as any other's."""
    given = laminate.given
    group.attrs.update(
        layup=json.dumps(given.layup, default=np.ndarray.tolist), offset=given.offset
    )
    group["thickness"] = laminate.thickness
    for name in ("transverse_shear", "direction"):
        if getattr(given, name) is not None:
            group[name] = getattr(given, name)
    return given


def _read(file: h5py.File) -> topopt.Result:
    summary, design = json.loads(file.attrs["summary"]), _datasets(file["design"])
    if "angle" in design:
        cos, sin = np.cos(np.radians(design["angle"])), np.sin(np.radians(design["angle"]))
        design["rotation"] = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    return topopt.Result(
        problem=_read_problem(file, summary),
        design=topopt.Design(design["material"], design["parameter"], design["rotation"]),
        displacement=design["displacement"],
        stress=design["stress"],
        history=topopt.History(**_datasets(file["history"])),
        warnings=tuple(summary["warnings"]),
        found_by=summary.get("found_by", topopt.Result.found_by),
        smoothed=summary.get("smoothed", False),
        objective=summary.get("objective", summary["compliance"]),
        limits=tuple(summary.get("limits", ())),
        frequency=summary.get("frequency"),
        mode=design.get("mode"),
        temperature=design.get("temperature"),
        **{name: design[name] for name in _FURTHER if name in design},
        **_datasets(file["physical"]),
        **{
            name: summary[name]
            for name in ("compliance", "mass", "lower_bound", "intact", "converged", "seconds")
        },
    )


def _read_problem(file: h5py.File, summary: Mapping[str, Any]) -> FiledProblem:
    spec, arrays = json.loads(file.attrs["problem"]), _datasets(file["problem"])
    if "plane" not in arrays:  # the first release kept these only in the attributes
        arrays |= {
            "plane": spec["domain"].get("plane", "strain"),
            "filter_radius": spec["design"]["filter_radius"],
            "thickness": file.attrs["thickness"],
            "mass_limit": summary["mass_limit"],
        }
    mesh = topopt.Mesh(
        file["mesh/points"][()], file["mesh/cells"][()], shell=arrays["plane"] == "shell"
    )
    problem = FiledProblem.from_arrays(mesh, _read_materials(file, spec), arrays)
    problem.source = Source(file.attrs["name"], spec, file.attrs["fingerprint"])
    return problem


def _read_materials(file: h5py.File, spec: Spec) -> list[topopt.Material]:
    groups = file.get("problem/databases", {})
    databases = {int(index): cho_homog.read_database(group) for index, group in groups.items()}
    materials: list[topopt.Material] = []
    for index, name in enumerate(file["materials"].asstr()[()]):
        group = file[f"problem/materials/{index}"]
        tables, attrs = _datasets(group), group.attrs
        turning = {"angle": attrs["angle"], "period": int(attrs["period"])}
        turning["strength"] = json.loads(attrs.get("strength", "null"))
        if "layup" in attrs:
            turning |= {"layup": json.loads(attrs["layup"]), "offset": attrs["offset"]}
        if "lattice" in attrs:
            solid = {key: attrs[key] for key in ("lattice", "young", "poisson")}
            materials.append(Infill(name, **solid, **turning, **tables))
        elif "pattern" in attrs:
            origin = Origin(databases[attrs["database"]], attrs["pattern"])
            ends = tables["parameter"][[0, -1]] if "parameter" in tables else None
            materials.append(
                Copolymer(
                    name,
                    origin,
                    **turning,
                    parameter_range=ends,
                    cylindrical=tables.get("cylindrical"),
                )
            )
        else:
            if "plane" not in file["problem"]:
                tables["stiffness"] = _with_its_constants(tables["stiffness"], spec)
            materials.append(topopt.Material(name, **turning, **tables))
    return materials


def _with_its_constants(stiffness: np.ndarray, spec: Spec) -> np.ndarray:
    """The first release did not store the row of σzz, but did store the constants that give it."""
    plane = spec["domain"].get("plane", "strain")
    for entry in spec["material"] if stiffness.shape == (3, 3) else ():
        if "young" in entry and np.allclose(
            made := stiffness_of(entry, 2, plane), stiffness, 1e-12, 0
        ):
            return made
    return stiffness


def _datasets(group: h5py.Group) -> dict[str, Any]:
    return {
        name: (item.asstr() if item.dtype.kind == "O" else item)[()]
        for name, item in group.items()
        if isinstance(item, h5py.Dataset)
    }
