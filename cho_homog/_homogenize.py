"""A cell's stiffness, conductivity and expansion, and the grids that they are solved on."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ._cell import Cell, resample
from ._concentration import concentration
from ._connectivity import islands
from ._errors import InputError, PatternError
from ._grid import VOIGT, Solution
from ._lattices import LATTICES
from ._phases import Phases, expansion_of, lame_of

_COARSENING = 0.75
_SHARP_TOLERANCE = 2e-5  # far below the error of the staircase
_SHARP_3D = 0.5  # of the pattern's own points, an edge; and at least 40
_ORDER = 1.5  # of a lattice's error, as measured: partly filled voxels add h to the elements' h²
_BATCH = 50_000  # pixels
_CUBIC = ("gyroid", "spheres", "primitive", "diamond", "octet")

Moduli = Callable[[np.ndarray], Sequence[np.ndarray]]  # of a field: φ, or labels


class _Solved(NamedTuple):
    """The tensor, and the finest solution behind it with its field."""

    tensor: np.ndarray
    finest: Solution
    field: np.ndarray


def homogenize(cell: Cell, phases: Phases, plane: str = "strain") -> np.ndarray:
    """The cell's stiffness as a Voigt matrix on engineering shear strain: 3 × 3 or 6 × 6.

    `plane` is "strain" or "stress", and has no effect on a 3D cell. There is a warning if islands
    float in void, or if some strain meets no stiffness.
    """
    return _elastic(cell, phases, plane).tensor


def localize(cell: Cell, phases: Phases, plane: str = "strain") -> tuple[np.ndarray, np.ndarray]:
    """The stiffness as from `homogenize`, and the stress concentration Q, (phases, v, v).

    Under a mean stress Σ, von Mises's stress is below √(Σ · Q · Σ) in 99% of each phase.
    """
    return _localized(cell, phases, plane, _elastic(cell, phases, plane))


def expansion(cell: Cell, phases: Phases, plane: str = "strain") -> np.ndarray:
    """The cell's mean strain (dim, dim) for each degree, when it is free of mean stress.

    In plane strain the cell is held along z, which adds to its strain in the plane.
    """
    if phases.expansion is None:
        raise InputError("the phases have no expansion: give them one each")
    return _expanded(cell, phases, plane, _elastic(cell, phases, plane))


def properties(cell: Cell, phases: Phases, plane: str) -> dict[str, np.ndarray]:
    """All that a table has of a cell, by name, from one elastic solve."""
    solved = _elastic(cell, phases, plane)
    stiffness, forms = _localized(cell, phases, plane, solved)
    found = {
        "stiffness": stiffness,
        "concentration": forms,
        "conductivity": conductivity(cell, phases),
    }
    return found | (
        {"expansion": _expanded(cell, phases, plane, solved)} if phases.expansion else {}
    )


def _expanded(cell: Cell, phases: Phases, plane: str, solved: _Solved) -> np.ndarray:
    """By Levin's theorem, the thermal stress is the mean of α : σ under each unit strain."""
    field, dim = solved.field, solved.field.ndim

    def placed(values: np.ndarray) -> np.ndarray:
        if cell.labels is not None:
            return _by_label(values, field)
        return values.mean() + (values[0] - values[1]) / 2 * field.clip(-1, 1)

    own = expansion_of(phases, placed)
    if dim == 2 and plane == "strain":
        lam, mu = _lame(cell, phases, field, None)
        own = own * (1 + lam / np.where(mu, 2 * (lam + mu), 1))
    stiffness, thermal = np.zeros_like(solved.tensor), np.zeros(len(solved.tensor))
    for first in range(0, field.size, _BATCH):
        pixels = np.unravel_index(range(first, min(first + _BATCH, field.size)), field.shape)
        stresses = solved.finest.stresses(np.transpose(pixels))
        stiffness += stresses.sum(axis=0)
        thermal += own[pixels] @ stresses[:, :dim].sum(axis=1)
    tensor = np.zeros((dim, dim))
    tensor[*np.transpose(VOIGT[dim])] = np.linalg.lstsq(stiffness.T, thermal, rcond=1e-7)[0]
    return (tensor + tensor.T) / 2


