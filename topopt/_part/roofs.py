"""The roofs of a part that is built in layers: what they stand on, and their ridges.

A smooth surface rounds off every ridge into a small ceiling. The mesh's nodes are moved until the
ridges are sharp again, by Cimmino's method: each violated inequality asks for its least move, and
a node takes the mean of what it is asked.
"""

import numpy as np
from scipy import ndimage

from .._geometry.normals import normals_of, unit
from .._geometry.patterns import Direction
from .._meshing.curving import SOUND, Curved, sound, soundness
from .._meshing.spline import Spline
from .._meshing.surfaces import Attachment
from .._problem.problem import Problem
from .domain import Domain

# Angles of a facet from the direction of building:
_STEEPEST, _AIM = np.radians([48, 46])
_FLATTENED = np.radians(35)  # beyond which it is made flat, if it is near a ridge
_LEAST_VOLUME = 0.3  # of a cell's, that is left to it
_BULK = 1.0  # cells of depth, from which the solid is propped up and not cut back
_SWEEPS, _RELAXATION = 300, 1.5


def ways_of(problem: Problem) -> list[Direction]:
    """The direction of building, if there is one, and any mirror image of it."""
    if problem.build is None:
        return []
    way = Direction.named("build", problem.build, problem.mesh.dim)
    return [way, *[way._replace(sign=-way.sign)] * (problem.build[1] in problem.mirror)]


def props(level: Spline, points: np.ndarray, inside: np.ndarray, way: Direction) -> np.ndarray:
    """Points of the grid on which the `points` and the bulk of the solid can stand: chains within
    45° of straight down, along which the least solid is missing."""
    size, wanted = level.spacing.min(), level.coefficients > _BULK * level.spacing.min()
    wanted[*np.rint((points - level.origin) / level.spacing).astype(int).T] = True
    missing = (_BULK - level.coefficients / size).clip(0) ** 2
    cost, found = np.where(inside, missing, np.inf), wanted & inside
    costs, chosen = (np.moveaxis(x, way.axis, 0)[:: way.sign] for x in (cost, found))
    cross = np.argwhere(ndimage.generate_binary_structure(cost.ndim - 1, 1)) - 1
    steps, axes, best = sorted(cross, key=np.any), tuple(range(cost.ndim - 1)), []
    for layer, below in zip(costs[1:], costs, strict=False):
        beneath = np.array([np.roll(below, step, axes) for step in steps])
        founded = np.isinf(least := beneath.min(axis=0))
        layer += np.where(founded, 0, least)
        best.append(np.where(founded, -1, beneath.argmin(axis=0)))
    for k in reversed(range(len(best))):
        for number, step in enumerate(steps):
            chosen[k] |= np.roll(chosen[k + 1] & (best[k] == number), -step, axes)
    chosen[:-1] |= chosen[1:] & (np.array(best) < 0)  # a foot goes through the face under it
    return level.origin + level.spacing * np.argwhere(found & (missing > 0))


def pointed(
    domain: Domain,
    curved: Curved,
    attachment: Attachment,
    level: Spline,
    points: np.ndarray,
    way: Direction,
) -> np.ndarray:
    """The nodes' positions, with as little of the free surface overhanging as the cells allow."""
    dim, count = points.shape[1], len(curved.complex.points)
    down, facets = -way.sign * np.eye(dim)[way.axis], curved.nodes(dim - 1)
    facets = facets[attachment.on(level)[facets].all(axis=1)]
    downward = -unit(level.slopes(points)[1]) @ down
    if not (flat := downward[facets].max(axis=1) > np.sin(_STEEPEST)).any():
        return points

    pinned = domain.pinned(curved, points)
    outward = -level.slopes(points[facets].mean(axis=1))[1]
    signs = np.sign(np.einsum("fi,fi->f", normals_of(points, facets[:, :dim]), outward))
    along = attachment.tangents(points, level)[:count] * ~pinned[:count, None, None]
    cells, corners = curved.nodes(dim), points[:count].copy()
    _project(corners, along, facets[:, :dim], signs, cells[:, : dim + 1], down)

    moves = corners - points[:count] - domain.walls.overshoot(points[:count], corners, domain.size)
    corners = points[:count] + moves
    moved = points + np.vstack([moves, moves[curved.edges].mean(axis=1)])
    flat |= moves.any(axis=1)[facets[:, :dim]].any(axis=1) & (
        downward[facets].max(axis=1) > np.sin(_FLATTENED)
    )
    middles = np.unique(facets[flat, dim:])
    middles = middles[~pinned[middles]]
    moved[middles] = corners[curved.edges[middles - count]].mean(axis=1)
    moved -= attachment.drift(points, moved, level)
    return sound(moved, points, cells, np.minimum(SOUND, soundness(points, cells)))


def _project(
    points: np.ndarray,
    along: np.ndarray,
    facets: np.ndarray,
    signs: np.ndarray,
    cells: np.ndarray,
    down: np.ndarray,
) -> None:
    """Move the `points`, each `along` its projector, until no facet overhangs."""
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])
    stirred = np.ones(len(points), bool)
    for _ in range(_SWEEPS):
        near, close = stirred[facets].any(axis=1), stirred[cells].any(axis=1)
        total, asked = np.zeros_like(points), np.zeros(len(points))
        for nodes, excess, slopes in (
            _overhanging(points, facets[near], signs[near], down),
            _crushed(points, cells[close], volumes[close]),
        ):
            slopes = np.einsum("fkij,fkj->fki", along[nodes], slopes)
            squares = np.einsum("fki,fki->f", slopes, slopes)
            rates = excess / np.maximum(squares, 1e-300) * (squares > 0)
            np.add.at(total, nodes, -rates[:, None, None] * slopes)
            np.add.at(asked, nodes, 1)
        if not (stirred := asked > 0).any():
            break
        points += _RELAXATION * total / asked.clip(_RELAXATION)[:, None]


def _overhanging(
    points: np.ndarray, facets: np.ndarray, signs: np.ndarray, down: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The facets that are too flat, by how much, and the gradient of that at their corners."""
    normals = signs[:, None] * normals_of(points, facets)
    bad = unit(normals) @ down > np.sin(_STEEPEST)
    facets, normals = facets[bad], normals[bad]
    sideways = unit(normals - np.outer(normals @ down, down))
    by_normal = np.cos(_AIM) * down - np.sin(_AIM) * sideways
    excess = np.einsum("fi,fi->f", normals, by_normal)
    by_normal *= signs[bad, None]
    if len(down) == 2:
        slope = by_normal[:, ::-1] * (-1, 1)
        return facets, excess, np.stack([-slope, slope], axis=1)
    corners = points[facets]
    opposite = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
    return facets, excess, np.cross(opposite, by_normal[:, None]) / 2


def _crushed(
    points: np.ndarray, cells: np.ndarray, volumes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Likewise the cells that have lost too much of their `volumes`."""
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    shares = np.linalg.det(sides) / volumes
    bad = shares < _LEAST_VOLUME
    slopes = -shares[bad, None, None] * np.linalg.pinv(sides[bad]).swapaxes(1, 2)
    slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
    return cells[bad], 1.2 * _LEAST_VOLUME - shares[bad], slopes
