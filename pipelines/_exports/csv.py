"""One row a cell."""

import numpy as np

from topopt import Result

from .._files import csv_bytes
from .._store.cells import cells_where, directions_of, origins_of


def export(result: Result) -> bytes:
    mesh, design = result.problem.mesh, result.design
    columns = {"cell": np.arange(len(mesh.cells))} | dict(zip("xyz", mesh.centres.T, strict=False))
    names = np.array([*(one.name for one in result.problem.materials), "void"])
    columns |= {"volume": result.problem.volumes, "material": names[design.material]}
    columns["parameter"] = design.parameter
    if mesh.cell_dim == 2:
        columns["angle"] = design.angle
    else:
        columns |= {
            f"axis{j + 1}_{'xyz'[i]}": design.rotation[:, i, j] for j, i in np.ndindex(3, 3)
        }
    if result.thickness is not None:
        columns["thickness"] = result.thickness
        columns |= {
            f"axis1_{name}": x for name, x in zip("xyz", directions_of(result).T, strict=True)
        }
    if any(origins := origins_of(result)):
        polymer = cells_where(result, [bool(origin) for origin in origins])
        columns["block_fraction"] = np.where(polymer, (1 + design.parameter) / 2, 0)
    return csv_bytes(
        [columns, *zip(*(values.tolist() for values in columns.values()), strict=True)]
    )
