"""What becomes of a material in a mirror that is normal to an axis."""

from collections.abc import Sequence

import numpy as np

from .material import Material, fixed_rotation, forms_of, has_given_axes
from .tensors import rotated


def twins_of(materials: Sequence[Material], axis: int) -> list[int | None]:
    """For each material, the one that is its mirror image, such as -45° for 45°, if any is."""
    axis = min(axis, materials[0].dim - 1)  # on a shell, any mirror reverses one axis of a cell
    mirror = flip(materials[0].dim, axis)

    def twin(m: int) -> int | None:
        one = materials[m]
        if has_given_axes(one):
            return None
        if one.free:
            return m if own_plane(one, axis) is not None else None
        image = rotated(forms_of(one), mirror @ fixed_rotation(one))
        alike = [
            k
            for k, other in enumerate(materials)
            if not other.free
            and not has_given_axes(other)
            and np.array_equal(other.density, one.density)
            and np.array_equal(other.parameter, one.parameter)  # type: ignore[arg-type]
            and _alike(rotated(forms_of(other), fixed_rotation(other)), image)
        ]
        return m if m in alike else next(iter(alike), None)

    twins = [twin(m) for m in range(len(materials))]
    return [k if k is not None and twins[k] == m else None for m, k in enumerate(twins)]


def mirrored(material: Material, rotation: np.ndarray, axis: int) -> np.ndarray:
    """The mirror images of orientations. One of the material's axes turns back too."""
    own = own_plane(material, axis)
    return flip(material.dim, axis) @ rotation @ flip(material.dim, 1 if own is None else own)


def own_plane(material: Material, axis: int) -> int | None:
    """An axis of the material whose reversal changes nothing; that same `axis` if it will do."""
    order = (1, *range(2, material.dim)) if material.period == 360 else (axis, *range(material.dim))
    images = {k: rotated(forms_of(material), flip(material.dim, k)) for k in order}
    return next((k for k, image in images.items() if _alike(image, forms_of(material))), None)


def flip(dim: int, axis: int) -> np.ndarray:
    return np.diag(1.0 - 2 * (np.arange(dim) == axis))


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    slack = 1e-4 * np.abs(first).max(axis=(1, 2), keepdims=True)
    return first.shape == second.shape and bool((np.abs(first - second) < slack).all())
