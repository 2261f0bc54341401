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
from .._rules.keys import KEYS

_ALWAYS = ("fixed", "cases", "forces", "fill", "thickness", "plane", "filter_radius", "mass_limit")
_OPTIONAL = (*KEYS, "units", "voxel_size")  # stored only if given
_TABLES = [key for key, kind in KEYS.items() if kind is dict]  # entry by entry, as in mirror_x


def settings_to_arrays(attributes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """From a problem's attributes."""
    names = (*_ALWAYS, "allowed", "void_conductivity", *_OPTIONAL)
    given = {name: attributes[name] for name in names}
    given |= {f"{key}_{name}": x for key in _TABLES for name, x in given.pop(key).items()}
    return {name: np.asarray(value) for name, value in given.items() if value is not None}


def settings_from(stored: Mapping[str, ArrayLike], mesh: Mesh, materials: int) -> dict[str, Any]:
    """A problem's attributes, with a default for each that an earlier release did not store."""
    if missing := [name for name in _ALWAYS if name not in stored]:
        raise InputError(f"these are not the arrays of a whole problem: no {missing[0]!r}")
    fixed, cases, forces, fill = (np.asarray(stored[name]) for name in _ALWAYS[:4])
    shapes = (mesh.points.shape, (len(cases), *mesh.points.shape), mesh.volumes.shape)
    if (fixed.shape, forces.shape, fill.shape) != shapes:
        raise InputError("these arrays are of a problem on another mesh")

    def value(name: str, default: object = None) -> Any:
        return np.asarray(stored.get(name, default)).tolist()

    def table(prefix: str) -> dict[str, Any]:
        return {x.removeprefix(prefix): value(x) for x in sorted(stored) if x.startswith(prefix)}

    return {
        **{name: value(name) for name in _OPTIONAL},
        **{name: float(value(name)) for name in ("thickness", "filter_radius", "mass_limit")},
        "plane": str(value("plane")),
        "void_conductivity": float(value("void_conductivity", 1e-3)),
        **{key: table(f"{key}_") for key in _TABLES},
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
