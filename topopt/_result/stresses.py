"""The stresses that follow from a solved design: von Mises's and the failure index."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._materials.material import Material, criterion_of, fraction_of
from .._problem.problem import Problem
from .._responses.nodal_stress import nodal_stress
from .._responses.own_axes import OwnAxes, with_warming
from .._responses.ply_stress import PlyStress
from .._responses.warming import Warmed
from .._solvers.strains import mean_strains
from .design import Design, contents_of


@dataclass(frozen=True, eq=False)
class Stresses:
    """Of a design with this `mean` stress (cases, e, v), and this `motion` of its nodes."""

    problem: Problem
    design: Design
    mean: np.ndarray
    motion: np.ndarray
    warmed: Warmed | None

    def out_of_plane(self) -> np.ndarray:
        """(cases, e), σ_zz."""
        if self.problem.mesh.dim == 3:
            return self.mean[..., 2] * (not self.problem.mesh.shell)
        zz = np.zeros(self.mean.shape[:2])
        for material, here, _, own in self._in_own_axes():
            if material.out_of_plane is not None or self.warmed:
                zz[:, here] = own()[..., 2]
        return zz

    def failure(self) -> np.ndarray:
        """(cases, e), the failure index; zero in a material without a strength."""
        if self.problem.mesh.shell:
            return self.in_plies(failure=True)
        index = np.zeros(self.mean.shape[:2])
        for material, here, fraction, own in self._in_own_axes():
            if criterion := criterion_of(material):
                index[:, here] = criterion.index(own(), fraction)
        return index

    def in_plies(self, failure: bool) -> np.ndarray:
        """(cases, e), the `failure` index or else the von Mises stress of a shell's worst ply."""
        contents, values = contents_of(self.problem, self.design), np.zeros(self.mean.shape[:2])
        for m, cells in enumerate(map(np.flatnonzero, contents.presence * len(values))):
            if cells.size:
                strains = mean_strains(self.problem.mesh, self.motion, cells)
                plies = PlyStress(contents, m, cells, strains, failure)
                values[:, cells] = plies.values.max(axis=0)
        return values

    def at_nodes(self, failure: bool) -> np.ndarray | None:
        """(cases, n), likewise at the nodes of a part; None in a design."""
        if not (self.problem.averaged.size and self.problem.cases):
            return None
        contents = contents_of(self.problem, self.design)
        values = nodal_stress(self.problem, contents, self.motion, self.warmed, failure).values
        return values.reshape(-1, len(self.motion), values.shape[1]).max(axis=0)

    def _in_own_axes(
        self,
    ) -> Iterator[tuple[Material, np.ndarray, np.ndarray, Callable[[], np.ndarray]]]:
        """Each material, its cells, their fractions, and what gives their stress in its axes."""
        for m, material in enumerate(self.problem.materials):
            here = self.design.material == m
            fraction = fraction_of(material, self.design.parameter[here])
            yield material, here, fraction, partial(self._own_stress, material, here, fraction)

    def _own_stress(
        self, material: Material, cells: np.ndarray, fraction: np.ndarray
    ) -> np.ndarray:
        stress = with_warming(self.mean[:, cells], self.warmed and self.warmed.mean[:, cells])
        return OwnAxes(material, fraction, self.design.rotation[cells])(stress)
