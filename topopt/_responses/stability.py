"""Linear buckling: the load factors λ of (K + λ G) φ = 0, in which G is the stress stiffness.

φᵀGφ = ∫ σ : ∇φᵀ∇φ. In faint cells it dwindles faster than K, so they have no modes of their own.
On a shell, σ is the membrane's force, and ∇ is along the surface.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._errors import SolveError
from .._geometry.gauss import GaussPoints
from .._geometry.mesh import Mesh, dof_count
from .._machine.jit import helper, kernel
from .._machine.stack import square
from .._machine.threads import in_parts, thread_count
from .._materials.tensors import COMPONENT
from .._solvers.analysis import mean_stresses
from .._solvers.eigenpairs import largest_eigenpairs
from .._solvers.equilibrium import Solution
from .._solvers.shell_strains import Batch, gauss_strains
from .contents import Contents
from .warming import Warmed

NEVER = 1e9  # the load factor of what does not buckle
_MODES, _FEWEST = 12, 6  # of all cases together, and of one
_FRESH = 2  # modes from noise
_FAINT, _NEGLIGIBLE = 0.01, 1e-5  # presences
_STEPS = {False: 3, True: 150}  # by whether the design is finished


@dataclass(frozen=True, eq=False)
class Prestress:
    """One case's `stress` (e, q, v) at the `points`, and the `share` (e,) of it that counts."""

    points: GaussPoints
    stress: np.ndarray
    share: np.ndarray

    def softening(self, shapes: np.ndarray) -> np.ndarray:
        """−G φ, for rows φ."""
        found = np.zeros(shapes.shape)
        arguments = (*self._geometry, self.share, self.points.weights, self.stress, shapes, found)
        in_parts(_soften, len(shapes), min(thread_count(), len(shapes)), *arguments)
        return found

    def moments(self, shapes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(e, q, v), Σ weight · ∇φᵀ∇φ in Voigt order, with its shears doubled as a strain's are."""
        found = np.zeros_like(self.stress)
        arguments = (*self._geometry, self.share, weights, shapes, found)
        in_parts(_add_moments, len(found), 4 * thread_count(), *arguments)
        return found

    def work(self, shapes: np.ndarray, weights: np.ndarray, batch: Batch) -> np.ndarray:
        """Σ weight · φᵀGφ in each of a batch of a shell's cells, whose nodes may have moved."""
        nodal = shapes[:, 3 * batch.nodes[..., None] + np.arange(3)]
        slopes = nodal.swapaxes(2, 3)[:, :, None] @ batch.gradients
        stress = self.stress[batch.cells][..., COMPONENT[2]]
        works = np.einsum("m,meqci,meqci->eq", weights, slopes @ stress, slopes)
        return self.share[batch.cells] * (works * batch.weights).sum(axis=1)

    @property
    def _geometry(self) -> tuple:
        slopes, shape = self.points.slopes, (*self.points.weights.shape, -1)
        tables = tuple(one.data.reshape(shape) for one in slopes)
        nodes, axes = slopes[0].indices.reshape(shape), tuple(range(self.points.axes))
        return tables, nodes, COMPONENT[len(slopes)], axes


@dataclass(frozen=True, eq=False)
class Buckling:
    """For some `cases`: 1/λ as `inverses` (cases, modes), and the `shapes` (cases, some, size).

    Both are zero for a mode that was left out.
    """

    cases: np.ndarray
    inverses: np.ndarray
    shapes: np.ndarray
    prestresses: list[Prestress]

    @property
    def factors(self) -> np.ndarray:
        return 1 / np.maximum(self.inverses, 1 / NEVER)


def buckled(
    points: GaussPoints,
    contents: Contents,
    elastic: Solution,
    warmed: Warmed | None,
    cases: np.ndarray,
    guesses: np.ndarray | None,
    tolerance: float,
    enough: float = np.inf,
    thorough: bool = True,
) -> Buckling:
    """Find the lowest modes of each of the `cases`, from earlier ones if any.

    Those far above the lowest are left out. A factor well above `enough` is only found roughly.
    A `thorough` search also looks for modes of which the `guesses` know nothing.
    """
    count, finished = max(_MODES // len(cases), _FEWEST), contents.exponent is None
    share = counted_share(contents.solidity)[0]
    mesh, fresh, found = elastic.stiffness.route.mesh, _FRESH * thorough, []
    prestresses = [
        Prestress(points, x, share)
        for x in _stresses(mesh, points, contents, elastic, warmed, cases)
    ]
    for k, (case, prestress) in enumerate(zip(cases.tolist(), prestresses, strict=True)):
        guess = None if guesses is None else guesses[k]
        search = partial(largest_eigenpairs, elastic.stiffness_in(case), prestress.softening)
        steps = _STEPS[finished or guess is None]
        found.append(pairs := search(guess, count, 100 * tolerance, steps, fresh, 1 / enough))
        if finished and not (pairs.converged or search(pairs.shapes, 1, 1e-4, 5).converged):
            raise SolveError("the buckling factor did not converge: look for a nearly loose piece")
    most = max(len(one.values) for one in found)
    inverses = np.array([np.pad(one.values, (0, count - len(one.values))) for one in found])
    shapes = np.array([np.pad(one.shapes, ((0, most - len(one.values)), (0, 0))) for one in found])
    return Buckling(cases, inverses, shapes, prestresses)


def counted_share(solidity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(e,), the share of each cell's stress that counts, and its derivative."""
    above = (solidity - _NEGLIGIBLE).clip(0)
    scale = (1 - _NEGLIGIBLE + _FAINT) / (1 - _NEGLIGIBLE)
    return scale * above / (above + _FAINT), scale * _FAINT * (above > 0) / (above + _FAINT) ** 2


def _stresses(
    mesh: Mesh,
    points: GaussPoints,
    contents: Contents,
    elastic: Solution,
    warmed: Warmed | None,
    cases: np.ndarray,
) -> Iterable[np.ndarray]:
    u = elastic.displacement[cases, : dof_count(mesh)].reshape(len(cases), -1, mesh.dim)
    if mesh.order == 1:
        stress = mean_stresses(mesh, contents.tensors, u)[:, :, None]
    elif mesh.shell:
        stress = gauss_strains(mesh, u, np.arange(len(mesh.cells))) @ contents.tensors.matrices()
    else:
        stress = np.array([points.strains(own) for own in u]) @ contents.tensors.matrices()
    return stress - warmed.stress[cases, ..., : stress.shape[3]] if warmed else stress


@kernel
def _soften(
    first: int,
    last: int,
    slopes: tuple,
    nodes: np.ndarray,
    component: np.ndarray,
    axes: tuple,
    share: np.ndarray,
    weights: np.ndarray,
    stress: np.ndarray,
    shapes: np.ndarray,
    out: np.ndarray,
) -> None:
    dim, count = len(slopes), len(axes)
    gradient, flux = square(axes), square(axes)
    for cell in range(len(share)):
        for q in range(weights.shape[1] if share[cell] else 0):
            for mode in range(first, last):
                _differentiate(slopes, nodes, axes, cell, q, shapes[mode], gradient)
                for c in range(count):
                    for i in range(dim):
                        total = 0.0
                        for j in range(dim):
                            total += stress[cell, q, component[i, j]] * gradient[c, j]
                        flux[c, i] = share[cell] * weights[cell, q] * total
                for k in range(nodes.shape[2]):
                    for c in range(count):
                        total = 0.0
                        for i in range(dim):
                            total += flux[c, i] * slopes[i][cell, q, k]
                        out[mode, count * nodes[cell, q, k] + c] -= total


@kernel
def _add_moments(
    first: int,
    last: int,
    slopes: tuple,
    nodes: np.ndarray,
    component: np.ndarray,
    axes: tuple,
    share: np.ndarray,
    weights: np.ndarray,
    shapes: np.ndarray,
    out: np.ndarray,
) -> None:
    dim, gradient = len(slopes), square(axes)
    for cell in range(first, last):
        for q in range(out.shape[1] if share[cell] else 0):
            for mode in range(len(shapes)):
                _differentiate(slopes, nodes, axes, cell, q, shapes[mode], gradient)
                for i in range(dim):
                    for j in range(dim):
                        for c in range(len(axes)):
                            product = gradient[c, i] * gradient[c, j]
                            out[cell, q, component[i, j]] += weights[mode] * product


@helper
def _differentiate(
    slopes: tuple,
    nodes: np.ndarray,
    axes: tuple,
    cell: int,
    q: int,
    shape: np.ndarray,
    out: np.ndarray,
) -> None:
    dim, count = len(slopes), len(axes)
    for c in range(count):
        for j in range(dim):
            out[c, j] = 0
    for k in range(nodes.shape[2]):
        for c in range(count):
            value = shape[count * nodes[cell, q, k] + c]
            for j in range(dim):
                out[c, j] += value * slopes[j][cell, q, k]
