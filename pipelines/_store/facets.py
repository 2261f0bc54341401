"""The areas and normals of triangles in space."""

import numpy as np


def area_vectors(corners: np.ndarray) -> np.ndarray:
    """(t, 3), from the `corners` (t, 3, 3)."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def normals_of(corners: np.ndarray) -> np.ndarray:
    areas = area_vectors(corners)
    return areas / np.linalg.norm(areas, axis=1, keepdims=True)
