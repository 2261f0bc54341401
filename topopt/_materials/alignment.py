"""Putting a material's stiffest directions along a cell's principal strains or stresses."""

import numpy as np

from .._machine.jit import kernel
from .material import Material, curves_of
from .tensors import COMPONENT, ENGINEERING, bond, rotations


def principal_axes(moments: np.ndarray) -> np.ndarray:
    """Rotations whose columns are the axes of the dominant strain, largest in size first."""
    dim = 2 if moments.shape[-1] == 3 else 3
    root = np.sqrt(ENGINEERING[dim])
    dominant = _by_size(moments / np.outer(root, root))[..., 0] / root
    # Rounding must not settle the sign, nor the ties of pure shear and of a plain pull.
    dominant *= np.sign(dominant @ np.cos(np.arange(len(root))))[:, None]
    axes = _by_size(dominant[:, COMPONENT[dim]] + 1e-9 * np.diag([3, 2, 1][:dim]))
    axes *= np.sign(np.cos(np.arange(dim)) @ axes + 1e-300)[:, None]
    axes[..., -1] *= np.linalg.det(axes)[:, None]
    return axes


def stiffest_axes(material: Material) -> np.ndarray:
    """The rotation whose columns are the material's stiffest directions, in its own axes."""
    angles = np.radians(np.arange(0.0, 180.0, 3.0))[:, None]
    compliance = np.linalg.inv(curves_of(material).stiffness(0.5))

    def stiffest(frames: np.ndarray, column: int) -> np.ndarray:
        stress = bond(frames)[..., column]
        softness = np.einsum("ni,ij,nj->n", stress, compliance, stress)
        return frames[np.argmax(softness <= softness.min() * (1 + 1e-6))]

    if material.dim == 2:
        return stiffest(rotations(angles), 0)
    x, y, z = (rotations(angles * axis) for axis in np.eye(3))
    frames = (z[:, None] @ y[None]).reshape(-1, 3, 3)
    return stiffest(stiffest(frames, 0) @ x, 1)


def _by_size(matrices: np.ndarray) -> np.ndarray:
    """Eigenvectors of symmetric matrices, as columns, with the largest |eigenvalue| first."""
    diagonal = np.array(matrices, order="C")
    vectors = np.tile(np.eye(matrices.shape[1]), (len(matrices), 1, 1))
    _diagonalize(diagonal, vectors)
    order = np.argsort(-np.abs(diagonal.diagonal(axis1=1, axis2=2)), axis=1)
    return np.take_along_axis(vectors, order[:, None], axis=2)


@kernel
def _diagonalize(a: np.ndarray, vectors: np.ndarray) -> None:
    """By Jacobi's rotations: on so small a matrix, LAPACK spends most of its time on the call."""
    side = a.shape[1]
    for e in range(len(a)):
        size, turning = 0.0, True
        for p in range(side * side):
            size = max(size, abs(a[e, p // side, p % side]))
        while turning:
            turning = False
            for p in range(side):
                for q in range(p):
                    if not abs(a[e, p, q]) > 1e-14 * size:
                        continue
                    ratio, turning = (a[e, q, q] - a[e, p, p]) / (2 * a[e, p, q]), True
                    tan = np.copysign(1, ratio) / (abs(ratio) + np.sqrt(1 + ratio * ratio))
                    cos = 1 / np.sqrt(1 + tan * tan)
                    for k in range(side):
                        x, y = a[e, k, p], a[e, k, q]
                        a[e, k, p], a[e, k, q] = cos * (x - tan * y), cos * (y + tan * x)
                        x, y = vectors[e, k, p], vectors[e, k, q]
                        vectors[e, k, p] = cos * (x - tan * y)
                        vectors[e, k, q] = cos * (y + tan * x)
                    for k in range(side):
                        x, y = a[e, p, k], a[e, q, k]
                        a[e, p, k], a[e, q, k] = cos * (x - tan * y), cos * (y + tan * x)
                    a[e, p, q] = a[e, q, p] = 0.0
