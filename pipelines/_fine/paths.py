"""Fibre paths that a printer can lay, from the zeros of the fibres' wave."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .raster import Raster

_STEPS_A_PERIOD = 2
_EASING = 1.5  # steps, over which a line is smoothed


@dataclass(frozen=True)
class Printer:
    """Paths are a `period` apart, at least so long, and bend no tighter than this radius."""

    period: float
    min_length: float
    min_radius: float


def length_of(line: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())


def printable(lines: list[np.ndarray], printer: Printer) -> list[np.ndarray]:
    """The lines are cut where they bend too tightly, and short pieces are left out."""
    pieces = []
    for line in lines:
        if length_of(line) >= printer.min_length:
            pieces += _gentle_pieces(_eased(line, printer.period / _STEPS_A_PERIOD), printer)
    long = [piece for piece in pieces if len(piece) > 1 and length_of(piece) >= printer.min_length]
    return sorted(long, key=length_of, reverse=True)


def distance_from(paths: list[np.ndarray], raster: Raster) -> np.ndarray:
    """The distance of each pixel from the nearest path."""
    clear = np.ones(raster.cell.shape, bool)
    for path in paths:
        pixels = (_resampled(path, raster.step / 2) - raster.origin) // raster.step
        clear[tuple(pixels.astype(int).clip(0, np.array(clear.shape) - 1).T)] = False
    return raster.step * ndimage.distance_transform_edt(clear) if paths else clear * np.inf


def _resampled(line: np.ndarray, step: float) -> np.ndarray:
    along = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    places = np.linspace(0, along[-1], int(along[-1] / step) + 2)
    return np.column_stack([np.interp(places, along, x) for x in line.T])


def _eased(line: np.ndarray, step: float) -> np.ndarray:
    reach, points = int(4 * _EASING), _resampled(line, step)
    longer = np.pad(points, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(longer, _EASING, axis=0)[reach:-reach]


def _gentle_pieces(line: np.ndarray, printer: Printer) -> list[np.ndarray]:
    sides = np.diff(line @ (1, 1j))
    turns = np.abs(np.angle(sides[1:] * sides[:-1].conj()))
    tight = 1 + np.flatnonzero(
        2 * turns * printer.min_radius > np.abs([sides[1:], sides[:-1]]).sum(0)
    )
    return [line[a + 1 : b] for a, b in zip([-1, *tight], [*tight, len(line)], strict=True)]
