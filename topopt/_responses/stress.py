"""Von Mises's stress and the index of failure: from each cell's mean stress, or at a part's nodes.

In an iterate, a cell of density ρ counts with the stress that its material would have if solid,
times ρ / (0.2 (1 − ρ) + ρ), so that a bar can fade away (Cheng and Guo's ε-relaxation). Each
material in it has its share.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from .._errors import InputError
from .._machine.threads import by_slices
from .._materials.tensors import bond_generators
from .._problem.problem import DESIGNED, Problem
from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .._solvers.shell_strains import gauss_forces, gauss_shares
from .._solvers.strains import mean_strains
from .body import Body, FullGradient, Measure, motion_of, state_of
from .nodal_stress import criteria_of, nodal_stress
from .own_axes import OwnAxes, with_warming
from .ply_stress import SIDES, PlyStress

_RELAXATION = 0.2
_LEAST_SOLIDITY, _LEAST_WEIGHT = 1e-6, 1e-9  # below these, a cell is left out


def stress(body: Body, response: Response) -> Measure:
    return _judged(body, response, failure=False)


def failure(body: Body, response: Response) -> Measure:
    return _judged(body, response, failure=True)


def von_mises(stress: np.ndarray, zz: np.ndarray) -> np.ndarray:
    """√(½ Σ(σii − σjj)² + 3 Σσij²), for Voigt `stress` (..., 3 or 6) and its normal part `zz`."""
    xx, yy, shear = stress[..., 0], stress[..., 1], stress[..., stress.shape[-1] // 3 + 1 :]
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(normal / 2 + 3 * np.einsum("...i,...i->...", shear, shear))


def _judged(body: Body, response: Response, failure: bool) -> Measure:
    if body.problem.averaged.size:
        return _at_nodes(body, response, failure)
    return (_in_plies if body.problem.mesh.shell else _in_cells)(body, response, failure)


def _axes_of(body: Body, m: int, cells: np.ndarray) -> OwnAxes:
    contents = state_of(body).contents
    return OwnAxes(contents.materials[m], contents.fraction[m, cells], contents.rotation(m, cells))


def _at_nodes(body: Body, response: Response, failure: bool) -> Measure:
    counted, state = response.place if response.place.size else True, state_of(body)
    nodal = nodal_stress(
        body.problem, state.contents, motion_of(body), state.warmed, failure, counted
    )
    cases = np.resize(response.cases > 0, len(nodal.values))

    def gradient(weights: np.ndarray) -> FullGradient:
        every = np.zeros(nodal.values.shape)
        every[cases] = weights.reshape(cases.sum(), -1)
        return nodal.gradient(every)

    return nodal.values[cases].ravel(), gradient


def _in_plies(body: Body, response: Response, failure: bool) -> Measure:
    mesh, contents, cases = body.problem.mesh, state_of(body).contents, response.cases > 0
    place = np.flatnonzero(response.place) if response.place.size else np.arange(len(mesh.cells))
    active = np.flatnonzero(contents.solidity[place] > _LEAST_SOLIDITY)
    cells, values = place[active], np.zeros((SIDES, cases.sum(), len(place)))
    strains, solidity = mean_strains(mesh, motion_of(body)[cases], cells), contents.solidity[cells]
    factor, rate = _relaxed(solidity, contents.exponent)
    factor, rate = factor * solidity, rate * solidity + factor  # a strain is that of the solid
    plies = [PlyStress(contents, m, cells, strains, failure) for m in range(len(body.presence))]
    total = np.einsum("me,msce->sce", body.presence[:, cells], [one.values for one in plies])
    values[..., active] = factor * total

    def gradient(weights: np.ndarray) -> FullGradient:
        weights, by_mean = weights.reshape(values.shape)[..., active], np.zeros(strains.shape)
        presence, fraction, turn = np.zeros((3, *body.presence.shape))
        for m, one in enumerate(plies):
            presence[m, cells] = (weights * (factor * one.values + rate * total)).sum(axis=(0, 1))
            own = one.pulled_back(weights * factor * body.presence[m, cells])
            by_mean, fraction[m, cells], turn[m, cells] = by_mean + own[0], *own[1:]
        motion = np.zeros(motion_of(body).shape)
        motion[cases] = gauss_forces(mesh, by_mean[:, :, None] * gauss_shares(mesh, cells), cells)
        return FullGradient(motion=motion, presence=presence, fraction=fraction, turn=turn[:, None])

    return values.ravel(), gradient


def _in_cells(body: Body, response: Response, failure: bool) -> Measure:
    contents, warmed = state_of(body).contents, state_of(body).warmed
    cases = np.flatnonzero(response.cases)
    judged = [
        (m, criterion) for m, criterion in enumerate(criteria_of(contents, failure)) if criterion
    ]
    place = (
        np.flatnonzero(response.place) if response.place.size else np.arange(len(contents.solidity))
    )
    active = np.flatnonzero(contents.solidity[place] > _LEAST_SOLIDITY)
    values, cost = np.zeros((len(cases), len(place))), 1000 * len(cases) * len(judged)
    every, v = with_warming(body.stress, warmed and warmed.mean), body.stress.shape[2]
    stress = every if len(cases) == len(every) else every[cases]

    def measure(span: slice) -> None:
        cells = place[active[span]]
        sigma = stress.take(cells, axis=1)
        factor = _relaxed(contents.solidity[cells], contents.exponent)[0]
        indices = (
            contents.presence[m, cells]
            * c.index(_axes_of(body, m, cells)(sigma), contents.fraction[m, cells])
            for m, c in judged
        )
        values[:, active[span]] = factor * sum(indices)

    def gradient(weights: np.ndarray) -> FullGradient:
        weights, generators = weights.reshape(values.shape), bond_generators(body.problem.mesh.dim)
        peaks = np.abs(weights).max(axis=0)[active]
        some = active[peaks > _LEAST_WEIGHT * peaks.max(initial=0)]
        by_stress = np.zeros(every.shape)
        presence, fraction = np.zeros((2, *body.presence.shape))
        turn = np.zeros((len(presence), len(generators), presence.shape[1]))

        def pull_back(span: slice) -> None:
            cells, own = place[some[span]], weights[:, some[span]]
            sigma = stress.take(cells, axis=1)
            factor, rate = _relaxed(contents.solidity[cells], contents.exponent)
            presence[:, cells] = rate / factor * (own * values[:, some[span]]).sum(axis=0)
            total = 0 * sigma
            for m, criterion in judged:
                axes, scaled = _axes_of(body, m, cells), own * factor
                index, slope, by_own = criterion.linearized(whole := axes(sigma), axes.fraction)
                presence[m, cells] += (scaled * index).sum(axis=0)
                pulled, fraction[m, cells] = axes.pulled_back(
                    (scaled * contents.presence[m, cells])[..., None] * slope, whole
                )
                fraction[m, cells] += contents.presence[m, cells] * (scaled * by_own).sum(axis=0)
                total += pulled
                if m in contents.rotations:
                    turn[m][:, cells] = -np.einsum(
                        "cei,aij,cej->ae", pulled[..., :v], generators, sigma[..., :v]
                    )
            by_stress[cases[:, None], cells] = total

        by_slices(pull_back, len(some), cost)
        found = FullGradient(
            stress=by_stress[..., :v], presence=presence, fraction=fraction, turn=turn
        )
        if warmed and every.shape[2] > v:
            found += FullGradient(
                thermal_stress=warmed.from_mean(by_stress * (np.arange(v + 1) == v))
            )
        return found

    by_slices(measure, len(active), cost)
    return values.ravel(), gradient


def _relaxed(solidity: np.ndarray, exponent: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The relaxation over the solidity squared, and its derivative by the solidity.

    One solidity takes the stress to the solid's, and the other presences to shares.
    """
    power = 1 / (exponent or 3.0)
    density = solidity**power
    below = _RELAXATION * (1 - density) + density
    factor = density / below / solidity**2
    return factor, factor / solidity * (power * _RELAXATION / below - 2)


def _check_strengths(problem: Problem, response: Response) -> None:
    filled = problem.fill == np.arange(len(problem.materials))[:, None]
    present = filled | problem.allowed & (problem.fill == DESIGNED)
    there = present[:, response.place if response.place.size else slice(None)].any(axis=1)
    if weak := [one.name for one in compress(problem.materials, there) if not one.strength]:
        raise InputError(f"failure needs the strength of {', '.join(weak)}: add it")


QUANTITIES["stress"] = Quantity(
    measure=stress,
    needs=("displacement",),
    selectors=("place", "case", "designed"),
    local=True,
    least_penalty=1.0,
)
QUANTITIES["failure"] = replace(
    QUANTITIES["stress"], measure=failure, check=_check_strengths, reversible=False
)
