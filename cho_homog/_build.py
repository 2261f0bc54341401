"""From a recipe to a database, in independent tasks: one for each pattern and |σ|, and melts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ._cell import Cell, equilibrate, resample, uniform_energy
from ._database import Database, Table
from ._errors import PatternError
from ._forming import forming_range, interface_shares, scanned
from ._homogenize import properties
from ._patterns import PATTERNS, pattern_named
from ._recipe import Recipe, sample_classes

_STORED_POINTS_3D = 64  # an edge; the gyroid's own grid would make the file four times as large
_ROUGH, _OUTDONE = 0.6, 1.008  # a refinement, and an energy over another's that it can tell


@dataclass(frozen=True)
class _Task:
    """One pattern at σ ≥ 0. A rival is only wanted for its energy, and may not exist."""

    recipe: Recipe
    pattern: str
    sigma: float
    rival: bool


@dataclass(frozen=True)
class _Melts:
    """Melts that assemble from noise, to show which pattern forms at each σ ≥ 0."""

    gamma: float
    dim: int
    sigmas: tuple[float, ...]


Outcome = dict[str, np.ndarray]


def build_database(recipe: Recipe, mapper: Callable[..., Iterable[Outcome]] = map) -> Database:
    """Equilibrate and homogenize every sample of `recipe`.

    `mapper(function, tasks)` does the work and gives the outcomes in order: pass an executor's
    `map` to use more cores. A task's `repr` identifies it, and an outcome is a dict of arrays.
    """
    classes = sample_classes(recipe)
    wanted = {(pattern.name, abs(s)) for pattern, row in classes.values() for s in row.tolist()}
    tasks = [
        _Task(recipe, pattern.name, sigma, (pattern.name, sigma) not in wanted)
        for sigma in sorted({sigma for _, sigma in wanted}, reverse=True)  # failures come first
        for pattern in PATTERNS[recipe.dim]
    ]
    tasks.sort(key=lambda task: task.rival)
    keys = [(task.pattern, task.sigma) for task in tasks]
    sigmas = tuple(scanned(recipe.gamma))
    # Flat melts are one task: each is quicker than another process would load its kernel.
    groups = [sigmas] if recipe.dim == 2 else [(sigma,) for sigma in sigmas]
    melts = [_Melts(recipe.gamma, recipe.dim, group) for group in groups]
    found = list(mapper(_compute, [tasks[0], *melts, *tasks[1:]]))
    outcomes = dict(zip(keys, [found[0], *found[1 + len(melts) :]], strict=True))
    shares = np.vstack([one["shares"] for one in found[1 : 1 + len(melts)]])

    def lowest(sigma: float) -> float:
        energies = [float(outcomes[p.name, sigma]["energy"]) for p in PATTERNS[recipe.dim]]
        return min(uniform_energy(sigma), *energies)

    tables = {}
    for name, (pattern, sigma) in classes.items():
        rows = [outcomes[pattern.name, abs(s)] for s in sigma]
        sides = (sigma < 0).astype(int)
        energy = np.array([row["energy"] for row in rows])
        shape = tuple(np.max([row["phi"].shape[1:] for row in rows], axis=0))
        index = PATTERNS[recipe.dim].index(pattern)
        tables[name] = Table(
            sigma=sigma,
            **{
                key: np.array([row[key][i] for row, i in zip(rows, sides, strict=True)])
                for key in ("stiffness", "conductivity", "concentration", "expansion")
                if key in rows[0]
            },
            density=recipe.phases.mean_density(sigma),
            energy=energy,
            energy_excess=energy - [lowest(abs(s)) for s in sigma],
            cell_size=np.array([row["size"] for row in rows]),
            phi=np.array([resample(r["phi"][i], shape) for r, i in zip(rows, sides, strict=True)]),
            forming=forming_range(dict(zip(sigmas, shares[:, index], strict=True)), sigma),
        )
    return Database(recipe, tables)


def _compute(task: _Task | _Melts) -> Outcome:
    """The energy and, unless a rival, the size, stiffness and φ at +σ and at −σ."""
    if isinstance(task, _Melts):
        return {
            "shares": np.array([interface_shares(s, task.gamma, task.dim) for s in task.sigmas])
        }
    recipe = task.recipe
    if task.rival:
        return {"energy": np.array(_rival_energy(task))}
    cell = equilibrate(task.pattern, task.sigma, recipe.gamma)
    if (
        np.abs(cell.phi).max() >= 1 and recipe.phases.mixing == "linear"
    ):  # perhaps only the ripple of a coarse grid
        cell = equilibrate(task.pattern, task.sigma, recipe.gamma, refinement=1.5)
    both = (cell, cell.swapped())
    found = [properties(side, recipe.phases, recipe.plane) for side in both]
    return {
        "energy": np.array(cell.energy),
        "size": cell.size,
        **{key: np.array([one[key] for one in found]) for key in found[0]},
        "phi": np.array([_stored(side) for side in both]),
    }


def _rival_energy(task: _Task) -> float:
    """A pattern that varies along three axes is only refined if it may be the lowest."""

    def energy(name: str, refinement: float = 1.0) -> float:
        try:
            return equilibrate(name, task.sigma, task.recipe.gamma, refinement).energy
        except PatternError:
            return np.inf

    if len(pattern_named(task.pattern).axes) == 3:
        cheap = min(energy("lamellae"), energy("cylinders"), uniform_energy(task.sigma))
        if (rough := energy(task.pattern, _ROUGH)) > _OUTDONE * cheap:
            return rough
    return energy(task.pattern)


def _stored(cell: Cell) -> np.ndarray:
    if 1 in cell.phi.shape or cell.phi.ndim == 2:
        return cell.phi
    return resample(cell.phi, tuple(min(n, _STORED_POINTS_3D) for n in cell.phi.shape))
