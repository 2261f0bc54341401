"""What a quantity declares of itself. Nothing else may tell quantities apart.

Each is defined in a file of `_responses/`. The flags' defaults suit most, but one that depends on
position is not `symmetric`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

Field = Literal["displacement", "temperature", "modes", "buckling"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantity:
    """Something that can be the objective, or be limited.

    measure:    from a `Body` and a `Response`: the values, of which the largest counts, and a
                function from a weight for each to the `Gradient` of their weighted sum. On
                a part, what it takes from coordinates is held fixed, unless it gives the `points`
                of a `FullGradient`.
    needs:      the fields that must be solved for it.
    selectors:  of "place", "case", "weights", "material", "direction" and "designed".
    check:      raises an `InputError` if a `Problem` cannot answer a `Response`.
    origin:     from a `Problem`, the value from which its relative changes are counted.

    signed:     it may be zero or negative.
    local:      it has a value in each cell, or at each node of a part, and peaks at corners.
    spectrum:   its values are eigenvalues, which change places, and the least counts.
    is_mass:    it is the mass itself, which the update meets directly.
    is_work:    it is the work of the loads, or of the heat, and so has a lower bound.
    opaque:     nothing is known of it, so every field and case is solved.

    reads_void:       it looks at cells with neither stiffness nor energy, so none is left out.
    holds_place:      a point at which it is measured must be of the solid.
    symmetric:        a design and its mirror image have the same value.
    reversible:       it stays the same when the loads are reversed.
    follows_loads:    it is served by fibres along the loads' stresses, and by no idle bar.
    wants_mass:       it tends to gain from more material, which must therefore be limited.
    least_penalty:    the share of SIMP's penalty that must remain when continuation ends.
    favours_grey:     it gains from a grey web, which leaves no sound bars as it fades.
    """

    measure: Callable[[Any, Any], Any]
    needs: tuple[Field, ...] = ()
    selectors: tuple[str, ...] = ()
    check: Callable[[Any, Any], None] = lambda problem, response: None
    origin: Callable[[Any], float] = lambda problem: 0.0

    signed: bool = False
    local: bool = False
    spectrum: bool = False
    is_mass: bool = False
    is_work: bool = False
    opaque: bool = False

    reads_void: bool = False
    holds_place: bool = False
    symmetric: bool = True
    reversible: bool = True
    follows_loads: bool = True
    wants_mass: bool = True
    least_penalty: float = 0.0
    favours_grey: bool = False

    def reads(self, field: Field) -> bool:
        return self.opaque or field in self.needs


# By name. A function of the user's has none.
QUANTITIES: dict[str | None, Quantity] = {}
