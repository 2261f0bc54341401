"""A design as a quantity sees it, and what the quantity gives back."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._problem.problem import Problem
from .._solvers.analysis import mean_stresses
from .._solvers.equilibrium import Solution
from .contents import Contents
from .stability import Buckling
from .vibration import Modes
from .warming import Warmed
from .weights import Weights


@dataclass(frozen=True, kw_only=True, eq=False)
class Gradient:
    """Partial derivatives by whichever arrays of a `Body` were read, in those arrays' shapes.

    Each holds the others fixed: how displacement, stress and temperature follow the design is
    added afterwards. `stiffness` (e, v, v) is by each cell's Voigt matrix.
    """

    displacement: np.ndarray | None = None
    stress: np.ndarray | None = None
    stiffness: np.ndarray | None = None
    mass: np.ndarray | None = None
    presence: np.ndarray | None = None
    temperature: np.ndarray | None = None


class Pair(NamedTuple):
    """The term factor · Σ wᵀKu, over rows of displacements or of temperatures."""

    factor: float
    w: np.ndarray
    u: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class FullGradient(Gradient):
    """A `Gradient`, with the further derivatives that only built-in quantities give.

    energies, conduction:  (e, c), by the coefficients of the stiffness and of the conductivity.
    turn:                  (N, 1 or 3, e), for a turn of each material about each axis.
    forces, power:         (cases, n, d) and (n,), by the loads and the heat at the nodes.
    motion, strain:        by `motion_of` the body, and by a shell's `gauss_strains`.
    thermal_stress:        by that of `Warmed`.
    pairs:                 the terms wᵀKu behind `energies` and `conduction`, for a shape gradient.
    points:                (n, d), by the nodes' positions, beyond those terms and the volumes.
    geometry:              in place of that on a shell, functions of a `Batch` that give each
                           cell's term.
    """

    energies: np.ndarray | None = None
    conduction: np.ndarray | None = None
    fraction: np.ndarray | None = None
    turn: np.ndarray | None = None
    forces: np.ndarray | None = None
    power: np.ndarray | None = None
    motion: np.ndarray | None = None
    strain: np.ndarray | None = None
    thermal_stress: np.ndarray | None = None
    pairs: tuple[Pair, ...] = ()
    points: np.ndarray | None = None
    geometry: tuple[Callable[[Any], np.ndarray], ...] = ()

    def __add__(self, other: Gradient) -> "FullGradient":
        sums: dict[str, Any] = {}
        for name in (field.name for field in fields(self)):
            own, more = getattr(self, name), getattr(other, name, None)
            sums[name] = more if own is None else own if more is None else own + more
        return FullGradient(**sums)


# A quantity's values, and the function from a weight for each to the gradient of their sum.
Measure = tuple[np.ndarray, Callable[[np.ndarray], Gradient]]


class Body:
    """A design under its loads and its heat: an iterate, or the finished one.

    A quantity of your own is a function of a body. It returns its values, of which the largest
    counts, and a function that takes a weight for each and returns the `Gradient` of their
    weighted sum.

    problem:       its mesh, materials and conditions.
    displacement:  (cases, n, d).
    stress:        (cases, e, v), each cell's mean. It is small where there is little material. On a
                   shell they are the nine resultants of a `Result`.
    stiffness:     (e, v, v).
    mass:          (N, e), of each material in the whole cell.
    presence:      (N, e), each material's weight in the stiffness, from 0 to 1.
    temperature:   (n,), if the problem has heat.
    """

    def __init__(self, problem: Problem, state: "Solved") -> None:
        self.problem, self._state = problem, state
        u = (
            np.empty((0, problem.fixed.size))
            if state.elastic is None
            else state.elastic.displacement
        )
        self.displacement = at_nodes(problem, u)[: len(problem.cases)]
        self.presence, self.temperature = state.contents.presence, state.temperature

    @cached_property
    def stress(self) -> np.ndarray:
        stress = mean_stresses(self.problem.mesh, self._state.contents.tensors, motion_of(self))
        if warmed := self._state.warmed:
            stress -= warmed.mean[..., : stress.shape[2]]
        return stress

    @property
    def stiffness(self) -> np.ndarray:
        return self._state.contents.tensors.matrices()

    @property
    def mass(self) -> np.ndarray:
        return self._state.contents.mass


@dataclass(frozen=True, eq=False)
class Guesses:
    """Earlier solutions, from which solves begin. The displacement's is in a `WarmStart`.

    rise, flux:  the temperature above the lowest fixed one, and its adjoint.
    searched:    the solid cells of the last design that was searched for new modes of buckling.
    """

    adjoint: np.ndarray | None = None
    rise: np.ndarray | None = None
    flux: np.ndarray | None = None
    modes: np.ndarray | None = None
    buckled: np.ndarray | None = None
    searched: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """The solutions behind a body. It has `weights` and is `warmed` only if such loads act."""

    contents: Contents
    elastic: Solution | None
    thermal: Solution | None
    temperature: np.ndarray
    modes: Modes | None
    buckling: Buckling | None
    weights: Weights | None
    warmed: Warmed | None
    guesses: Guesses
    tolerance: float

    @property
    def solutions(self) -> list[Solution]:
        return [one for one in (self.elastic, self.thermal) if one]


def at_nodes(problem: Problem, vectors: np.ndarray) -> np.ndarray:
    """(any, n, d), from vectors that go on to the reference points."""
    nodal = vectors[:, : problem.fixed.size].reshape(len(vectors), *problem.fixed.shape)
    return np.ascontiguousarray(nodal)


def motion_of(body: Body) -> np.ndarray:
    """The displacement; on a shell (cases, 2 n, 3), with the rotations after it."""
    problem, elastic = body.problem, state_of(body).elastic
    if not (problem.mesh.shell and elastic):
        return body.displacement
    own = elastic.displacement[: len(problem.cases), : 2 * problem.fixed.size]
    return own.reshape(len(own), 2 * len(problem.fixed), 3)


def state_of(body: Body) -> Solved:
    return body._state
