"""Cutting the shape where a level set is zero, and meshing what is left."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._geometry.graph import facet_neighbours, label_pieces
from .._materials.material import varies_in_orientation
from .._meshing.complex import Complex
from .._meshing.curving import Curved, curved_onto
from .._meshing.cutting import cut, interface, on_surface, refined, with_junctions
from .._meshing.remeshing import remeshed
from .._meshing.spline import Spline
from .._meshing.surfaces import Attachment, Surface
from .._problem.problem import DESIGNED, VOID, conditions_of
from .domain import Domain


class Fineness(NamedTuple):
    """Edges of the part's mesh, in the size of a design cell."""

    finest: float  # on the free surface, however curved
    place: float  # under a load or a support
    graded: float  # where the material varies
    surface: float
    inside: float
    arc: float  # the radians that one spans on the free surface
    sampled: float  # before the cut, where the surface may be


_FINENESS = {
    2: Fineness(0.2, 0.6, 1.2, 1.4, 3.0, 0.25, 1.2),
    3: Fineness(0.9, 1.6, 2.0, 3.0, 5.0, 0.8, 2.2),
}
_TRUE_ARC, _TRUE_FINEST = {2: 0.16, 3: 0.4}, 0.02  # likewise, on the shape's own faces
_SHELL_INSIDE = 2.0  # less than in a plane, for bending
_HOLLOW = {2: 0.7, 3: 0.5}  # the share of those on the free surface, where stress peaks in a hollow
_NONLINEAR = 0.15  # of the level set along an edge, in the size, that calls for a shorter one
_LEAST_SHARE = 0.08  # of an edge, that a cut leaves on either side


@dataclass(frozen=True, eq=False)
class Refinement:
    """Smaller cells that are wanted: of these `sizes`, at these `points`."""

    points: np.ndarray
    sizes: np.ndarray


def carved(
    domain: Domain, level: Spline, shares: Sequence[Spline], refinement: Refinement
) -> tuple[Curved, Attachment, np.ndarray]:
    """The part's cells, the surfaces that its nodes are on, and their positions.

    Where materials compete, that with the greatest of the `shares` prevails.
    """
    mesh, size = domain.shape, domain.size
    surfaces: list[Surface] = list(domain.surfaces)
    free = len(surfaces) + len(shares)
    mesh, inside = _divided(mesh, domain.designed, level, size)
    void = _designed(mesh) & ~inside
    mesh = mesh.relabelled(void, lambda label: label._replace(material=VOID))
    mesh = mesh.marked(interface(mesh, void, mesh.dim), on_surface(free))
    mesh = _without_islands(mesh if domain.keeps_void else mesh.without(_void(mesh))[0], domain)

    mesh = _with_materials(mesh, domain, shares, surfaces)
    surfaces.append(level)
    sizing = partial(_sizes, domain, level, refinement)
    return curved_onto(remeshed(with_junctions(mesh), surfaces, sizing), surfaces)


def _designed(mesh: Complex) -> np.ndarray:
    return mesh.is_cell & mesh.each(lambda label: label.material == DESIGNED)


def _void(mesh: Complex) -> np.ndarray:
    return mesh.is_cell & mesh.each(lambda label: label.material == VOID)


def _divided(
    mesh: Complex, chosen: np.ndarray, field: Spline, size: float
) -> tuple[Complex, np.ndarray]:
    """With the `chosen` cells cut where a field is zero; and which of them it is positive in."""
    longest = _FINENESS[mesh.dim].sampled * size

    def too_long(own: Complex, edges: np.ndarray) -> np.ndarray:
        ends, lengths = field(own.points)[edges], own.lengths(edges)
        nearest = np.abs(ends).min(axis=1) * (ends[:, 0] * ends[:, 1] > 0)
        doubtful = np.flatnonzero((nearest < 0.6 * lengths) & (lengths > 0.8 * size))
        middle, long = field(own.points[edges[doubtful]].mean(axis=1)), np.zeros(len(edges), bool)
        bent = np.abs(middle - ends[doubtful].mean(axis=1)) > _NONLINEAR * size
        near = np.minimum(nearest[doubtful], np.abs(middle)) < 0.3 * size
        crossed = ends[doubtful, 0] * ends[doubtful, 1] < 0
        hidden = ~crossed | (np.abs(middle) > np.abs(ends[doubtful]).max(axis=1))
        long[doubtful] = (lengths[doubtful] > longest) | bent & near & hidden
        return long

    mesh, origin = refined(mesh, chosen, too_long)
    mesh, parent, signs = cut(mesh, chosen[origin], field, least=_LEAST_SHARE)
    return mesh, chosen[origin][parent] & mesh.touching(signs > 0)


