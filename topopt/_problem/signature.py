"""A few numbers that tell one problem from another, whatever the machine's rounding."""

import numpy as np

from .._geometry.mesh import centres_of
from .._materials.material import Material, criterion_of
from .._rules.keys import KEYS
from .problem import Problem, conditions_of, responses_of
from .question import stored

_PARTS = (
    "mesh",
    "materials",
    "supports",
    "loads",
    "regions",
    "mass",
    "filter_radius",
    "rules",
    "objective or limits",
    "gravity or masses",
    "heat",
    "strengths or conductivities",
    "springs, connections or prescribed displacements",
    "spin, warming or material axes",
)


def signature_of(problem: Problem) -> np.ndarray:
    """(parts, 2): for each part, a sum of its entries with erratic weights, and its size."""
    tables = [
        table
        for one in problem.materials
        for table in (
            one.stiffness / np.abs(one.stiffness).max(),
            np.log([np.abs(one.stiffness).max(), *one.density.ravel()]),
            -1 if one.free else one.angle,
            0 if one.parameter is None else one.parameter,
        )
    ]
    mesh, responses = problem.mesh, responses_of(problem)
    parts = (
        (
            centres_of(mesh, slice(None, None, len(mesh.cells) // 99_999 + 1)),
            mesh.volumes,
            problem.thickness,
        ),
        tables,
        (problem.fixed,),
        (problem.forces,),
        (problem.fill, ~problem.allowed),
        (min(problem.mass_limit, 1e100),),
        (problem.filter_radius,),
        (
            [problem.mirror.get(axis, np.pi) for axis in "xyz"],
            list(f"{problem.extrude}{problem.draw}".encode()),
            problem.min_width or 0,
            *_later_rules(problem),
        ),
        (
            list(stored(responses)["question"].item().encode()),
            *(response.place for response in responses),
            *(criterion.quadratic for one in problem.materials if (criterion := criterion_of(one))),
        ),
        (problem.gravity, problem.point_mass),
        (
            np.nan_to_num(problem.temperature, nan=np.pi),
            problem.power,
            *(one.conductivity for one in problem.materials if problem.power.size),
            problem.void_conductivity,
        ),
        [constants for one in problem.materials for constants in _constants(one)],
        _of_relations(problem),
        _of_fields(problem),
    )
    return np.array([sum(map(_weighed, arrays, range(len(arrays)))) for arrays in parts])


def _of_relations(problem: Problem) -> list[object]:
    conditions = conditions_of(problem)
    if conditions.only_held and not problem.mesh.shell:
        return [0]
    relations = problem.relations
    sums = relations.rows @ np.sin(np.arange(relations.rows.shape[1]))
    springs = np.log(relations.stiffness[np.isfinite(relations.stiffness)])
    tables = (sums, relations.values, conditions.reference_forces, conditions.reference_masses)
    tables += (problem.moments,) * problem.mesh.shell  # type: ignore[assignment]
    return [springs, relations.active, *(x for table in tables for x in _scaled(table))]


def _of_fields(problem: Problem) -> list[object]:
    conditions = conditions_of(problem)
    tables: list[object] = [0, *(x for one in conditions.fields for x in one)]
    tables += [one.cylindrical for one in problem.materials]
    tables += [one.direction for one in problem.materials if problem.mesh.shell]
    tables += [one.expansion for one in problem.materials if conditions.warmings]
    return [x for table in tables for x in _scaled(table)]


def _scaled(table: object) -> list[object]:
    """Its shape and its size apart, so that no table outweighs another."""
    values = np.asarray(0 if table is None else table, float)
    size = np.abs(values).max(initial=0)
    return [values / size, np.log(size)] if size else [0, 0]


def _later_rules(problem: Problem) -> list[list[int]]:
    """Those that stored signatures do not list, as text, if they are given."""
    later = (key for key in KEYS if key not in ("mirror", "extrude", "draw", "min_width"))
    return [
        list(f"{key}{x}".encode())
        for key in later
        if (x := getattr(problem, key)) not in (None, {})
    ]


def _constants(material: Material) -> list[object]:
    """What the earlier parts leave out, or weigh too lightly to tell two materials apart."""
    criterion = criterion_of(material)
    tables = (criterion.quadratic, criterion.linear) if criterion else (None, None)
    found: list[object] = [material.period]
    for ply in material.plies:
        found += [ply.angle, *_scaled(ply.criterion and ply.criterion.quadratic)]
    for table in (*tables, material.conductivity, material.out_of_plane):
        found += _scaled(table)
    return found


def differences(first: np.ndarray, second: np.ndarray) -> list[str]:
    """The parts in which two signatures differ. The second may be older, and shorter."""
    apart = np.abs(first[: len(second)] - second).max(axis=1) > 1e-9 * first[: len(second), 1]
    return [part for part, differs in zip(_PARTS, apart, strict=False) if differs]


def _weighed(values: object, salt: int) -> np.ndarray:
    flat, total, squares = np.ravel(np.asarray(values)), 0.0, 0.0
    for first in range(0, len(flat), 2**16):
        part = flat[first : first + 2**16].astype(float)
        places = np.arange(first, first + len(part), dtype=np.uint64) + np.uint64(977 * salt + 1)
        total += part @ (places * places * np.uint64(0x9E3779B97F4A7C15) / 2.0**64 - 0.5)
        squares += part @ part
    return np.array([total, np.sqrt(squares)])
