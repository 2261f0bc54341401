"""The limit on mass, from however it is given, and whether it can be met."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._errors import InputError, positive
from .._materials.material import Material
from .._rules.rule import DESIGNED
from .question import Response

LEAST_DENSITY = 1e-3  # the paper's z_min


class Masses(NamedTuple):
    """The `least` and the `most` that a design can weigh, and the mesh when it is `full`."""

    least: float
    most: float
    full: float
    covered: bool

    @classmethod
    def of(
        cls,
        materials: Sequence[Material],
        volumes: np.ndarray,
        fill: np.ndarray,
        allowed: np.ndarray,
        covered: np.ndarray,
    ) -> "Masses":
        """The `covered` cells, if any are marked, cannot be void."""
        lightest = np.array([material.density.min() for material in materials])
        heaviest = np.array([material.density.max() for material in materials])
        densest = reduce(np.maximum, map(np.multiply, heaviest, allowed))
        filled, designed = fill >= 0, fill == DESIGNED
        least = volumes[filled] @ lightest[fill[filled]]
        optional = designed & ~covered if covered.size else designed
        if covered.any():
            thinnest = np.where(allowed, lightest[:, None], np.inf).min(axis=0)
            least += thinnest[designed & covered] @ volumes[designed & covered]
        if optional.any():
            open_to = [volumes[optional & own].sum() for own in allowed]
            one_cell = volumes[optional].min() * lightest.min()
            least += max(LEAST_DENSITY * lightest @ open_to, one_cell)
        most = volumes[filled] @ heaviest[fill[filled]] + (designed * densest) @ volumes
        return cls(least, most, (densest * volumes).sum(), bool(covered.any()))


def checked_limit(
    mass: float | None,
    fraction: float | None,
    masses: Masses,
    responses: Sequence[Response],
    heavy: bool,
) -> tuple[float, list[str]]:
    """The limit, and what is to be said of it. There need be none if another limit is given, or if
    more mass need not be better, as in a part that is `heavy`."""
    totals = [one.bound for one in responses if one.is_budget and one.material < 0 and one.bound]
    optional = len(responses) > 1 or heavy or not responses[0].quantity.wants_mass
    if mass is None and fraction is None and optional:
        if not totals:
            return np.inf, []
        given, limit = f"mass ≤ {min(totals)}", min(totals)
    elif mass is not None and fraction is None:
        given, limit = f"mass = {mass}", positive("mass", mass)
    elif fraction is not None and mass is None:
        given = f"mass_fraction = {fraction}"
        if positive("mass_fraction", fraction) > 1:
            raise InputError(f"{given}: give a fraction of at most 1")
        limit = fraction * masses.full
    else:
        raise InputError("give exactly one of mass and mass_fraction")

    limit = float(min([limit, *totals]))
    if limit < masses.least * (1 - 1e-12):
        hint = ", or give a range of thickness, for a loaded surface has no holes" * masses.covered
        raise InputError(
            f"{given} cannot be met: the regions and the thinnest design weigh {masses.least:.4g}, "
            f"above the limit of {limit:.4g}; raise it{hint}"
        )
    if limit >= masses.most * (1 - 1e-12) and not responses[0].is_budget:
        return limit, [
            f"{given} does not bind: the part weighs {masses.most:.4g} at most; lower it"
        ]
    return limit, []