def _localized(
    cell: Cell, phases: Phases, plane: str, solved: _Solved
) -> tuple[np.ndarray, np.ndarray]:
    tensor, finest, field = solved
    if cell.labels is not None:
        regions = [field == k for k in range(len(phases.young))]
    elif all(phases.young):
        regions = [field > 0, field <= 0]
    else:  # a pixel that is partly void has less than its solid's stress
        regions = [sign * field > (sign * field).max() - 0.02 for sign in (1, -1)]
    regions = [region & (young > 0) for region, young in zip(regions, phases.young, strict=True)]
    lam, mu = _lame(cell, phases, field, None)
    ratio = lam / np.where(mu, 2 * (lam + mu), 1) if plane == "strain" else 0.0
    return tensor, concentration(finest, regions, ratio)


def conductivity(cell: Cell, phases: Phases) -> np.ndarray:
    """The cell's (dim, dim) tensor. Permeability and static permittivity obey the same equation."""

    def moduli(field: np.ndarray) -> Sequence[np.ndarray]:
        if cell.labels is not None:
            return (_by_label(np.array(phases.conductivity), field),)
        values = phases.conductivity_at(field)
        _check(cell, field, "conductivity", values)
        return (values,)

    return _extrapolated(cell, moduli, phases.mixing).tensor


def check_plane(plane: str) -> None:
    if plane not in ("strain", "stress"):
        raise InputError(f'plane = {plane!r}: choose "strain" or "stress"')


def _elastic(cell: Cell, phases: Phases, plane: str) -> _Solved:
    check_plane(plane)

    def moduli(field: np.ndarray) -> Sequence[np.ndarray]:
        lam, mu = _lame(cell, phases, field, None)
        _check(cell, field, "modulus", mu, 3 * lam + 2 * mu)
        return _lame(cell, phases, field, plane if field.ndim == 2 else None)

    return _extrapolated(cell, moduli, phases.mixing)


def _lame(
    cell: Cell, phases: Phases, field: np.ndarray, plane: str | None
) -> tuple[np.ndarray, np.ndarray]:
    if cell.labels is None:
        return phases.lame(field, plane)
    return lame_of(phases, lambda values: _by_label(values, field), plane)


