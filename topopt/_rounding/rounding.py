"""From densities to one material or void in each cell, within the mass limit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._geometry.graph import label_pieces
from .._geometry.mesh import centres_of, neighbours_of, thick
from .._problem.problem import DESIGNED, VOID, Problem
from .._problem.skeleton import middles_of
from .._rules.rules import Rules
from .._space.design_space import DesignSpace
from .._space.fields import Mixture
from .reconnection import Joiner

_SEARCHES, _SPARE = 6, 5e-4  # for a sound body that leaves no more than this share of the mass
_LARGEST_SPECK = 5000  # cells
_CRUMB = 0.65  # of a speck's size
_SPECK = 0.21  # squared radius of gyration over that of the filter: a disc 1.3 radii across


@dataclass(frozen=True, eq=False)
class Rounding:
    """Cells are filled with their `material`, in order of falling `rank`, up to a mass of `limit`.

    If it is `opened`, whatever is only one cell thick is then left out.
    """

    problem: Problem
    rules: Rules
    specific: np.ndarray
    material: np.ndarray
    rank: np.ndarray
    limit: float
    opened: bool = False

    @classmethod
    def of(cls, problem: Problem, space: DesignSpace, mixture: Mixture, limit: float) -> "Rounding":
        """Rank cells by Σz, each with the material of its largest z. Noise decides no tie."""
        material = space.rules.tied(mixture.shares.round(9).argmax(axis=0).astype(np.int32))
        rank = mixture.filled.round(9)
        rank[np.flatnonzero(space.covered)] += 2
        return cls(problem, space.rules, mixture.specific[0], material, rank, limit)

    @cached_property
    def masses(self) -> np.ndarray:
        return self.problem.volumes * np.take_along_axis(self.specific, self.material[None], 0)[0]

    def solid(self, share: float = 1.0) -> np.ndarray:
        """The cells that this share of the mass limit fills, as far as the rules allow."""
        order, cumulative = self._order
        regions = self.problem.fill > VOID
        room = share * self.limit * (1 + 1e-12) - self.masses[regions].sum()
        solid = regions.copy()
        solid[order[: np.searchsorted(cumulative, room, side="right")]] = True
        return self.rules.lowered(solid) | regions

    def joined(self, joiner: Joiner) -> np.ndarray:
        """The heaviest sound body found within the limit; failing that, what the rules leave."""
        limit, best = self.limit * (1 + 1e-12), (0.0, joiner.trimmed(self.solid()))
        low, share, high = 0.0, 1.0, np.inf
        for search in range(2 * _SEARCHES):
            solid = self.solid(share)
            if self.rules.min_width:
                solid = joiner.wide(solid, middles_of(self.problem, solid, self.rank))
            solid = joiner.joined(joiner.opened(solid) if self.opened else solid, self.rank)
            solid = joiner.plugged(solid)
            weight = self.masses @ solid / limit
            best = (weight, solid) if best[0] < weight <= 1 else best
            near = best[0] > 1 - (_SPARE if search < _SEARCHES else 10 * _SPARE)
            if near or (weight <= 1 and share >= 2):
                break
            low, high = (share, high) if weight <= 1 else (low, share)
            share += 1 - _SPARE / 2 - weight
            slow = search >= _SEARCHES // 2 and high < np.inf
            share = share if low < share < high and not (slow and low) else (low + high) / 2
        return best[1]

    def fill(self, solid: np.ndarray) -> np.ndarray:
        regions = self.problem.fill
        return np.where(regions == DESIGNED, np.where(solid, self.material, VOID), regions)

    def promoted(self, cells: np.ndarray) -> "Rounding":
        return replace(self, rank=self.rank + 2 * self.rules.raised(cells))

    def despeckled(self, space: DesignSpace) -> "Rounding":
        """Fill tiny holes, and give each cell the material that prevails around it.

        Specks have no say in that, nor have skins of one material on another.
        """
        problem, fill = self.problem, self.fill(self.solid())
        small, tidy = _specks(problem, fill, space.radius), self
        near = problem.fill == DESIGNED
        if len(problem.materials) > 1:
            tidy = self._outvoted(space, np.where(small, VOID, fill), near)
            voted = tidy.fill(fill != VOID)  # it may leave a crumb of a patch
            left = _specks(problem, voted, _CRUMB * space.radius) & near & (voted != VOID)
            if left.any():
                tidy = tidy._outvoted(space, np.where(left, VOID, voted), left)
        return tidy.promoted(near & small & (fill == VOID))

    def _outvoted(self, space: DesignSpace, voters: np.ndarray, cells: np.ndarray) -> "Rounding":
        problem = self.problem
        own = voters == np.arange(len(problem.materials))[:, None]
        votes = space.filter([thick(problem.mesh, one) for one in own] + 1e-3 * own)
        votes *= problem.allowed
        material = np.where(
            cells & votes.any(axis=0), votes.round(12).argmax(axis=0), self.material
        )
        return replace(self, material=self.rules.tied(material.astype(np.int32)))

    @property
    def _tied_rank(self) -> np.ndarray:
        """Images and extruded columns take their best rank; a drawn cell the least beneath it.
        What ranks above 1 must stay, and so must its supports."""
        rank = self.rules.equating.raised(self.rank)
        supports = self.rules.completed(rank > 1, rank) & (rank <= 1)
        return self.rules.lowered(rank + supports)

    @cached_property
    def _order(self) -> tuple[np.ndarray, np.ndarray]:
        """Among equals, cells that are tied together follow each other."""
        leaders = self.rules.leaders(len(self.rank))
        designed = np.flatnonzero(self.problem.fill == DESIGNED)
        designed = designed[np.argsort(leaders[designed], kind="stable")]
        order = designed[np.argsort(-self._tied_rank[designed], kind="stable")]
        return order, self.masses[order].cumsum()


def _specks(problem: Problem, fill: np.ndarray, radius: float) -> np.ndarray:
    """The cells in pieces of one material, or of void, that are small beside the filter."""
    piece = label_pieces(neighbours_of(problem.mesh), fill + 1)
    count = np.bincount(piece)
    few = np.flatnonzero((count < _LARGEST_SPECK)[piece])
    own, spread = piece[few], np.zeros(len(count))
    for x in centres_of(problem.mesh, few).T:
        means = np.bincount(own, x, len(count)) / count
        spread += np.bincount(own, (x - means[own]) ** 2, len(count)) / count
    return ((count < _LARGEST_SPECK) & (spread < _SPECK * radius**2))[piece]
