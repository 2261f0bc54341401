"""The whole mesh for ParaView. Threshold on `material` ≥ 0 to hide the void."""

import numpy as np

from topopt import Result

from .._store.cells import cells_where, origins_of
from .vtk_xml import unstructured_grid

# ParaView's order, xx, yy, zz, xy, yz, xz, from ours; -1 picks a column of zeros.
_STRESS = {2: [0, 1, -1, 2, -1, -1], 3: [0, 1, 2, 5, 3, 4]}
_RESULTANTS = {"membrane_force": slice(3), "moment": slice(3, 6), "shear_force": slice(6, 8)}


def export(result: Result) -> bytes:
    mesh, design = result.problem.mesh, result.design

    def spatial(vectors: np.ndarray) -> np.ndarray:
        return np.pad(vectors, ((0, 0), (0, 3 - mesh.dim)))

    by_cell = {"material": design.material.astype(np.int32), "parameter": design.parameter}
    if any(origins_of(result)):
        by_cell["sigma"] = design.parameter * cells_where(
            result, [bool(o) for o in origins_of(result)]
        )
    if mesh.cell_dim == 2:
        by_cell["angle"] = design.angle
    rotation = design.rotation
    if result.thickness is not None:
        by_cell["thickness"] = result.thickness
        rotation = np.dstack([mesh.axes[..., :2] @ rotation, mesh.axes[..., 2]])
    for axis, name in enumerate(("direction", "direction_2", "direction_3")[: mesh.dim]):
        by_cell[name] = spatial(rotation[:, :, axis] * result.design.solid[:, None])
    by_node = {}
    for case, (u, stress) in enumerate(zip(result.displacement, result.stress, strict=True)):
        suffix = f"_{case + 1}" if case else ""
        by_node["displacement" + suffix] = spatial(u)
        if result.nodal_rotation is not None:
            by_node["rotation" + suffix] = result.nodal_rotation[case]
            by_cell |= {name + suffix: stress[:, own] for name, own in _RESULTANTS.items()}
        else:
            by_cell["stress" + suffix] = np.pad(stress, ((0, 0), (0, 1)))[:, _STRESS[mesh.dim]]
            by_cell["stress" + suffix][:, 2] = result.stress_zz[case]
        by_cell["von_mises" + suffix] = result.von_mises[case]
        if result.failure is not None:
            by_cell["failure" + suffix] = result.failure[case]
        for name, values in (
            ("von_mises", result.nodal_von_mises),
            ("failure", result.nodal_failure),
        ):
            if values is not None:
                by_node[name + suffix] = values[case]
    if result.problem.averaged.size:
        by_node["averaged"] = result.problem.averaged.astype(np.int32)
    for name in ("mode", "buckling_mode"):
        if (shape := getattr(result, name)) is not None:
            by_node[name] = spatial(shape)
    if result.temperature is not None:
        by_node["temperature"] = result.temperature

    return unstructured_grid(mesh.points, mesh.cells, mesh.cell_dim, by_node, by_cell)
