"""A CalculiX deck of the solid cells, with steps for heat, the load cases and the modes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from topopt import Material, Result

from .._errors import InputError
from .._inputs.problem_file import source_of
from .._store.cells import require_loads_on_solid, void_conductivity_of
from .calculix_cards import comment, element_set, material_cards, numbers, spatial
from .calculix_relations import CENTRE_OF_A_QUAD, Restraints
from .calculix_shells import Middles, shell_sections

_LEVELS = 512  # of a material's parameter: CalculiX reads many materials slowly
# It has no pyramid and no quad of nine nodes, and integrates its wedge of six at two points only.
_WRITTEN_AS = {
    (2, 9): list(range(8)),
    (3, 5): [0, 1, 2, 3, 4, 4, 4, 4],
    (3, 6): [0, 1, 2, 2, 3, 4, 5, 5],
    (3, 13): [0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8, 4, 4, 4, 4, 9, 10, 11, 12],
}
_SHELLS = {4: "S4", 6: "S6", 8: "S8R"}
_VOID = 1e-9  # of the stiffest material


def export(result: Result) -> bytes:
    require_loads_on_solid(result)
    middles = Middles.of(result)
    blocks = list(_blocks(result, middles.cells))
    nodes = np.unique(np.concatenate([rows.ravel() for _, rows in blocks]))
    restraints, heated = Restraints(result, middles), result.temperature is not None
    lines = [
        f"** {comment(source_of(result.problem).name)}: objective {result.objective:.8g}",
        "*HEADING",
        "A design by copolymer-topopt",
        *_mesh(result, middles, nodes, blocks),
        *(shell_sections if result.problem.mesh.shell else _sections)(result),
        *_accelerated_sets(result),
        *restraints.model(),
        *["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0."]
        * bool(heated or _warmed(result).any()),
        *_heat_step(result),
        *_static_steps(result, nodes, restraints),
        *_frequency_step(result, restraints),
        *_buckling_steps(result, nodes, restraints),
    ]
    return "\n".join([*lines, ""]).encode()


def _written(result: Result) -> np.ndarray:
    """The solid cells; with heat the void too, since it conducts."""
    return result.design.solid | (result.temperature is not None)


def _blocks(result: Result, every: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The solid cells of each kind, and their nodes as CalculiX takes them."""
    mesh = result.problem.mesh
    counts = (every >= 0).sum(axis=1) * _written(result)
    for count in np.unique(counts[counts > 0]):
        cells = np.flatnonzero(counts == count)
        yield cells, every[cells][:, _WRITTEN_AS.get((mesh.cell_dim, count), range(count))]


def _mesh(
    result: Result, middles: Middles, nodes: np.ndarray, blocks: list[tuple[np.ndarray, np.ndarray]]
) -> Iterator[str]:
    mesh, points = result.problem.mesh, middles.extended(result.problem.mesh.points)
    yield "*NODE, NSET=NALL"
    yield from (f"{node + 1}, {numbers(points[node])}" for node in nodes)
    family = "C3D" if mesh.dim == 3 else "CPS" if result.problem.plane == "stress" else "CPE"
    for cells, rows in blocks:
        kind = _SHELLS[rows.shape[1]] if mesh.shell else f"{family}{rows.shape[1]}"
        yield f"*ELEMENT, TYPE={kind}, ELSET=EALL"
        for row in (np.column_stack([cells, rows]) + 1).astype(str).tolist():
            yield ",\n".join(", ".join(row[i : i + 16]) for i in range(0, len(row), 16))


def _orientations(result: Result) -> Iterator[str]:
    spare = 3 - result.problem.mesh.dim
    axes = np.pad(result.design.rotation[:, :, :2], ((0, 0), (0, spare), (0, 0)))
    yield "*DISTRIBUTION, NAME=AXES"
    yield ", 1., 0., 0., 0., 1., 0."
    for cell in np.flatnonzero(_written(result)):
        yield f"{cell + 1}, " + ", ".join(f"{x:.10f}" for x in axes[cell].T.ravel())
    yield "*ORIENTATION, NAME=LOCAL"
    yield "AXES"


