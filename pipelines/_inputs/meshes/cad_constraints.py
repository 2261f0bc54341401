"""The meshing constraints of a .geo that Gmsh cannot be asked for, and their return after a join.

Joining rebuilds entities without their constraints. To learn them, a copy of the script is run in
which each such command also appends its evaluated arguments to a list.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import gmsh
import numpy as np

from .cad_model import (
    Entities,
    Entity,
    Pieces,
    boundary_of,
    errors_deferred,
    mesh,
    model,
    occ,
    scratch_model,
)

_DIMS = {"Curve": 1, "Line": 1, "Surface": 2, "Volume": 3}
_COMMANDS = "Transfinite|Recombine|Smoother|MeshAlgorithm|MeshSizeFromBoundary|ReverseMesh|Compound"
_STRING_OR_COMMENT = re.compile(r'(?s)"[^"]*"|//[^\n]*|/\*.*?\*/')
# Braces, nested up to eight deep. Within them a semicolon does not end the statement.
_BRACES = r"\{(?:[^{}]|" * 7 + r"\{[^{}]*\}" + r")*\}" * 7
_STATEMENT = re.compile(
    rf'"[^"]*"|\b({_COMMANDS})\s+({"|".join(_DIMS)})\b((?:[^;{{}}]|{_BRACES})*);'
)
_STYLE = re.compile(r"\bUsing\s+(\w+)|\b(Left|Right|Alternate\w*)\s*$")
_LOG = "recorded_constraints"


@dataclass(frozen=True)
class Constraint:
    """One command: `command` `tags` = `values` Using `style` `ratio`."""

    command: str
    dim: int
    style: str
    tags: list[int]  # a curve's is negative if its grading runs backwards
    values: list[float]
    ratio: float


def text_of(script: Path) -> str:
    """The script without its comments."""
    text = script.read_text("utf-8", "surrogateescape")
    return _STRING_OR_COMMENT.sub(lambda found: found[0] if found[0][0] == '"' else " ", text)


def constraints_of(script: Path, folder: Path) -> list[Constraint]:
    """A script's constraints on its mesh, in order, through its loops, macros and includes."""
    kinds: list[tuple[str, int, str]] = []
    copy = _recording_copy(script, folder, kinds, {})
    if not kinds:
        return []
    (folder / "probe.geo").write_text(f'{_LOG}() = {{}};\nInclude "{copy}";\n', "utf-8")
    with scratch_model():
        with errors_deferred():
            gmsh.open(str(folder / "probe.geo"))
        log = iter(gmsh.parser.getNumber(_LOG).tolist())

    def counted() -> list[float]:
        return [next(log) for _ in range(int(next(log)))]

    return [
        Constraint(*kinds[int(kind)], [*map(int, counted())], counted(), next(log)) for kind in log
    ]


def _recording_copy(
    script: Path, folder: Path, kinds: list[tuple[str, int, str]], copies: dict[Path, str]
) -> str:
    """Write the copy, in which files go by their full paths, and return its own."""
    if script in copies:
        return copies[script]
    copy = copies[script] = (folder / f"probe{len(copies)}.geo").as_posix()

    def rewritten(found: re.Match[str]) -> str:
        if not found[1]:
            named = script.parent / found[0][1:-1]
            if len(found[0]) > 255 or not named.is_file():
                return found[0]
            if named.suffix.lower() in (".geo", ".inc"):
                return f'"{_recording_copy(named.resolve(), folder, kinds, copies)}"'
            return f'"{named.as_posix()}"'
        head, style, ratio = found[3], "", "1"
        if styled := _STYLE.search(head):
            head, style = head[: styled.start()], styled[1] or styled[2]
            ratio = found[3][styled.end() :].strip() or "1"
        tags, _, values = (half.strip() for half in head.partition("="))
        if re.fullmatch(r'\{\s*:\s*\}|"(\*|all)"', tags):
            tags = f"{found[2]}{{:}}"
        kinds.append((found[1], _DIMS[found[2]], style))
        a, b = f"{_LOG}_tags()", f"{_LOG}_values()"
        return (
            f"{found[0]} {a} = {tags}; {b} = {values or '{}'}; "
            f"{_LOG}() += {{{len(kinds) - 1}, #{a}, {a}, #{b}, {b}, {ratio}}};"
        )

    here = f'StrCat("{script.parent.as_posix()}/", '
    text = re.sub(r"\bStrCat\s*\(\s*CurrentDir(ectory)?\s*,", lambda _: here, text_of(script))
    Path(copy).write_text(_STATEMENT.sub(rewritten, text) + "\n", "utf-8", "surrogateescape")
    return copy


