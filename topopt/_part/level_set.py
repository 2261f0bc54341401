"""The level set that a part starts from: positive in the solid, and about a signed distance."""

import numpy as np
from scipy import ndimage

from .._geometry.graph import label_pieces, pieces_with
from .._geometry.mesh import around, cells_at, nodes_of
from .._geometry.patterns import Direction
from .._meshing.spline import Spline
from .._problem.anchors import anchors_of, needed_nodes, neighbours_in
from .._problem.problem import DESIGNED, VOID, Problem, is_local, responses_of, rules_of
from .._problem.skeleton import keeping_bars
from .._result.design import Design, thickness_of
from .._result.result import Result
from .._rules.rules import Rules
from .background import Background
from .contour import DEEPEST, Contour
from .domain import Domain
from .roofs import props, ways_of

# In the size of a design cell:
_PAD = 0.6  # the least solid around a load
_RELIEF = {2: 0.4, 3: 0.25}  # the least void around a sharp inner corner, if stress is limited
_FILLET = {2: 4.0, 3: 1.6}  # the radius with which that void starts: in 3D, bars are thin
_BLEND, _SUNK = 3.0, 0.2  # the width of a fillet's blend, and its depth under a region's face
_CORE = 0.3  # the least depth in the middle of a bar
_STRAY = 1.0  # how far the last iterate's contour may lie outside the design's surface
_CLOSING = 1.0  # the radius of the narrowest hollow in 3D, if stress is limited
_CRUMB = 2.5  # the width of the largest void that is filled, or island that is removed

_FAIRINGS = 12
_TIP = 0.25  # the share of a depth that is kept where a roof would cut it off
_IDLE = 0.12  # of the usual stress


class Bounds:
    """Points that the solid must hold, and that it must leave, each by its own depth."""

    def __init__(
        self, domain: Domain, background: Background, level: Spline, solid: np.ndarray
    ) -> None:
        size, problem, self._background = domain.size, domain.problem, background
        self._ways, places = ways_of(problem), set(domain.statement.numbers("support"))
        supports = domain.points_of(places, domain.shape.dim - 2)
        supports = supports[level(supports) > -size]
        # A mechanism would shrink its hold on a support to a pin.
        if any(one.given.direction is not None for one in responses_of(problem)):
            faces = domain.points_of(places)
            supports = np.vstack([supports, faces[level(faces) > -_CORE * size]])
        if self._ways:  # a roof may reach a support only with its tip
            tips = problem.mesh.points[anchors_of(problem) & nodes_of(problem.mesh, solid)]
            supports = np.vstack([supports, tips[level(tips) < _CORE * size]])
        supports = np.vstack([supports, _thin_feet(problem, solid, level, size)])
        held = [domain.points_of(domain.needed), supports]
        inside = level.with_coefficients(1.0 * background.inside)
        held = [points[inside(points) > 0.1] for points in held]  # the rest are deep in regions
        ruled = problem.mesh.centres[background.open & (problem.fill > VOID)]
        ruled = np.vstack([ruled, _under_regions(domain, level)])
        self.solid = np.vstack([*held, ruled])
        self.depths = size * np.repeat([_PAD, _PAD, _CORE], [*map(len, held), len(ruled)])
        ruled = problem.mesh.centres[background.open & (problem.fill == VOID)]
        self.void = np.vstack([domain.notches[0], ruled])
        relief = _RELIEF[background.dim]
        self.clearances = size * np.repeat([relief, _CORE], [len(domain.notches[0]), len(ruled)])

    def kept(self, level: Spline, cores: np.ndarray | None = None, share: float = 1.0) -> Spline:
        """The level set, changed where it breaks this `share` of them, or leaves out `cores`
        or what holds them up in printing."""
        level = self._raised(level, self.void, share * self.clearances, -1)
        cores = self.solid[:0] if cores is None else cores
        for way in self._ways:
            standing = np.vstack([self.solid, cores])
            cores = np.vstack([cores, props(level, standing, ~self._background.outside, way)])
        level = self._raised(level, cores, np.full(len(cores), _CORE * self._background.size), 1)
        level = self._raised(level, self.solid, share * self.depths, 1)
        if not self._ways:
            return level
        level = level.with_coefficients(self._background.tied(level.coefficients))
        return self._raised(level, self.solid, _TIP * self.depths, 1)

    def _raised(self, level: Spline, points: np.ndarray, depths: np.ndarray, sign: int) -> Spline:
        """By the union with balls around the points that are too shallow."""
        from scipy.spatial import KDTree  # slow to import

        background = self._background
        short = np.flatnonzero(sign * level(points) < 0.9 * depths)
        if not short.size:
            return level
        touched = level.basis(points[short]).sum(axis=0).reshape(background.shape) > 0
        touched = ndimage.binary_dilation(touched)
        gaps, nearest = KDTree(points[short]).query(background.points(touched))
        extra, floor = np.zeros(len(short)), np.full(background.shape, -np.inf)
        for _ in range(4):  # the spline rounds off a ball's peak
            floor[touched] = (depths[short] + extra)[nearest] - gaps
            united = sign * np.maximum(sign * level.coefficients, floor)
            raised = level.with_coefficients(background.tied(united, sign))
            extra += (depths[short] - sign * raised(points[short])).clip(0)
        return raised


