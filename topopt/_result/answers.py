"""What a solved design tells: the numbers of a result, and what is to be said of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._problem.problem import VOID, Problem, conditions_of, responses_of
from .._responses.body import Body, Guesses, at_nodes, motion_of, state_of
from .._responses.evaluator import Evaluator
from .._responses.measurement import measurements_of
from .._responses.stability import Buckling
from .._search.start import cold_start
from .design import Design
from .merit import Merit
from .result import Result

_NOTABLE_LOSS, _NOTABLE_GAP = 1.5, 3.0  # times the last iterate's objective, and the lower bound


def answers_of(merit: Merit) -> dict[str, Any]:
    """What a solved design gives, by the names of a `Result`'s fields."""
    body, (objective, *limits) = merit.body, merit.measurements
    state, mesh = state_of(body), body.problem.mesh
    mass, limit = float(body.mass.sum()), body.problem.mass_limit
    return {
        "compliance": state.elastic.compliance if state.elastic else 0.0,
        "mass": min(mass, limit) if mass < limit * (1 + 1e-11) else mass,  # the sum's rounding
        "displacement": body.displacement,
        "stress": body.stress,
        "nodal_rotation": motion_of(body)[:, len(mesh.points) :] if mesh.shell else None,
        "objective": objective.value,
        "limits": tuple(one.response.outcome(one.value) for one in limits),
        "frequency": float(state.modes.frequencies[0]) if state.modes else None,
        "mode": at_nodes(body.problem, state.modes.shapes)[0] if state.modes else None,
        **buckling_answers(body.problem, state.buckling),
        "rigid_motion": _rigid_motion(body),
        "temperature": body.temperature if body.temperature.size else None,
    }


def buckling_answers(problem: Problem, found: Buckling | None) -> dict[str, Any]:
    if found is None:
        return {"buckling": None, "buckling_mode": None}
    factors = np.full(len(problem.cases), np.nan)
    factors[found.cases] = found.factors[:, 0]
    [mode] = at_nodes(problem, found.shapes[found.factors[:, 0].argmin(), :1])
    return {"buckling": factors, "buckling_mode": mode}


def _rigid_motion(body: Body) -> np.ndarray | None:
    problem, elastic = body.problem, state_of(body).elastic
    dofs = [one.dofs for one in conditions_of(problem).references.each.values()]
    return elastic.displacement[: len(problem.cases), np.array(dofs)] if elastic and dofs else None


def doubts(evaluator: Evaluator) -> list[str]:
    """A warning for each limit that even the solid part misses, in its stiffest material."""
    problem = evaluator.problem
    solved = [one.quantity.needs or one.quantity.opaque for one in responses_of(problem)[1:]]
    if not any(solved):  # the solid part is the worst for the rest, such as mass
        return []
    moduli = np.array([np.trace(one.stiffness_at()) for one in problem.materials])
    stiffest = (moduli[:, None] * problem.allowed).argmax(axis=0)
    solid = evaluator.with_fill(np.where(problem.fill < VOID, stiffest, problem.fill))
    variables = cold_start(evaluator).variables
    if problem.mesh.shell:  # at its thickest
        variables.values[len(problem.materials) :] = 1
    body = solid.finished(variables, evaluator.equilibrium.blank(), Guesses(), 1e-6).body
    limits = measurements_of(body)[1:]
    outcomes = {k: one.response.outcome(one.value) for k, one in enumerate(limits) if solved[k]}
    evaluator.physics.release()
    return [
        f"even the solid part misses limit[{k}], with {_miss(outcome)}; a lighter shape may hold "
        "it, but not under a load or a support at a point"
        for k, outcome in outcomes.items()
        if not outcome["met"]
    ]


def misses(result: Result) -> list[str]:
    """A warning for each limit that is not met."""
    what = "the smooth part" if result.smoothed else "the design"
    return [
        f"{what} misses limit[{k}], with {_miss(outcome)}"
        for k, outcome in enumerate(result.limits)
        if not outcome["met"]
    ]


def corrections(outcomes: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """The factor on each bound with which another design may meet the limits that were missed."""
    ratios = [
        1 if one["met"] else one.get("most", one.get("least")) / (one["value"] + 1e-300)
        for one in outcomes
    ]
    return np.clip(ratios, 0.5, 2) ** 1.5


def shortfalls(result: Result) -> list[str]:
    """A warning, if a design is much worse than its last iterate, or than its bound suggests."""
    objective, last = responses_of(result.problem)[0], float(result.history.objective[-1])
    bound = result.lower_bound or np.inf
    advice = "allow more mass or iterations, or use a finer mesh and filter"
    if result.intact and _is_much_worse(result, last):
        return [
            f"rounding to whole cells took the {objective.name} from {last:.4g} in the last "
            f"iterate to {result.objective:.4g}: {advice}"
        ]
    if result.intact and result.objective > _NOTABLE_GAP * bound:
        return [
            f"the {objective.name} is {result.objective / bound:.2g} times its lower bound, so a "
            f"far better design is likely: {advice}"
        ]
    return []


def loss_in_smoothing(part: Result, design: Result) -> list[str]:
    """A warning, if a part is much worse than its design. A peak is not measured alike on both."""
    objective = responses_of(design.problem)[0]
    if objective.quantity.local or not _is_much_worse(part, design.objective):
        return []
    return [
        f"the smooth part's {objective.name} is {part.objective:.4g}, where the design's cells "
        f"gave {design.objective:.4g}: they are too coarse for its bars, so use smaller ones"
    ]


def _is_much_worse(result: Result, reference: float) -> bool:
    objective = responses_of(result.problem)[0]
    origin = objective.quantity.origin(result.problem)
    least = min(abs(reference - origin), abs(result.objective - origin))
    return objective.sense * (result.objective - reference) > (_NOTABLE_LOSS - 1) * least


def remarks(result: Result) -> list[str]:
    """The materials' own warnings on how the design uses them."""
    design, volumes, found = result.design, result.problem.volumes, []
    for m, material in enumerate(result.problem.materials):
        if (here := design.material == m).any():
            shares = volumes[here] / volumes[design.solid].sum()
            found += material.remarks(design.parameter[here], shares)
    return found


def unknown_stress(problem: Problem, design: Design) -> list[str]:
    """A warning, if σzz is left out of a material's stress."""
    used = [problem.materials[m] for m in np.unique(design.material) if m != VOID]
    names = [one.name for one in used if one.out_of_plane is None]
    if not (names and problem.cases) or problem.mesh.dim == 3 or problem.plane == "stress":
        return []
    return [
        f"stresses leave out σzz in {', '.join(names)}: it is not zero in plane strain, but a "
        "3 × 3 matrix does not give it; add out_of_plane, or give engineering constants"
    ]


def _miss(outcome: dict[str, Any]) -> str:
    key = "most" if "most" in outcome else "least"
    value, bound = outcome["value"], outcome[key]
    share = (
        f" ({abs(value / bound - 1):.1%} {'over' if key == 'most' else 'under'})" if bound else ""
    )
    return f"{outcome['of']} {value:.6g} against at {key} {bound:.6g}{share}"
