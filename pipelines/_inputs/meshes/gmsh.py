"""Gmsh's formats 2.2 and 4.1, text and binary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from ..._errors import InputError
from ..._files import decode
from .draft import FAMILIES, Draft
from .gmsh_sections import MshFile, Stream, open_msh
from .naming import Tag, keys_of
from .records import alike, damage_reported, record_starts, rows_at, whole

_BRICK = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_WEDGE = [*range(7), 9, 7, 12, 14, 13, 8, 10, 11]
_PYRAMID = [*range(6), 8, 10, 6, 7, 9, 11, 12]
# Where each of VTK's nodes stands in Gmsh's list, for the kinds in which they differ.
GMSH_ORDERS = {
    "tetra10": [*range(8), 9, 8],
    "pyramid13": _PYRAMID,
    "pyramid14": [*_PYRAMID, 13],
    "wedge15": _WEDGE,
    "wedge18": [*_WEDGE, 15, 17, 16],
    "hexahedron20": _BRICK,
    "hexahedron27": [*_BRICK, 22, 23, 21, 24, 20, 25, 26],
}
_WORDS = {0: "point", 1: "curve", 2: "surface", 3: "volume"}
_INCOMPLETE = {20: 9, 22: 12, 24: 15, 32: 22, 33: 28, 39: 12, 40: 16, 41: 20, 99: 32, 137: 16}


@dataclass(frozen=True, eq=False)
class _Elements:
    number: int  # of Gmsh's element type
    nodes: np.ndarray
    physical: list[int]


def read_gmsh(data: bytes, numbered: bool = True) -> Draft | None:
    """Read an MSH file.

    None if this is another format. Groups go by name, and also by number if `numbered`.
    """
    with damage_reported():
        if not (file := open_msh(data)):
            return None
        draft = Draft()
        blocks = _read_blocks(draft, file) if file.version == "4.1" else _read_lists(draft, file)
        _add_elements(draft, blocks, _physical_names(file), numbered)
        return draft


def _physical_names(file: MshFile) -> dict[Tag, str]:
    text = decode(b"".join(file.sections["PhysicalNames"]))
    lines = re.findall(r'(?m)^\s*(\d)\s+(\d+)\s+"(.*)"', text)
    return {(int(dim), int(tag)): name for dim, tag, name in lines}


def _shape(number: int) -> tuple[str, int, int]:
    """meshio's name for an element type, its dimension and its number of nodes."""
    if number not in gmsh_to_meshio_type:
        raise InputError(f"element type {number} is not supported: mesh at first or second order")
    name = gmsh_to_meshio_type[number]
    family = name.rstrip("0123456789")
    dim, corners, _ = FAMILIES[family]
    return name, dim, int(name.removeprefix(family) or corners)


def _add_elements(
    draft: Draft, blocks: list[_Elements], names: dict[Tag, str], numbered: bool
) -> None:
    tags = [[(_shape(b.number)[1], abs(tag)) for tag in b.physical if tag] for b in blocks]
    top = max((_shape(block.number)[1] for block in blocks), default=0)
    keys = keys_of({tag for own in tags for tag in own}, names, _WORDS, top)
    if not numbered:
        keys = {tag: [name] for tag, name in names.items()}
    for block, own in zip(blocks, tags, strict=True):
        kind = _shape(block.number)[0]
        nodes = block.nodes[:, GMSH_ORDERS.get(kind, slice(None))]
        draft.add_elements(kind, nodes, [key for tag in own for key in keys[tag]])


def _read_blocks(draft: Draft, file: MshFile) -> list[_Elements]:
    """Format 4.1: a block of nodes and of elements for each geometric entity."""
    physical: dict[Tag, list[int]] = {}
    for entities in file.streams("Entities"):
        for dim in _dimensions(entities):
            entity = entities.one("i")
            physical[dim, entity] = _physical_tags(entities, dim)
    for entities in file.streams("PartitionedEntities"):
        physical |= _partitioned_tags(entities)
    for nodes in file.streams("Nodes"):
        for _ in range(nodes.take("u", 4)[0]):
            (dim, _, parametric), count = nodes.take("i", 3).tolist(), nodes.one("u")
            labels, width = nodes.take("u", count), 3 + dim * parametric
            if count:
                draft.add_nodes(labels, nodes.take("f", count * width).reshape(count, -1)[:, :3])
    blocks = []
    for elements in file.streams("Elements", int):
        for _ in range(elements.take("u", 4)[0]):
            (dim, entity, number), count = elements.take("i", 3).tolist(), elements.one("u")
            if count:
                rows = elements.take("u", count * (1 + _shape(number)[2])).reshape(count, -1)
                blocks.append(_Elements(number, rows[:, 1:], physical.get((dim, entity), [])))
    return blocks


