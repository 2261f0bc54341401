"""Stress in a material's own axes."""

import numpy as np

from .._materials.material import Material
from .._materials.tensors import IN_SPACE, bond


class OwnAxes:
    """From some cells' stress (cases, e, v) to all six components in a material's own axes.

    In 2D, a fourth component is what σzz has beyond that which the strain makes.
    """

    def __init__(self, material: Material, fraction: np.ndarray, rotation: np.ndarray) -> None:
        self.fraction, self._beyond = fraction, 0
        self._dim, self._back = material.dim, bond(rotation.swapaxes(-1, -2))
        self._ratios = self._slopes = np.zeros(3)  # of σzz to the stress in the plane
        if material.out_of_plane is not None:
            ratios = np.linalg.solve(material.stiffness, material.out_of_plane[..., None])[..., 0]
            self._ratios = ratios
            if material.parameter is not None and len(material.parameter) > 1:
                knots = (material.parameter - material.parameter[0]) / np.ptp(material.parameter)
                piece = np.searchsorted(knots[1:-1], fraction)
                self._slopes = (np.diff(ratios, axis=0) / np.diff(knots)[:, None])[piece]
                self._ratios = ratios[piece] + (fraction - knots[piece])[:, None] * self._slopes

    def __call__(self, stress: np.ndarray) -> np.ndarray:
        if self._dim == 3:
            return _times(self._back, stress)
        own, self._beyond = _times(self._back, stress[..., :3]), stress.shape[-1] - 3
        whole = np.zeros((*own.shape[:-1], 6))
        whole[..., IN_SPACE[2]], whole[..., 2] = own, (self._ratios * own).sum(axis=-1)
        whole[..., 2 : 2 + self._beyond] += stress[..., 3:]
        return whole

    def pulled_back(self, slope: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From derivatives by the six components: those by the stress, and by the fraction."""
        by_fraction, own = np.zeros(slope.shape[1]), slope
        if self._dim == 2:
            own = slope[..., IN_SPACE[2]] + slope[..., 2:3] * self._ratios
            by_fraction = (slope[..., 2:3] * self._slopes * whole[..., IN_SPACE[2]]).sum(
                axis=(0, 2)
            )
        pulled = _times(self._back.swapaxes(-1, -2), own)
        return np.append(pulled, slope[..., 2:3], -1) if self._beyond else pulled, by_fraction


def with_warming(stress: np.ndarray, thermal: np.ndarray | None) -> np.ndarray:
    """The stress with that fourth component, if a thermal stress as of `Warmed` has one."""
    return stress if thermal is None else np.append(stress, -thermal[..., stress.shape[-1] :], -1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if matrices.ndim == 2:
        return vectors @ matrices.T
    return np.einsum("eij,cej->cei", matrices, vectors)
