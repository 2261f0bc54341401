"""What the exports need to know of a surface of triangles."""

import numpy as np

Surface = tuple[np.ndarray, np.ndarray]  # points (n, 3) and outward triangles (t, 3)


def sides_of(triangles: np.ndarray) -> np.ndarray:
    """(3 t, 2), triangle after triangle."""
    sides = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2)
    return sides.reshape(-1, 2).astype(np.int64)


def rim_of(triangles: np.ndarray) -> np.ndarray:
    """The sides that no other triangle shares, each with its triangle on the left."""
    sides = sides_of(triangles)
    count = sides.max(initial=0) + 1
    return sides[~np.isin(sides @ (count, 1), sides @ (1, count))]
