"""What a design is made of at any point: the A/B field, or a wave whose zeros are fibres."""

import numpy as np
from scipy import ndimage
from scipy.optimize import brentq

from topopt import Result

from .._inputs.materials import Origin
from .._store.cells import cells_where, origins_of
from .raster import Raster, rasterize
from .waves import Wave

_POINTS_A_BATCH = 500_000
_LARGEST_WIDENING = 0.3


def patterned(result: Result) -> list[bool]:
    return [origin is not None for origin in origins_of(result)]


def fibrous(result: Result) -> list[bool]:
    """Anisotropic materials that have no stored pattern."""
    pairs = zip(result.problem.materials, origins_of(result), strict=True)
    return [origin is None and not material.isotropic for material, origin in pairs]


def threadlike(result: Result) -> list[bool]:
    """Fibrous materials, and a copolymer's cylinders."""
    pairs = zip(fibrous(result), origins_of(result), strict=True)
    return [fibres or bool(origin and "cylinders" in origin.pattern) for fibres, origin in pairs]


def stored_phi(origin: Origin, sigma: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """φ of a class's stored cells, at coordinates in which the cell is the unit square."""
    table = origin.table
    sample = np.interp(sigma, table.sigma, np.arange(len(table.sigma)))
    where = np.broadcast_arrays(sample, x * table.phi.shape[1], y * table.phi.shape[2])
    return ndimage.map_coordinates(table.phi, where, order=1, mode="grid-wrap")


def cell_edges(origin: Origin, sigma: np.ndarray) -> np.ndarray:
    """(..., 2) the edges of a class's cell, in periods of the stripes at σ = 0."""
    stripes, table = origin.database.tables["stripes"], origin.table
    unit = np.interp(0, stripes.sigma, stripes.cell_size[:, 1])
    return np.stack([np.interp(sigma, table.sigma, e) for e in table.cell_size.T], axis=-1) / unit


class Structure:
    """A design's fine pattern.

    `period` is that of the stripes at σ = 0, and the distance between fibre paths.
    """

    def __init__(self, result: Result, period: float) -> None:
        self.result, self.period = result, period
        self._waves: dict[int, Wave] = {}
        self._lattice = np.ones((len(result.design.solid), 2))
        self._widening = 0.0
        mesh, design = result.problem.mesh, result.design
        for m, (origin, fibres) in enumerate(zip(origins_of(result), fibrous(result), strict=True)):
            cells = design.material == m
            if not cells.any():
                continue
            if origin and origin.pattern != "stripes":
                # One lattice for each patch of spots, at its mean σ.
                patch, volumes = mesh.pieces(cells), mesh.volumes[cells]
                sigma = np.bincount(patch, volumes * design.parameter[cells]) / np.bincount(
                    patch, volumes
                )
                self._lattice[cells] = period * cell_edges(origin, sigma)[patch]
            elif origin or fibres:  # a wave has two zeros, so two fibres
                periods = cell_edges(origin, design.parameter)[:, 1:] if origin else 2
                normals = design.rotation[:, :, 1]
                self._waves[m] = Wave(mesh, cells, 2 * np.pi / (period * periods) * normals)
        self._conserve_mass()

    def at(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """φ in a copolymer, the wave in a fibrous material, and NaN elsewhere."""
        values = np.empty(len(points))
        for start in range(0, len(points), _POINTS_A_BATCH):
            part = slice(start, start + _POINTS_A_BATCH)
            phases = self._phases(points[part], cells[part])
            values[part] = self._values(points[part], cells[part], phases)
        return values

    def image(self, raster: Raster) -> np.ndarray:
        values, inside = np.full(raster.cell.shape, np.nan, np.float32), raster.cell >= 0
        values[inside] = self.at(raster.centres(np.argwhere(inside)), raster.cell[inside])
        return values

    def _phases(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        phases, material = np.zeros(len(points)), self.result.design.material[cells]
        for m, wave in self._waves.items():
            phases[material == m] = wave.phase(points[material == m])
        return phases

    def _values(self, points: np.ndarray, cells: np.ndarray, phases: np.ndarray) -> np.ndarray:
        values, design = np.full(len(points), np.nan), self.result.design
        for m, origin in enumerate(origins_of(self.result)):
            here = design.material[cells] == m
            sigma, phase = design.parameter[cells[here]], phases[here]
            if origin and m in self._waves:
                across = (phase + self._widening * np.sin(phase)) / (2 * np.pi)
                values[here] = stored_phi(origin, sigma, 0 * across, across)
            elif origin:
                values[here] = stored_phi(
                    origin, sigma, *(points[here] / self._lattice[cells[here]]).T
                )
            elif m in self._waves:
                values[here] = np.cos(phase)
        return values

    def _conserve_mass(self) -> None:
        """A bar's edges cut stripes in mid-period. Widen one phase everywhere, to make up."""
        result = self.result
        chosen = cells_where(result, patterned(result))
        if not chosen.any():
            return
        # About a million points, at a spacing that does not beat with the period.
        step = max(self.period / 12.7, np.sqrt(result.problem.mesh.volumes[chosen].sum() / 1e6))
        raster = rasterize(result.problem.mesh, chosen, step)
        points, cells = raster.centres(np.argwhere(raster.cell >= 0)), raster.cell[raster.cell >= 0]
        phases = self._phases(points, cells)

        def excess(widening: float) -> float:
            self._widening = widening
            return (self._values(points, cells, phases) - result.design.parameter[cells]).sum()

        ends = (-_LARGEST_WIDENING, _LARGEST_WIDENING)
        reachable = excess(ends[0]) * excess(ends[1]) < 0
        self._widening = brentq(excess, *ends, xtol=1e-4) if reachable else 0.0