def _thin_feet(problem: Problem, solid: np.ndarray, level: Spline, size: float) -> np.ndarray:
    """A point on each patch of a support that the design reaches, and the level set barely does."""
    mesh, anchors = problem.mesh, np.append(anchors_of(problem), False)
    held = anchors[mesh.cells] & solid[:, None]
    feet = held.sum(axis=1) >= mesh.cell_dim
    pieces = label_pieces(neighbours_in(problem), feet - np.int8(1))[feet]
    shares = held[feet] / held[feet].sum(axis=1, keepdims=True)
    points = np.einsum("ek,eki->ei", shares, mesh.points[mesh.cells[feet]])
    order = np.argsort(-level(points))
    deepest = points[order[np.unique(pieces[order], return_index=True)[1]]]
    return deepest[level(deepest) < 0]


def _under_regions(domain: Domain, level: Spline) -> np.ndarray:
    """Points on the ceilings that filled regions would make, in a part that is built in layers."""
    if (problem := domain.problem).build is None:
        return np.empty((0, problem.mesh.dim))
    tree, outward, backed = domain.walls
    axis, sign = Direction.named("build", problem.build, problem.mesh.dim)
    points = tree.data[backed & (sign * outward[:, axis] > np.sqrt(0.5))]
    return points[level(points) > (0.5 - DEEPEST) * domain.size]


def first_level_set(
    result: Result, domain: Domain, background: Background, mass: float | None
) -> tuple[Spline, Bounds]:
    """The contour of the last iterate that encloses about this `mass`; by default that at ½.

    It is faired, and keeps every bar of the design.
    """
    problem, design, size = result.problem, result.design, domain.size
    solid = design.solid[background.open]
    if solid.all() or not solid.any():
        level = background.blank.with_coefficients(
            np.full(background.shape, size * DEEPEST * (2 * solid.all() - 1))
        )
        return (bounds := Bounds(domain, background, level, design.solid)).kept(level), bounds
    level = _iterate(result, background, mass)
    bounds = Bounds(domain, background, level, design.solid)
    if is_local(problem):
        level = _relieved(_filleted(level, domain, background), domain, background)

    def with_bars(level: Spline) -> Spline:
        cores = cores_of(result, level, size)
        return without_crumbs(bounds.kept(level, cores), background, bounds, cores)

    for repeat in range(2):
        contour = Contour(Contour(with_bars(level), background).redistanced(), background)
        level = contour.moved(contour.faired(_FAIRINGS / 2))
        level = level if repeat else widened(level, domain, background)
    return with_bars(level), bounds


def _iterate(result: Result, background: Background, mass: float | None) -> Spline:
    """The logit undoes the Heaviside projection, and leaves the filtered density."""
    design, size, spacing = result.design, background.size, background.blank.spacing
    filled = result.density.sum(axis=1).clip(1e-6, 1 - 1e-6)
    logit = np.log(filled / (1 - filled))
    logit, share = background.sampled(np.array([logit, design.solid]), background.open)
    rounded = share > 0.5
    if rounded.all() or not rounded.any():
        rounded = share > share.mean()
    distance = ndimage.distance_transform_edt(rounded, spacing) - ndimage.distance_transform_edt(
        ~rounded, spacing
    )
    distance -= np.sign(distance) * size / 2
    border = (np.abs(distance) < size) & background.inside
    slopes = np.linalg.norm(np.gradient(logit, *spacing), axis=0)
    logit = logit / (np.median(slopes[border]) + 1e-9 / size) if border.any() else distance

    # What the design has beyond the iterate is mostly roughness; but a fin of it may drain heat.
    floor = distance - _STRAY * size if result.problem.power.size else -np.inf

    def bounded(offset: float) -> np.ndarray:
        within = (logit + offset).clip(floor, distance + _STRAY * size)
        return within.clip(-DEEPEST * size, DEEPEST * size)

    low, high = (-2 * size, 2 * size) if mass is not None else (0.0, 0.0)
    wanted = share[background.inside].sum() * (mass or 0) / result.mass
    for _ in range(12 * (mass is not None)):
        middle = (low + high) / 2
        full = (bounded(middle)[background.inside] / size + 0.5).clip(0, 1).sum()
        low, high = (middle, high) if full < wanted else (low, middle)
    return background.blank.with_coefficients(background.tied(bounded(high), supported=False))


