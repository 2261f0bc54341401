"""What is asked of a design: an objective, and limits."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers, positive, unknown
from .._geometry.mesh import Mesh, cells_at
from .places import Place, cells_of, membership, placed, select
from .quantity import QUANTITIES, Quantity
from .references import References
from .shares import spread

_PLAIN_FIELDS = ("case", "weights", "material", "direction", "designed", "rigid")


@dataclass(frozen=True, kw_only=True, eq=False)
class Selectors(Place):
    case: str | int | None = None
    weights: Mapping[Any, float] | None = None
    material: str | None = None
    direction: ArrayLike | None = None
    designed: bool | None = None
    rigid: str | None = None


@dataclass(frozen=True, eq=False)
class Objective(Selectors):
    """Give `minimize` or `maximize`: a quantity, with its selectors as for a `Limit`."""

    minimize: str | Callable | None = None
    maximize: str | Callable | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Limit(Selectors):
    """The quantity `of` is at `most`, or at `least`, a value. These are its selectors:

    "compliance":    `case`, or `weights` by case; by default the sum.
    "mass":          `material`.
    "displacement":  a place, `case`; with `direction`, the place's signed mean along it.
    "stress", "failure":  a place, `case`; with `designed`, only outside the filled regions.
    "frequency", "heat":  none.
    "temperature":   a place.
    "buckling":      `case`.

    A place may be the body named `rigid`. A direction is then that of its reference point.

    Without `case`, the worst counts. `of` may also be a function of your own: see `Body`.
    """

    of: str | Callable
    most: float | None = field(default=None, kw_only=True)
    least: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Response:
    """A design response: the objective or a limit, with its selectors resolved.

    sense:     1 if less is better, or -1.
    bound:     None for the objective.
    cases:     (cases,) weights; zero for those that do not count.
    material:  an index, or -1 for all.
    place:     marks cells or nodes, or shares a mean among nodes, or (n, d) among their axes;
               empty for everywhere.
    """

    given: Objective | Limit
    of: str | Callable
    sense: int
    bound: float | None
    cases: np.ndarray
    material: int
    place: np.ndarray

    @property
    def name(self) -> str:
        return self.of if isinstance(self.of, str) else getattr(self.of, "__name__", "quantity")

    @property
    def quantity(self) -> Quantity:
        return quantity_of(self.given)

    @property
    def holds_place(self) -> bool:
        """Whether it is measured at a point, or as a mean, which must then be of the solid."""
        pointed = self.given.direction is not None or np.count_nonzero(self.place) == 1
        return self.quantity.holds_place and bool(pointed)

    @property
    def is_budget(self) -> bool:
        """Whether it asks for little mass."""
        return self.quantity.is_mass and self.sense > 0

    def outcome(self, value: float) -> dict[str, Any]:
        assert self.bound is not None
        met = bool(self.sense * (value - self.bound) <= 1e-9 * abs(self.bound))
        key = "most" if self.sense > 0 else "least"
        return {"of": self.name, "value": value, key: self.bound, "met": met}


def response_of(
    given: Objective | Limit,
    gauge: Place,
    references: References,
    fill: np.ndarray,
    cases: Sequence[str],
    materials: Sequence[str],
) -> Response:
    """Check an objective or a limit, and resolve its selectors. `gauge` is its place here."""
    (of, sense, bound), quantity = _asked(given), quantity_of(given)
    if given.rigid is not None and placed(given):
        raise InputError("give rigid or another place, and not both")
    used = [key for key in _PLAIN_FIELDS if getattr(given, key) is not None]
    for key in used + ["place"] * placed(given):
        if ("place" if key == "rigid" else key) not in quantity.selectors:
            raise InputError(f"{'a ' * (key == 'place')}{key} does not apply to {of}: remove it")
    if bound is not None and not quantity.signed:
        positive("most" if sense > 0 else "least", bound)
    if given.material not in (None, *materials):
        raise unknown("material", given.material, materials)
    material = -1 if given.material is None else materials.index(given.material)
    return Response(
        given,
        of,
        sense,
        bound,
        _weights(given, cases),
        material,
        place_on(given, gauge, references, fill),
    )


def quantity_of(given: Objective | Limit) -> Quantity:
    if callable(of := _asked(given)[0]):
        return QUANTITIES[None]
    if not isinstance(of, str) or of not in QUANTITIES:
        raise unknown("quantity", of, list(filter(None, QUANTITIES)))
    return QUANTITIES[of]


def stored(responses: Sequence[Response]) -> dict[str, np.ndarray]:
    """A function of the user's is stored by its name alone."""
    entries = [
        {"name": one.name, "own": callable(one.of), "sense": one.sense, "bound": one.bound}
        | {
            key: _plain(getattr(one.given, key))
            for key in _PLAIN_FIELDS
            if key not in ("designed", "rigid") or getattr(one.given, key)
        }
        for one in responses
    ]
    places = {f"place_{k}": one.place for k, one in enumerate(responses) if one.place.size}
    return {"question": np.asarray(json.dumps(entries))} | places


