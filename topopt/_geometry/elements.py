"""The kinds of element, in VTK's node order, and their shape functions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np


@dataclass(frozen=True)
class Family:
    """A shape of cell. Its nodes are its corners; at second order, then the middles of its edges.

    corners:   their reference coordinates.
    edges:     pairs of corners.
    facets:    of corners, facing outward.
    mirrored:  the corners of the cell turned inside out.
    squeezed:  for each axis, the later ones along which it tapers to nothing.
    """

    corners: str
    edges: str
    facets: str
    mirrored: str
    squeezed: tuple[str, ...]


@dataclass(frozen=True)
class Kind:
    """A family with so many nodes. `terms` span its shape functions; q stands for xy / (1 − z)."""

    family: Family
    terms: str

    @property
    def corners(self) -> int:
        return len(self.family.mirrored)

    @property
    def order(self) -> int:
        return 1 if len(self.terms.split()) == self.corners else 2

    @property
    def edges(self) -> list[tuple[int, ...]]:
        return _digits(self.family.edges)

    @property
    def places(self) -> np.ndarray:
        """(k, dim), the nodes' reference coordinates."""
        corners = np.array(_digits(self.family.corners), float)
        every = np.vstack([corners, corners[self.edges].mean(axis=1), corners.mean(axis=0)])
        return every[: len(self.terms.split())]

    def facets(self, whole: bool) -> list[tuple[int, ...]]:
        """The element's facets: by their corners, or `whole`, with the nodes between them."""
        facets = _digits(self.family.facets)
        if not whole or self.order == 1:
            return facets
        return [
            (*f, *map(self._middle, f, f[1:] + f[:1]))[: 3 if len(f) == 2 else 8] for f in facets
        ]

    @property
    def mirrored(self) -> list[int]:
        corners = list(map(int, self.family.mirrored))
        middles = [self._middle(corners[a], corners[b]) for a, b in self.edges]
        return [*corners, *middles, 8][: len(self.terms.split())]

    def _middle(self, a: int, b: int) -> int:
        return self.corners + [set(edge) for edge in self.edges].index({a, b})


LINE = Family("0 1", "01", "0 1", "10", ("",))
TRIANGLE = Family("00 10 01", "01 12 20", "01 12 20", "021", ("1", ""))
QUAD = Family("00 10 11 01", "01 12 23 30", "01 12 23 30", "0321", ("", ""))
TETRAHEDRON = Family(
    "000 100 010 001", "01 12 20 03 13 23", "021 013 123 032", "0213", ("12", "2", "")
)
PYRAMID = Family(
    "000 100 110 010 001",
    "01 12 23 30 04 14 24 34",
    "0321 014 124 234 304",
    "03214",
    ("2", "2", ""),
)
WEDGE = Family(
    "000 100 010 001 101 011",
    "01 12 20 34 45 53 03 14 25",
    "021 345 0143 1254 2035",
    "345012",
    ("1", "", ""),
)
BRICK = Family(
    "000 100 110 010 001 101 111 011",
    "01 12 23 30 45 56 67 74 04 15 26 37",
    "0321 4567 0154 1265 2376 3047",
    "45670123",
    ("", "", ""),
)
_QUADRATIC = "1 x y z xx yy zz xy yz xz"

