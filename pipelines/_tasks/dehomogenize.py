"""The files that `dehomogenize` writes."""

import io
import json
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import contourpy
import h5py
import numpy as np
from matplotlib.image import imsave

import topopt
from topopt import Result

from .._errors import InputError
from .._exports.drawings import dxf_bytes, outlines, svg_bytes
from .._exports.vtk_xml import unstructured_grid
from .._figures.style import structure_colours
from .._files import Content, hdf5, require_writable, write_files
from .._fine.paths import Printer, distance_from, length_of, printable
from .._fine.raster import Raster, rasterize
from .._fine.streamlines import streamlines
from .._fine.structure import Structure, fibrous, patterned, threadlike
from .._fine.verification import cuts_for, verify
from .._store.cells import cells_where
from .._store.results import RESULT, SUMMARY
from .._terminal import notify

_PIXELS_A_PERIOD = 20
_LEAST_PIXELS = 2000  # along the longer side
_BYTES_A_PIXEL = 150
_FEWEST_PERIODS = 2


def dehomogenize(result: Result, printer: Printer, folder: Path, solve: bool) -> dict[str, Any]:
    """Write the picture, the field and the drawings into `folder`. Returns the summary."""
    _check(printer)
    if (folder / RESULT).exists():
        raise InputError(
            f"{folder} holds a result, whose {SUMMARY} would be lost: choose another --out"
        )
    if result.problem.mesh.dim == 3:
        return _in_3d(result, printer, folder, solve)
    period, step = printer.period, _checked_step(result, printer.period)
    cuts = cuts_for(result, period) if solve else 0
    require_writable(folder)

    raster = rasterize(result.problem.mesh, result.design.solid, step)
    thinnest = np.quantile(raster.bar_widths(), 0.05)
    if thinnest < _FEWEST_PERIODS * period:
        warnings.warn(
            f"--period {period:g} is too coarse for the thinnest bars, which are about "
            f"{thinnest:.3g} wide; try {0.95 * thinnest / _FEWEST_PERIODS:.2g} or less",
            stacklevel=1,
        )
    structure = Structure(result, period)
    values = structure.image(raster)
    layers = {"outline": outlines(result.problem.mesh, result.design.solid - 1, result.smoothed)[0]}
    fields = {}
    for name, field, flags in (("borders", "phi", patterned), ("fibres", "fibre_wave", fibrous)):
        mask = np.append(cells_where(result, flags(result)), False)[raster.cell]
        if mask.any():
            fields[field] = np.where(mask, values, np.nan)
            layers[name] = _zero_lines(raster, fields[field])

    summary = {"period": period, "pixels": list(values.shape), "thinnest_bar": thinnest}
    if "fibres" in layers:
        layers["fibres"] = printable(layers["fibres"], printer)
        own = np.isfinite(fields["fibre_wave"])
        distance = distance_from(layers["fibres"], raster)[own] / period
        values[own] = np.sin(np.pi * np.minimum(distance, 0.5))
        summary |= _path_figures(layers["fibres"], printer, float(np.mean(distance < 0.55)))

    picture = io.BytesIO()
    imsave(picture, structure_colours(result, raster, values), origin="lower", format="png")
    files: dict[str, Content] = {
        "pattern.png": picture.getvalue(),
        "field.h5": hdf5(partial(_write_field, result, raster, period, fields)),
        "paths.svg": svg_bytes(layers, result.problem.units),
        "paths.dxf": dxf_bytes(layers, result.problem.units),
    }
    write_files(folder, files | {SUMMARY: json.dumps(summary, indent=2).encode()})
    if solve:
        notify("solving the resolved structure")
        summary |= verify(structure, cuts)
        write_files(folder, {SUMMARY: json.dumps(summary, indent=2).encode()})
    return summary


def _in_3d(result: Result, printer: Printer, folder: Path, solve: bool) -> dict[str, Any]:
    """Lines for ParaView."""
    mesh, chosen = result.problem.mesh, cells_where(result, threadlike(result))
    if solve or not chosen.any():
        raise InputError(
            "of a 3D result, only the paths of fibres or cylinders can be drawn, with no --verify: "
            "export it --to vtu to see its classes and directions"
        )
    points = 2e4 * np.ptp(mesh.points, axis=0).max() / printer.period
    topopt.resources().require(300 * points, f"--period {printer.period:g}", "use a longer period")
    require_writable(folder)
    paths = streamlines(result, chosen, printer)
    lengths, counts = np.array([length_of(path) for path in paths]), [len(path) for path in paths]
    starts = np.setdiff1d(np.arange(sum(counts)), np.cumsum(counts) - 1)
    number = np.arange(len(paths)).repeat(np.array(counts, int) - 1)
    content = unstructured_grid(
        np.vstack([np.empty((0, 3)), *paths]),
        np.column_stack([starts, starts + 1]),
        1,
        {},
        {"path": number, "length": lengths[number]},
    )
    covered = min(lengths.sum() * printer.period**2 / mesh.volumes[chosen].sum(), 1)
    summary = {"period": printer.period} | _path_figures(paths, printer, float(covered))
    write_files(folder, {"paths.vtu": content, SUMMARY: json.dumps(summary, indent=2).encode()})
    return summary


def _path_figures(paths: list[np.ndarray], printer: Printer, coverage: float) -> dict[str, Any]:
    if not paths:
        warnings.warn("no path is long enough: lower --min-length or --period", stacklevel=1)
    length = sum(map(length_of, paths))
    return {"paths": len(paths), "path_length": length, "coverage": coverage, **vars(printer)}


def _check(printer: Printer) -> None:
    for name, value in vars(printer).items():
        if not 0 <= value < np.inf or (name == "period" and not value):
            raise InputError(f"--{name.replace('_', '-')} {value:g}: give a positive length")


def _checked_step(result: Result, period: float) -> float:
    """The size of a pixel."""
    if not (cells_where(result, patterned(result)) | cells_where(result, fibrous(result))).any():
        raise InputError(
            "the design has only isotropic materials, with no pattern or fibres to draw: "
            "export it --to dxf for its outline"
        )
    size = np.ptp(result.problem.mesh.points, axis=0)
    step = min(period / _PIXELS_A_PERIOD, size.max() / _LEAST_PIXELS)
    pixels = np.prod(size / step)
    cause = f"--period {period:g}, which takes {pixels:.3g} pixels,"
    topopt.resources().require(pixels * _BYTES_A_PIXEL, cause, "use a longer period")
    return step


def _zero_lines(raster: Raster, field: np.ndarray) -> list[np.ndarray]:
    lines: Any = contourpy.contour_generator(z=field.T).lines(0.0)
    # Every second point is still ten a period.
    return [raster.centres(np.vstack([line[:-1:2], line[-1:]])) for line in lines if len(line) > 3]


def _write_field(
    result: Result, raster: Raster, period: float, fields: dict[str, np.ndarray], file: h5py.File
) -> None:
    file.attrs["period"] = period
    file["materials"] = [material.name for material in result.problem.materials]
    for axis, low, count in zip("xy", raster.origin, raster.cell.shape, strict=True):
        file.create_dataset(axis, data=low + (np.arange(count) + 0.5) * raster.step).make_scale(
            axis
        )
    material = np.append(result.design.material, -1).astype(np.int16)[raster.cell]
    for name, values in (fields | {"material": material}).items():
        dataset = file.create_dataset(name, data=values, shuffle=True, compression="gzip")
        for index, axis in enumerate("xy"):
            dataset.dims[index].attach_scale(file[axis])
