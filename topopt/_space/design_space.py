"""From design variables to the stiffness and mass of each cell, and the chain rule back.

    variables → `maps` (density filter, rules of manufacture) → Heaviside projection → SIMP

The last two act within a cell, so they take the cells in slices, which stay in the cache.
"""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from .._geometry.filter import Filter
from .._geometry.mesh import cells_at
from .._machine.threads import by_slices
from .._materials.cells import CellTensors
from .._materials.constitutive import density_and_slope
from .._materials.laws import SolidLaw
from .._materials.material import curves_of, has_given_axes
from .._materials.orientation import CircularMean, Embedding, embedding_for
from .._problem.anchors import anchors_of, needed_nodes
from .._problem.covering import covered_cells
from .._problem.problem import DESIGNED, VOID, Problem, rules_of
from .._problem.symmetry import symmetries_of
from .._rules.rule import Fields, Map
from .._rules.rules import Rules
from .fields import Derivatives, Mixture, Sensitivities, StiffnessField
from .heaviside import project
from .laws import VOID_STIFFNESS, given_axes, law_of
from .maps import applied, maps_for, mirrored_embedding, mirrored_values
from .simp import sharpened, simp, simp_transposed
from .transport import Transport
from .variables import Penalty, Variables

# A bar thinner than the filter hardly gets this full, so it weighs more than it carries.
_EROSION = 0.03
_WIDTHS_A_RADIUS = 1.6
_SHARE_SHARPNESS = 0.2


