"""Each cell's best option and orientation: the most energy − multiplier · density."""

from dataclasses import dataclass

import numpy as np

from .._machine.jit import helper, kernel
from .directions import directions
from .options import Options, moment_harmonics

_NEARLY_ISOTROPIC = 1e-3  # a search that can gain less than this share of the energy is skipped
_FAR_FROM_AXIAL = 0.6  # and so is one that leaves this share of the harmonics to the remainder


@dataclass(frozen=True, eq=False)
class Choice:
    """The best option of each of e cells.

    surplus:  no less than the most energy − multiplier · density, nor than the floor.
    density:  of the option that gives it, and 0 if none passes the floor.
    tensors:  (e, c), of that option at the best direction found; (0, c) unless asked for.
    """

    surplus: np.ndarray
    density: np.ndarray
    tensors: np.ndarray


class Chooser:
    """The tables that the search needs, made once for all displacements."""

    def __init__(self, options: Options, dim: int) -> None:
        self.options, found = options, directions(dim)
        self.cost = 30 + options.mean.size + 2 * options.quartic[0].size * options.sizes.any()
        self.turns = bool(options.sizes.any())
        second, fourth = (
            moment_harmonics(dim) if options.sizes.any() else np.empty((2, len(options.mean.T), 0))
        )
        linear = np.ascontiguousarray(np.hstack([options.mean.T, second, fourth]))
        self._tables = (
            *(options.owner, options.density, options.mean, options.quartic),
            *(options.sizes, options.remainder, options.curvature, *options.likeness()),
            *(linear, second.shape[1], found.coarse, found.fine, found.reach),
        )

    def __call__(
        self,
        energies: np.ndarray,
        charges: np.ndarray,
        offered: np.ndarray,
        floor: np.ndarray,
        tensors: bool = False,
    ) -> Choice:
        """`offered` (e, N) are each cell's materials, and `charges` (e,) are by density."""
        choice = Choice(
            floor.copy(),
            np.zeros(len(energies)),
            np.zeros((len(energies) * tensors, energies.shape[1])),
        )
        _choose(energies, charges, offered, *vars(choice).values(), *self._tables)
        return choice


@kernel
def _choose(
    energies: np.ndarray,
    charges: np.ndarray,
    offered: np.ndarray,
    surplus: np.ndarray,
    chosen_density: np.ndarray,
    tensors: np.ndarray,
    owner: np.ndarray,
    density: np.ndarray,
    mean: np.ndarray,
    quartic: np.ndarray,
    sizes: np.ndarray,
    remainder: np.ndarray,
    curvature: np.ndarray,
    factors: np.ndarray,
    unlike: np.ndarray,
    linear: np.ndarray,
    seconds: int,
    coarse: np.ndarray,
    fine: np.ndarray,
    reach: np.ndarray,
) -> None:
    """Options are searched in the order of their caps, until no cap passes the best so far.

    Each search lowers the caps of options that are like it: in any orientation the harmonics of
    C_j store t times what those of C_i do, plus at most Σ |C_j − t · C_i| |S|.
    """
    count = len(owner)
    parts, caps, form = np.empty(linear.shape[1]), np.empty(count), np.empty(len(coarse))
    middles, values = np.empty(len(fine)), np.empty(fine.shape[2])
    for cell in range(len(energies)):
        _product(energies[cell], linear, parts)
        two, four = _norm(parts, count, count + seconds), _norm(parts, count + seconds, len(parts))
        for o in range(count):
            cap = parts[o] + sizes[o, 0] * two + sizes[o, 1] * four - charges[cell] * density[o]
            caps[o] = cap if offered[cell, owner[o]] else -np.inf
        best = place = -1
        while True:
            o = _highest(caps)
            value, at, caps[o] = caps[o], -1, -np.inf
            if not value > surplus[cell]:
                break
            turning, cost = sizes[o, 0] * two + sizes[o, 1] * four, charges[cell] * density[o]
            rest = remainder[o, 0] * two + remainder[o, 1] * four
            if turning > _NEARLY_ISOTROPIC * parts[o] and rest < _FAR_FROM_AXIAL * turning:
                bend = curvature[o, 0] * two + curvature[o, 1] * four
                _product(energies[cell], quartic[o], form)
                _product(form, coarse, middles)
                floor = surplus[cell] + cost - rest
                peak, at = _peak(form, middles, fine, bend, reach, floor, values)
                value, gain = min(value, peak + rest - cost), peak + rest - parts[o]
                for j in range(count):
                    cap = factors[o, j] * gain + unlike[o, j, 0] * two + unlike[o, j, 1] * four
                    caps[j] = min(caps[j], parts[j] + cap - charges[cell] * density[j])
            if value > surplus[cell]:
                surplus[cell], chosen_density[cell], best, place = value, density[o], o, at
        if best < 0 or not len(tensors):
            continue
        for c in range(tensors.shape[1]):
            entry = mean[best, c] if place < 0 else 0.0
            for q in range(0 if place < 0 else len(form)):
                entry += quartic[best, c, q] * fine[place // len(values), q, place % len(values)]
            tensors[cell, c] = entry


@helper
def _peak(
    form: np.ndarray,
    middles: np.ndarray,
    fine: np.ndarray,
    bend: float,
    reach: np.ndarray,
    floor: float,
    values: np.ndarray,
) -> tuple[float, int]:
    """No less than a quartic's peak, and its best direction; roughly, if below the floor."""
    found, place = 0.0, -1
    while True:
        patch = _highest(middles)
        unseen = middles[patch] + bend * reach[0]
        if place >= 0 and not unseen > max(found + bend * reach[1], floor):
            return max(found + bend * reach[1], unseen), place
        middles[patch] = -np.inf
        _product(form, fine[patch], values)
        top = _highest(values)
        if place < 0 or values[top] > found:
            found, place = values[top], patch * len(values) + top


@helper
def _product(vector: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(vector)):
        factor = vector[i]
        for j in range(len(out)):
            out[j] += factor * matrix[i, j]


@helper
def _norm(values: np.ndarray, first: int, last: int) -> float:
    total = 0.0
    for i in range(first, last):
        total += values[i] ** 2
    return np.sqrt(total)


@helper
def _highest(values: np.ndarray) -> int:
    best, most = 0, values[0]
    for i in range(len(values)):
        if values[i] > most:
            best, most = i, values[i]
    return best
