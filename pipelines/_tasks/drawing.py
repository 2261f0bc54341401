"""The files that `dehomogenize` writes: of a flat pattern, a solid one, or a lattice."""

import io
import warnings
from functools import partial
from typing import Any

import contourpy
import numpy as np
from matplotlib.image import imsave

from topopt import Result

from .._errors import InputError
from .._exports.bodies import body
from .._exports.drawings import dxf_bytes, outlines, svg_bytes
from .._exports.fields import field_files
from .._exports.isosurface import hollowed, layered
from .._exports.stl import stl_bytes, warn_of_units
from .._exports.three_mf import Volume, package, volumes_of
from .._exports.vtk_xml import unstructured_grid
from .._figures.assembly import bodies_figure
from .._figures.plies import paths_figure
from .._figures.style import PHASES, structure_colours
from .._files import Content
from .._fine.draping import ply_paths
from .._fine.lattice import lattice_step, pores
from .._fine.paths import Printer, distance_from, length_of, printable
from .._fine.raster import Raster, rasterize, require_memory
from .._fine.streamlines import streamlines
from .._fine.structure import Structure, fibrous, patterned, threadlike
from .._store.cells import cells_where, latticed
from .._terminal import notify

_PIXELS_A_PERIOD = {2: 20, 3: 12}
_LEAST_PIXELS = {2: 2000, 3: 48}  # along the longest side
_BYTES_A_PIXEL = 150
_BYTES_A_SOLID_VOXEL = 900  # for its share of the triangles
_BYTES_OF_PATHS = 6e6  # for each period along the part
_FEWEST_PERIODS = 2

Drawn = tuple[dict[str, Content], dict[str, Any]]  # files, and figures for the summary


def drawn(structure: Structure, printer: Printer) -> Drawn:
    result = structure.result
    if result.problem.mesh.shell:
        return _on_shell(result, printer)
    if cells_where(result, latticed(result)).any():
        return _lattice_body(structure)
    return (_in_2d if result.problem.mesh.dim == 2 else _in_3d)(structure, printer)


def memory_to_draw(result: Result, period: float) -> float:
    """The least that gives some file."""
    size = np.ptp(result.problem.mesh.points, axis=0)
    if cells_where(result, latticed(result)).any():
        volume = result.problem.volumes[result.design.solid].sum()
        voxels = volume / lattice_step(result, period, "drawn") ** 3
        return (_BYTES_A_PIXEL + _BYTES_A_SOLID_VOXEL) * voxels
    if len(size) == 2:
        return _BYTES_A_PIXEL * np.prod(size / _step(result, period))
    if result.problem.mesh.shell or cells_where(result, threadlike(result)).any():
        return _BYTES_OF_PATHS * size.max() / period
    return _memory_of_bodies(result, period)


def _memory_of_bodies(result: Result, period: float) -> float:
    mesh, step = result.problem.mesh, _step(result, period)
    solid, box = (
        mesh.volumes @ cells_where(result, patterned(result)),
        np.ptp(mesh.points, 0).prod(),
    )
    return (_BYTES_A_PIXEL * box + _BYTES_A_SOLID_VOXEL * solid) / step**3


def _in_2d(structure: Structure, printer: Printer) -> Drawn:
    result, period = structure.result, structure.period
    raster = rasterize(result.problem.mesh, result.design.solid, _step(result, period))
    values, summary = structure.image(raster), _extent_of(raster, period)
    layers = {"outline": outlines(result.problem.mesh, result.design.solid - 1, result.smoothed)[0]}
    fields = {}
    for name, field, flags in (("borders", "phi", patterned), ("fibres", "fibre_wave", fibrous)):
        mask = raster.within(cells_where(result, flags(result)))
        if mask.any():
            fields[field] = np.where(mask, values, np.nan)
            layers[name] = _zero_lines(raster, fields[field])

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
        "paths.svg": svg_bytes(layers, result.problem.units),
        "paths.dxf": dxf_bytes(layers, result.problem.units),
    }
    return files | field_files(result, period, raster.grid, fields), summary


def _in_3d(structure: Structure, printer: Printer) -> Drawn:
    result, files, summary = structure.result, dict[str, Content](), dict[str, Any]()
    if cells_where(result, patterned(result)).any():
        try:
            require_memory(partial(_memory_of_bodies, result), structure.period)
        except InputError as error:  # it has cylinders, or it would have been refused
            warnings.warn(f"only the paths are drawn, since as bodies, {error}", stacklevel=1)
        else:
            files, summary = _phase_bodies(structure)
    if (chosen := cells_where(result, threadlike(result))).any():
        files["paths.vtu"], figures = _paths(result, chosen, printer)
        summary |= figures
    return files, summary


