"""From a problem file to a job: everything that a run needs, with no further file to read."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import topopt

from .._errors import InputError, recorded, within
from . import overrides, schema
from .domain import Domain, domain_of
from .materials import candidates
from .schema import Spec
from .shipped import as_released, find
from .tables import is_table
from .toml_text import read_toml

if TYPE_CHECKING:
    from .meshes.conditions import Conditions
    from .meshes.design_space import DesignSpace
    from .meshes.inertia import Inertia


@dataclass(frozen=True)
class Source:
    """Where a problem came from. `spec` is the file after `--set`.

    `taken` names the sections that came from the mesh's deck.

    Two have the same `fingerprint` if their keys, and the contents of the files that they name,
    are the same.
    """

    name: str = "design"
    spec: Spec = field(default_factory=dict)
    fingerprint: str = ""
    taken: tuple[str, ...] = ()


class FiledProblem(topopt.Problem):
    """A problem that knows its file, so that a result can name and show it."""

    source = Source()


def source_of(problem: topopt.Problem) -> Source:
    return problem.source if isinstance(problem, FiledProblem) else Source()


@dataclass(frozen=True, eq=False)
class Job:
    """What a problem file asks for: give both to `topopt.optimize`."""

    problem: FiledProblem
    settings: topopt.Settings


def read_problem(source: str | os.PathLike[str], assignments: Sequence[str] = ()) -> Job:
    """Read a problem file, a solver's deck, or a shipped example by name.

    `assignments` are as for `--set`.
    """
    job = read_quietly(source, assignments)
    for notice in job.problem.warnings:
        warnings.warn(notice, topopt.DesignWarning, stacklevel=2)
    return job


def read_quietly(
    source: str | os.PathLike[str], assignments: Sequence[str], to_check: bool = False
) -> Job:
    """The notices are only kept, in the problem's `warnings`. `to_check` needs no mass."""
    path = find(os.fspath(source), Path(), ".toml", "problem file or example")
    with within(source), recorded() as notices:
        spec: Spec = (
            {"domain": {"mesh": path.name}}
            if path.suffix.lower() in schema.DECKS
            else read_toml(path)
        )
        schema.check_layout(spec)
        for assignment in [assignments] if isinstance(assignments, str) else assignments:
            overrides.apply(spec, assignment)
        schema.check(spec)
        if Path(spec["domain"].get("mesh", "")).suffix.lower() not in schema.DECKS:
            _require_limit(spec, to_check)  # before any long meshing; a deck may have its own
        with within("optimizer"):
            settings = topopt.Settings(**spec.get("optimizer", {}))
        try:
            problem, files, taken, posed = _build(spec, path.parent, to_check)
        except InputError as error:  # what was left out of a file may be the cause
            raise InputError("\nnote: ".join([str(error), *dict.fromkeys(notices)])) from None
    problem.warnings = tuple(
        n for n in dict.fromkeys(notices) if not (to_check and "not bind" in n)
    )
    fingerprint = _fingerprint(spec, problem, files, taken, posed)
    problem.source = Source(path.stem, spec, fingerprint, taken)
    return Job(problem, settings)


def _is_limited(spec: Spec) -> bool:
    asks = spec.get("limit") or spec.get("objective", {}).get("maximize")
    return bool(asks or spec.get("design", {}).keys() & {"mass", "mass_fraction"})


def _require_limit(spec: Spec, to_check: bool) -> None:
    if _is_limited(spec):
        return
    if not to_check:
        raise InputError(
            "there is no limit on mass: give mass or mass_fraction under [design], or add "
            "--set mass_fraction=0.3"
        )
    spec.setdefault("design", {})["mass_fraction"] = 1


