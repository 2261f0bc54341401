"""A design or a part solved on fine voxels, each of which may have moduli of its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ._errors import InputError, positive
from ._geometry.mesh import Mesh, box_of, size_of
from ._geometry.voxels import Voxels
from ._machine.threads import single_threaded_blas
from ._materials.cells import CellTensors, packed
from ._materials.tensors import ENGINEERING
from ._meshing.conversion import flat_simplices
from ._problem.conditions import Conditions
from ._problem.problem import conditions_of
from ._problem.sampling import Sampling
from ._responses.conduction import conductivities, drawn_by, lift_of
from ._result.design import contents_of
from ._result.result import Result
from ._solvers.dilatation import dilatation
from ._solvers.equilibrium import Equilibrium, compliance_with

_TOLERANCE = 1e-7
_LOCKING = 4  # λ / μ, beyond which λ acts on each voxel's mean change of volume alone
_CRUMB = 0.01  # of the voxels: a smaller piece is left out


def voxelize(mesh: Mesh, voxel_size: float, margin: int = 0) -> np.ndarray:
    """The cell that holds each voxel's centre, or -1, indexed (x, y[, z]).

    The voxels start at the mesh's lowest coordinates, less a `margin` of so many on every side.
    """
    corners, cells = flat_simplices(mesh)
    owners = _voxels_over(mesh, voxel_size, margin).owners(mesh.points, corners)
    return np.append(cells, -1).astype(np.int32)[owners]


@dataclass(frozen=True, eq=False)
class Resolved:
    """A result on the voxels of `voxelize(result.problem.mesh, voxel_size)`, with its conditions.

    Each method takes images of those voxels. Where an image is NaN, or if there is none, a voxel
    has the design's own material; where it is zero, none.
    """

    result: Result
    voxel_size: float

    @cached_property
    def cells(self) -> np.ndarray:
        """The image of the design's cells."""
        return voxelize(self.result.problem.mesh, self.voxel_size)

    def compliance(self, lame: ArrayLike | None = None) -> float:
        """The compliance over all cases, for images (λ, μ). In plane stress, λ is the reduced one.

        The elements are bilinear or trilinear, with a mean dilatation, so a rubber does not lock.
        """
        result, problem = self.result, self.result.problem
        if not problem.cases:
            raise InputError("this problem has no load, so it has no compliance")
        if conditions_of(problem).warmings:
            raise InputError(
                "a resolved structure is not solved under warming: leave that load out"
            )
        moduli = self._images("lame", lame, 2)
        with single_threaded_blas():
            inside, sampling = self._sampled(result.design.solid, moduli[1] != 0)
            mesh, (lam, mu) = sampling.new, moduli[:, inside].astype(float)
            statement = sampling.restated(conditions_of(problem), result.forces - problem.forces)
            flags = {"elastic": True, "vibrates": False, "whole": False}
            conditions = Conditions.of(statement, problem.thickness, **flags)
            forces, constraints = (
                conditions.with_references(conditions.forces),
                conditions.constraints,
            )
            del statement, conditions
            excess = np.nan_to_num(lam - _LOCKING * mu).clip(0)
            tensors = self._stiffness(self.cells[inside], lam - excess, mu)
            equilibrium = Equilibrium(mesh, constraints, forces, problem.thickness, all_cells=True)
            solution = equilibrium.solve_exactly(tensors, tolerance=_TOLERANCE)
            if not excess.any():
                return solution.compliance
            return compliance_with(
                solution, dilatation(mesh, excess * problem.thickness), _TOLERANCE
            )

    def heat(self, conductivity: ArrayLike | None = None) -> float:
        """Σ power · temperature, above the lowest fixed one, for an image of conductivities."""
        problem = self.result.problem
        if not problem.power.size:
            raise InputError("this problem has no heat")
        (image,) = self._images("conductivity", conductivity, 1)
        with single_threaded_blas():
            inside, sampling = self._sampled(np.ones(len(problem.volumes), bool), image != 0)
            mesh, own = sampling.new, image[inside, None]
            tensors = conductivities(problem, contents_of(problem, self.result.design))
            entries = tensors.coefficients[self.cells[inside]]
            entries = np.where(np.isnan(own), entries, own * packed(np.eye(mesh.dim)))
            tensors = CellTensors(entries, tensors.basis)
            statement = sampling.heated(conditions_of(problem))
            flags = {"elastic": False, "vibrates": False, "whole": False}
            conditions = Conditions.of(statement, problem.thickness, **flags)
            power, lift = conditions.power[None], lift_of(conditions)
            drawn = drawn_by(mesh, tensors, lift, problem.thickness)
            held = replace(conditions.conduction, lift=None)
            flow = Equilibrium(mesh, [held], power - drawn, problem.thickness)
            rise = flow.solve_exactly(tensors, tolerance=_TOLERANCE**1.5).displacement
            return float(np.vdot(power, rise + lift))

    def _images(self, name: str, given: ArrayLike | None, count: int) -> np.ndarray:
        shape = (count, *self.cells.shape)
        if given is None:
            return np.broadcast_to(np.float32(np.nan), shape)
        images = np.asarray(given)
        if images.shape != shape[count == 1 :] or images.dtype.kind not in "iuf":
            raise InputError(f"{name} has the shape {images.shape}: give {shape[count == 1 :]}")
        if np.isinf(images).any() or (images.reshape(shape)[-1] < 0).any():
            raise InputError(f"{name}: give finite moduli that are not negative, or NaN")
        return images.reshape(shape)

    def _sampled(self, chosen: np.ndarray, filled: np.ndarray) -> tuple[np.ndarray, Sampling]:
        """The `filled` voxels of the `chosen` cells, without crumbs, and the way onto them."""
        mesh = self.result.problem.mesh
        labels = ndimage.label(np.append(chosen, False)[self.cells] & filled)[0]
        counts = np.bincount(labels.ravel()) * (np.arange(labels.max() + 1) > 0)
        kept = counts > _CRUMB * counts.sum()
        if not 0 < kept.sum() <= mesh.pieces(chosen).max() + 1:
            raise InputError(
                f"the structure falls apart on voxels of {self.voxel_size:g}: it needs finer ones"
            )
        inside = kept[labels]
        fine = Mesh(*_voxels_over(mesh, self.voxel_size, 0).cells(inside))
        return inside, Sampling(mesh, chosen, fine, self.cells[inside], self.voxel_size)

    def _stiffness(self, cells: np.ndarray, lam: np.ndarray, mu: np.ndarray) -> CellTensors:
        dim, own = self.cells.ndim, np.isnan(lam + mu)
        normal = np.arange(3 * dim - 3) < dim
        basis = packed(np.array([np.outer(normal, normal), np.diag(2 / ENGINEERING[dim])]))
        isotropic = CellTensors(np.column_stack([lam, mu]), basis)
        if not own.any():
            return isotropic
        entries = isotropic.coefficients @ basis
        designed = contents_of(self.result.problem, self.result.design).tensors
        entries[own] = designed.coefficients[cells[own]]
        return CellTensors(entries, designed.basis)


def _voxels_over(mesh: Mesh, size: float, margin: int) -> Voxels:
    size = positive("voxel_size", size)
    counts = np.ceil(size_of(mesh) / size - 1e-6).astype(int) + 2 * margin
    return Voxels(box_of(mesh)[0] - margin * size, size, tuple(counts.tolist()))
