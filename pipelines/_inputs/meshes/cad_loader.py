"""Loading a shape into Gmsh's model, as joined solids or faces with their groups."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .cad_joining import join, marks_of, matched
from .cad_model import (
    WORDS,
    Entities,
    Pieces,
    Refusal,
    Request,
    extent,
    mesh,
    model,
    occ,
    part,
    report,
    set_options,
)
from .cad_script import load_script

_SHARP = math.radians(30)  # an STL's edges that bend more than this are kept
_TRIANGLE = 2


def load(request: Request) -> None:
    """Load the shape, and mesh nothing unless a script does so itself."""
    shape = Path(request.shape)
    if shape.suffix.lower() == ".geo":
        pieces = load_script(request)
    else:
        if shape.suffix.lower() == ".stl":
            _load_surface(request.faithful, *np.load(request.folder / "surface.npz").values())
            pieces = {}
        else:
            pieces = _load_solids(shape, request.folder, request.shell)
        set_options({"Mesh.ScalingFactor": 1 / request.millimetres, "Mesh.MeshSizeFromPoints": 0})
    if not model.getPhysicalGroups():
        _name_entities(pieces)


def _name_entities(pieces: Pieces) -> None:
    """A number of the file names all of its entity. A piece with a new number also goes by that."""
    report["named"], report["renumbered"] = True, []
    top = model.getDimension()
    for dim in (top, top - 1):
        present = {one: [one] for one in model.getEntities(dim)}
        for entity, own in sorted((present | pieces).items()):
            if entity[0] != dim:
                continue
            name, kept = f"{WORDS[dim]}:{entity[1]}", [one for one in own if one in present]
            if kept:
                model.addPhysicalGroup(dim, [tag for _, tag in kept], name=name)
            if kept != [entity] and (entity in present or len(kept) > 1):
                report["renumbered"].append(name)


def _load_solids(shape: Path, folder: Path, shell: bool) -> Pieces:
    occ.importShapes(str(shape), highestDimOnly=False)
    occ.synchronize()
    if not shell and model.getDimension() == 2 and extent().min() > 1e-5 * extent().max():
        pieces = _sew(folder)
    else:
        pieces = join(part(), folder) if len(part()) > 1 else {}
        occ.synchronize()
    if model.getDimension() == 3 and (loose := _loose_faces()):
        report["notices"].append(f"{len(loose)} faces that bound no solid are left out")
    for dim in range(model.getDimension() - 1, -1, -1):
        model.removeEntities([e for e in model.getEntities(dim) if not _bounds(e)])
    return pieces


def _bounds(entity: tuple[int, int]) -> bool:
    return len(model.getAdjacencies(*entity)[0]) > 0


def _loose_faces() -> Entities:
    return [face for face in model.getEntities(2) if not _bounds(face)]


def _sew(folder: Path) -> Pieces:
    """Make a solid of each closed shell. One that lies wholly within another is a cavity."""
    faces = marks_of(model.getEntities(2))
    repairs = {"fixDegenerated": False, "fixSmallEdges": False, "fixSmallFaces": False}
    occ.healShapes(tolerance=1e-5 * extent().max(), makeSolids=False, **repairs)
    occ.synchronize()
    solids = [(3, occ.addVolume([occ.addSurfaceLoop(shell)])) for shell in _shells()]
    occ.synchronize()
    occ.remove(_loose_faces())  # those of which the solids hold mended copies
    occ.synchronize()
    if not all(map(_is_closed, solids)):
        raise Refusal(
            "the faces neither enclose a solid nor lie in a plane x, y or z = constant: close "
            'the gaps, and export the part as a solid, best as STEP; or set plane = "shell"'
        )
    origins = matched(marks_of(model.getEntities(2)), faces)
    joined = join(solids, folder) if len(solids) > 1 else {}
    pieces: Pieces = {one: joined.get(one, [one]) for one in solids} | {one: [] for one in faces}
    for sewn, face in origins.items():
        pieces[face] += joined.get(sewn, [sewn])
    filled: Counter[tuple[int, int]] = Counter()
    for solid in solids:
        depth = sum(set(pieces[solid]) < set(pieces[other]) for other in solids)
        filled.update(dict.fromkeys(pieces[solid], (-1) ** depth))
    occ.remove([piece for piece, count in filled.items() if count <= 0])
    occ.synchronize()
    return pieces


def _shells() -> Iterator[list[int]]:
    """The sets of faces that are joined by edges."""
    left = {tag for _, tag in model.getEntities(2)}
    while left:
        shell = [min(left)]
        left.remove(shell[0])
        for face in shell:
            edges = model.getAdjacencies(2, face)[1]
            beside = left & {other for edge in edges for other in model.getAdjacencies(1, edge)[0]}
            shell += sorted(beside)
            left -= beside
        yield shell


def _is_closed(solid: tuple[int, int]) -> bool:
    faces = model.getBoundary([solid], oriented=False)
    uses = Counter(model.getBoundary(faces, combined=False, oriented=False))
    least = 1e-5 * extent().max()  # a cone's tip and a sphere's pole are edges of no length
    return all(count > 1 or occ.getMass(*edge) < least for edge, count in uses.items())


def _load_surface(
    kept: bool, points: np.ndarray, faces: np.ndarray, shells: np.ndarray, owners: np.ndarray
) -> None:
    """The triangles are split into smooth patches, which are meshed afresh unless `kept`."""
    # Gmsh never finishes partitioning a shell of only four triangles, so each becomes three.
    few = np.bincount(shells)[shells] == 4
    centres = len(points) + np.arange(few.sum()).repeat(3)
    thirds = np.column_stack([faces[few][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), centres])
    points = np.vstack([points, points[faces[few]].mean(axis=1)])
    faces, shells = np.vstack([faces[~few], thirds]), np.append(shells[~few], shells[few].repeat(3))
    whole = model.addDiscreteEntity(2)
    mesh.addNodes(2, whole, np.arange(1, len(points) + 1), points.ravel())
    mesh.addElementsByType(whole, _TRIANGLE, [], faces.ravel() + 1)
    mesh.classifySurfaces(_SHARP, boundary=True, forReparametrization=True, curveAngle=_SHARP)
    if not kept:
        mesh.createGeometry()
    model.geo.synchronize()  # which sets the scale that Gmsh's tolerances refer to
    if extent().min() <= 1e-6 * extent().max():
        return
    shell_at = dict(zip(map(tuple, points[faces.ravel()]), shells.repeat(3), strict=True))
    patches: list[list[int]] = [[] for _ in owners]
    for _, patch in model.getEntities(2):
        corner = mesh.getNodes(2, patch, includeBoundary=True)[1][:3]
        patches[shell_at[tuple(corner)]].append(patch)
    loops = np.array([model.geo.addSurfaceLoop(own) for own in patches])
    for outer in np.unique(owners):
        cavities = (owners == outer) & (np.arange(len(owners)) != outer)
        model.geo.addVolume([loops[outer], *loops[cavities]])
    model.geo.synchronize()
