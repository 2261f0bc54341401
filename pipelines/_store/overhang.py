"""How much of a part's surface faces the plate that it is built on."""

from dataclasses import dataclass

import numpy as np

from topopt import Result

STEEPEST = 50.0  # degrees from the direction of building, beyond which a face needs supports


@dataclass(frozen=True, eq=False)
class Overhang:
    """The flat `facets` of a part's surface, built along `up`.

    angles:  of each from that direction, in degrees: 0 for a wall and 90 for a ceiling. It is
             negative for a facet that faces up, and NaN for one on the plate. Around a point at
             which the part would begin in mid-air, it is 90 whatever their slope.
    """

    up: np.ndarray
    facets: np.ndarray
    angles: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, part: Result) -> "Overhang | None":
        """None unless it is a smooth part with a direction of building."""
        mesh, way, solid = part.problem.mesh, part.problem.build, part.design.solid
        if way is None or not part.smoothed:
            return None
        up = np.eye(mesh.dim)["xyz".index(way[1])] * (1 if way[0] == "+" else -1)
        facets = mesh.boundary(solid)[0][:, :2] if mesh.dim == 2 else mesh.surface(solid)[0]
        sides = mesh.points[facets[:, 1:]] - mesh.points[facets[:, :1]]
        normals = sides[:, 0, ::-1] * (1, -1) if mesh.dim == 2 else np.cross(*sides.swapaxes(0, 1))
        sizes, heights = np.linalg.norm(normals, axis=1), (mesh.points @ up)[facets]
        angles = np.degrees(np.arcsin((-normals @ up / (sizes + 1e-300)).clip(-1, 1)))
        plate = heights.min() + 1e-6 * np.ptp(heights)
        lowest = np.full(len(mesh.points), np.inf)
        np.minimum.at(lowest, facets, heights.min(axis=1, keepdims=True))
        hangs = np.zeros(len(lowest), bool)
        hangs[facets[angles > 0]] = True
        hangs &= (mesh.points @ up <= lowest) & (lowest > plate)
        angles[hangs[facets].any(axis=1)] = 90
        angles[heights.max(axis=1) < plate] = np.nan
        return cls(up, facets, angles, sizes)

    @property
    def share(self) -> float:
        """Of the surface that is off the plate, that which needs supports."""
        return float(self.sizes @ (self.angles > STEEPEST) / (self.sizes @ ~np.isnan(self.angles)))

    def __str__(self) -> str:
        return f"{self.share:.1%} of the surface overhangs by more than {STEEPEST:g}°"
