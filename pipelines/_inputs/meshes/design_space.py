"""A deck's own topology optimization, as regions, a limit on mass and an objective."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import topopt

from ..._errors import InputError
from .deck import Deck, Design


class DesignSpace:
    """What a deck's own optimization may change.

    `owners` (e,) is the index of each cell's own among the deck's `materials`.

    weights:  of the compliance in each case; none for the plain sum.
    """

    def __init__(
        self,
        deck: Deck,
        mesh: topopt.Mesh,
        name: str,
        materials: Sequence[topopt.Material],
        owners: np.ndarray,
    ) -> None:
        self._deck, self._mesh, self._name = deck, mesh, name
        self._design = design = deck.design or Design()
        self._materials, self._owners, self.weights = materials, owners, design.weights
        self._designed = np.full(len(mesh.cells), not design.cells)
        for key in design.cells:
            self._designed[mesh.groups[key].cells] = True

    def regions(self) -> list[topopt.Region]:
        """The regions that keep the cells outside the design space solid."""
        regions = []
        for index in np.unique(self._owners[~self._designed]).tolist():
            name = self._materials[index].name
            cells = np.flatnonzero(~self._designed & (self._owners == index))
            nodes = np.setdiff1d(self._mesh.cells[cells], [-1])
            key = f"deck:kept {name}"
            self._mesh.groups[key] = topopt.Group(nodes, (), cells)  # type: ignore[index]
            regions.append(topopt.Region(group=key, fill=name))
        if regions:
            _notice(
                f"{(~self._designed).sum()} cells lie outside the design space of {self._name}, "
                "and stay solid"
            )
        return regions

    def mass(self, thickness: float, density_factor: float) -> float | None:
        """The least that the deck's budgets allow, or None if it poses no optimization."""
        if not self._deck.design:
            return None
        design, designed = self._design, self._designed
        densities = np.array([one.density_at() for one in self._materials])[self._owners]
        depths = [
            thickness if one.thickness is None else one.thickness[0] for one in self._materials
        ]
        volumes = np.array(depths)[self._owners] * self._mesh.volumes
        masses, limits = densities * volumes, []
        unread = [*design.unread, *["no design space"] * (not design.cells)]
        for budget, most in design.budgets:
            amounts = volumes if budget.by_volume else masses
            if budget.by_volume and np.ptp(densities[designed]):
                unread.append("a limit on the volume of materials of several densities")
            if not (budget.by_volume or budget.designed_only) and self._has_other_mass():
                unread.append("a limit on a mass that is not only that of the materials")
            if budget.relative:
                most *= amounts[designed if budget.designed_only else ...].sum()
            elif not budget.by_volume:
                most *= density_factor
            left = most - (0 if budget.designed_only else amounts[~designed].sum())
            share = left / amounts[designed].sum()
            limits.append(share * masses[designed].sum() + masses[~designed].sum())
        if unread or not limits:
            raise InputError(
                f"there is no limit on mass, and the optimization of {self._name} cannot be taken, "
                f"for it has {'; '.join(dict.fromkeys(unread)) or 'no such limit'}: give mass or "
                "mass_fraction under [design], or add --set mass_fraction=0.3"
            )
        _notice(
            f"the limit on mass is that of {self._name}: {min(limits):.6g}, or "
            f"{min(limits) / masses.sum():.4g} of the whole"
        )
        return float(min(limits))

    def name_ignored(self) -> None:
        """Give notice of what is ignored, since the problem file sets limits of its own."""
        design = self._design
        if ignored := [*design.unread, *["its limit on mass or volume"] * bool(design.budgets)]:
            _notice(f"ignored in the optimization of {self._name}: {'; '.join(ignored)}")

    def rules(self) -> dict[str, Any]:
        """Keys of [design]."""
        return {"min_width": self._design.min_width} if self._design.min_width else {}

    def _has_other_mass(self) -> bool:
        deck = self._deck
        stand_in = not all(section.density for section in deck.sections)
        return bool(deck.masses or deck.unread_masses or stand_in)


def _notice(text: str) -> None:
    warnings.warn(text, stacklevel=1)