def _dimensions(entities: Stream) -> Iterator[int]:
    """Of each entity that follows."""
    return (dim for dim, count in enumerate(entities.take("u", 4)) for _ in range(count))


def _physical_tags(entities: Stream, dim: int) -> list[int]:
    """They stand between an entity's bounding box and its boundary."""
    entities.take("f", 6 if dim else 3)
    tags = entities.listed()
    if dim:
        entities.listed()
    return tags


def _partitioned_tags(entities: Stream) -> dict[Tag, list[int]]:
    declared = entities.one("u")
    entities.take("i", 2 * entities.one("u"))  # ghost entities
    physical, present = {}, set()
    for dim in _dimensions(entities):
        entity, parent_dim, _ = entities.take("i", 3).tolist()
        partitions, tags = entities.listed(), _physical_tags(entities, dim)
        if parent_dim == dim:  # a cut between partitions bears the tags of what it cuts
            physical[dim, entity] = tags
            present.update(partitions)
    if len(present) == 1 < declared:
        raise InputError(
            f"this is one of the mesh's {declared} partitions: save them all in one file"
        )
    return physical


def _read_lists(draft: Draft, file: MshFile) -> list[_Elements]:
    """Format 2.2: an element is listed once for each of its groups."""
    for nodes in file.streams("Nodes"):
        count = nodes.count()
        if nodes.order:
            record = np.dtype([("label", f"{nodes.order}i4"), ("point", f"{nodes.order}f8", 3)])
            table = nodes.packed(record, count)
            draft.add_nodes(table["label"], table["point"])
        else:
            table = nodes.take("f", 4 * count).reshape(count, 4)
            draft.add_nodes(whole(table[:, 0]), table[:, 1:])
    for nodes in file.streams("ParametricNodes"):
        _read_parametric(draft, nodes)
    return [block for elements in file.streams("Elements", int) for block in _listed(elements)]


def _read_parametric(draft: Draft, nodes: Stream) -> None:
    """A label, a point, an entity's dimension and tag, and the place on a curve or surface."""
    if nodes.order:
        raise InputError("binary $ParametricNodes are not supported: save the mesh as 4.1")
    count = nodes.count()
    values = nodes.take("f", len(nodes.numbers) - 1)
    starts = record_starts(values, 6, lambda head: 6 + head[4] % 3)
    if len(starts) != count:
        raise EOFError(f"{count} nodes are declared and {len(starts)} listed")
    draft.add_nodes(whole(values[starts]), values[starts[:, None] + [1, 2, 3]])


def _listed(elements: Stream) -> Iterator[_Elements]:
    count, values = elements.count(), elements.rest()
    numbers, tagged, tags_at = (_packed_heads if elements.order else _text_heads)(values)
    if len(numbers) != count:
        raise EOFError(f"{count} elements are declared and {len(numbers)} listed")
    physical = np.where(tagged > 0, values[tags_at], 0)
    for rows in alike(numbers, physical):
        number = int(numbers[rows[0]])
        nodes = rows_at(values, tags_at[rows] + tagged[rows], _shape(number)[2])
        yield _Elements(number, nodes, [int(physical[rows[0]])])


def _text_heads(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each element's type, its count of tags, and where they start."""
    widths = _widths()
    starts = record_starts(values, 3, lambda head: 3 + head[2] + widths.take(head[1], mode="clip"))
    return values[starts + 1], values[starts + 2], starts + 3


def _packed_heads(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same, where a type, a count and a count of tags head each run of elements."""
    widths = _widths()

    def each(head: np.ndarray) -> np.ndarray:
        return 1 + head[2] + widths.take(head[0], mode="clip")

    starts = record_starts(values, 3, lambda head: 3 + head[1] * each(head))
    heads = values[starts + np.arange(3)[:, None]]
    if (heads < 0).any():
        raise ValueError("a count is negative")
    run = np.repeat(np.arange(len(starts)), heads[1])
    place = np.arange(len(run)) - (heads[1].cumsum() - heads[1])[run]
    return heads[0, run], heads[2, run], starts[run] + 4 + place * each(heads)[run]


def _widths() -> np.ndarray:
    """The number of nodes of each type, with the incomplete ones of high order."""
    widths = np.zeros(max(*gmsh_to_meshio_type, *_INCOMPLETE) + 2, int)
    widths[list(gmsh_to_meshio_type)] = [_shape(number)[2] for number in gmsh_to_meshio_type]
    widths[list(_INCOMPLETE)] = list(_INCOMPLETE.values())
    return widths