class DesignSpace:
    """The continuous design space of a problem.

    basis:  of its `CellTensors`: the materials' own tensors, if none varies and they are few.
    void:   the void's tensor, and `empty` the same as coefficients.
    covered: (e,) or empty, the cells that are solid because a load lies on them.
    """

    def __init__(
        self, problem: Problem, published: bool = False, counted: np.ndarray | None = None
    ) -> None:
        """The `published` space does not widen its filter, look for symmetry or cover faces.

        `counted` (N,) marks the materials whose mass is a mixture's `mass`; by default all.
        """
        self._counted = np.ones(len(problem.materials)) if counted is None else counted
        self.materials, self.volumes = problem.materials, problem.volumes
        self.rules = rules_of(problem).with_mirrors([] if published else symmetries_of(problem))
        self.radius = max(problem.filter_radius, _WIDTHS_A_RADIUS * self.rules.min_width)
        self.filter = Filter(problem.mesh, self.radius, widening=not published)
        self._mesh = problem.mesh
        self._erosion, self._coverage = _erosion_for(problem, self.filter, self.radius)
        self.parametric = [m for m, one in enumerate(self.materials) if one.parameter is not None]
        embeddings = enumerate(map(embedding_for, self.materials))
        self.embeddings = {m: embedding for m, embedding in embeddings if embedding}
        self.laws = [law_of(one, problem.mesh) for one in self.materials]
        steered = [m for m, one in enumerate(self.materials) if has_given_axes(one)]
        self._given_axes = {m: given_axes(self.materials[m], problem.mesh) for m in steered}

        stiffest = int(np.argmax([law.modulus for law in self.laws]))
        self.empty = self.laws[stiffest].isotropic(VOID_STIFFNESS)
        own = [law.curve(0.5) for law in self.laws if isinstance(law, SolidLaw)]
        varies = self.parametric or self.embeddings or self._given_axes
        self.basis = np.empty((0, len(self.empty)))
        if not varies and 0 < len(own) < len(self.empty):
            self.basis, self.empty = np.array(own), VOID_STIFFNESS * np.eye(len(own))[stiffest]
        self.void = CellTensors(self.empty[None], self.basis).matrices()[0]
        self.allowed, self.covered = problem.allowed, covered_cells(problem, faces=not published)
        turning = self.embeddings.items() if problem.mesh.shell else ()
        self._transports = {m: Transport(problem.mesh.axes, one.order) for m, one in turning}
        self._cost = 25 * problem.mesh.dim**2 // 9 * (
            len(self.laws) + 2 * len(self.parametric)
        ) + 60 * problem.mesh.dim**2 * len(self.embeddings)
        self.settle(problem.fill)

    def with_fill(self, fill: np.ndarray) -> "DesignSpace":
        """The same space, with other cells settled."""
        other = copy(self)
        other.settle(fill)
        return other

    def with_radius(self, radius: float) -> "DesignSpace":
        other = copy(self)
        other.filter, other.radius = Filter(self._mesh, radius, widening=True), radius
        other.settle(self.fill)
        return other

    def with_rules(self, rules: Rules) -> "DesignSpace":
        other = copy(self)
        other.rules = rules
        other.settle(self.fill)
        return other

    def settle(self, fill: np.ndarray) -> None:
        """Fix the cells that `fill` gives a material or void, and leave the rest to be designed."""
        self.fill, self.designed = fill, fill == DESIGNED
        self.settled_density = fill == np.arange(len(self.materials))[:, None]
        self.free = self.designed & self.allowed  # (N, e), the densities that are variables
        weakened = self.designed.any() and any(rule.weakens_regions for rule in self.rules.each)
        self._mapped = fill != VOID if weakened else self.designed
        self._restricted = not self.free.all()
        mirrored = partial(mirrored_values, self.parametric)
        self._maps, self._turning_maps = self._maps_for(len(self.materials), mirrored), {}
        for m, embedding in self.embeddings.items():
            mirrored = partial(mirrored_embedding, self.materials[m], embedding)
            if transport := self._transports.get(m):
                self._turning_maps[m] = transport.around(self._maps_for(0, transport.mirrored))
            else:
                self._turning_maps[m] = self._maps_for(0, mirrored)

    def mixture(self, variables: Variables, penalty: Penalty) -> Mixture:
        """The densities and parameters, mapped and projected, and the mass that they make."""
        shape = self.free.shape
        filtered, transposed = applied(self._maps, variables.values, penalty.progress)
        count, cells = shape
        filled, solid = np.empty(cells), np.empty((2, cells))
        shares, leverage = np.empty((2, *shape)) if count > 1 else np.broadcast_to(1.0, (2, *shape))
        if self.parametric:
            fraction, specific = np.zeros(shape), np.empty((2, *shape))
        else:
            densities = np.array([[(one.density, 0) for one in self.materials]]).T
            fraction = np.broadcast_to(0.0, shape)
            specific = np.broadcast_to(densities, (2, *shape))

        def mix(span: slice) -> float:
            density = filtered[:count, span]
            if self._restricted:
                np.copyto(density, self.settled_density[:, span], where=~self._mapped[span])
            total = density.sum(axis=0)
            np.minimum(total, 1, out=filled[span])
            project(filled[span], penalty.beta, 0.5, solid[:, span])
            if self._mapped is not self.designed:  # a region weighs in full all the same
                solid[0, span][self.fill[span] > VOID] = 1
            self._cover(solid, span)
            if count > 1:
                # A material fills even where it is not allowed, so that sections leave no seam.
                if self._restricted:
                    density *= self.allowed[:, span] | ~self.designed[span]
                power = 1 + _SHARE_SHARPNESS * penalty.beta
                shares[:, span], leverage[:, span] = sharpened(density, total, power)
            if self.parametric:
                fraction[self.parametric, span] = filtered[count:, span]
                for m, material in enumerate(self.materials):
                    density_and_slope(
                        curves_of(material).density, fraction[m, span], *specific[:, m, span]
                    )
            mean = np.einsum(
                "me,me->e", shares[:, span], specific[0, :, span] * self._counted[:, None]
            )
            return float((self.volumes[span] * solid[0, span]) @ mean)

        mass = sum(by_slices(mix, cells, 8 + 12 * (len(filtered) - 1)))
        return Mixture(
            penalty, filled, solid, shares, leverage, fraction, specific, mass, transposed
        )

    def stiffness_field(self, variables: Variables, mixture: Mixture) -> StiffnessField:
        """The orientations, mapped; and each cell's stiffness, by SIMP."""
        cells, penalty = len(self.volumes), mixture.penalty
        raw = dict(zip(self.embeddings, variables.rotation, strict=True))
        means, transposes = {}, {}
        for m, embedding in self.embeddings.items():
            means[m], transposes[m] = applied(
                self._turning_maps[m], _embedded(embedding, raw[m]), penalty.progress
            )
        rotations = {m: np.empty_like(raw[m]) for m in raw} | self._given_axes
        bearing, weights = np.empty((2, cells)), np.empty(self.free.shape)
        coefficients = np.empty((cells, len(self.empty)))

        edge = 0.5 + self._erosion * (penalty.erosion if self._coverage is None else 1)

        def stiffen(span: slice) -> None:
            if self._coverage is None:
                project(mixture.filled[span], penalty.beta, edge, bearing[:, span])
            else:
                coverage = np.where(self.designed[span], self._coverage[span], 1)
                project(mixture.filled[span] * coverage, penalty.beta, edge, bearing[:, span])
                bearing[1, span] *= coverage
            self._cover(bearing, span)
            weights[:, span] = simp(bearing[0, span], mixture.shares[:, span], penalty.powers)
            if len(self.basis):
                coefficients[span] = weights[:, span].T + self.empty
                return
            coefficients[span] = self.empty
            for m, law in enumerate(self.laws):
                if m in raw:
                    rotations[m][span] = self.embeddings[m].nearest(means[m][:, span], raw[m][span])
                rotation = rotations[m][span] if m in rotations else None
                law.add(
                    coefficients[span], weights[m, span], mixture.fraction[m, span], rotation, span
                )

        by_slices(stiffen, cells, self._cost)
        return StiffnessField(
            mixture,
            bearing,
            weights,
            means,
            transposes,
            rotations,
            CellTensors(coefficients, self.basis),
        )

    def sensitivities(
        self, variables: Variables, field: StiffnessField, by: Derivatives
    ) -> Sensitivities:
        """From the derivatives `by` what each cell holds, those by the variables."""
        mixture, count, (rows, cells) = field.mixture, len(self.materials), variables.values.shape
        gain, cost = both = np.empty((2, rows, cells))
        pulled = {m: np.empty_like(mean) for m, mean in field.means.items()}

        def by_filtered(span: slice) -> None:
            shares = mixture.shares[:, span]
            volumes = self.volumes[span]
            energies = -by.energies[span]
            energy = energies.T if len(self.basis) else np.empty(shares.shape)
            for m, law in enumerate([] if len(self.basis) else self.laws):
                rotation = field.rotations[m][span] if m in field.rotations else None
                energy[m], slope, torque = law.stored(
                    energies, mixture.fraction[m, span], rotation, span
                )
                if m in self.parametric:
                    row = count + self.parametric.index(m)
                    heavier = (
                        volumes * mixture.solid[0, span] * shares[m] * mixture.specific[1, m, span]
                    )
                    gain[row, span] = field.weights[m, span] * slope
                    cost[row, span] = heavier * self._counted[m]
                    gain[row, span] -= 0 if by.fraction is None else by.fraction[m, span]
                    gain[row, span] -= 0 if by.mass is None else by.mass[m, span] * heavier
                if rotation is not None and m in pulled:
                    torque *= field.weights[m, span]
                    torque -= 0 if by.turn is None else by.turn[m, :, span]
                    pulled[m][:, span] = self.embeddings[m].pull_back(
                        torque, rotation, field.means[m][:, span]
                    )
            if by.presence is not None:
                energy = energy - by.presence[:, span]
            mixed = (mixture.filled[span], shares, mixture.leverage[:, span])
            powers, designed = mixture.penalty.powers, self.designed[span]
            solid = mixture.solid[:, span] * designed
            masses = volumes * mixture.specific[0, :, span]
            gain[:count, span] = simp_transposed(
                mixed, field.bearing[:, span] * self._mapped[span], powers, energy
            )
            cost[:count, span] = simp_transposed(
                mixed, solid, (1, 1), masses * self._counted[:, None]
            )
            if by.mass is not None:
                gain[:count, span] -= simp_transposed(
                    mixed, solid, (1, 1), masses * by.mass[:, span]
                )

        by_slices(by_filtered, cells, 1.5 * self._cost)
        derivatives = [field.transposes[m](one[None])[0] for m, one in pulled.items()]
        gain, cost = mixture.transposed(both)
        return Sensitivities(gain, cost, self._torques(variables, derivatives))

    def _cover(self, projected: np.ndarray, span: slice) -> None:
        """A cell that is under a load is whole, unless it is settled otherwise."""
        if self.covered.size:
            whole = self.covered[span] & self.designed[span]
            np.copyto(projected[:, span], [[1], [0]], where=whole)

    def _maps_for(
        self, densities: int, mirrored: Callable[[int, np.ndarray], np.ndarray]
    ) -> list[Map]:
        fields = Fields(densities, self.volumes, self.designed, self.settled_density, mirrored)
        return maps_for(fields, self.filter, self.rules)

    def _torques(self, variables: Variables, derivatives: list[np.ndarray]) -> np.ndarray:
        """From the derivatives by each embedding."""
        count, cells, dim, _ = variables.rotation.shape
        torques = np.empty((count, 2 * dim - 3, cells))

        def fill(span: slice) -> None:
            for f, embedding in enumerate(self.embeddings.values()):
                torques[f, :, span] = embedding.torque(
                    derivatives[f][:, span], variables.rotation[f, span]
                )

        by_slices(fill, cells, 15 * dim * count)
        return torques


def _erosion_for(
    problem: Problem, smooth: Filter, radius: float
) -> tuple[float, np.ndarray | None]:
    """How far the bearing edge lies above ½; for a least width, also each cell's coverage.

    A bar of width w is just as full as ½ + (w / 2r)² in its middle (Wang, Lazarov and Sigmund).
    The boundary then counts partly as void, or half a bar would do along it; save at loads and
    supports.
    """
    if not problem.min_width:
        return _EROSION, None
    acted_on = cells_at(problem.mesh, anchors_of(problem) | needed_nodes(problem))
    near = smooth(acted_on[None])[0] > 0
    erosion = max((problem.min_width / (2 * radius)) ** 2, _EROSION)
    return erosion, np.where(near, 1, np.sqrt(smooth.coverage))


def _embedded(embedding: Embedding | CircularMean, rotation: np.ndarray) -> np.ndarray:
    return np.hstack(
        by_slices(lambda span: embedding(rotation[span]), len(rotation), 5 * embedding.width)
    )
