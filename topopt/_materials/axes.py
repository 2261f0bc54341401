"""Lines in space, and the cylindrical axes about one."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers


def line_of(name: str, given: ArrayLike, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """A point and a unit direction in space, from two points; in 2D also from one, along z."""
    ends = numbers(name, given)
    if dim == 2 and ends.shape == (2,):
        return np.append(ends, 0), np.array([0.0, 0, 1])
    if ends.shape not in ((2, dim), (2, 3)) or not (ends[1] - ends[0]).any():
        raise InputError(f"{name} = {ends.tolist()}: give two different points on the line")
    start, end = np.pad(ends, ((0, 0), (0, 3 - ends.shape[1])))
    return start, (end - start) / np.linalg.norm(end - start)


def cylindrical_axes(point: np.ndarray, axis: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(p, d, d), whose columns point away from a line, around it, and along it."""
    dim = at.shape[1]
    around = np.cross(axis, np.pad(at, ((0, 0), (0, 3 - dim))) - point)
    on_line = ~around.any(axis=1)
    around[on_line] = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    around /= np.linalg.norm(around, axis=1, keepdims=True)
    axes = np.stack([np.cross(around, axis), around, np.broadcast_to(axis, around.shape)], axis=-1)
    return np.ascontiguousarray(axes[:, :dim, :dim])
