"""The design's materials, parameters and orientations, as smooth fields for its part."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from .._geometry.shells import axes_of
from .._materials.laminate import Laminate
from .._materials.material import Material, forms_of
from .._materials.tensors import bond_generators, rotated, rotations
from .._meshing.spline import Spline
from .._problem.problem import Problem
from .._result.design import Design
from .._result.result import Result
from .background import Background
from .contour import DEEPEST

_BLUR = 0.7  # of the borders between materials, and of parameters and orientations, in the size


@dataclass(frozen=True, eq=False)
class Sources:
    """What a part takes from its design."""

    result: Result
    background: Background

    @cached_property
    def leads(self) -> list[Spline]:
        """For each material, a field that is positive where it leads all later ones."""
        design, background = self.result.design, self.background
        count, known = len(self.result.problem.materials), design.solid & background.open
        if count == 1 or not known.any():
            return [background.blank.with_coefficients(background.blank.coefficients + 1)] * count
        shares = background.sampled(design.material == np.arange(count)[:, None], known)
        shares = ndimage.gaussian_filter(
            shares, (0, *_BLUR * background.size / background.blank.spacing), mode="nearest"
        )
        used, found = np.isin(np.arange(count), design.material[known]), []
        for m in range(count):
            later = shares[m + 1 :][used[m + 1 :]].max(axis=0, initial=-1)
            lead = (
                (shares[m] - later) / (shares[m] + later.clip(0) + 0.05)
                if used[m]
                else 0 * shares[m] - 1
            )
            lead = np.arctanh(lead.clip(-0.97, 0.97)).clip(-DEEPEST, DEEPEST) * background.size
            found.append(background.blank.with_coefficients(lead - 1e-9 * background.size))
        return found

    def at(self, material: np.ndarray, nodes: np.ndarray) -> Design:
        """A `Design` for cells of these materials and `nodes` (e, k, d), from the design's nearest
        cells of the same."""
        dim, design, centres = self.background.dim, self.result.design, nodes.mean(axis=1)
        parameter, rotation = np.zeros(len(centres)), np.tile(np.eye(dim), (len(centres), 1, 1))
        for m, one in enumerate(self.result.problem.materials):
            here, turning = material == m, one.free and not one.isotropic
            if isinstance(one, Laminate):
                rotation[here] = one.axes_on(centres[here], axes := axes_of(nodes[here]))
            else:
                rotation[here] = one.axes_at(centres[here])
            parameter[here] = 0 if one.parameter is None else one.parameter.mean()
            cells, tree = self._trees[m]
            if not (cells.size and here.any() and (turning or one.parameter is not None)):
                continue
            gaps, near = tree.query(centres[here], range(1, min(3**dim, len(cells)) + 1))
            weights = np.exp((gaps[:, :1] ** 2 - gaps**2) / (_BLUR * self.background.size) ** 2)
            weights /= weights.sum(axis=1, keepdims=True)
            if one.parameter is not None:
                mean = (weights * design.parameter[cells[near]]).sum(axis=1)
                parameter[here] = mean.clip(*one.parameter[[0, -1]])
            if not turning:
                continue
            turned = design.rotation[cells]
            if isinstance(one, Laminate):  # into the axes of the part's cells
                ways = self.result.problem.mesh.axes[cells, :, :2] @ turned[..., :1]
                x, y, _ = np.einsum("eki,eij->jek", ways[near, :, 0], axes)
                turned = rotations(np.arctan2(y, x).reshape(-1, 1))
                near = np.arange(near.size).reshape(near.shape)
            rotation[here] = _blended(one, turned, near, weights)
        return Design(material, parameter, rotation)

    @cached_property
    def _trees(self) -> list[tuple[np.ndarray, Any]]:
        from scipy.spatial import KDTree  # slow to import

        problem, material = self.result.problem, self.result.design.material
        sets = [np.flatnonzero(material == m) for m in range(len(problem.materials))]
        return [(cells, KDTree(problem.mesh.centres[cells], balanced_tree=False)) for cells in sets]


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What shape optimization adds to the design's contents, as `fields` on the background grid:
    a turn about each axis, and last a shift of the parameter, as a share of its range."""

    fields: np.ndarray

    @classmethod
    def none(cls, background: Background) -> "Adaptation":
        return cls(np.broadcast_to(0.0, (2 * background.dim - 2, *background.shape)))

    def signs(self, field: int) -> np.ndarray:
        """Each field's sign in the mirror across each axis. A turn about another axis is
        reversed."""
        own = (len(self.fields) > 2) & (np.arange(self.fields.ndim - 1) == field)
        return np.where((field == len(self.fields) - 1) | own, 1, -1)

    def varying(self, problem: Problem, design: Design) -> list[int]:
        """The fields that some cell's material follows."""
        used = [problem.materials[m] for m in np.unique(design.material[design.solid])]
        last = len(self.fields) - 1
        turning = any(one.free and not one.isotropic for one in used)
        return [*range(last * turning), *[last] * any(one.parameter is not None for one in used)]

    def added(self, problem: Problem, design: Design, blank: Spline, centres: np.ndarray) -> Design:
        if not self.fields.any():
            return design
        *turns, shift = (blank.with_coefficients(field)(centres) for field in self.fields)
        parameter, rotation = design.parameter.copy(), design.rotation.copy()
        for m, one in enumerate(problem.materials):
            here = design.material == m
            if one.parameter is not None:
                shifted = parameter[here] + np.ptp(one.parameter) * shift[here]
                parameter[here] = shifted.clip(*one.parameter[[0, -1]])
            if one.free and not one.isotropic:
                rotation[here] = rotations(np.transpose(turns)[here]) @ rotation[here]
        return Design(design.material, parameter, rotation)


def _blended(
    material: Material, rotation: np.ndarray, near: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The nearest cell's orientation, turned towards the mean of its neighbours' tensors.

    Tensors know the material's symmetry, so axes that differ only by it blend as equals.
    """
    forms = forms_of(material)
    form = (forms / np.abs(forms).max(axis=(1, 2), keepdims=True)).mean(axis=0)
    slopes = bond_generators(material.dim) @ form
    slopes = np.linalg.pinv((slopes + slopes.swapaxes(1, 2)).reshape(len(slopes), -1), rcond=0.02)
    tensors, found = rotated(form, rotation), rotation[near[:, 0]]
    mean = np.einsum("ek,ekij->eij", weights, tensors[near])
    for _ in range(2):
        turns = (rotated(mean, found.swapaxes(1, 2)) - form).reshape(len(found), -1) @ slopes
        found = found @ rotations(turns.clip(-0.3, 0.3))
    return found
