"""A design space joined to its physics."""

from dataclasses import dataclass, replace

import numpy as np

from .._problem.corners import corner_cells
from .._problem.problem import DESIGNED, VOID, Problem, responses_of
from .._solvers.equilibrium import Equilibrium, WarmStart
from .._space.design_space import DesignSpace
from .._space.fields import Derivatives, Mixture, Sensitivities, StiffnessField
from .._space.variables import Penalty, Variables
from .adjoint import total_derivatives
from .body import Body, Gradient, Guesses
from .contents import Contents
from .mass import counted_by
from .physics import Physics


@dataclass(frozen=True, eq=False)
class Evaluation:
    variables: Variables
    field: StiffnessField
    body: Body
    warm: WarmStart


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Solves the design that some variables make, and differentiates by those variables."""

    problem: Problem
    design_space: DesignSpace
    physics: Physics

    @classmethod
    def of(cls, problem: Problem, published: bool = False) -> "Evaluator":
        """Set up a problem. If the objective is one material's mass, a mixture's mass is that."""
        objective, count = responses_of(problem)[0], len(problem.materials)
        counted = counted_by(objective, count) if objective.is_budget else None
        space = DesignSpace(problem, published, counted)
        if (corners := corner_cells(problem)).any():
            space.settle(np.where(corners, VOID, problem.fill))
        return cls(problem, space, Physics(problem))

    @property
    def equilibrium(self) -> Equilibrium:
        return self.physics.main

    def with_fill(self, fill: np.ndarray) -> "Evaluator":
        return replace(self, design_space=self.design_space.with_fill(fill))

    def with_radius(self, radius: float) -> "Evaluator":
        return replace(self, design_space=self.design_space.with_radius(radius))

    def evaluate(
        self,
        variables: Variables,
        mixture: Mixture,
        warm: WarmStart,
        guesses: Guesses,
        tolerance: float | None = None,
        whole: bool = False,
    ) -> Evaluation:
        """Solve the design of these variables. The other arguments are those of
        `Physics.solved`."""
        space = self.design_space
        field, settled = space.stiffness_field(variables, mixture), (space.fill != DESIGNED).all()
        contents = Contents(
            space.materials,
            field.stiffness,
            field.weights,
            (space.volumes, mixture.solid[0], mixture.shares, mixture.specific[0]),
            mixture.fraction,
            field.rotations,
            None if settled else mixture.penalty.void,
        )
        solved = self.physics.solved(contents, warm, guesses, tolerance, whole)
        return Evaluation(variables, field, *solved)

    def finished(
        self,
        variables: Variables,
        warm: WarmStart,
        guesses: Guesses,
        tolerance: float,
        whole: bool = False,
    ) -> Evaluation:
        """Solve a design whose every cell is settled, with no cell left out."""
        mixture = self.design_space.mixture(variables, Penalty())
        return self.evaluate(variables, mixture, warm, guesses, tolerance, whole)

    def sensitivities(
        self, evaluation: Evaluation, gradient: Gradient
    ) -> tuple[Sensitivities, Guesses]:
        """The derivatives by the variables, and the guesses for the next evaluation."""
        total, guesses = total_derivatives(evaluation.body, gradient)
        coefficients = evaluation.field.stiffness.coefficients
        energies = np.zeros_like(coefficients) if total.energies is None else total.energies
        by = Derivatives(energies, total.presence, total.mass, total.fraction, total.turn)
        return self.design_space.sensitivities(evaluation.variables, evaluation.field, by), guesses
