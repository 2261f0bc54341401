"""The nodes that the solid must reach, and the cells that ties join."""

import numpy as np

from .._geometry.graph import with_pairs
from .._geometry.mesh import incidence_of, neighbours_of
from .problem import Problem, conditions_of, responses_of


def anchors_of(problem: Problem) -> np.ndarray:
    """(n,), the nodes that a body may hang from: supports, or failing those fixed temperatures.

    A spring or a prescribed displacement counts only where nothing else holds.
    """
    conditions = conditions_of(problem)
    if not conditions.elastic:
        return np.isfinite(problem.temperature)
    if conditions.only_held:
        return problem.fixed @ np.ones(problem.mesh.dim, bool)
    kinematics, relations = conditions.kinematics, conditions.kinematics.relations
    holding = kinematics.owned_by("support") | kinematics.owned_by("equation")
    firm = holding & (relations.values == 0)
    loaded = problem.forces.any(axis=(0, 2))
    for rows in (firm & (np.isinf(relations.stiffness) | kinematics.owned_by("equation")), firm):
        nodes = kinematics.nodes_of(rows)
        for body in conditions.references.each.values():
            nodes[body.nodes] |= np.isin(body.dofs, relations.rows[rows].indices).any()
        if (nodes := nodes & (~loaded | problem.fixed.any(axis=1))).any():
            return nodes
    return kinematics.nodes_of(holding | kinematics.owned_by("rigid"))


def needed_nodes(problem: Problem) -> np.ndarray:
    """(n,), those that must be of the solid: the conditions act on them, or a gauge reads them."""
    needed = conditions_of(problem).acted_on()
    for response in responses_of(problem):
        if response.holds_place:
            needed |= response.place.reshape(len(needed), -1).any(axis=1)
    return needed


def neighbours_in(problem: Problem) -> np.ndarray:
    """As `neighbours_of` the mesh, with the cells on the two sides of a tie."""
    mesh, conditions = problem.mesh, conditions_of(problem)
    if not conditions.statement.entries["tie"]:
        return neighbours_of(mesh)
    kinematics = conditions.kinematics
    rows = kinematics.relations.rows[kinematics.owned_by("tie")][
        :: mesh.dim, : mesh.points.size : mesh.dim
    ]
    incidence = incidence_of(mesh)
    following, leading = ((sign * rows).maximum(0) @ incidence.T for sign in (1, -1))
    # A node leads with a weight of 1 in the cell that it lies on, and with less in any other.
    shared = following.T @ (leading > 1 - 1e-6)
    return with_pairs(neighbours_of(mesh), np.transpose((shared >= mesh.cell_dim).nonzero()))