def _by_label(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    if labels.max() >= len(values):
        raise InputError(
            f"the cell has the label {labels.max()}, and there are {len(values)} phases: label "
            "them from 0, and give each its constants"
        )
    return values[labels]


def _extrapolated(cell: Cell, moduli: Moduli, mixing: str) -> _Solved:
    """The error goes as h² for a diffuse pattern, and as h for the staircase of a sharp one."""
    shape, cubic, edges = np.array(cell.phi.shape), cell.pattern in _CUBIC, np.diag(cell.size)
    if not np.isfinite(cell.gamma):
        return _as_given(cell, moduli, mixing)
    if mixing != "sharp":
        coarser = resample(cell.phi, tuple(np.ceil(_COARSENING * shape).astype(int)))
        fine, coarse = (Solution(moduli(phi), edges, cubic) for phi in (cell.phi, coarser))
        tensor = (fine.tensor - _COARSENING**2 * coarse.tensor) / (1 - _COARSENING**2)
        return _Solved(tensor, fine, cell.phi)

    def solved(factor: float) -> _Solved:
        points = np.where(
            shape > 1, 4 * np.rint(factor * shape[0] * cell.size / cell.size[0] / 4), 1
        ).astype(int)
        return sharp(resample(cell.phi, tuple(points)))

    def sharp(phi: np.ndarray) -> _Solved:
        phi = _sharpened(phi, cell.sigma)
        solution = Solution(moduli(phi), edges, cubic, _SHARP_TOLERANCE)
        return _Solved(solution.tensor, solution, phi)

    if (shape > 1).sum() == 1:
        layers = sharp(cell.phi)  # the closed form needs both phases to resist
        return (
            layers._replace(tensor=_layers(cell, moduli)) if moduli(cell.phi)[-1].all() else layers
        )
    if (shape > 1).sum() == 3:
        return solved(max(_SHARP_3D, 40 / shape.max()))
    finest = solved(3)
    return finest._replace(tensor=2 * finest.tensor - solved(1.5).tensor)


def _as_given(cell: Cell, moduli: Moduli, mixing: str) -> _Solved:
    """An image is solved on its own pixels; a lattice on those, and on half as many."""
    field = cell.phi if cell.labels is None else cell.labels
    edges, own = np.diag(cell.size) if cell.vectors is None else cell.vectors, moduli(field)
    if cell.pattern in LATTICES:
        fine = Solution(own, edges, cell.pattern in _CUBIC, _SHARP_TOLERANCE)
        if mixing != "linear":
            return _Solved(fine.tensor, fine, field)
        pairs = [count for n in field.shape for count in ((n // 2, 2) if n > 1 else (1, 1))]
        halved = field.reshape(pairs).mean(axis=(1, 3, 5))
        coarse = Solution(moduli(halved), edges, cell.pattern in _CUBIC, _SHARP_TOLERANCE)
        return _Solved(fine.tensor + (fine.tensor - coarse.tensor) / (2**_ORDER - 1), fine, field)
    if own[-1].all():
        return _Solved((solution := Solution(own, edges)).tensor, solution, field)

    what, solid = "load" if len(own) == 2 else "heat", own[-1] > 0
    if (loose := islands(solid)).any():
        _notice(f"{loose[solid].mean():.1%} of the solid floats in void, and carries no {what}")
    solution = Solution([values * ~loose for values in own], edges, tolerance=_SHARP_TOLERANCE)
    sizes = np.linalg.eigvalsh(solution.tensor)
    if idle := np.count_nonzero(sizes <= 1e-6 * sizes.max()):
        _notice(f"the cell carries no {what} in {idle} of its {len(sizes)} modes")
    return _Solved(solution.tensor, solution, field)


def _notice(message: str) -> None:
    warnings.warn(message, stacklevel=6)


def _sharpened(phi: np.ndarray, sigma: float) -> np.ndarray:
    """±1, with phase A in the share (1 + σ) / 2 where φ is highest."""
    signs = np.ones(phi.size)
    signs[np.argsort(phi.ravel().round(9), kind="stable")[: round((1 - sigma) / 2 * phi.size)]] = -1
    return signs.reshape(phi.shape)


def _layers(cell: Cell, moduli: Moduli) -> np.ndarray:
    """Exactly: layers share the traction or flux across them, and the strain or gradient along."""
    dim, axis = cell.phi.ndim, int(np.argmax(cell.phi.shape))
    own = np.array(
        [Solution(moduli(np.full((1,) * dim, sign)), np.eye(dim)).tensor for sign in (1.0, -1.0)]
    )
    pairs = VOIGT[dim] if len(moduli(cell.phi)) == 2 else [(i,) for i in range(dim)]
    across = np.array([axis in pair for pair in pairs])
    shares = np.array([1 + cell.sigma, 1 - cell.sigma]) / 2
    return _exchanged(np.tensordot(shares, [_exchanged(one, across) for one in own], 1), across)


def _exchanged(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The same relation, with what is given and what is sought exchanged in some `rows`."""
    identity = np.eye(len(rows))
    given = np.where(rows[:, None], matrix, identity)
    sought = np.where(rows[:, None], identity, matrix)
    return sought @ np.linalg.inv(given)


def _check(cell: Cell, phi: np.ndarray, what: str, *values: np.ndarray) -> None:
    if np.isfinite(cell.gamma) and min(one.min() for one in values) < 0:
        raise PatternError(
            f"{cell.pattern} at σ = {cell.sigma:.6g}, γ = {cell.gamma:g}: |φ| reaches "
            f"{np.abs(phi).max():.4f}, where the mixed {what} of these phases is negative; "
            'mixing = "log" or "sharp" never is'
        )
