"""Stress and failure in a shell: at the worst face of any ply, below its middle and above it.

The two sides are values of their own, since they are equal wherever the shell does not bend.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._materials.laminate import Laminate
from .._materials.strength import VON_MISES, Criterion
from .._materials.tensors import IN_SPACE, bond, bond_generators
from .contents import Contents

SIDES = 2


class _Face(NamedTuple):
    """`moduli` (3, 6) take the strain in the stack's axes to the stress in the ply's own."""

    side: int
    height: float
    moduli: np.ndarray
    criterion: Criterion


class PlyStress:
    """`values` (2, any, cells) of one material, as if it filled some `cells` with these `strains`.

    Those are (any, cells, 9). A ply without a strength does not count towards `failure`.
    """

    def __init__(
        self, contents: Contents, m: int, cells: np.ndarray, strains: np.ndarray, failure: bool
    ) -> None:
        material = contents.materials[m]
        assert isinstance(material, Laminate)
        self._faces, self._strains = list(_faces_of(material, failure)), strains
        self._turn = bond(np.broadcast_to(contents.rotation(m, cells), (len(cells), 2, 2)))
        self._span = np.ptp(material.thickness)
        self._thickness = material.thickness_at(contents.fraction[m, cells])[:, None]
        self._stretch, self._bend = (
            np.einsum("aei,eij->aej", strains[..., k : k + 3], self._turn) for k in (0, 3)
        )
        self.values = np.zeros((SIDES, *strains.shape[:2]))
        self._worst = np.full(self.values.shape, -1)
        for number, face in enumerate(self._faces):
            own = face.criterion.index(self._strain_at(face) @ face.moduli, np.empty(0))
            self._worst[face.side][own > self.values[face.side]] = number
            np.maximum(self.values[face.side], own, out=self.values[face.side])

    def pulled_back(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivatives of their weighted sum by the strains, by the fraction and by a turn."""
        by_stretch, by_bend = np.zeros((2, *self._stretch.shape))
        for number, face in enumerate(self._faces):
            own = (self._worst[face.side] == number) & (weights[face.side] != 0)
            stress = self._strain_at(face)[own] @ face.moduli
            slope = face.criterion.linearized(stress, np.empty(0))[1] @ face.moduli.T
            by_stretch[own] += weights[face.side][own, None] * slope
            by_bend[own] += weights[face.side][own, None] * slope * face.height
        fraction = self._span * (by_bend * self._bend).sum(axis=(0, 2))
        by_strain, turn = np.zeros(self._strains.shape), np.zeros(len(fraction))
        for k, own in ((0, by_stretch), (3, by_bend * self._thickness)):
            by_strain[..., k : k + 3] = pulled = np.einsum("aej,eij->aei", own, self._turn)
            turn += (pulled * (self._strains[..., k : k + 3] @ bond_generators(2)[0])).sum((0, 2))
        return by_strain, fraction, turn

    def _strain_at(self, face: _Face) -> np.ndarray:
        return self._stretch + face.height * self._thickness * self._bend


def _faces_of(material: Laminate, failure: bool) -> Iterator[_Face]:
    middle = (material.plies[0].bottom + material.plies[-1].top) / 2
    for ply in material.plies:
        moduli = np.zeros((3, 6))
        moduli[:, IN_SPACE[2]] = bond(ply.rotation) @ ply.stiffness
        if criterion := ply.criterion if failure else VON_MISES:
            yield _Face(int(ply.bottom > middle - 1e-9), ply.bottom, moduli, criterion)
            yield _Face(int(ply.top > middle + 1e-9), ply.top, moduli, criterion)
