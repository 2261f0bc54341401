"""Solving the resolved structure with the phases' own moduli."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import cho_homog
import topopt
from topopt import Result

from .._errors import InputError
from .._inputs.materials import Origin
from .._store.cells import cells_where, origins_of, require_loads_on_solid, void_conductivity_of
from .refinement import Refined, refine
from .structure import Structure, patterned

_CELLS_A_PERIOD = 14
_BYTES_A_NODE = 5500
_LAME = np.array([[[1, 1, 0], [1, 1, 0], [0, 0, 0]], [[2, 0, 0], [0, 2, 0], [0, 0, 1]]])


def cuts_for(result: Result, period: float) -> int:
    """Into how many parts to cut each edge. Refuses what cannot be verified."""
    chosen = cells_where(result, patterned(result))
    if not chosen.any():
        raise InputError(
            "--verify needs stored patterns, and this design has no material from a database: "
            "leave it out"
        )
    require_loads_on_solid(result)
    squares = result.problem.mesh.volumes * np.where(
        (result.problem.mesh.cells >= 0).sum(axis=1) == 3 * result.problem.mesh.order, 2, 1
    )
    cuts = np.ceil(np.sqrt(np.quantile(squares[chosen], 0.9)) * _CELLS_A_PERIOD / period)
    nodes = (result.problem.mesh.volumes / squares)[
        result.design.solid | (result.temperature is not None)
    ].sum() * cuts**2
    topopt.resources().require(
        nodes * _BYTES_A_NODE, f"--verify at --period {period:g}", "use a longer period"
    )
    return int(cuts)


def verify(structure: Structure, cuts: int) -> dict[str, float]:
    """The same mesh is also solved with homogenized cells, to show what refining alone does."""
    result, heated = structure.result, structure.result.temperature is not None
    refined = refine(result.problem.mesh, result.design.solid | heated, cuts)
    mesh, design, problem = refined.mesh, result.design, result.problem
    material, parameter = design.material[refined.parent], design.parameter[refined.parent]
    density, phi = np.zeros(len(material)), structure.at(mesh.centres, refined.parent)
    for m, (one, origin) in enumerate(zip(problem.materials, origins_of(result), strict=True)):
        here = material == m
        density[here] = one.density_at(parameter[here])
        if origin:
            phi[here] = _as_mixed(origin, phi[here], parameter[here])
            density[here] = origin.database.recipe.phases.mean_density(phi[here])
    return {
        **(_elastic(result, refined, phi) if result.cases else {}),
        **(_thermal(result, refined, phi) if heated else {}),
        "resolved_mass": float(problem.thickness * mesh.volumes @ density),
        "homogenized_mass": result.mass,
        "resolved_cells": len(mesh.cells),
    }


def _as_mixed(origin: Origin, phi: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """A sharp border lies at the level that leaves each phase its share."""
    table = origin.table
    if origin.database.recipe.phases.mixing != "sharp":
        return phi
    levels = [np.quantile(own, (1 - s) / 2) for own, s in zip(table.phi, table.sigma, strict=True)]
    return np.where(phi > np.interp(sigma, table.sigma, levels), 1.0, -1.0)


def _elastic(result: Result, refined: Refined, phi: np.ndarray) -> dict[str, float]:
    problem, design = result.problem, result.design
    stiffness = np.zeros((len(design.solid), 3, 3))
    for m, material in enumerate(problem.materials):
        here = design.material == m
        stiffness[here] = material.stiffness_at(design.parameter[here], design.angle[here])
    stiffness[~design.solid] = 1e-9 * stiffness.max() * np.eye(3)
    stiffness = stiffness[refined.parent]
    conditions = (
        refined.fixed(problem.fixed | result.held),
        refined.forces(result.forces),
        problem.thickness,
    )
    smooth = topopt.analyze(refined.mesh, stiffness, *conditions).compliance
    for here, phases in _phases(result, refined):
        stiffness[here] = np.tensordot(phases.lame(phi[here], problem.plane), _LAME, (0, 0))
        if problem.plane == "strain" and max(phases.poisson) > 0.45:
            warnings.warn(
                "first-order elements make a rubber in plane strain too stiff", stacklevel=1
            )
    return {
        "resolved_compliance": topopt.analyze(refined.mesh, stiffness, *conditions).compliance,
        "homogenized_compliance": result.compliance,
        "refined_homogenized_compliance": smooth,
    }


def _thermal(result: Result, refined: Refined, phi: np.ndarray) -> dict[str, float]:
    problem, design = result.problem, result.design
    tensors = np.tile(void_conductivity_of(problem), (len(design.solid), 1, 1))
    for m, material in enumerate(problem.materials):
        here, turn = design.material == m, design.rotation[design.material == m]
        tensors[here] = (
            turn @ material.conductivity_at(design.parameter[here]) @ turn.swapaxes(1, 2)
        )
    tensors = tensors[refined.parent]
    smooth = _heat(problem, refined, tensors)
    for here, phases in _phases(result, refined):
        tensors[here] = phases.conductivity_at(phi[here])[:, None, None] * np.eye(2)
    rise = np.asarray(result.temperature) - np.nanmin(problem.temperature)
    return {
        "resolved_heat": _heat(problem, refined, tensors),
        "homogenized_heat": float(problem.power @ rise),
        "refined_homogenized_heat": smooth,
    }


def _heat(problem: topopt.Problem, refined: Refined, tensors: np.ndarray) -> float:
    """By scikit-fem, on triangles."""
    import skfem  # slow to import
    from skfem.helpers import dot, grad, mul

    triangles, cells = refined.mesh.surface()
    basis = skfem.Basis(
        skfem.MeshTri(refined.mesh.points.T.copy(), triangles.T.copy()),
        skfem.ElementTriP1(),
        intorder=0,
    )
    field = problem.thickness * np.moveaxis(tensors[cells], 0, -1)[..., None]
    matrix = skfem.BilinearForm(lambda u, v, _: dot(mul(field, grad(u)), grad(v))).assemble(basis)
    known, lowest = np.isfinite(problem.temperature), np.nanmin(problem.temperature)
    power = refined.forces(problem.power[None, :, None]).ravel()
    start = (
        refined.weights
        @ np.nan_to_num(problem.temperature - lowest)
        / (refined.weights @ known).clip(1e-9)
    )
    system = skfem.condense(matrix, power, start, D=np.flatnonzero(refined.fixed(known[:, None])))
    rise = skfem.solve(*system, solver=_solve_definite)
    return float(power @ rise)


def _solve_definite(matrix: sparse.csr_array, load: np.ndarray) -> np.ndarray:
    """With no pivoting, which would fill the factor."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(load)


def _phases(result: Result, refined: Refined) -> Iterator[tuple[np.ndarray, cho_homog.Phases]]:
    """The fine cells of each copolymer."""
    for m, origin in enumerate(origins_of(result)):
        if origin:
            yield result.design.material[refined.parent] == m, origin.database.recipe.phases
