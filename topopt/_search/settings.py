"""What a user may set."""

from dataclasses import dataclass

import numpy as np

from .._errors import InputError, positive, unknown

FULL_RUN = 200  # iterations. A shorter run is a trial, and is granted less work
_METHODS = ("default", "paper")


@dataclass(frozen=True)
class Settings:
    """How to optimize. The defaults need no tuning.

    method:        "default", or "paper" for the published algorithm and parameters.
    iterations:    the limit. Under a limit on stress, each makes up to three small updates.
    tolerance:     stop once continuation is over and the objective has changed by less than this,
                   relatively, over five iterations. 0 runs to the limit.
    penalty:       the final exponent p on density.
    continuation:  False applies the full penalty from the start.
    move:          the most that a density changes in an iteration; by default the method's own.
    bound_solves:  how many solves the lower bound may take; 0 for no bound. By default, what
                   fits into a fifth of the run's time.
    """

    method: str = "default"
    iterations: int = FULL_RUN
    tolerance: float = 1e-4
    penalty: float = 3.0
    continuation: bool = True
    move: float | None = None
    bound_solves: int | None = None

    def __post_init__(self) -> None:
        if self.method not in _METHODS:
            raise unknown("method", self.method, _METHODS)
        if positive("iterations", self.iterations) % 1:
            raise InputError(f"iterations = {self.iterations}: give a whole number")
        if not isinstance(self.iterations, int):
            object.__setattr__(self, "iterations", int(self.iterations))
        positive("tolerance", self.tolerance, or_zero=True)
        if not 1 <= positive("penalty", self.penalty) <= 10:
            raise InputError(f"penalty = {self.penalty}: give an exponent from 1 to 10; 3 is usual")
        if self.bound_solves is not None:
            if positive("bound_solves", self.bound_solves, or_zero=True) % 1:
                raise InputError(f"bound_solves = {self.bound_solves}: give a whole number")
            object.__setattr__(self, "bound_solves", int(self.bound_solves))
        if not isinstance(self.continuation, bool | np.bool_):
            raise InputError(f"continuation = {self.continuation!r}: give true or false")
        if self.move is not None and positive("move", self.move) > 1:
            raise InputError(f"move = {self.move}: give a change of density above 0 and at most 1")
