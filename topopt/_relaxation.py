"""From design variables to the stiffness and mass of each cell, and the chain rule back."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from ._constitutive import add_stiffness, stored_energy
from ._filter import Filter
from ._orientation import embedding_for
from ._problem import DESIGNED, Problem
from ._settings import Penalty
from ._state import Variables
from ._tensors import isotropic, rotated

VOID_STIFFNESS = 1e-9  # of the stiffest material
# A bar thinner than the filter never gets this full, so it weighs more than it carries.
_ERODED_EDGE = 0.55


@dataclass(frozen=True, eq=False)
class Layout:
    """Filtered densities and parameters.

    filled:    (e,) s = Σz, filtered.
    solid:     (2, e) s̄, the same projected, and its derivative by s. This much is weighed.
    bearing:   (2, e) the like for the part that bears load, which is slightly eroded.
    shares:    (e, N) z/s.
    fraction:  (e, N) each parameter as a fraction of its range; 0 where there is none.
    specific:  (e, N) each material's density at that parameter.
    """

    penalty: Penalty
    filled: np.ndarray
    solid: np.ndarray
    bearing: np.ndarray
    shares: np.ndarray
    fraction: np.ndarray
    specific: np.ndarray
    mass: float


@dataclass(frozen=True, eq=False)
class Physical:
    """A layout with its filtered orientations, by material, and the stiffness (e, v, v)."""

    layout: Layout
    means: dict[int, np.ndarray]
    rotations: dict[int, np.ndarray]
    stiffness: np.ndarray


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """By the unfiltered variables; the columns of `gain` and `cost` are N densities, P fractions.

    gain:    (e, N + P) −∂compliance.
    cost:    (e, N + P) ∂mass.
    torque:  (F, e, 1 or 3) −∂compliance for a turn about each axis.
    """

    gain: np.ndarray
    cost: np.ndarray
    torque: np.ndarray


class Relaxation:
    """The continuous design space of a problem."""

    def __init__(self, problem: Problem) -> None:
        self.materials, self.volumes = problem.materials, problem.volumes
        self.filter = Filter(problem.mesh.centres, problem.volumes, problem.filter_radius)
        self.parametric = [m for m, one in enumerate(self.materials) if one.parameter is not None]
        embeddings = enumerate(map(embedding_for, self.materials))
        self.embeddings = {m: embedding for m, embedding in embeddings if embedding}
        # Fixed angles are turned once, here.
        self.curves = [copy(material._stiffness_curve) for material in self.materials]
        for curve, material in zip(self.curves, self.materials, strict=True):
            curve.c = rotated(curve.c, material._rotation)
        stiffest = max(np.linalg.eigvalsh(one.stiffness).max() for one in self.materials)
        self.void = isotropic(VOID_STIFFNESS * stiffest / 2, 0.3, problem.mesh.dim, "stress")
        self._set_fill(problem.fill)

    def with_fill(self, fill: np.ndarray) -> "Relaxation":
        """The same space, with other cells settled."""
        other = copy(self)
        other._set_fill(fill)
        return other

    def _set_fill(self, fill: np.ndarray) -> None:
        self.fill, self.designed = fill, fill == DESIGNED
        self.settled = np.flatnonzero(~self.designed)
        self.settled_density = fill[self.settled, None] == np.arange(len(self.materials))

    def layout(self, variables: Variables, penalty: Penalty) -> Layout:
        count = len(self.materials)
        fields = self.filter(np.hstack([variables.density, variables.fraction]))
        density = fields[:, :count]
        density[self.settled] = self.settled_density
        filled = density @ np.ones(count)
        shares = density / np.maximum(filled, 1e-100)[:, None]
        filled = np.minimum(filled, 1)
        solid, bearing = (_project(filled, penalty.sharpness, edge) for edge in (0.5, _ERODED_EDGE))

        fraction = np.zeros_like(shares)
        fraction[:, self.parametric] = np.clip(fields[:, count:], 0, 1)
        specific = np.tile([one.density.flat[0] for one in self.materials], (len(filled), 1))
        for m in self.parametric:
            specific[:, m] = self.materials[m]._density_curve(fraction[:, m])
        mass = float((self.volumes * solid[0]) @ np.einsum("em,em->e", shares, specific))
        return Layout(penalty, filled, solid, bearing, shares, fraction, specific, mass)

    def physical(self, variables: Variables, layout: Layout) -> Physical:
        means, rotations = {}, {}
        for (m, embedding), raw in zip(self.embeddings.items(), variables.rotation, strict=True):
            means[m] = self.filter(embedding(raw))
            rotations[m] = embedding.nearest(means[m], raw)
        weights = self._weights(layout)
        stiffness = np.tile(self.void, (len(weights), 1, 1))
        for m, curve in enumerate(self.curves):
            add_stiffness(stiffness, weights[:, m], curve, layout.fraction[:, m], rotations.get(m))
        return Physical(layout, means, rotations, stiffness)

    def sensitivities(
        self, variables: Variables, physical: Physical, moments: np.ndarray
    ) -> Sensitivities:
        layout, count = physical.layout, len(self.materials)
        weights = self._weights(layout)
        energy = np.empty_like(weights)
        gain, cost = np.empty((2, len(weights), count + len(self.parametric)))
        torques = []
        for m, material in enumerate(self.materials):
            fraction, rotation = layout.fraction[:, m], physical.rotations.get(m)
            energy[:, m], slope, torque = stored_energy(moments, self.curves[m], fraction, rotation)
            if m in self.parametric:
                column = count + self.parametric.index(m)
                volume = self.volumes * layout.solid[0] * layout.shares[:, m]
                gain[:, column] = weights[:, m] * slope
                cost[:, column] = volume * material._density_curve(fraction, 1)
            if rotation is not None:
                embedding, raw = self.embeddings[m], variables.rotation[len(torques)]
                pulled = embedding.pull_back(weights[:, [m]] * torque, rotation, physical.means[m])
                torques.append(embedding.torque(self.filter.transposed(pulled), raw))

        masses = self.volumes[:, None] * layout.specific
        p, q = layout.penalty.void, layout.penalty.mixing
        gain[:, :count] = _by_density(layout, layout.bearing, p, q, energy)
        cost[:, :count] = _by_density(layout, layout.solid, 1, 1, masses)
        gain[self.settled, :count] = cost[self.settled, :count] = 0
        gain, cost = np.hsplit(self.filter.transposed(np.hstack([gain, cost])), 2)
        axes = 2 * self.materials[0].dim - 3
        return Sensitivities(gain, cost, np.reshape(torques, (len(torques), len(gain), axes)))

    def _weights(self, layout: Layout) -> np.ndarray:
        return (
            layout.bearing[0, :, None] ** layout.penalty.void * layout.shares**layout.penalty.mixing
        )


def _project(filled: np.ndarray, sharpness: float, edge: float) -> np.ndarray:
    """A smooth step at `edge` that keeps 0 and 1, and its derivative."""
    if sharpness == 0:
        return np.array([filled, np.ones_like(filled)])
    low, high = np.tanh(sharpness * (np.array([0, 1]) - edge))
    step = np.tanh(sharpness * (filled - edge))
    return np.array([step - low, sharpness * (1 - step**2)]) / (high - low)


def _by_density(
    layout: Layout, projected: np.ndarray, p: float, q: float, values: np.ndarray
) -> np.ndarray:
    """The derivative of s̄^p Σ_m (z_m/s)^q values_m by each filtered z."""
    solid, steepness = projected
    ratio = q * solid / np.maximum(layout.filled, 1e-100)
    own = layout.shares ** (q - 1) * values
    shared = (p * steepness - ratio) * np.einsum("em,em->e", layout.shares, own)
    return (solid ** (p - 1))[:, None] * (shared[:, None] + ratio[:, None] * own)
