"""Everything that one iteration hands to the next."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, is_dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from .._errors import InputError
from .._responses.body import Guesses
from .._solvers.equilibrium import WarmStart
from .._space.variables import Variables

Multipliers = tuple[np.ndarray, ...]  # the logarithms of each limit's

# Each stored name, which never changes, and where its array lives, which may.
_STORED = {
    "history/compliance": "history.compliance",
    "history/mass": "history.mass",
    "history/seconds": "history.seconds",
    "history/objective": "history.objective",
    "history/limits": "history.limits",
    "multipliers": "multipliers",
    "variables/values": "variables.values",
    "variables/rotation": "variables.rotation",
    "steps/price": "steps.multiplier",
    "steps/crowding": "steps.cell_multipliers",
    "steps/reach": "steps.reach",
    "steps/turn": "steps.turn",
    "steps/heading": "steps.heading",
    "memory/solutions": "warm.solutions",
    "memory/kept": "warm.kept",
    "memory/needed": "warm.needed",
    "memory/strained": "warm.strained",
    "memory/built_for": "warm.built_for",
    "memory/spent": "warm.spent",
    "memory/solves": "warm.solves",
    "memory/factored": "warm.factored",
    "probes": "probes",
    "signature": "signature",
    "refining": "refining",
}
# What a state that lacks them stands for.
_ADDED: dict[str, Any] = {
    "signature": (),
    "refining": False,
    "memory/factored": False,
    "multipliers": (),
}
_ADDED |= {"history/objective": (), "history/limits": ()}
_SERIES = (
    "memory/solutions",
    "probes",
    "multipliers",
)  # stored as NAME/0, NAME/1, …; in version 1, stacked


@dataclass(frozen=True, eq=False)
class Steps:
    """The update's memory: its multipliers, and how each variable last moved.

    multiplier:    Λ, the multiplier of the mass limit; 0 if there is none yet.
    cell_multipliers: (e,) μ, the multipliers of Σz ≤ 1.
    reach:    (N + P, e) move limits as shares of the largest, signed as the last move.
    turn:     (F, e) angle steps, in radians.
    heading:  (F, 1 or 3, e) the last direction of turning.
    """

    multiplier: float
    cell_multipliers: np.ndarray
    reach: np.ndarray
    turn: np.ndarray
    heading: np.ndarray


@dataclass(frozen=True, eq=False)
class History:
    """By iteration, from the starting design on. `seconds` counts from the start of the run.

    `limits` has a column for each. Without an `objective`, that is the compliance.
    """

    compliance: np.ndarray
    mass: np.ndarray
    seconds: np.ndarray
    objective: np.ndarray = field(default_factory=lambda: np.empty(0))
    limits: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))

    def __post_init__(self) -> None:
        if len(self.objective) != len(self.compliance):
            object.__setattr__(self, "objective", self.compliance)
            object.__setattr__(self, "limits", np.empty((len(self.compliance), 0)))

    def extended(
        self, compliance: float, mass: float, seconds: float, values: np.ndarray | None = None
    ) -> "History":
        """The history with one more iteration. `values` are the objective's, then each limit's."""
        values = np.array([compliance]) if values is None else values
        return History(
            np.append(self.compliance, compliance),
            np.append(self.mass, mass),
            np.append(self.seconds, seconds),
            np.append(self.objective, values[0]),
            np.append(self.limits, values[1:]).reshape(len(self.mass) + 1, len(values) - 1),
        )


@dataclass(frozen=True, eq=False)
class Progress:
    """A run after some iterations.

    probes:     displacements kept for the lower bound, the most promising first.
    signature:  of the problem; empty in a state of format version 1.
    refining:   the run started from an earlier design.
    """

    history: History
    variables: Variables
    steps: Steps
    warm: WarmStart
    probes: tuple[np.ndarray, ...]
    signature: np.ndarray
    refining: bool
    multipliers: Multipliers = ()
    guesses: Guesses = field(default_factory=Guesses)


class State:
    """A run after some iterations: what an observer is shown, and what `optimize` resumes from."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def __repr__(self) -> str:
        return f"<State after {self.iteration} iterations>"

    @property
    def history(self) -> History:
        return self._progress.history

    @property
    def iteration(self) -> int:
        """How many are done."""
        return len(self.history.compliance)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The whole state by name, ready for `numpy.savez` or HDF5."""
        arrays = {}
        for name, place in _STORED.items():
            value = attrgetter(place)(self._progress)
            if name in _SERIES:
                arrays[f"{name}/count"] = np.asarray(len(value))
                arrays |= {f"{name}/{i}": array for i, array in enumerate(value)}
            else:
                arrays[name] = np.asarray(value)
        guesses = vars(self._progress.guesses).items()
        return arrays | {f"guess_{name}": array for name, array in guesses if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "State":
        values: dict[str, Any] = {}
        try:
            for name, place in _STORED.items():
                if name in _ADDED and name not in arrays and f"{name}/count" not in arrays:
                    values[place] = () if name in _SERIES else np.asarray(_ADDED[name])
                else:
                    read = _series(arrays, name) if name in _SERIES else np.asarray(arrays[name])
                    values[place] = read
        except KeyError as error:
            raise InputError(f"these are not the arrays of a whole state: {error}") from None
        if "memory/factored" not in arrays:  # version 1 built its preconditioners otherwise
            values["warm.built_for"] = np.empty(0)
        for name in vars(Guesses()):
            guess = arrays.get(f"guess_{name}")
            values[f"guesses.{name}"] = guess if guess is None else np.asarray(guess)
        return cls(_restore(Progress, values, ""))


def _series(arrays: Mapping[str, np.ndarray], name: str) -> tuple[np.ndarray, ...]:
    if f"{name}/count" not in arrays:
        return tuple(np.asarray(arrays[name]))
    count = int(np.asarray(arrays[f"{name}/count"]))
    return tuple(np.asarray(arrays[f"{name}/{i}"]) for i in range(count))


def progress_of(state: State) -> Progress:
    return state._progress


def _restore(kind: Any, values: Mapping[str, Any], prefix: str) -> Any:
    def restored(one: Field) -> Any:
        if is_dataclass(one.type):
            return _restore(one.type, values, f"{prefix}{one.name}.")
        array = values[prefix + one.name]
        return array.item() if one.type in (int, float, bool) else array

    return kind(*map(restored, fields(kind)))
