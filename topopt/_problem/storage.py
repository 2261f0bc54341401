"""The arrays in which a problem's own settings are stored. Their names are fixed for good.

Its conditions, its statement and its responses each store themselves.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._errors import InputError
from .._geometry.mesh import Mesh
from .._rules.rules import KEYS

_ALWAYS = ("fixed", "cases", "forces", "fill", "thickness", "plane", "filter_radius", "mass_limit")
_OPTIONAL = (*KEYS, "units", "voxel_size")  # stored only if given; a mirror, plane by plane


def settings_to_arrays(attributes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """From a problem's attributes."""
    names = (*_ALWAYS, "allowed", "void_conductivity", *_OPTIONAL)
    given = {name: attributes[name] for name in names}
    given |= {f"mirror_{axis}": level for axis, level in given.pop("mirror").items()}
    return {name: np.asarray(value) for name, value in given.items() if value is not None}


def settings_from(stored: Mapping[str, ArrayLike], mesh: Mesh, materials: int) -> dict[str, Any]:
    """A problem's attributes, with a default for each that an earlier release did not store."""
    if missing := [name for name in _ALWAYS if name not in stored]:
        raise InputError(f"these are not the arrays of a whole problem: no {missing[0]!r}")
    fixed, cases, forces, fill = (np.asarray(stored[name]) for name in _ALWAYS[:4])
    shapes = (mesh.points.shape, (len(cases), *mesh.points.shape), mesh.volumes.shape)
    if (fixed.shape, forces.shape, fill.shape) != shapes:
        raise InputError("these arrays are of a problem on another mesh")

    def scalar(name: str, default: object = None) -> Any:
        return np.asarray(stored.get(name, default)).item()

    return {
        **{name: scalar(name) for name in _OPTIONAL},
        **{name: float(scalar(name)) for name in ("thickness", "filter_radius", "mass_limit")},
        "plane": str(scalar("plane")),
        "void_conductivity": float(scalar("void_conductivity", 1e-3)),
        "mirror": {axis: scalar(f"mirror_{axis}") for axis in "xyz" if f"mirror_{axis}" in stored},
        "cases": tuple(map(str, cases)),
        "fixed": fixed,
        "fill": fill,
        "allowed": np.asarray(stored.get("allowed", np.ones((materials, len(fill)), bool))),
    }


def averaging_to_arrays(averaging: sparse.csr_array) -> dict[str, np.ndarray]:
    """A part's weights for averaging stress; nothing for a design."""
    if not averaging.shape[0]:
        return {}
    weights = averaging.tocoo()
    return {"averaging_nodes": np.array(weights.coords), "averaging_weights": weights.data}


def averaging_from(stored: Mapping[str, ArrayLike], mesh: Mesh) -> sparse.csr_array:
    if "averaging_nodes" not in stored:
        return sparse.csr_array((0, 0))
    weights, nodes = (np.asarray(stored[f"averaging_{name}"]) for name in ("weights", "nodes"))
    return sparse.csr_array((weights, tuple(nodes)), (len(mesh.points),) * 2)