def _sections(result: Result) -> Iterator[str]:
    design, warmed = result.design, _warmed(result)
    yield from _orientations(result)
    for m, material in enumerate(result.problem.materials):
        cells = np.flatnonzero(design.material == m)
        span = 1.0 if material.parameter is None else np.ptp(material.parameter) or 1.0
        level = 2 * np.rint(design.parameter[cells] / span * _LEVELS) + warmed[cells]
        for index, value in enumerate(np.unique(level)):
            members, name = cells[level == value], f"M{m + 1}_{index + 1}"
            parameter = design.parameter[members].mean()
            yield f"** {comment(material.name)}, parameter {parameter:.6g}"
            conductivity = (
                None if result.temperature is None else material.conductivity_at(parameter)
            )
            expansion = material.expansion_at(parameter) if warmed[members[0]] else None
            stiffness = spatial(
                material.stiffness_at(parameter),
                _row(result, material, parameter),
                None if expansion is None else _tabulated(material, material.young_z, parameter),
            )
            properties = stiffness, float(material.density_at(parameter)), conductivity, expansion
            yield from _section(result, name, members, *properties)
    if (void := np.flatnonzero(_written(result) & ~design.solid)).size:
        materials, dim = result.problem.materials, result.problem.mesh.dim
        stiffness = _VOID * max(one.stiffness.max() for one in materials) * np.eye(3 * dim - 3)
        lightest = _VOID**2 * min(one.density.min() for one in materials)
        conductivity = void_conductivity_of(result.problem)
        yield from _section(
            result, "VOID", void, spatial(stiffness, np.zeros(3)), lightest, conductivity
        )


def _section(
    result: Result,
    name: str,
    cells: np.ndarray,
    stiffness: np.ndarray,
    density: float,
    conductivity: np.ndarray | None,
    expansion: np.ndarray | None = None,
) -> Iterator[str]:
    yield from element_set(name, cells)
    yield from material_cards(name, stiffness, density, conductivity, expansion)
    yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}, ORIENTATION=LOCAL"
    if result.problem.mesh.dim == 2:
        yield numbers([result.problem.thickness])


def _accelerated_sets(result: Result) -> Iterator[str]:
    for k, spin in enumerate(result.problem.spins):
        yield from element_set(f"SPIN{k}", np.flatnonzero(spin.cells & result.design.solid))
    for case, gravity in enumerate(result.problem.gravity):
        for k, (_, cells) in enumerate(_pulls(result, gravity)):
            yield from element_set(f"WEIGHT{case}_{k}", cells)