# By dimension and number of nodes.
KINDS = {
    (len(kind.family.squeezed), len(kind.terms.split())): kind
    for kind in (
        Kind(LINE, "1 x"),
        Kind(LINE, "1 x xx"),
        Kind(TRIANGLE, "1 x y"),
        Kind(TRIANGLE, "1 x y xx xy yy"),
        Kind(QUAD, "1 x y xy"),
        Kind(QUAD, "1 x y xx xy yy xxy xyy"),
        Kind(QUAD, "1 x y xx xy yy xxy xyy xxyy"),
        Kind(TETRAHEDRON, "1 x y z"),
        Kind(TETRAHEDRON, _QUADRATIC),
        Kind(PYRAMID, "1 x y z q"),
        Kind(PYRAMID, f"{_QUADRATIC} q xq yq"),
        Kind(WEDGE, "1 x y z xz yz"),
        Kind(WEDGE, f"{_QUADRATIC} xxz xyz yyz xzz yzz"),
        Kind(BRICK, "1 x y z xy yz xz xyz"),
        Kind(BRICK, f"{_QUADRATIC} xyz xxy xxz xyy yyz xzz yzz xxyz xyyz xyzz"),
    )
}


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Shape functions (q, k), their `slopes` (q, k, dim) and `weights` (q) at Gauss `points`."""

    points: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray


@cache
def quadrature(dim: int, count: int, for_loads: bool = False, shell: bool = False) -> Quadrature:
    """Exact for the stiffness of an undistorted cell, or for a load that varies over it."""
    kind = KINDS[dim, count]
    if kind.corners == dim + 1 and not for_loads:
        points, weights = _simplex_rule(dim, min(kind.order + shell, 2))
        points, weights = _quartic_rule() if shell and kind.order == 2 else (points, weights)
    else:
        tapering = for_loads and any(kind.family.squeezed)
        points, weights = _product_rule(kind.family, kind.order + 1 + tapering)
    return Quadrature(points, shape_functions(kind, points), shape_slopes(kind, points), weights)


def shape_slopes(kind: Kind, points: np.ndarray) -> np.ndarray:
    """(p, k, dim). A complex step differentiates exactly."""
    steps = 1e-30j * np.eye(points.shape[1])
    return np.stack([shape_functions(kind, points + step).imag * 1e30 for step in steps], axis=-1)


def shape_functions(kind: Kind, points: np.ndarray) -> np.ndarray:
    """(p, k) at reference `points` (p, dim)."""

    def terms(at: np.ndarray) -> np.ndarray:
        x, y, z = np.pad(at, ((0, 0), (0, 3 - at.shape[1]))).T
        factors = {"1": 1 + 0 * x, "x": x, "y": y, "z": z, "q": x * y / np.where(z == 1, 1, 1 - z)}
        return np.array([np.prod([factors[f] for f in t], axis=0) for t in kind.terms.split()]).T

    return terms(points) @ np.linalg.inv(terms(kind.places)).round(10)


def by_count(cells: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of each kind in an array padded with -1, and their nodes unpadded."""
    if cells.size and cells[:, -1].min() >= 0:
        yield np.arange(len(cells), dtype=np.int32), cells
        return
    counts = (cells >= 0).sum(axis=1)
    for count in np.flatnonzero(np.bincount(counts)):
        rows = np.flatnonzero(counts == count)
        yield rows, cells[rows, :count]


def _simplex_rule(dim: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The centre, or the symmetric points that integrate a quadratic."""
    offset = (order - 1) / np.sqrt(dim + 2)
    shares = (1 - offset) / (dim + 1) + offset * np.eye(dim + 1)[: 1 + dim * (order - 1)]
    return shares[:, 1:], np.full(len(shares), 1 / np.prod(range(1, dim + 1)) / len(shares))


def _quartic_rule() -> tuple[np.ndarray, np.ndarray]:
    """Strang and Fix's six points on a triangle."""
    signs = np.array([1, -1]).repeat(3)
    near = (8 - 10**0.5 + signs * np.sqrt(38 - 44 * 0.4**0.5)) / 18
    weights = (620 + signs * np.sqrt(213125 - 53320 * 10**0.5)) / 7440
    return near[:, None] + (1 - 3 * near[:, None]) * np.tile(np.eye(3)[:, 1:], (2, 1)), weights


def _product_rule(family: Family, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre on a cube, which is then squeezed into the family's shape."""
    line, line_weights = np.polynomial.legendre.leggauss(count)
    picks = np.array(list(product(range(count), repeat=len(family.squeezed))))
    cube = (line[picks] + 1) / 2
    widths = np.column_stack(
        [(1 - cube[:, list(map(int, axes))]).prod(axis=1) for axes in family.squeezed]
    )
    return cube * widths, (line_weights[picks] / 2 * widths).prod(axis=1)


def _digits(words: str) -> list[tuple[int, ...]]:
    return [tuple(map(int, word)) for word in words.split()]