def _build(
    spec: Spec, folder: Path, to_check: bool
) -> tuple[FiledProblem, list[Path], tuple[str, ...], Spec]:
    """The problem, the files that it names, the parts taken from its deck, and what else the deck
    poses: keys of [design], the weights of its cases, and its masses."""
    with within("domain"):
        domain = domain_of(spec, folder)
    deck, taken = domain.deck, tuple(domain.deck.parts) if domain.deck else ()
    materials, files = _materials(spec, folder, domain)
    supports = [topopt.Support(**entry) for entry in spec.get("support", [])]
    loads = [topopt.Load(**entry) for entry in spec.get("load", [])]
    regions = []
    for index, region in enumerate(spec.get("region", [])):
        if ("fill" in region) == ("allow" in region):
            raise InputError(f"region[{index}] needs the key fill or the key allow, and not both")
        regions.append(topopt.Region(**region))
    if deck and "heat" in taken and not (loads or deck.has_loads):  # it only conducts
        taken = tuple(part for part in taken if part not in ("support", "load"))
    question, inertia = _question(spec, deck), _inertia(spec, deck) if deck and taken else None
    design: Spec = {}
    weights: dict[str, float] = {}
    if deck and inertia and "load" in taken:
        loads = deck.loads(inertia)
    if deck and inertia and "material" in taken:
        materials, sections, space = deck.materials(domain.plane, inertia)
        regions = [*sections, *regions]
        design = _deck_design(spec, space, domain.thickness, inertia, to_check)
        if "load" in taken and not question["objective"]:
            weights = space.weights
    if not materials:
        raise InputError("there is no [[material]] section: add one")
    if "mass" not in design:
        _require_limit(spec, to_check)
    masses = inertia.point_masses() if inertia else []
    question["point_masses"] += masses

    for key, own in deck.connections.arguments.items() if deck else ():
        question[key] += own

    def posed_without(idle: list[str]) -> FiledProblem:
        acting = [load for load in loads if load.case not in idle]
        cases, held = {str(load.case) for load in acting}, supports
        if deck and "support" in taken:
            held = deck.supports(cases, idle)
            cases.update(*(one.case or () for one in held))  # type: ignore[arg-type]
        if idle and not cases:
            raise InputError(
                f"load case {idle[-1]!r} has no effective load: its forces are zero, cancel, or "
                "act only on supports; move or change them"
            )
        if weights:
            own = {name: weight for name, weight in weights.items() if name in cases}
            question["objective"] = topopt.Objective("compliance", weights=own or weights)
        return FiledProblem(
            domain.mesh,
            materials,
            held,
            acting,
            regions=regions,
            thickness=domain.thickness,
            plane=domain.plane,
            order=spec["domain"].get("order"),
            units=domain.units,
            voxel_size=domain.voxel_size,
            **design,
            **spec.get("design", {}),
            **question,
            **{key: spec["domain"][key] for key in ["void_conductivity"] if key in spec["domain"]},
        )

    problem = _without_idle_cases(posed_without, loads) if "load" in taken else posed_without([])
    if inertia:
        inertia.check_gravity(problem)
    return (
        problem,
        files,
        taken,
        design | weights | {str(one.group or one.rigid): one.mass for one in masses},
    )


def _inertia(spec: Spec, deck: "Conditions") -> "Inertia":
    from .meshes.inertia import Asked  # the readers are slow to import

    objective = spec.get("objective", {})
    quantities = [objective.get("minimize"), objective.get("maximize")]
    quantities += [limit.get("of") for limit in spec.get("limit", [])]
    gravity = any(load.keys() & {"gravity", "spin"} for load in spec.get("load", []))
    return deck.inertia(Asked("frequency" in quantities, gravity, bool(spec.get("point_mass"))))


def _deck_design(
    spec: Spec, space: "DesignSpace", thickness: float, inertia: "Inertia", to_check: bool
) -> Spec:
    """The keys of [design] that the deck gives and the problem file does not."""
    keys = {key: value for key, value in space.rules().items() if key not in spec.get("design", {})}
    if _is_limited(spec):
        space.name_ignored()
        return keys
    try:
        mass = space.mass(thickness, inertia.density_factor)
    except InputError as error:
        if not to_check:
            raise
        warnings.warn(str(error), stacklevel=1)
        return keys
    return keys if mass is None else keys | {"mass": mass}


def _without_idle_cases(
    posed_without: Callable[[list[str]], FiledProblem], loads: list[topopt.Load]
) -> FiledProblem:
    """Leaves out the cases that strain nothing, which only the problem's own check can tell."""
    idle: list[str] = []
    while True:
        try:
            problem = posed_without(idle)
            break
        except InputError as error:
            cases = {str(load.case) for load in loads} - set(idle)
            if not (found := [x for x in cases if f"{x!r} has no effective load" in str(error)]):
                raise
            idle.append(found[0])
    for name in idle:
        warnings.warn(
            f"the loads of {name!r} cancel or act only on supports, and it is left out",
            stacklevel=1,
        )
    return problem


def _question(spec: Spec, deck: "Conditions | None") -> Spec:
    """The arguments for what is asked, for masses, for connections and for heat."""
    for index, limit in enumerate(spec.get("limit", [])):
        if "of" not in limit:
            raise InputError(f"limit[{index}] needs the key of, which names its quantity: add it")
    temperatures = [topopt.Temperature(**entry) for entry in spec.get("temperature", [])]
    heats = [topopt.Heat(**entry) for entry in spec.get("heat", [])]
    objective = spec.get("objective")
    if deck and "heat" in deck.parts:
        temperatures, heats = deck.heat()
        objective = objective or (
            None if deck.has_loads or spec.get("load") else {"minimize": "heat"}
        )
    limited = any(limit["of"] == "buckling" for limit in spec.get("limit", []))
    if deck and deck.buckling and not (objective or limited):
        objective = {"maximize": "buckling"}
        objective |= {"case": deck.buckling[0]} if len(deck.buckling) == 1 else {}
    return {
        "objective": topopt.Objective(**objective) if objective else None,
        "limits": [topopt.Limit(**entry) for entry in spec.get("limit", [])],
        "point_masses": [topopt.PointMass(**entry) for entry in spec.get("point_mass", [])],
        "rigids": [topopt.Rigid(**entry) for entry in spec.get("rigid", [])],
        "ties": [topopt.Tie(**entry) for entry in spec.get("tie", [])],
        "equations": [topopt.Equation(**entry) for entry in spec.get("equation", [])],
        "temperatures": temperatures,
        "heats": heats,
    }


