"""Problems that are made from another: on a part's mesh, with other limits, or with fewer
materials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from .conditions import Conditions
from .problem import DESIGNED, VOID, Problem, changed, conditions_of, depth_of, responses_of
from .question import place_on
from .statement import Statement, with_groups


def on_mesh(
    problem: Problem,
    statement: Statement,
    fill: np.ndarray,
    allowed: np.ndarray,
    averaging: sparse.csr_array,
) -> Problem:
    """The problem on a part's mesh, which is the shape of a `statement` of the same things."""
    mesh, own = statement.shape, conditions_of(problem)
    conditions = Conditions.of(
        statement, depth_of(problem), elastic=own.elastic, vibrates=own.vibrates, whole=False
    )
    references = conditions.references
    responses = [
        replace(one, place=place_on(one.given, gauge, references, fill, may_be_empty=True))
        for one, gauge in zip(responses_of(problem), statement.entries["gauge"], strict=True)
    ]
    return changed(
        problem,
        responses=responses,
        landed=(conditions, averaging),
        mesh=with_groups(mesh, {}),
        volumes=mesh.volumes * problem.thickness,
        fill=fill,
        allowed=allowed,
    )


def with_bounds(problem: Problem, bounds: Sequence[float]) -> Problem:
    """The problem with other values for its limits."""
    objective, *limits = responses_of(problem)
    limits = [replace(one, bound=float(bound)) for one, bound in zip(limits, bounds, strict=True)]
    return changed(problem, responses=[objective, *limits])


def with_materials(problem: Problem, offered: int) -> tuple[Problem, list[int]]:
    """The problem in which only one material is designed with, and the materials that it keeps."""
    kept = sorted({offered, *np.unique(problem.fill[problem.fill > VOID]).tolist()})
    index = np.array(
        [*np.searchsorted(kept, range(len(problem.materials))), DESIGNED, VOID], np.int32
    )
    allowed = (np.array(kept) == offered)[:, None] | (problem.fill != DESIGNED)
    materials = tuple(problem.materials[m] for m in kept)
    return changed(problem, materials=materials, fill=index[problem.fill], allowed=allowed), kept
