"""Regions, from their places to what each cell is filled with or may be designed from."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError, unknown, within
from .._geometry.mesh import Mesh
from .._rules.rule import DESIGNED
from .places import Region, cells_of


def region_arrays(
    regions: Sequence[Region], mesh: Mesh, names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The regions as a `Problem`'s `fill` and `allowed`."""
    fill = np.full(len(mesh.cells), DESIGNED, np.int32)
    allowed = np.ones((len(names), len(fill)), bool)
    for number, region in enumerate(regions):
        with within(f"region[{number}]"):
            filling, offered = _contents(region, names)
            cells = cells_of(region, mesh)
            fill[cells], allowed[:, cells] = filling, offered[:, None]
    return fill, allowed


def _contents(region: Region, names: list[str]) -> tuple[int, np.ndarray]:
    """The region's entry of `fill`, and which materials it allows."""
    if region.allow is None:
        if region.fill not in ("void", *names):
            raise unknown("fill", region.fill, ("void", *names))
        return ["void", *names].index(region.fill) - 1, np.ones(len(names), bool)
    if region.fill != "void":
        raise InputError("give fill or allow, and not both")
    if isinstance(region.allow, str) or not len(region.allow):
        raise InputError(f"allow = {region.allow!r}: give a list of one or more materials' names")
    for name in region.allow:
        if name not in names:
            raise unknown("allow", name, names)
    return DESIGNED, np.isin(names, region.allow)