def _relieved(level: Spline, domain: Domain, background: Background) -> Spline:
    """Without a ball at each of the shape's inner corners, which the surface then rounds."""
    from scipy.spatial import KDTree  # slow to import

    (points, normals), size = domain.notches, domain.size
    if not len(points):
        return level
    radius, relief = (size * one[background.dim] for one in (_FILLET, _RELIEF))
    centres, ceiling = points + (radius - relief) * normals, np.full(background.shape, np.inf)
    ceiling[background.near] = KDTree(centres).query(background.points(background.near))[0] - radius
    return level.with_coefficients(background.tied(np.minimum(level.coefficients, ceiling), -1))


def _filleted(level: Spline, domain: Domain, background: Background) -> Spline:
    """Blended into the filled regions by a smooth maximum, so as to leave no crease at them."""
    from scipy.spatial import KDTree  # slow to import

    (tree, outward, backed), size = domain.walls, domain.size
    points, normals = tree.data[backed], outward[backed]
    if not len(points):
        return level
    grid, width = background.points(background.near), _BLEND * size
    gaps, nearest = KDTree(points).query(grid, distance_upper_bound=2 * DEEPEST * size)
    nearest %= len(points)
    planar = np.einsum("pi,pi->p", grid - points[nearest], normals[nearest])
    # Beyond the shape, a face goes on as a plane.
    inside = background.inside[background.near] | (gaps > DEEPEST * size)
    depth = np.full(background.shape, -np.inf)
    depth[background.near] = np.where(inside, -gaps, planar) - _SUNK * size
    overlap = (width - np.abs(level.coefficients - depth)).clip(0)
    blend = np.maximum(level.coefficients, depth) + overlap**2 / (4 * width)
    return level.with_coefficients(background.tied(blend, 1))


def idle_cells(problem: Problem, rules: Rules, design: Design, stress: np.ndarray) -> np.ndarray:
    """(e,), the solid cells that carry next to nothing; none, unless only loads are asked about,
    and no bar may be a support in printing."""
    solid = design.solid
    only_loads = all(one.quantity.follows_loads for one in responses_of(problem))
    if rules.need_supports or not (only_loads and stress.any()):
        return np.zeros(len(solid), bool)
    if problem.mesh.shell:  # as the stresses at the faces of a uniform section
        thickness = np.where(solid, thickness_of(problem, design), 1)[:, None]
        stress = np.append(stress[..., :3], 6 * stress[..., 3:6] / thickness, axis=2) / thickness
    sizes = np.linalg.norm(stress, axis=2)
    usual = np.sqrt(sizes**2 @ problem.volumes / (solid @ problem.volumes))
    idle = solid & (problem.fill == DESIGNED) & (sizes <= _IDLE * usual[:, None]).all(axis=0)
    return _without_load_paths(problem, solid, idle) if idle.any() else idle