class Layout:
    """What transfinite meshing needs to know of the entities as they are before the join."""

    def __init__(self) -> None:
        self.sides = {one: boundary_of(one) for one in model.getEntities()}
        self.curves = {one: _trace(one) for one in occ.getEntities(1)}


def _trace(curve: Entity) -> np.ndarray:
    """Points along a curve, from its start to its end."""
    (start,), (end,) = model.getParametrizationBounds(*curve)
    return np.reshape(model.getValue(*curve, np.linspace(start, end, 9)), (-1, 3))


def restore(constraints: list[Constraint], layout: Layout, pieces: Pieces) -> Entities:
    """Put the constraints on the entities' pieces. Return those entities that lose one."""
    transfinite: dict[Entity, tuple[Constraint, int]] = {}
    for one in constraints:
        olds = [(one.dim, abs(tag)) for tag in one.tags]
        news = [tag for old in olds for _, tag in pieces.get(old, [])]
        if one.command == "Transfinite":
            for old, tag in zip(olds, one.tags, strict=True):
                transfinite.pop(old, None)  # the last command holds
                transfinite |= {old: (one, tag)} if old in pieces else {}
        elif one.command == "Compound":
            mesh.setCompound(one.dim, news)
        else:
            for tag in news:
                _set(one, tag)
    lost = set(_restore_curves(transfinite, layout, pieces))
    for old in sorted(old for old in transfinite if old[0] > 1):
        sides = layout.sides[old]
        if (
            len(pieces[old]) != 1
            or lost.intersection(sides)
            or any(
                len(pieces[side]) > 1 and (old[0] == 3 or side not in transfinite) for side in sides
            )
            or set(boundary_of(pieces[old][0])) != {new for side in sides for new in pieces[side]}
        ):
            lost.add(old)
            continue
        one, ((_, tag),) = transfinite[old][0], pieces[old]
        corners = [(0, int(value)) for value in one.values]
        if not corners and old[0] == 2 and any(len(pieces[side]) > 1 for side in sides):
            corners = _corners(old, layout)
        tags = [pieces[corner][0][1] for corner in corners]
        if old[0] == 2:
            mesh.setTransfiniteSurface(tag, one.style or "Left", tags)
        else:
            mesh.setTransfiniteVolume(tag, tags)
    return sorted(lost)


def _set(one: Constraint, tag: int) -> None:
    if one.command == "Recombine":
        mesh.setRecombine(one.dim, tag, *one.values)
    elif one.command == "ReverseMesh":
        mesh.setReverse(one.dim, tag)
    else:
        setters = {
            "Smoother": mesh.setSmoothing,
            "MeshAlgorithm": mesh.setAlgorithm,
            "MeshSizeFromBoundary": mesh.setSizeFromBoundary,
        }
        setters[one.command](one.dim, tag, int(one.values[0]))


def _restore_curves(
    transfinite: dict[Entity, tuple[Constraint, int]], layout: Layout, pieces: Pieces
) -> Iterator[Entity]:
    """A cut curve's pieces share its segments by length. Yield the curves that end up otherwise."""
    curves = {old: given for old, given in transfinite.items() if old[0] == 1}
    asked = {old: max(int(one.values[0]) - 1, 1) for old, (one, _) in curves.items()}
    segments = {}
    for old, (one, signed) in curves.items():
        lengths = np.array([occ.getMass(*new) for new in pieces[old]])
        if len(lengths) > 1 and one.ratio != 1:
            yield old
        shares = lengths.cumsum() / lengths.sum() if lengths.any() else np.ones(len(lengths))
        counts = np.diff(np.rint(asked[old] * shares), prepend=0).clip(1)
        for new, count in zip(pieces[old], counts, strict=True):
            segments[new], ratio = int(count), one.ratio if len(lengths) == 1 else 1.0
            ahead, back = (np.abs(_trace(new)[::s] - layout.curves[old]).sum() for s in (1, -1))
            if (signed < 0) != (back < ahead):
                ratio = {"Progression": 1 / ratio, "Power": 1 / ratio, "Beta": -ratio}.get(
                    one.style, ratio
                )
            mesh.setTransfiniteCurve(new[1], int(count) + 1, one.style or "Progression", ratio)
    yield from (old for old in curves if sum(segments[new] for new in pieces[old]) != asked[old])


def _corners(face: Entity, layout: Layout) -> Entities:
    """The ends of a face's edges, in order round it."""
    ends = [layout.sides[edge] for edge in layout.sides[face]]
    corners = list(ends[0])
    for _ in ends:
        corners += [p for pair in ends if corners[-1] in pair for p in pair if p not in corners][:1]
    return corners
