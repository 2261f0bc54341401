"""The smooth shape, solved as a result of its own."""

import warnings
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from ..._errors import DesignWarning, InputError
from ..._geometry.mesh import Mesh, around, cells_at, thick
from ..._geometry.restraint import steadied
from ..._machine.resources import resources
from ..._machine.threads import single_threaded_blas
from ..._materials.cells import CellTensors, packed
from ..._materials.material import fraction_of
from ..._materials.tensors import rotated
from ..._problem.anchors import needed_nodes
from ..._problem.notches import notches_of
from ..._problem.problem import DESIGNED, VOID, Problem, demands_of, on_mesh
from ..._problem.question import OF_CELLS, Demand
from ..._responses.contents import Contents
from ..._responses.physics import Physics
from ..._space.design_space import VOID_STIFFNESS
from ..answers import answers_of, misses
from ..result import Result, masses_of
from ..verdict import Verdict
from .conditions import carried, excess_power, held_at, nodal_volumes
from .holding import held_to_the_limits
from .shape import Shape

_TOLERANCE = 1e-8  # of the solve, in energy
_THIN = 0.03  # the share of cells in bars one cell thick, which first order makes too stiff
_BYTES_A_SIMPLEX = {(2, 1): 1500, (2, 2): 4500, (3, 2): 8000}  # by dimension and order
_SIMPLICES_A_CELL = {(2, 3): 1, (2, 6): 1, (3, 4): 1, (3, 10): 1}


def smooth(result: Result) -> Result:
    """The same design on a mesh that follows a smooth surface, at the same mass, solved again.

    The mesh is of the solid alone, unless void conducts heat. It has tetrahedra of second order,
    or triangles: of the result's order, and of second if bars are very thin. The domain's
    boundary, the regions, the supports and the loads stay where they were.
    """
    if not isinstance(result, Result):
        raise InputError(f"smooth takes a Result, and not a {type(result).__name__}")
    if result.smoothed:
        return result
    if not result.intact:
        raise InputError(
            "this design is not intact, and smoothing would not mend it: allow more mass or use a "
            "finer mesh, and optimize again"
        )
    began, mesh = perf_counter(), result.problem.mesh
    thin = result.design.solid & ~thick(mesh, result.design.solid)
    order = 2 if mesh.dim == 3 or thin.sum() > _THIN * result.design.solid.sum() else mesh.order
    count = result.design.solid.sum() * _SIMPLICES_A_CELL.get(
        (mesh.dim, mesh.cells.shape[1]), 2 * mesh.dim
    )
    resources().require(
        count * _BYTES_A_SIMPLEX[mesh.dim, order],
        f"a smooth part of {count} cells",
        "smooth it on a larger machine",
    )
    filling = result.mass > 0.97 * result.mass_limit and result.problem.objective.minimize != "mass"
    with single_threaded_blas():
        shaped = partial(
            Shape, _rounded_at_notches(result), order, result.mass_limit if filling else result.mass
        )
        part = held_to_the_limits(shaped, partial(_solved, result))
    for message in (faults := misses(part)):
        warnings.warn(message, DesignWarning, stacklevel=2)
    kept = [text for text in result.warnings if text not in misses(result)]
    notices = (*kept, *_dents(result.problem, part.problem.forces, part.problem.mesh), *faults)
    return replace(part, seconds=perf_counter() - began, warnings=notices)


def _rounded_at_notches(result: Result) -> Result:
    """Cells that were added there to ease a staircase would tie the surface to the corner."""
    problem, design = result.problem, result.design
    if problem.draw or problem.min_width or problem.mesh.dim == 3:
        return result
    if not (notches := notches_of(problem)).any():
        return result
    added = around(problem.mesh, notches, 4) & (result.density.sum(axis=1) < 0.5)
    added &= (problem.fill == DESIGNED) & ~cells_at(problem.mesh, needed_nodes(problem))
    bare = replace(result, design=replace(design, material=np.where(added, VOID, design.material)))
    return bare if bare.pieces == result.pieces else result