def restored(
    arrays: Mapping[str, Any], mesh: Mesh, cases: Sequence[str], materials: Sequence[str]
) -> list[Response]:
    if "question" not in arrays:
        return [
            response_of(
                Objective("compliance"),
                Place(),
                References((), mesh),
                np.empty(0),
                cases,
                materials,
            )
        ]
    responses = []
    for k, entry in enumerate(json.loads(str(np.asarray(arrays["question"]).item()))):
        name, own, sense, bound = (entry.pop(key) for key in ("name", "own", "sense", "bound"))
        of = _Absent(name) if own else name
        given: Objective | Limit
        if bound is None:
            given = Objective(**entry | {"minimize" if sense > 0 else "maximize": of})
        else:
            given = Limit(of, **{"most" if sense > 0 else "least": bound}, **entry)
        material = -1 if given.material is None else materials.index(given.material)
        place = np.asarray(arrays.get(f"place_{k}", np.empty(0)))
        responses.append(Response(given, of, sense, bound, _weights(given, cases), material, place))
    return responses


class _Absent:
    """Stands for a function of the user's in a result that was read from a file."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, body: object) -> None:
        raise InputError(
            f"{self.__name__} is a function that the file does not hold: use the result itself, "
            "in the program that defines it"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): float(weight) for key, weight in value.items()}
    return np.asarray(value).tolist()


def _asked(given: Objective | Limit) -> tuple[Any, int, float | None]:
    if not isinstance(given, Objective | Limit):
        raise InputError(f"give an Objective or a Limit, and not {given!r}")
    keys = ("most", "least") if isinstance(given, Limit) else ("minimize", "maximize")
    chosen = [key for key in keys if getattr(given, key) is not None]
    if len(chosen) != 1:
        raise InputError(f"give exactly one of {' and '.join(keys)}")
    value, sense = getattr(given, chosen[0]), 1 if chosen[0] == keys[0] else -1
    if isinstance(given, Limit):
        return given.of, sense, float(numbers(chosen[0], value, ()))
    return value, sense, None


def _weights(given: Selectors, cases: Sequence[str]) -> np.ndarray:
    if given.case is not None and given.weights is not None:
        raise InputError("give case or weights, and not both")
    chosen = given.weights if given.case is None else {given.case: 1}
    if chosen is None:
        return np.ones(len(cases))
    if not isinstance(chosen, Mapping):
        raise InputError(f"weights = {chosen!r}: give one for each case, as in {{ down = 2 }}")
    weights = np.zeros(len(cases))
    for name, weight in chosen.items():
        if str(name) not in cases:
            raise unknown("case", name, cases)
        weights[cases.index(str(name))] = positive(f"weights.{name}", weight, or_zero=True)
    if not weights.any():
        raise InputError("weights: give some case a positive weight")
    return weights


def place_on(
    given: Objective | Limit,
    gauge: Place,
    references: References,
    fill: np.ndarray,
    may_be_empty: bool = False,
) -> np.ndarray:
    """A response's `place`, given the regions' `fill`. On a part, nothing may be left of it."""
    if not isinstance(given.designed, bool | np.bool_ | None):
        raise InputError(f"designed = {given.designed!r}: give true or false")
    place = _place(given, gauge, references, may_be_empty)
    if given.designed:
        place = (fill < 0) & (place if place.size else True)
        if not (place.any() or may_be_empty):
            raise InputError(
                "designed = true leaves no cell, for regions fill the place: remove it"
            )
    return place


def _place(
    given: Objective | Limit, gauge: Place, references: References, may_be_empty: bool
) -> np.ndarray:
    of_cells, mesh = quantity_of(given).local, references.mesh
    if may_be_empty and placed(gauge) and not mesh.groups[gauge.group or 0].nodes.size:
        return np.zeros(len(mesh.cells if of_cells else mesh.points), bool)
    if given.rigid is not None and not references[given.rigid].nodes.size:
        raise InputError(f"rigid = {given.rigid!r} has no nodes to measure: give it a place")
    if given.direction is not None:
        way = numbers("direction", given.direction, (mesh.dim,))
        if not way.any() or not (placed(gauge) or given.rigid):
            raise InputError("direction: give a vector that is not zero, and a place")
        if given.rigid is None:
            return spread(gauge, mesh)[:, 0]
        load = np.pad(way / np.linalg.norm(way), (0, 2 * mesh.dim - 3))
        return references.equivalent(given.rigid, load)[: mesh.points.size].reshape(-1, mesh.dim)
    if given.rigid is not None:
        nodes = membership(references[given.rigid].nodes, mesh)[:-1]
        return cells_at(mesh, nodes) if of_cells else nodes
    if not placed(gauge):
        return np.empty(0)
    if not of_cells:
        return membership(select(gauge, mesh).nodes, mesh)[:-1]
    if gauge.at is not None or (may_be_empty and not select(gauge, mesh).cells.size):
        return np.isin(mesh.cells, select(gauge, mesh).nodes).sum(axis=1) > 0
    return np.isin(np.arange(len(mesh.cells)), cells_of(gauge, mesh))
