"""Lines, circular arcs and splines through the nodes of an outline."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

Curve = tuple[str, np.ndarray]  # "line", "arc" or "spline", and the points that it passes through

_CORNER = np.radians(28)  # a sharper turn at a node is no curve's
_STRAIGHT = 1e-7  # radians
_ROUND = 3e-4  # how far an arc's nodes may be from its circle, in its radius
_FEWEST = 7  # nodes that show an arc within a longer curve


def curves_through(loop: np.ndarray, curved: bool) -> list[Curve]:
    """Fit curves to an outline.

    For points (n, 2) that end at the first. Unless `curved`, each edge is straight.
    """
    sides = np.diff(loop @ (1, 1j))
    turns = np.abs(np.angle(sides / np.roll(sides, 1)))  # at each edge's start
    even = turns < _STRAIGHT + 1e-13 * np.abs(loop).max() / np.abs(sides)
    straight = even | np.roll(even, -1) | (not curved)
    breaks = ~even & (straight | np.roll(straight, 1) | (turns > _CORNER))
    first = int(breaks.argmax())
    points = np.roll(loop[:-1], -first, axis=0)[np.arange(len(loop)) % len(sides)]
    ends = sorted({0, *np.flatnonzero(np.roll(breaks, -first)).tolist(), len(sides)})
    found: list[Curve] = []
    for start, end in pairwise(ends):
        if straight[(first + start) % len(sides)] or end == start + 1:
            found.append(("line", points[[start, end]]))
        else:
            found += _bends(points[start : end + 1])
    return found


def _bends(points: np.ndarray) -> Iterator[Curve]:
    """The longest arc among them, and then whatever is on either side."""
    start, end, best = 0, 0, (0, 0)
    whole = len(points) > 3 and _is_arc(points)
    while start + _FEWEST <= len(points) and not whole:
        end = max(end, start + _FEWEST)
        while end <= len(points) and _is_arc(points[start:end]):
            best, end = max(best, (start, end), key=lambda span: span[1] - span[0]), end + 1
        start += 1
    start, end = (0, len(points)) if whole else best
    if not whole and (not end or not _is_exact(points[start:end])):
        closed = (points[0] == points[-1]).all()  # and so in two halves
        for own in np.array_split(np.arange(len(points) - 1), 1 + closed):
            yield "spline" if len(own) > 1 else "line", points[own[0] : own[-1] + 2]
        return
    yield from _bends(points[: start + 1]) if start else ()
    for own in np.array_split(np.arange(start, end - 1), 1 + (end - start > 8)):
        yield "arc", points[[own[0], own[len(own) // 2], own[-1] + 1]]
    yield from _bends(points[end - 1 :]) if end < len(points) else ()


def _is_arc(points: np.ndarray) -> bool:
    """To a tolerance of its radius, or of its length if it is flatter."""
    arms = points - points.mean(axis=0)
    *centre, constant = np.linalg.lstsq(np.insert(2 * arms, 2, 1, axis=1), (arms**2).sum(axis=1))[0]
    radius = np.sqrt(constant + np.dot(centre, centre))
    misses = np.linalg.norm(arms - centre, axis=1) - radius
    return bool(np.abs(misses).max() < _ROUND * min(radius, np.ptp(arms, axis=0).max() / 4))


def _is_exact(points: np.ndarray) -> bool:
    """Whether an arc turns far enough to be a true one, and no chance stretch of a free curve."""
    sides = np.diff(points @ (1, 1j))
    return bool(abs(np.angle(sides[1:] / sides[:-1]).sum()) > np.radians(40))