def _solved(result: Result, shape: Shape, earlier: Result | None) -> tuple[Result, Verdict]:
    problem, design, shares = _problem_on(result.problem, shape), shape.design, shape.nodes.shares
    physics = Physics(problem)
    warm, guess = physics.main.blank(), [shares @ u for u in result.displacement]
    if len(guess := guess if earlier is None else list(earlier.displacement)):
        warm = replace(warm, solutions=(np.array([(u * ~problem.fixed).ravel() for u in guess]),))
    body, _ = physics.solved(_contents(problem, result, shape), warm, {}, _TOLERANCE, whole=True)
    verdict = Verdict(body, result.objective)
    part = replace(
        result,
        problem=problem,
        design=design,
        lower_bound=None,
        density=body.presence.T,
        parameter=result.parameter[shape.source],
        smoothed=True,
        **answers_of(verdict),
    )
    return part, verdict


def _problem_on(old: Problem, shape: Shape) -> Problem:
    mesh, shares = Mesh(shape.points, shape.nodes.cells), shape.nodes.shares
    raised = mesh.order > old.mesh.order

    def spread(values: np.ndarray) -> np.ndarray:
        return (
            carried(values[None, :, None], shares, mesh, raised).ravel() if values.size else values
        )

    def place(demand: Demand) -> np.ndarray:
        if demand.of in OF_CELLS and demand.place.size:
            return demand.place[shape.parent]
        if demand.place.dtype == bool:
            return held_at(shares, demand.place)
        return spread(demand.place)

    fixed, temperature = held_at(shares, old.fixed), old.temperature
    if (power := old.power).size:
        source, excess = excess_power(old)
        power = source * old.thickness * nodal_volumes(mesh) + spread(excess)
        known = held_at(shares, np.isfinite(temperature))
        temperature = np.where(known, (shares @ np.nan_to_num(temperature)).round(12), np.nan)
    return on_mesh(
        old,
        mesh,
        shape.parent,
        fixed=steadied(mesh, fixed) if old.fixed.any() else fixed,
        forces=carried(old.forces, shares, mesh, raised),
        point_mass=carried(old.point_mass[None, :, None], shares, mesh, False).ravel()
        if old.point_mass.size
        else old.point_mass,
        temperature=temperature,
        power=power,
        places=[place(demand) for demand in demands_of(old)],
    )


def _contents(problem: Problem, result: Result, shape: Shape) -> Contents:
    design, (cells, which) = shape.design, np.unique(shape.source, return_inverse=True)
    entries = packed(_stiffness(result, cells))[which]
    entries[~design.solid] = (
        VOID_STIFFNESS * np.abs(entries).max() * packed(np.eye(result.stress.shape[-1]))
    )
    presence = 1.0 * (design.material == np.arange(len(problem.materials))[:, None])
    fraction = np.zeros_like(presence)
    for m, material in enumerate(problem.materials):
        fraction[m, design.material == m] = fraction_of(
            material, design.parameter[design.material == m]
        )
    rotations = dict.fromkeys(range(len(presence)), design.rotation)
    tensors, amount = CellTensors(entries, entries[:0]), (masses_of(problem, design),)
    return Contents(problem.materials, tensors, presence, amount, fraction, rotations, None)


def _dents(old: Problem, forces: np.ndarray, mesh: Mesh) -> list[str]:
    """Of forces that stayed at corners when the order was raised."""
    sizes = np.linalg.norm(forces, axis=2)
    corners = sizes[:, : mesh.cells[:, : mesh.dim + 1].max() + 1].sum(axis=1)
    if (
        mesh.dim == 2
        or old.mesh.order == 2
        or not forces.any()
        or not (corners > 0.9 * sizes.sum(axis=1)).any()
    ):
        return []
    return [
        "a force at a point dents the part the more, the finer its elements are, so the smooth "
        "part's compliance and peak stress are too high: spread the force over a face"
    ]


def _stiffness(result: Result, cells: np.ndarray) -> np.ndarray:
    design, side = result.design, result.stress.shape[-1]
    matrices = np.zeros((len(cells), side, side))
    for m, material in enumerate(result.problem.materials):
        if (here := design.material[cells] == m).any():
            own = material.stiffness_at(design.parameter[cells[here]])
            matrices[here] = rotated(own, design.rotation[cells[here]])
    return matrices
