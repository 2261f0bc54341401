"""Whether the mesh and the mass leave room for bars of the least width."""

import numpy as np

from .._errors import InputError
from .._geometry.mesh import Mesh, size_of
from .rule import VOID


def check_width(
    mesh: Mesh,
    width: float,
    fill: np.ndarray,
    fixed: np.ndarray,
    forces: np.ndarray,
    most_volume: float,
) -> None:
    """Refuse only what cannot be: not even one bar from the farthest load to a support fits."""
    size = np.sort(size_of(mesh))[mesh.shell :]
    if not width:
        return
    if width > size.min():
        raise InputError(
            f"min_width = {width:g} exceeds the part's least extent, {size.min():.4g}: lower it"
        )
    from scipy.spatial import KDTree  # slow to import

    loaded, held = forces.any(axis=(0, 2)), fixed.any(axis=1)
    if not (loaded.any() and held.any()):
        return
    reach = KDTree(mesh.points[held]).query(mesh.points[loaded])[0].max()
    section = width if mesh.cell_dim == 2 else np.pi / 4 * width**2
    if (fill <= VOID).all() and reach * section > most_volume:
        raise InputError(
            f"min_width = {width:g} contradicts the mass: one such bar from the load to a support "
            f"would take {reach * section / most_volume:.3g} times the limit; lower the width, or "
            "allow more mass"
        )
