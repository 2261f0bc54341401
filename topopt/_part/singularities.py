"""Where a part's stress has no finite value, whatever its shape."""

import numpy as np
from scipy import sparse

from .._meshing.complex import Complex, among, measures, shared_faces
from .._meshing.cutting import CREASE, outward_facets
from .._problem.interpolation import points_of_terms
from .._problem.loads import Load, is_field
from .._problem.problem import VOID
from .._problem.references import Rigid
from .._problem.supports import Support
from .domain import Domain, bends_of

_RADIUS = 0.8  # of a parabolic weight that is as wide as a design cell, in its size
_LOAD_MARGIN = 0.08
_IN_LINE = np.radians(5)


def averaging_weights(
    domain: Domain, mesh: Complex, points: np.ndarray, cells: np.ndarray
) -> sparse.csr_array:
    """(n, n): for each node near such a place, weights by volume over a design cell's size."""
    from scipy.spatial import KDTree  # slow to import

    rows, radius = np.flatnonzero(_near_singularities(domain, mesh, points)), _RADIUS * domain.size
    volumes = np.bincount(
        cells.ravel(), measures(points, cells[:, : mesh.dim + 1]).repeat(cells.shape[1])
    )
    pairs = KDTree(points[rows]).sparse_distance_matrix(
        KDTree(points), radius, output_type="ndarray"
    )
    weights = volumes[pairs["j"]] * (1 - (pairs["v"] / radius) ** 2)
    return sparse.csr_array((weights, (rows[pairs["i"]], pairs["j"])), (len(points),) * 2)


def _near_singularities(domain: Domain, mesh: Complex, points: np.ndarray) -> np.ndarray:
    """(n,), the `points` within a filter radius of one, and at least within a cell.

    They are the edges of clamps and of rigid bodies, loads and supports at a point or along a line,
    ties, the ends of springs and equations, and the sharp corners of filled regions.
    """
    from scipy.spatial import KDTree  # slow to import

    solid = mesh.is_cell & mesh.each(lambda label: label.material != VOID)
    facets, normals = outward_facets(mesh, solid)
    ridges, bends, _ = bends_of(mesh.points, facets, normals)
    nodes = [_concentrated(domain, mesh), _edges_of_supports(domain, mesh, facets, ridges, bends)]
    filled = solid & mesh.each(lambda label: domain.fill(label) > VOID)
    own, beta, _ = bends_of(mesh.points, *outward_facets(mesh, filled))
    nodes.append(np.intersect1d(ridges[bends < -CREASE], own[np.abs(beta) > CREASE]))
    reach = max(domain.problem.filter_radius, domain.size)
    places = np.vstack([mesh.points[np.concatenate(nodes)], points_of_terms(domain.statement)])
    return KDTree(places).query(points, distance_upper_bound=reach)[0] < np.inf


def _concentrated(domain: Domain, mesh: Complex) -> np.ndarray:
    statement = domain.statement
    loads = {
        k for k, (_, one) in enumerate(statement) if isinstance(one, Load) and not is_field(one)
    }
    acting = loads | domain.holding | set(statement.numbers("point_mass"))
    marked = mesh.each(lambda label: bool(label.places & acting))
    tied = mesh.each(lambda label: bool(label.places.intersection(statement.numbers("tie"))))
    return np.flatnonzero(mesh.nodes(marked & (mesh.dims < mesh.dim - 1) | tied))


def _edges_of_supports(
    domain: Domain, mesh: Complex, facets: np.ndarray, ridges: np.ndarray, bends: np.ndarray
) -> np.ndarray:
    """Of clamps; and of rollers that end within a face, unlike those of a plane of symmetry."""
    held: np.ndarray = np.zeros(mesh.points.shape, bool)
    for k, (_, entry) in enumerate(domain.statement):
        if (axes := _held_axes(entry, held.shape[1])).any():
            held[mesh.nodes(mesh.each(lambda label: k in label.places))] |= axes  # noqa: B023
    owners = shared_faces(facets)[2]
    sides = held[facets].all(axis=1)[owners]
    ends = (sides[:, 0] != sides[:, 1]).any(axis=1)
    return ridges[ends & (sides.all(axis=2).any(axis=1) | (bends < _IN_LINE))].ravel()


def _held_axes(entry: object, dim: int) -> np.ndarray:
    """(d,). A rigid body holds like a clamp, and a slide like a roller along any one axis."""
    if isinstance(entry, Rigid):
        return np.full(dim, not entry.spreading and entry.nodal is None)
    if not isinstance(entry, Support) or (entry.stiffness is not None and not entry.fix):
        return np.zeros(dim, bool)
    sliding = entry.normal or entry.direction is not None
    return np.isin(list("xyz"[:dim]), list("x" if sliding else entry.fix or "xyz"))


def load_margins(domain: Domain, mesh: Complex, points: np.ndarray) -> np.ndarray:
    """(n,), by how much more stress keeps its limit where a load ends within a face.

    A shear that ends there makes a stress that rises a little with every halving of the cells.
    """
    from scipy.spatial import KDTree  # slow to import

    facets, normals = outward_facets(mesh, mesh.is_cell)
    ridges, bends, _ = bends_of(mesh.points, facets, normals)
    loads = set(domain.statement.numbers("load"))
    loaded = mesh.corners(mesh.dim - 1, mesh.each(lambda label: bool(label.places & loads)))
    sides = among(facets, loaded)[shared_faces(facets)[2]]
    ends = mesh.points[ridges[(sides[:, 0] != sides[:, 1]) & (bends < CREASE)].ravel()]
    return _LOAD_MARGIN * (KDTree(ends).query(points, distance_upper_bound=domain.size)[0] < np.inf)