def _without_islands(mesh: Complex, domain: Domain) -> Complex:
    """Without the pieces that have neither a load nor a region. The largest piece is kept."""
    rows = np.flatnonzero(mesh.is_cell & ~_void(mesh))
    if not rows.size:
        raise InputError("nothing is left of the design once it is smoothed: allow more mass")
    cells = mesh.simplices[rows, : mesh.dim + 1]
    pieces = label_pieces(facet_neighbours(cells, mesh.dim, None), np.zeros(len(cells)))

    def holding(marked: np.ndarray) -> np.ndarray:
        return np.bincount(pieces, mesh.touching(mesh.nodes(marked))[rows]) > 0

    loaded = holding(mesh.each(lambda label: bool(label.places & domain.needed)))
    conditions = conditions_of(domain.problem)
    held = holding(mesh.each(lambda one: bool(one.places & domain.holding)))
    held |= bool(domain.statement.entries["equation"])  # if not, the part's own check tells
    if conditions.elastic and (loaded & ~held).any():
        raise InputError(
            "the design falls apart once it is smoothed, at a bar thinner than a cell: allow more "
            "mass, or use smaller cells"
        )
    kept = loaded | (np.bincount(pieces, ~_designed(mesh)[rows]) > 0)
    kept[np.bincount(pieces).argmax()] = True
    if conditions.follows_design or domain.keeps_void or not conditions.only_held:
        anchors = set(domain.statement.numbers("temperature"))  # whatever is held may be at work
        kept |= held | holding(mesh.each(lambda label: bool(label.places & anchors)))
    gone = np.isin(np.arange(len(mesh.tags)), rows[~kept[pieces]])
    if domain.keeps_void:
        return mesh.relabelled(gone, lambda label: label._replace(material=VOID))
    return mesh.without(gone)[0] if gone.any() else mesh


def _with_materials(
    mesh: Complex, domain: Domain, shares: Sequence[Spline], surfaces: list[Surface]
) -> Complex:
    """Each material in turn takes the cells in which it leads all later ones."""
    for m, lead in enumerate(shares):
        offered = mesh.each(domain.allowed)
        taken = _designed(mesh) & offered[:, m]
        contested = taken & offered[:, m + 1 :].any(axis=1)
        if contested.any():
            mesh = mesh.relabelled(taken & ~contested, lambda one: one._replace(material=m))  # noqa: B023
            mesh, taken = _divided(mesh, contested, lead, domain.size)
        mesh = mesh.relabelled(taken, lambda label: label._replace(material=m))  # noqa: B023
        if contested.any():
            mesh = mesh.marked(interface(mesh, taken, mesh.dim), on_surface(len(surfaces)))
        surfaces.append(lead)
    return mesh


def _sizes(
    domain: Domain, level: Spline, refinement: Refinement, mesh: Complex, attachment: Attachment
) -> np.ndarray:
    from scipy.spatial import KDTree  # slow to import

    fineness, size, materials = _FINENESS[mesh.dim], domain.size, domain.problem.materials
    true, free = attachment.curvatures(mesh.points) * size + 1e-9
    bordering = mesh.nodes(~mesh.is_cell) if mesh.shell else attachment.attached
    sizes = np.where(bordering, fineness.surface, _SHELL_INSIDE if mesh.shell else fineness.inside)
    sizes = np.minimum(sizes, (_TRUE_ARC[mesh.dim] / true).clip(_TRUE_FINEST))
    sizes = np.minimum(sizes, (fineness.arc / free).clip(fineness.finest))
    graded = [
        m
        for m, one in enumerate(materials)
        if one.parameter is not None or varies_in_orientation(one)
    ]
    for marked, most in (
        (mesh.each(lambda label: label.material in graded), fineness.graded),
        (~mesh.is_cell & mesh.each(lambda label: bool(label.places)), fineness.place),
    ):
        np.minimum(sizes, most, out=sizes, where=mesh.nodes(marked))
    sizes *= size
    if len(refinement.points):
        gaps, nearest = KDTree(refinement.points).query(mesh.points)
        wanted = refinement.sizes[nearest]
        sizes = np.minimum(sizes, wanted + (gaps - wanted).clip(0))
        hot = np.flatnonzero((gaps < wanted) & attachment.on(level))
        total, largest = level.curvatures(mesh.points[hot])
        concave = (largest - total.clip(0)).clip(1e-9 / size)
        sizes[hot] = np.minimum(
            sizes[hot], (fineness.arc / concave).clip(fineness.finest * size) * _HOLLOW[mesh.dim]
        )
    return sizes
