"""The largest μ of B φ = μ K φ, by Knyazev's locally optimal block conjugate gradients (LOBPCG).

B is the mass matrix for vibration, and minus the stress stiffness for buckling. The preconditioner
is a loose solve with K, and so is the multigrid or the factor that the loads were solved with.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .stiffness import Stiffness

_LOOSE = 0.1  # the tolerance of those solves
# Of a residual in energy, whatever the tolerance; the larger is for a mode that is only watched.
_ROUGH, _FINEST = {False: 0.2, True: 0.01}, 1e-15
_NEAR = 0.65  # the share of a value from which another is near it
# By how much the steps must amplify a notable mode before none is taken to be there: from an
# earlier search's shapes, and from noise.
_AMPLIFICATION = {False: 3.0, True: 1e4}
_WARMING = 3  # steps, after which a mode from noise is dropped, if it is not notable
_DRIFT = 1e-7  # the rounding error at which products are made afresh
_FAINT = 0.01  # of the largest |μ| met: a μ below that is only found roughly

Product = Callable[[np.ndarray], np.ndarray]


class Eigenpairs(NamedTuple):
    """Falling `values`, and their `shapes` (modes, size), with φᵀKφ = 1."""

    values: np.ndarray
    shapes: np.ndarray
    converged: bool


def largest_eigenpairs(
    stiffness: Stiffness,
    weighted: Product,
    guess: np.ndarray | None,
    count: int,
    tolerance: float,
    steps: int,
    fresh: int = 0,
    notable: float | None = None,
) -> Eigenpairs:
    """Find `count` of them, in at most so many `steps`. `weighted` multiplies by B.

    The `tolerance` is on the first one's residual, in energy; those far below it count for little.
    So many `fresh` ones start from noise, if there may be modes of which the `guess` knows nothing.

    If a `notable` value is given, the tolerance is for one as large, if the first is smaller. Only
    the modes near the larger of the two are then found, and one more. If none is near a notable
    one, the search ends once such a mode would have shown.
    """
    constraints, live = stiffness.route.constraints, stiffness.live

    def whole(vectors: np.ndarray) -> np.ndarray:
        if isinstance(live, slice):
            return vectors
        spread = np.zeros((len(vectors), constraints.fixed.size))
        spread[:, live] = vectors
        return spread

    def with_products(vectors: np.ndarray) -> np.ndarray:
        """(3, vectors, live): themselves, and times K and B."""
        return np.array(
            [x[:, live] for x in (vectors, stiffness.product(vectors), weighted(vectors))]
        )

    known = np.empty((0, constraints.fixed.size)) if guess is None else guess
    known = constraints.admissible(known[known.any(axis=1)][: count - fresh])
    fewest = count if notable is None else 1
    if fresh := max(fewest - len(known), fresh):
        drawn = np.random.default_rng(0).normal(size=(fresh, constraints.fixed.size))
        drawn = stiffness.solve(weighted(constraints.admissible(drawn)), None, _LOOSE)
        known = np.vstack([known, stiffness.solve(weighted(drawn), None, _LOOSE)])
    blocks, reach, converged = [with_products(known)], 0.0, False
    going = np.ones(0, bool)
    for step in range(steps + 1):
        values, mixes, noise = _ritz(blocks)
        if noise > _DRIFT:  # the products have been mixed too often
            blocks = [with_products(whole(block[0])) for block in blocks]
            values, mixes, noise = _ritz(blocks)
        reach, level = max(reach, np.abs(values).max()), max(values[0], notable or 0)
        wanted = int(np.clip(np.count_nonzero(values > _NEAR * level) + 1, fewest, count))
        carried = max(wanted, len(known) * bool(fresh and (step < _WARMING or not notable)))
        values, mixes = values[:carried], mixes[:carried]
        old, *new = np.split(mixes, np.cumsum([block.shape[1] for block in blocks])[:-1], axis=1)
        turn: Any = sum(own @ block for own, block in zip(new, blocks[1:], strict=True))
        now = old @ blocks[0] + turn
        if notable and values[0] < _NEAR * notable:
            needed = np.log(_AMPLIFICATION[bool(fresh)])
            converged |= step * _growth(notable, max(values[0], 0), reach) > needed
        if converged or step == steps:
            break
        residuals = now[2] - values[:, None] * now[1]
        going = np.append(going, np.ones(len(values), bool))[: len(values)]
        going |= not going.any()  # the others have moved since they were judged
        corrections = stiffness.solve(whole(residuals[going]), None, _LOOSE)
        sizes = np.maximum(values, _FAINT * reach + 1e-150)
        errors = np.einsum("mn,mn->m", residuals[going], corrections[:, live]) / sizes[going] ** 2
        allowed = tolerance * (max(sizes[0], level) / sizes).clip(0, 1e3) ** 8
        allowed = allowed.clip(_FINEST, _ROUGH[bool(fresh) or notable is None])[going]
        blocks = [now, with_products(corrections), *([turn[:, going]] if step else [])]
        converged = bool(going.all() and (errors < allowed).all())
        going[going] = errors >= allowed
    return Eigenpairs(values[:wanted], whole(now[0, :wanted]), converged)


def _growth(value: float, largest: float, reach: float) -> float:
    """The logarithm of the factor by which a step amplifies a mode of this `value`, beside others
    from −`reach` to the `largest`: the rate of a Chebyshev polynomial, as in Kaniel's bound."""
    return float(np.arccosh(1 + 2 * (value - largest) / (largest + reach + 1e-9 * value)))


def _ritz(blocks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, float]:
    """The falling values within the blocks' span, how each one's shape is mixed from them, and the
    rounding error of the products, which their lack of symmetry shows."""
    stiffness, weighted = (
        np.block([[left[0] @ right[k].T for right in blocks] for left in blocks]) for k in (1, 2)
    )
    scale = 1 / np.sqrt(stiffness.diagonal().clip(1e-290))
    gram = scale[:, None] * stiffness * scale
    noise, (sizes, axes) = np.abs(gram - gram.T).max(), np.linalg.eigh((gram + gram.T) / 2)
    kept = sizes > max(1e-11 * sizes[-1], min(1e3 * noise, 0.1))
    frame = scale[:, None] * axes[:, kept] / np.sqrt(sizes[kept])
    values, mixes = np.linalg.eigh(frame.T @ (weighted + weighted.T) / 2 @ frame)
    return values[::-1], (frame @ mixes[:, ::-1]).T, float(noise)