def _without_load_paths(problem: Problem, solid: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """The `idle` cells, less any piece of them on which a load hangs. A slight load, or a bar that
    only bends, leaves little mean stress."""
    mesh = problem.mesh
    loaded, held = (cells_at(mesh, nodes(problem)) for nodes in (needed_nodes, anchors_of))

    def reaching(cells: np.ndarray, marked: np.ndarray) -> np.ndarray:
        return pieces_with(label_pieces(neighbours_in(problem), cells - np.int8(1)), marked)

    while idle.any():
        working = solid & (~idle | loaded)
        stranded = reaching(working, loaded) & ~reaching(working, held)
        if not (needed := reaching(idle, around(mesh, stranded))).any():
            break
        idle = idle & ~needed
    return idle


def cores_of(result: Result, level: Spline, size: float) -> np.ndarray:
    """The centres of the design's cells without which the level set would cut one of its bars.

    A bar that carries nothing may go. With heat, the fins are kept too.
    """
    problem, solid = result.problem, result.design.solid
    depth = np.zeros(len(solid))
    depth[solid] = level(problem.mesh.centres[solid]) / size
    shallow = solid & (depth < _CORE) & (problem.fill == DESIGNED)
    loose = (
        shallow & around(problem.mesh, solid & ((depth > 0) | ~shallow))
        if problem.power.size
        else shallow
    )
    idle = idle_cells(problem, rules_of(problem), result.design, result.stress)
    solid = solid & ~(idle & (depth < 0))
    rank = np.where(solid, 0.5 + (depth.clip(-4, _CORE) - _CORE) / 10, 0)
    kept = keeping_bars(problem, rank, 0, loose)
    return problem.mesh.centres[shallow & ((kept >= 0.5) | solid & ~loose)]


def middles_of(contour: Contour, domain: Domain, width: float) -> np.ndarray:
    """Points along each bar that is thinner than `width`, on which one that wide is centred."""
    steps = np.arange(1, np.ceil(4 * width / domain.size) + 1) * domain.size / 4
    rays = contour.points[:, None] - steps[:, None] * contour.normals[:, None]
    left = contour.level(rays.reshape(-1, rays.shape[2])).reshape(rays.shape[:2]) < 0
    behind = np.where(left.any(axis=1), steps[left.argmax(axis=1)] / 2 - domain.size / 16, np.inf)
    depths = domain.walls.depths(contour.points, contour.normals, width)
    behind = np.where(depths < width, depths - width / 2, behind)  # those along the shape's faces
    thin = np.isfinite(behind)
    return contour.points[thin] - contour.normals[thin] * behind[thin, None]


def widened(level: Spline, domain: Domain, background: Background) -> Spline:
    """United with balls of the least width along the middle of each bar that is thinner."""
    from scipy.spatial import KDTree  # slow to import

    if not (width := domain.problem.min_width):
        return level
    if not len(middles := middles_of(Contour(level, background), domain, width)):
        return level
    gaps = KDTree(middles).query(background.points(background.near))[0]
    floor = np.full(background.shape, -np.inf)
    floor[background.near] = width / 2 - gaps
    return level.with_coefficients(background.tied(np.maximum(level.coefficients, floor), 1))


def closed(level: Spline, background: Background) -> Spline:
    """Fill pinholes and crevices, by a morphological closing of the signed distance."""
    radius = _CLOSING * background.size
    swollen = Contour(level.with_coefficients(level.coefficients + radius), background)
    floor = swollen.redistanced().coefficients - 1.1 * radius
    return level.with_coefficients(background.tied(np.maximum(level.coefficients, floor), 1))


def without_crumbs(
    level: Spline, background: Background, bounds: Bounds, cores: np.ndarray | None = None
) -> Spline:
    """Remove small voids and islands, and cavities within the filter's width, unless the bounds
    ask for them. On the grid, a thin oblique bar is a row of islands: its `cores` keep it."""
    solid = bounds.solid if cores is None else np.vstack([bounds.solid, cores])
    values, coefficients = level.at_grid(), level.coefficients.copy()
    dim, near = background.dim, background.near & background.slab
    most = (_CRUMB * background.size) ** dim / level.spacing[:dim].prod() / (dim - 0.7)
    kinds = [(sign, near, most * background.layers) for sign in (-1, 1)]
    if dim == 3:
        cavity = (2 * background.filter_radius) ** 3 / level.spacing.prod()
        kinds.append((-1, background.inside | background.outside, cavity))
    for sign, where, largest in kinds:
        pieces = ndimage.label((sign * values > 0) & where)[0]
        small = np.bincount(pieces.ravel()) < largest
        wanted = solid if sign > 0 else bounds.void
        small[pieces.flat[level.basis(wanted).indices]] = small[0] = False
        if where is not near:
            small[pieces[background.outside]] = False
        crumbs = ndimage.binary_dilation(small[pieces], np.ones((3,) * values.ndim))
        coefficients[crumbs] = -sign * np.maximum(-sign * coefficients[crumbs], background.size / 2)
    return level.with_coefficients(background.tied(coefficients, supported=False))
