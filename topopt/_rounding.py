"""From densities to one material or void in each cell, within the mass limit."""

from dataclasses import dataclass, replace

import numpy as np

from ._filter import Filter
from ._problem import DESIGNED, VOID, Problem
from ._relaxation import Layout


@dataclass(frozen=True, eq=False)
class Rounding:
    """Cells are filled with their `material`, in order of falling `rank`, while the mass allows."""

    problem: Problem
    specific: np.ndarray
    material: np.ndarray
    rank: np.ndarray

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Rounding":
        """By Σz, with the material of the largest z. Noise must not choose between equals."""
        return cls(
            problem,
            layout.specific[0],
            layout.shares.round(9).argmax(axis=0),
            layout.filled.round(9),
        )

    @property
    def masses(self) -> np.ndarray:
        return self.problem.volumes * self.specific[self.material, np.arange(len(self.rank))]

    def fill(self) -> np.ndarray:
        fill, masses = np.maximum(self.problem.fill, VOID), self.masses
        room = self.problem.mass_limit * (1 + 1e-12) - masses[fill != VOID].sum()
        designed = np.flatnonzero(self.problem.fill == DESIGNED)
        order = designed[np.argsort(-self.rank[designed], kind="stable")]
        chosen = order[masses[order].cumsum() <= room]
        fill[chosen] = self.material[chosen]
        return fill

    def promoted(self, cells: np.ndarray) -> "Rounding":
        return replace(self, rank=self.rank + 2 * cells)

    def demoted(self, cells: np.ndarray) -> "Rounding":
        return replace(self, rank=self.rank - 2 * cells)

    def despeckled(self, smooth: Filter) -> "Rounding":
        """Without holes, or patches of one material in another, smaller than the filter."""
        problem, fill = self.problem, self.fill()
        mesh, small = problem.mesh, np.zeros(len(fill), bool)
        for kind in np.unique(fill):
            piece = mesh.pieces(fill == kind)
            volume = np.bincount(piece, mesh.volumes[fill == kind])[piece]
            small[fill == kind] = volume < 0.999 * problem.filter_radius**mesh.dim
        small &= problem.fill == DESIGNED
        around = smooth(np.where(small, VOID, fill) == np.arange(len(problem.materials))[:, None])
        small &= around.sum(axis=0) > 0
        material = np.where(small, around.round(9).argmax(axis=0), self.material)
        return replace(self, material=material).promoted(small & (fill == VOID))
