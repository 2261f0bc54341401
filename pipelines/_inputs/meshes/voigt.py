"""The Voigt order of a deck's 6 × 6 stiffness, xx, yy, zz, yz, xz, xy, and how it turns."""

import numpy as np

VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])  # the row of each pair of axes
PAIRS = np.array([[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]])  # the axes of each row


def rotated(stiffness: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Turn a stiffness to the global system, where the columns of `axes` are the material's."""
    tensor = stiffness[VOIGT[:, :, None, None], VOIGT]
    turned = np.einsum("ia,jb,kc,ld,abcd->ijkl", *[axes] * 4, tensor, optimize=True)
    return turned[*PAIRS][:, *PAIRS]
