"""One V-cycle over ever coarser lattices, as a preconditioner for any mesh.

Each coarse space is the multilinear functions of a lattice laid over the level above. Coarse
matrices are Galerkin products, so they know the design and the supports. The coarsest is
factored as a band. Below a mesh of second order comes its first order.
"""

from functools import reduce
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from .._geometry.topology import corners_of
from .assembly import AssembledSystem
from .cholesky import Cholesky
from .frontal import Dissection, Frontal
from .grid import GridSystem
from .grid_level import GridLevel
from .matrix import BlockMatrix
from .matrix_level import MatrixLevel, interpolation
from .shifts import factor_shifted
from .slivers import LocalSolve

COARSENING = 3  # cells of the mesh along an edge of the first lattice
_BAND_WORK = 1200  # multiplications in the band's factor, for each unknown of the mesh
_MOST_FACTORED = {2: 15_000, 3: 20_000}  # corners of a mesh of second order


class Level(Protocol):
    """One level of the cycle. `coarse` is the matrix of the next, whose nodes are at `points`."""

    coarse: BlockMatrix
    points: np.ndarray

    def build(self) -> None: ...

    def refresh(self) -> None:
        """Smooth with the system's new tensors, and keep the coarse matrix."""

    def descend(self, right: np.ndarray) -> np.ndarray:
        """Smooth from zero, and return the coarse residual."""

    def ascend(self, right: np.ndarray, correction: np.ndarray) -> np.ndarray:
        """Add the coarse correction, and smooth again."""


class Multigrid:
    """The preconditioner of a system. `build_cost` is in steps of conjugate gradients."""

    def __init__(self, system: GridSystem | AssembledSystem) -> None:
        self._levels: list[Level] = []
        self._last: _Band | Cholesky | Frontal
        self.build_cost = 2
        if isinstance(system, GridSystem):
            self._levels.append(first := GridLevel(system, COARSENING))
            size, lines = system.free.size, first.lines
        else:
            matrix, points, cells = system.matrix, system.points, system.cells
            size = matrix.nodes * len(matrix.unknowns)
            if system.from_corners:
                local = _local_solve(matrix, points, cells[system.slivers])
                self._levels.append(linear := MatrixLevel(matrix, *system.from_corners, 1, local))
                matrix, points, cells = linear.coarse, linear.points, _corner_cells(system)
                if len(points) <= _MOST_FACTORED[points.shape[1]]:
                    dissection = Dissection(matrix, cells, points, bool(system.links))
                    self._last, self.build_cost = Frontal(matrix, dissection), 12
                    return
            lines, local = _lines_over(points), _local_solve(matrix, points, cells[system.slivers])
            self._levels.append(MatrixLevel(matrix, *interpolation(points, lines), 1, local))
        level, depth = self._levels[-1], 0
        while _band_work(level) > _BAND_WORK * size and max(map(len, lines)) > 2:
            lines, depth = _coarser(lines), depth + 1
            level = MatrixLevel(level.coarse, *interpolation(level.points, lines), min(depth, 2))
            self._levels.append(level)
        banded = level.coarse.nodes == len(level.points)
        self._last = _Band(level.coarse) if banded else Cholesky(level.coarse, level.points)

    def build(self) -> None:
        """Make the coarse matrices and the factor, for the tensors that the system now has."""
        for level in self._levels:
            level.build()
        self._last.build()

    def refresh(self) -> None:
        self._levels[0].refresh()

    def temper(self) -> None:
        """Smooth more gently: some stiff spot lies beyond the estimated largest eigenvalue."""
        if isinstance(self._levels[0], GridLevel):
            self._levels[0].temper()

    def apply(self, residual: np.ndarray, depth: int = 0) -> np.ndarray:
        if depth == len(self._levels):
            return self._last.apply(residual)
        level = self._levels[depth]
        return level.ascend(residual, self.apply(level.descend(residual), depth + 1))


class _Band:
    def __init__(self, matrix: BlockMatrix) -> None:
        self._matrix, count = matrix, len(matrix.unknowns)
        i, j = np.indices((count, count))
        rows, columns = (
            count * n[:, None, None] + k for n, k in ((matrix.rows, i), (matrix.columns, j))
        )
        self._entries = np.flatnonzero(rows >= columns)
        self._width = (rows - columns).max() + 1
        self._places = (columns * self._width + rows - columns).ravel()[self._entries]

    def build(self) -> None:
        self._active = self._matrix.diagonal().ravel() > 0
        factor_shifted(self._build)

    def _build(self, shift: float) -> None:
        band = np.zeros((len(self._active), self._width))
        band.ravel()[self._places] = self._matrix.blocks.ravel()[self._entries]
        band[:, 0] = np.where(self._active, band[:, 0] * (1 + shift), 1)
        self._factor, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError

    def apply(self, right: np.ndarray) -> np.ndarray:
        columns = (right.reshape(len(right), -1) * self._active).T
        return lapack.dpbtrs(self._factor, columns, lower=1, overwrite_b=1)[0].T.reshape(
            right.shape
        )


def _band_work(level: Level) -> float:
    """The multiplications that factor its coarse matrix as a band, reference points aside."""
    matrix, nodes = level.coarse, len(level.points)
    width = float((matrix.rows - matrix.columns)[: matrix.starts[nodes]].max())
    return nodes * width**2 * len(matrix.unknowns) ** 3


def _local_solve(matrix: BlockMatrix, points: np.ndarray, cells: np.ndarray) -> LocalSolve | None:
    return LocalSolve(matrix, points, np.unique(cells[cells >= 0])) if len(cells) else None


def _corner_cells(system: AssembledSystem) -> np.ndarray:
    """Its cells at first order, by the corners' own numbers. A first corner serves as padding."""
    cells = corners_of(system.cells, system.points.shape[1])
    cells = np.where(cells < 0, cells[:, :1], cells)
    return (np.cumsum(np.bincount(cells.ravel()) > 0, dtype=np.int32) - 1)[cells]


def _lines_over(points: np.ndarray) -> list[np.ndarray]:
    """A lattice with about one node for every COARSENING of the mesh's along an axis."""
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    wanted, step = len(points) / COARSENING ** len(size), size.max() / 4
    for _ in range(6):
        counts = np.maximum(np.rint(size / step + 1e-6), 1).astype(int)
        index = np.minimum((points - low) / size * counts + 1e-6, counts - 1).astype(int)
        filled = len(
            np.unique(reduce(lambda key, k: key * counts[k] + index[:, k], range(len(size)), 0))
        )
        step *= (filled / wanted) ** (1 / len(size))
    return [np.linspace(a, a + s, n + 1) for a, s, n in zip(low, size, counts, strict=True)]


def _coarser(lines: list[np.ndarray]) -> list[np.ndarray]:
    """Only the finest directions are coarsened, until the cells are nearly cubes."""
    spacings = [np.ptp(x) / (len(x) - 1) if len(x) > 2 else np.inf for x in lines]
    return [
        np.append(x[:-1:2], x[-1]) if spacing < 1.6 * min(spacings) else x
        for x, spacing in zip(lines, spacings, strict=True)
    ]