def _pulls(result: Result, gravity: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each acceleration, and the solid cells that it acts on."""
    for vector in np.unique(gravity[gravity.any(axis=1)], axis=0):
        if (cells := np.flatnonzero((gravity == vector).all(axis=1) & result.design.solid)).size:
            yield vector, cells


def _accelerations(result: Result, case: int) -> Iterator[str]:
    if result.problem.gravity.any() or result.problem.spins:
        yield "*DLOAD, OP=NEW"
    for k, spin in enumerate(result.problem.spins):
        if spin.case == case and (spin.cells & result.design.solid).any():
            yield f"SPIN{k}, CENTRIF, " + ", ".join(
                f"{x:.9g}" for x in (spin.rate**2, *spin.point, *spin.axis)
            )
    for k, (vector, _) in enumerate(_pulls(result, result.problem.gravity[case])):
        size = np.linalg.norm(vector)
        way = np.pad(vector / size, (0, 3 - len(vector)))
        yield f"WEIGHT{case}_{k}, GRAV, {numbers(np.append(size, way))}"


def _warmed(result: Result) -> np.ndarray:
    """(e,), the solid cells that are warmer in some case."""
    return result.design.solid & (result.warming is not None and result.warming.any(axis=(0, 2)))


def _temperatures(result: Result, case: int, nodes: np.ndarray) -> Iterator[str]:
    """A cell that is never warmed has no expansion, whatever its nodes' temperatures."""
    if result.warming is None or not (warmed := _warmed(result)).any():
        return
    cells, values = result.problem.mesh.cells[warmed], np.zeros(len(result.problem.fixed) + 1)
    values[cells] = rises = result.warming[case, warmed]
    if (np.abs(values[cells] - rises)[cells >= 0] > 1e-9 * np.abs(rises).max()).any():
        raise InputError(
            "the warming jumps from one cell to the next, and CalculiX takes it at the nodes: "
            "export another format, or give a warming for each node"
        )
    yield "*TEMPERATURE"
    yield from (f"{node + 1}, {numbers(values[[node]])}" for node in nodes)


def _output(result: Result) -> str:
    return "*NODE FILE, OUTPUT=2D" if result.problem.mesh.cell_dim == 2 else "*NODE FILE"


def _frequency_step(result: Result, restraints: Restraints) -> Iterator[str]:
    if result.frequency is not None:
        yield f"** the lowest frequency is {result.frequency:.8g}"
        # CalculiX finds the modes nearest to one radian per unit of time, and not the lowest.
        modes = "3" if 2 * np.pi * result.frequency > 1 else "30"
        yield from ("*STEP", "*FREQUENCY", modes, *restraints.step(None))
        yield from (_output(result), "U", "*END STEP")


def _heat_step(result: Result) -> Iterator[str]:
    problem = result.problem
    if result.temperature is not None:
        yield from ("*STEP", "*HEAT TRANSFER, STEADY STATE", "1., 1.", "*BOUNDARY")
        fixed = np.isfinite(problem.temperature)
        yield from (
            f"{n + 1}, 11, 11, {numbers([problem.temperature[n]])}" for n in np.flatnonzero(fixed)
        )
        yield "*CFLUX"
        yield from (
            f"{n + 1}, 11, {numbers([problem.power[n]])}"
            for n in np.flatnonzero(problem.power * ~fixed)
        )
        yield from (_output(result), "NT", "*END STEP")


def _row(result: Result, material: Material, parameter: float) -> np.ndarray:
    """What gives σzz in plane strain. A tensor for plane stress must not couple with z again."""
    rows = _tabulated(material, material.out_of_plane, parameter)
    return np.zeros(3) if rows is None or result.problem.plane == "stress" else rows


def _tabulated(material: Material, table: np.ndarray | None, parameter: float) -> np.ndarray | None:
    if table is None or material.parameter is None:
        return table
    return np.apply_along_axis(partial(np.interp, parameter, material.parameter), 0, table)


def _forces(result: Result) -> np.ndarray:
    """With those at the centres of quads moved to the nodes that are written."""
    mesh, forces = result.problem.mesh, result.problem.forces.copy()
    if result.problem.point_mass.size:
        forces += result.problem.point_mass[:, None] * result.problem.gravity.mean(axis=1)[:, None]
        for spin in result.problem.spins:
            nodes = np.setdiff1d(mesh.cells[spin.cells], [-1])
            pull = spin.at(mesh.points[nodes])
            forces[spin.case, nodes] += result.problem.point_mass[nodes, None] * pull
    if mesh.cell_dim == 2 and mesh.cells.shape[1] == 9:
        quads = mesh.cells[mesh.cells[:, 8] >= 0]
        for case in forces:
            np.add.at(case, quads[:, :8], CENTRE_OF_A_QUAD[:, None] * case[quads[:, 8:]])
    return forces


def _loads(result: Result, case: int, nodes: np.ndarray, restraints: Restraints) -> Iterator[str]:
    forces = _forces(result)[case]
    forces = (
        np.hstack([forces, result.problem.moments[case]]) if result.problem.mesh.shell else forces
    )
    forces, fixed = restraints.middles.spread(forces), result.problem.fixed
    forces[: len(fixed), : fixed.shape[1]] *= ~fixed
    forces = forces[nodes]
    yield from (*restraints.step(case), *_accelerations(result, case))
    yield from ("*CLOAD, OP=NEW", *restraints.loads(case))
    for row, axis in np.argwhere(forces):
        yield f"{nodes[row] + 1}, {axis + 1}, {numbers([forces[row, axis]])}"


def _static_steps(result: Result, nodes: np.ndarray, restraints: Restraints) -> Iterator[str]:
    for case, name in enumerate(result.problem.cases):
        yield f"** load case {comment(name)}"
        yield from ("*STEP", "*STATIC")
        if result.smoothed and not case and (_written(result) & ~result.design.solid).any():
            # Void would count in the nodal stress. Heat came first, since void cannot be put back.
            yield from ("1., 1.", "*MODEL CHANGE, TYPE=ELEMENT, REMOVE", "VOID")
        yield from (*_temperatures(result, case, nodes), *_loads(result, case, nodes, restraints))
        yield from (_output(result), "U", "*EL FILE", "S", "*END STEP")


def _buckling_steps(result: Result, nodes: np.ndarray, restraints: Restraints) -> Iterator[str]:
    for case, (name, found) in enumerate(result.cases.items()):
        if (factor := found.get("buckling")) is None:
            continue
        yield f"** {comment(name)} buckles at {factor:.8g} times its loads"
        if result.warming is not None and result.warming[case].any():
            yield "** it has no step, since CalculiX takes no warming in *BUCKLE"
            continue
        if (result.problem.plane, result.problem.mesh.cells.shape[1]) == ("stress", 4):
            yield "** CalculiX 2.20 finds twice the load factor on CPS4: use the part's deck"
        if factor < 1:
            yield "** CalculiX looks for factors near 1, and may miss this one"
        yield from ("*STEP", "*BUCKLE", "4, 1e-6" if factor > 1 else "20, 1e-6")
        yield from (*_loads(result, case, nodes, restraints), _output(result), "U", "*END STEP")