def _materials(
    spec: Spec, folder: Path, domain: Domain
) -> tuple[list[topopt.Material], list[Path]]:
    materials, files, entries = [], [], spec.get("material", [])
    heated = (
        spec.get("temperature") or spec.get("heat") or (domain.deck and "heat" in domain.deck.parts)
    )
    databases = sum("database" in entry for entry in entries)
    for index, entry in enumerate(entries):
        with within(f"material[{index}]"):
            path, name = None, entry.get("lattice", f"material_{index}")
            if "database" in entry:
                path = find(entry["database"], folder, ".h5", "database")
                name = path.stem if databases > 1 and not _own_classes(spec, entry) else ""
                if is_table(path):  # as build_database writes from images
                    entry, name = {"table": entry["database"], **entry}, path.stem
                    del entry["database"]
            elif "table" in entry:
                path = find(entry["table"], folder, None, "table")
                name = path.stem
            found = candidates(entry, path, domain.mesh.dim, domain.plane, name)
            if "database" in entry and heated and found[0].conductivity is None:
                raise InputError(
                    f"{path} has no conductivity: build it again with python -m "
                    "pipelines.build_database --conductivity A B, and its other flags as before"
                )
            materials += found
            files += [path] if path else []
    return materials, files


def _own_classes(spec: Spec, entry: Spec) -> bool:
    """Whether no other database entry could give a class of the same name."""
    others = [one for one in spec["material"] if "database" in one and one is not entry]
    return "classes" in entry and all(
        "classes" in one and not set(one["classes"]) & set(entry["classes"]) for one in others
    )


def _fingerprint(
    spec: Spec, problem: topopt.Problem, files: list[Path], taken: tuple[str, ...], posed: Spec
) -> str:
    """Of inputs alone, so that it is the same on every machine and in every release."""

    unhashed = (*schema.PATHS, "order") if "mesh" in spec["domain"] else schema.PATHS

    def without_paths(entry: Spec) -> Spec:
        return {key: value for key, value in entry.items() if key not in unhashed and value != {}}

    keys = json.loads(json.dumps(spec), parse_int=float, object_hook=without_paths)
    digest = hashlib.sha256(json.dumps(keys, sort_keys=True).encode())
    for path in files:
        digest.update(as_released(path.read_bytes()))
    if "mesh" in spec["domain"]:  # as read, because a deck can include other files
        mesh = problem.mesh
        digest.update(mesh.points.astype("<f4").tobytes() + mesh.cells.astype("<i4").tobytes())
        for part in (problem.fixed, problem.forces.any(axis=2), problem.fill.astype("<i4")):
            digest.update(part.tobytes())
    if taken:
        tables = [table for one in problem.materials for table in (one.stiffness, one.density)]
        tables += [
            one.conductivity
            for one in problem.materials
            if one.conductivity is not None and problem.power.size
        ]
        tables += [
            x
            for x in (problem.gravity, problem.power, np.nan_to_num(problem.temperature))
            if x.any()
        ]
        tables += _further_conditions(problem)
        tables += [problem.moments] * problem.mesh.shell
        tables += [one.direction for one in problem.materials if one.direction is not None]
        for values in (problem.forces, problem.allowed, np.array(problem.thickness), *tables):
            largest = float(np.abs(values).max(initial=0)) or 1.0
            digest.update(
                f"{largest:.6g}".encode()
                + np.rint(values / largest * 999.7).astype("<i2").tobytes()
            )
    for key, value in posed.items():
        digest.update(f"{key} {value:.6g}".encode())
    return digest.hexdigest()


def _further_conditions(problem: topopt.Problem) -> list[np.ndarray]:
    """Tables of what a deck says beyond held axes and forces; none if that is all."""
    relations, tables = problem.relations, []
    plain = np.isinf(relations.stiffness) & relations.active.all(axis=0) & (relations.values == 0)
    if not plain.all() or (np.diff(relations.rows.indptr) > 1).any():
        softness = np.log1p(np.nan_to_num(relations.stiffness, posinf=0))
        tables += [relations.rows.data, relations.values, softness, relations.active]
    fields = (x for one in (*problem.spins, *problem.warmings) for x in one)
    tables += [np.asarray(x, float) for x in fields if x is not None]
    tables += [one.expansion_at() for one in problem.materials if problem.warmings]
    return tables + [one.cylindrical for one in problem.materials if one.cylindrical is not None]