def _phase_bodies(structure: Structure) -> Drawn:
    """A body for phase A and one for B, and one for each material that is no copolymer."""
    result, period = structure.result, structure.period
    chosen = cells_where(result, patterned(result))
    raster = rasterize(result.problem.mesh, chosen, _step(result, period), margin=2)
    phi = structure.image(wider := raster.grown())
    notify("cutting the phases' bodies")
    level = np.nan_to_num(phi - structure.borders(wider))
    phi[raster.cell < 0] = np.nan
    phases = layered(body(result, chosen), [-level], raster.origin + raster.step / 2, raster.step)
    colours = PHASES([1.0, 0.0])[:, :3]
    volumes = [Volume(*one) for one in zip(("phase A", "phase B"), colours, phases, strict=True)]
    volumes = [one for one in volumes if one.surface[1].size]
    volumes += volumes_of(result, result.design.solid & ~chosen)
    title = f"phase A dark, phase B light; period {period:g}"
    files: dict[str, Content] = {
        "pattern.3mf": package(result, volumes),
        "pattern.png": bodies_figure(result, [(one.surface, one.colour) for one in volumes], title),
    }
    files |= field_files(result, period, raster.grid, {"phi": phi})
    return files, _extent_of(raster, period)


def _lattice_body(structure: Structure) -> Drawn:
    """The part with its lattices' pores cut out. Any other material stays solid."""
    result, period = structure.result, structure.period
    mesh, step = result.problem.mesh, lattice_step(result, period, "drawn")
    raster = rasterize(mesh, result.design.solid, step, margin=2)
    wider = raster.grown() if mesh.dim == 3 else raster.grown().extruded(result.problem.thickness)
    level = structure.image(wider)
    level[~wider.within(cells_where(result, latticed(result)))] = np.nan
    notify("cutting the lattice's pores")
    fields = pores(result, wider, level)
    surface = hollowed(body(result, result.design.solid), fields, wider.origin + step / 2, step)
    warn_of_units(result)
    picture = bodies_figure(result, [(surface, np.full(3, 0.85))], f"period {period:g}")
    volume = np.linalg.det(surface[0][surface[1]] - surface[0].mean(axis=0)).sum() / 6
    figures = _extent_of(raster, period) | {"triangles": len(surface[1]), "volume": float(volume)}
    return {"lattice.stl": stl_bytes(surface), "pattern.png": picture}, figures


def _paths(result: Result, chosen: np.ndarray, printer: Printer) -> tuple[bytes, dict[str, Any]]:
    """Lines along the fibres or cylinders, for ParaView."""
    paths = streamlines(result, chosen, printer)
    length = sum(map(length_of, paths))
    covered = min(length * printer.period**2 / result.problem.mesh.volumes[chosen].sum(), 1)
    return _lines(paths, {}), _path_figures(paths, printer, float(covered))


def _on_shell(result: Result, printer: Printer) -> Drawn:
    """The paths of each direction of plies, on the mesh's surface."""
    families, mesh = ply_paths(result, printer), result.problem.mesh
    stacks, angles, lines = zip(*families, strict=True)
    paths, counts = [path for own in lines for path in own], list(map(len, lines))
    area = sum(mesh.volumes[result.design.material == m].sum() for m in stacks)
    covered = min(sum(map(length_of, paths)) * printer.period / area, 1)
    by_path = {"material": np.repeat(stacks, counts), "ply_angle": np.repeat(angles, counts)}
    files: dict[str, Content] = {
        "paths.vtu": _lines(paths, by_path),
        "pattern.png": paths_figure(result, families, printer.period),
    }
    return files, _path_figures(paths, printer, float(covered))


def _lines(paths: list[np.ndarray], by_path: dict[str, np.ndarray]) -> bytes:
    lengths, counts = np.array([length_of(path) for path in paths]), [len(path) for path in paths]
    starts = np.setdiff1d(np.arange(sum(counts)), np.cumsum(counts) - 1)
    number = np.arange(len(paths)).repeat(np.array(counts, int) - 1)
    by_line = {name: values[number] for name, values in ({"length": lengths} | by_path).items()}
    points, ends = np.vstack([np.empty((0, 3)), *paths]), np.column_stack([starts, starts + 1])
    return unstructured_grid(points, ends, 1, {}, {"path": number} | by_line)


def _extent_of(raster: Raster, period: float) -> dict[str, Any]:
    """The pixels and the thinnest bar, with a warning if that holds too few periods."""
    thinnest = np.quantile(raster.bar_widths(), 0.05)
    if thinnest < _FEWEST_PERIODS * period:
        warnings.warn(
            f"--period {period:g} is too coarse for the thinnest bars, which are about "
            f"{thinnest:.3g} wide; try {0.95 * thinnest / _FEWEST_PERIODS:.2g} or less",
            stacklevel=1,
        )
    return {"pixels": list(raster.cell.shape), "thinnest_bar": thinnest}


def _path_figures(paths: list[np.ndarray], printer: Printer, coverage: float) -> dict[str, Any]:
    if not paths:
        warnings.warn("no path is long enough: lower --min-length or --period", stacklevel=1)
    length = sum(map(length_of, paths))
    return {"paths": len(paths), "path_length": length, "coverage": coverage, **vars(printer)}


def _step(result: Result, period: float) -> float:
    """The size of a pixel."""
    size = np.ptp(result.problem.mesh.points, axis=0)
    return min(period / _PIXELS_A_PERIOD[len(size)], size.max() / _LEAST_PIXELS[len(size)])


def _zero_lines(raster: Raster, field: np.ndarray) -> list[np.ndarray]:
    lines: Any = contourpy.contour_generator(z=field.T).lines(0.0)
    # Every second point is still ten a period.
    return [raster.centres(np.vstack([line[:-1:2], line[-1:]])) for line in lines if len(line) > 3]
