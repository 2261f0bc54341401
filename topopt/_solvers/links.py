"""Springs, and degrees of freedom that follow others, in a system's own layout.

Conjugate gradients run among the displacements that the constraints allow. Their preconditioner is
T B Tᵀ, where B is that of the whole system with a penalty in place of each constraint. By
Nepomnyaschikh's fictitious space lemma, a penalty as stiff as the cells is enough for that.

A long row, as of a spreading coupling, would fill the matrix. It is left out of the penalty, and
enforced by an oblique projection along B's response to it.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._geometry.constraints import Constraints

_LONG = 200  # entries
_GROUNDING = 1e-6  # of the diagonal, where a long row may be all that holds a body

Precondition = Callable[[np.ndarray], np.ndarray]


class Links:
    """Acts on vectors (cases, ...) at the `places` of the entries `dofs` of u that it involves.

    springs:  their stiffness matrix, on those entries.
    """

    def __init__(self, constraints: Constraints, places: np.ndarray) -> None:
        """`places` (size,) say where each entry of u stands in a flattened vector."""
        springs = constraints.springs @ sparse.diags_array(1.0 * ~constraints.fixed.ravel())
        springs.eliminate_zeros()
        weights, dependent = constraints.weights, constraints.dependent
        self.dofs = np.unique(np.concatenate([dependent, weights.indices, springs.indices]))
        self.places, count = places[self.dofs], len(self.dofs)
        identity, own = sparse.eye_array(count, format="csr"), np.searchsorted(self.dofs, dependent)
        gaps, springs = identity[own] - weights[:, self.dofs], springs[:, self.dofs]
        # A reference point without a spring has no stiffness, and is never in the matrix.
        stiff = np.isin(dependent, self.dofs[springs.indices]) | (dependent < constraints.meshed)
        long = (np.diff(gaps.indptr) > _LONG) & stiff
        self._long, self._gaps, self._followers = gaps[long], gaps[~long], own[~long]
        self._matrix = (identity - identity[:, self._followers] @ self._gaps).tocsr()  # T
        self._transposed, self._gaps = self._matrix.T.tocsr(), self._gaps[stiff[~long]]
        self._followers = self._followers[stiff[~long]]
        springs = springs @ self._matrix
        self.springs = (springs.T @ springs).tocsr()
        self._grounded = _GROUNDING * np.isin(np.arange(count), self._long.indices)

    @property
    def has_long_rows(self) -> bool:
        return bool(self._long.shape[0])

    @property
    def pattern(self) -> sparse.coo_array:
        """Not zero wherever `penalized` may have an entry."""
        gaps = abs(self._gaps)
        return (abs(self.springs) + gaps.T @ gaps + sparse.eye_array(len(self.dofs))).tocoo()

    def penalized(self, diagonal: np.ndarray, penalty: float) -> sparse.csr_array:
        """The springs and the penalties, given the `diagonal` of the cells' matrix."""
        weights = sparse.diags_array(penalty * diagonal[self._followers])
        total = self.springs + self._gaps.T @ weights @ self._gaps
        return (total + sparse.diags_array(self.grounding(diagonal))).tocsr()

    def grounding(self, diagonal: np.ndarray) -> np.ndarray:
        """The weak springs among those, which the system itself must not have."""
        return self._grounded * (diagonal + self.springs.diagonal())

    def gathered(self, x: np.ndarray) -> np.ndarray:
        """(dofs, cases)."""
        return x.reshape(len(x), -1)[:, self.places].T

    def put(self, x: np.ndarray, values: np.ndarray) -> None:
        x.reshape(len(x), -1)[:, self.places] = values.T

    def constrained(self, precondition: Precondition, like: np.ndarray) -> Precondition:
        """The preconditioner whose answers keep the constraints, for vectors `like` this one.

        It takes the constraints' forces out of the residual that it is given, as they do no work.
        """

        def projected(residual: np.ndarray) -> np.ndarray:
            self.put(residual, self._transposed @ self.gathered(residual))
            x = precondition(residual)
            self.put(x, self._matrix @ self.gathered(x))
            return x

        if not self.has_long_rows:
            return projected
        responses, unit = np.empty((self._long.shape[0], like[0].size)), np.zeros_like(like[:1])
        for k, response in enumerate(responses):
            self.put(unit, self._long[[k]].toarray().T)
            response[:] = projected(unit).ravel()
        inverse = np.linalg.inv(self._long @ responses[:, self.places].T)

        def oblique(residual: np.ndarray) -> np.ndarray:
            forces = inverse.T @ (responses @ residual.reshape(len(residual), -1).T)
            self.put(residual, self.gathered(residual) - self._long.T @ forces)
            x = projected(residual).astype(float)
            return x - ((inverse @ (self._long @ self.gathered(x))).T @ responses).reshape(x.shape)

        return oblique
