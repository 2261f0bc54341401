"""Buckling: the lowest load factors λ of each case, by which its loads could rise.

Several are given, so that those that meet share the weight. With μ = 1/λ and φᵀKφ = 1,
∂μ = −φᵀ(∂G + μ ∂K)φ, in which G follows the stress, and so the displacement.
"""

from functools import partial

import numpy as np

from .._errors import InputError
from .._materials.tensors import COMPONENT, ENGINEERING
from .._problem.problem import Problem
from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .._solvers.shell_strains import gauss_strains
from .body import Body, FullGradient, Measure, Pair, motion_of, state_of
from .stability import NEVER, Prestress, counted_share


def buckling(body: Body, response: Response) -> Measure:
    state = state_of(body)
    found, elastic = state.buckling, state.elastic
    assert found and elastic
    rows = np.flatnonzero(response.cases[found.cases])
    factors = found.factors[rows]

    def gradient(weights: np.ndarray) -> FullGradient:
        by_inverse = -weights.reshape(factors.shape) * factors**2 * (factors < NEVER / 2)
        by_inverse *= np.abs(by_inverse) > 1e-8 * np.abs(by_inverse).max()
        total, by_stress = FullGradient(), {}
        for row, own in zip(rows, by_inverse, strict=True):
            if not (chosen := np.flatnonzero(own)).size:
                continue
            shapes, prestress = found.shapes[row, chosen], found.prestresses[row]
            weighted = (own * found.inverses[row])[chosen, None] * shapes
            energies = -elastic.stiffness_in(found.cases[row]).energies(shapes, weighted)
            total += FullGradient(energies=energies, pairs=(Pair(-1.0, weighted, shapes),))
            if body.problem.mesh.shell:
                total += FullGradient(geometry=(partial(prestress.work, shapes, -own[chosen]),))
            by_stress[int(found.cases[row])] = prestress, prestress.moments(shapes, -own[chosen])
        return total + _through_stress(body, by_stress)

    return factors.ravel(), gradient


def _through_stress(body: Body, given: dict[int, tuple[Prestress, np.ndarray]]) -> FullGradient:
    """The derivatives of Σ ∫ share · σ : moments over some cases, at fixed modes."""
    state, total = state_of(body), FullGradient()
    by_mean = np.zeros_like(body.stress) if body.problem.mesh.order == 1 else None
    for case, (prestress, moments) in given.items():
        weights = prestress.points.weights
        work = np.einsum("eq,eqv,eqv->e", weights, prestress.stress, moments)
        slope = counted_share(state.contents.solidity)[1]
        total += FullGradient(presence=np.broadcast_to(slope * work, body.presence.shape))
        moments = prestress.share[:, None, None] * moments
        if by_mean is not None:
            by_mean[case] = weights * moments[:, 0]
        elif body.problem.mesh.shell:
            total += _on_shell(body, case, weights[..., None] * moments)
        else:
            total += _at_gauss_points(body, case, prestress, moments)
    return total + FullGradient(stress=by_mean)


def _on_shell(body: Body, case: int, weighted: np.ndarray) -> FullGradient:
    mesh, u = body.problem.mesh, motion_of(body)
    strain = np.zeros((len(u), *weighted.shape))
    strain[case], own = (
        weighted @ body.stiffness,
        gauss_strains(mesh, u[[case]], np.arange(len(weighted)))[0],
    )
    return FullGradient(strain=strain, stiffness=weighted.swapaxes(1, 2) @ own)


def _at_gauss_points(
    body: Body, case: int, prestress: Prestress, moments: np.ndarray
) -> FullGradient:
    """Those by the nodes' positions are the divergence of an Eshelby tensor."""
    points, warmed, dim = prestress.points, state_of(body).warmed, body.problem.mesh.dim
    u, weighted = body.displacement[case], points.weights[..., None] * moments
    dual, load = (moments @ body.stiffness)[..., COMPONENT[dim]], np.zeros_like(body.displacement)
    load[case] = points.forces(dual)
    stress, tensor = (
        x[..., COMPONENT[dim]] for x in (prestress.stress, moments / ENGINEERING[dim])
    )
    eshelby = np.einsum("eqv,eqv->eq", prestress.stress, moments)[..., None, None] * np.eye(dim)
    eshelby -= points.gradients(u).swapaxes(2, 3) @ dual + 2 * tensor @ stress
    thermal = np.zeros_like(warmed.stress) if warmed else None
    if thermal is not None:
        thermal[case, ..., : weighted.shape[2]] = -weighted
    return FullGradient(
        displacement=load,
        stiffness=weighted.swapaxes(1, 2) @ points.strains(u),
        thermal_stress=thermal,
        points=points.forces(eshelby),
    )


def _check(problem: Problem, response: Response) -> None:
    if response.sense > 0:
        raise InputError("a load factor for buckling takes least, or maximize: change it")


QUANTITIES["buckling"] = Quantity(
    measure=buckling,
    needs=("displacement", "buckling"),
    selectors=("case",),
    check=_check,
    spectrum=True,
    reversible=False,
    follows_loads=False,
    least_penalty=1.0,
    favours_grey=True,
)
