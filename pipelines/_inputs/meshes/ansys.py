"""Ansys's .cdb and Workbench's ds.dat: blocks of nodes and elements, and components.

Each component, as Workbench writes a named selection, is a group. So is each material's number.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._files import decode
from .draft import Draft

# The numbers of the types of each shape, by its nodes. Any of them may collapse.
_TYPES = {
    ("hexahedron", 8): (5, 45, 46, 64, 65, 69, 70, 96, 97, 164, 185, 190, 215, 225, 278),
    ("hexahedron", 20): (90, 95, 117, 122, 186, 191, 216, 226, 231, 236, 279),
    ("tetra", 4): (72, 285),
    ("tetra", 10): (87, 92, 98, 123, 168, 187, 217, 227, 232, 237, 291),
    ("quad", 4): (13, 41, 42, 43, 55, 57, 63, 131, 163, 181, 182, 212, 222, 292),
    ("quad", 8): (53, 77, 82, 93, 121, 132, 183, 213, 223, 230, 281, 293),
    ("triangle", 6): (2, 35),
}
_SHAPES = {number: shape for shape, numbers in _TYPES.items() for number in numbers}
_MESH_200 = {4: ("triangle", 3), 5: ("triangle", 6), 6: ("quad", 4), 7: ("quad", 8)}
_MESH_200 |= {8: ("tetra", 4), 9: ("tetra", 10), 10: ("hexahedron", 8), 11: ("hexahedron", 20)}
_CORNERS = {"triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_PLANES = (2, 13, 35, 42, 53, 55, 77, 82, 121, 182, 183, 212, 213, 222, 223, 230, 292, 293)
_SURFACE_EFFECTS = (151, 152, 153, 154, 156, 159, 200, 201, 251, 252)  # these only carry loads
# The pairs of corners that are one in a collapsed element; its shape; and the nodes that it keeps.
_COLLAPSED = {
    "hexahedron": (
        ([(2, 3), (4, 5), (4, 6)], "tetra", [0, 1, 2, 4, 8, 9, 11, 16, 17, 18]),
        ([(4, 5), (4, 6)], "pyramid", [0, 1, 2, 3, 4, 8, 9, 10, 11, 16, 17, 18, 19]),
        ([(2, 3), (6, 7)], "wedge", [0, 1, 2, 4, 5, 6, 8, 9, 11, 12, 13, 15, 16, 17, 18]),
    ),
    "quad": (([(2, 3)], "triangle", [0, 1, 2, 4, 5, 7]),),
}
_FIELD = re.compile(r"(\d*)([ieg])(\d+)", re.IGNORECASE)
_MILLIMETRES = {"MKS": 1e3, "SI": 1e3, "CGS": 10.0, "MPA": 1.0, "UMKS": 1e-3, "BIN": 25.4}


def read_ansys(path: Path) -> Draft:
    """Its supports, loads and materials are not read."""
    return _Archive(decode(path.read_bytes())).draft()


class _Archive:
    """Reads the commands in turn, since each block takes the types that stand above it."""

    def __init__(self, text: str) -> None:
        self._lines, self._draft = iter(text.splitlines()), Draft()
        self._types: dict[int, list[int]] = {}
        self._active = {"TYPE": 1, "MAT": 1}
        self._rows: dict[tuple[int, ...], list[list[int]]] = defaultdict(list)
        self._components: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        self._labels: list[np.ndarray] = []
        self._pushed: list[str] = []
        for line in self._rest():
            for command in line.partition("!")[0].split("$"):
                self._take([word.strip() for word in command.split(",")] + [""] * 9)
        if not (self._labels and self._rows):
            raise InputError(
                "there is no NBLOCK or EBLOCK: write the model with CDWRITE, in its blocked format"
            )

    def draft(self) -> Draft:
        draft, blocks, skipped = self._draft, [], set()
        for (number, option, material), rows in self._rows.items():
            if shape := _MESH_200.get(option) if number == 200 else _SHAPES.get(number):
                table = np.array([(row + [0] * shape[1])[: shape[1] + 1] for row in rows])
                if number == 183 and option == 1:
                    shape, table = ("triangle", 6), table[:, :7]
                for kind, labels, nodes in _uncollapsed(shape[0], table[:, 0], table[:, 1:]):
                    draft.add_elements(kind, nodes, [material])
                    blocks.append((kind, labels, nodes))
                draft.add_structural(f"type {number}", 3 - (shape[0] in ("quad", "triangle")))
            elif number not in _SURFACE_EFFECTS:
                skipped.add(number)
        for name, members in self._components.items():
            if "NODE" in members:
                draft.add_node_set(name, members["NODE"])
            for kind, labels, nodes in blocks if "ELEM" in members else ():
                draft.add_to_groups(kind, nodes[np.isin(labels, members["ELEM"])], [name])
        if skipped:
            warnings.warn(
                f"elements of the types {', '.join(map(str, sorted(skipped)))}, such as contact, "
                "beams or springs, are left out: give [[tie]] or [[rigid]] in their place",
                stacklevel=1,
            )
        return draft

    def _rest(self) -> Iterator[str]:
        while (line := self._pushed.pop() if self._pushed else next(self._lines, None)) is not None:
            yield line

    def _take(self, words: list[str]) -> None:
        command = words[0].upper()
        if command == "ET" and words[1].isdigit():
            self._types[int(words[1])] = [int(re.sub(r"\D", "", x) or 0) for x in words[2:6]]
        elif command.startswith("KEYO") and words[1].isdigit() and words[2] in ("1", "2", "3"):
            if int(words[1]) in self._types and words[3].isdigit():
                self._types[int(words[1])][int(words[2])] = int(words[3])
        elif command in self._active and words[1].isdigit():
            self._active[command] = int(words[1])
        elif command == "/UNITS":
            self._draft.millimetres = _MILLIMETRES.get(words[1].upper())
        elif command == "ETBLOCK":
            self._types |= {row[0]: [*row, 0, 0, 0][1:5] for row in self._integers()}
        elif command == "NBLOCK":
            self._nodes()
        elif command == "EBLOCK":
            self._elements(words[2].upper(), words[1])
        elif command == "CMBLOCK":
            self._component(words[1], words[2].upper()[:4], int(words[3]))

    def _block(self, ends: bool = True) -> tuple[list[tuple[str, slice]], list[str]]:
        """The type and the columns of each field, by its Fortran format; and the lines."""
        fields, column, lines = [], 0, list[str]()
        for count, kind, width in _FIELD.findall(next(self._rest(), "")):
            for _ in range(int(count or 1)):
                fields.append((kind.lower(), slice(column, column := column + int(width))))
        for line in self._rest():
            if ends and line.strip() == "-1":
                return fields, lines
            if line.strip() and line.lstrip()[0] not in "-0123456789":
                self._pushed.append(line)
                return fields, lines
            lines += [line] * bool(line.strip())
        if ends:
            raise InputError("a block never ends: the file is truncated; export it again")
        return fields, lines

    def _integers(self, ends: bool = True) -> list[list[int]]:
        fields, lines = self._block(ends)
        spans = [span for kind, span in fields if kind == "i"]
        return [[int(line[span]) for span in spans if line[span].strip()] for line in lines]

    def _nodes(self) -> None:
        """Coordinates that are zero may be left out at the end of a line."""
        fields, lines = self._block()
        spans = [span for kind, span in fields if kind != "i"][:3]
        points = [[float(line[span].strip() or 0) for span in spans] for line in lines]
        self._labels.append(np.array([int(line[fields[0][1]]) for line in lines], int))
        self._draft.add_nodes(self._labels[-1], np.reshape(points, (-1, len(spans))))

    def _elements(self, form: str, count: str) -> None:
        """SOLID lists the attributes and counts the nodes. COMPACT has only number and nodes."""
        rows = self._integers()
        values = [value for row in rows for value in row]
        if form == "SOLID":
            start = 0
            while start < len(values):
                material, kind, end = *values[start : start + 2], start + 11 + values[start + 8]
                self._add(kind, material, values[start + 10 : end])
                start = end
        elif form == "COMPACT":
            shape = _SHAPES.get(self._types.get(self._active["TYPE"], [0])[0])
            width = max(int(count or 0), len(rows[0]) if rows else 1)
            width = shape[1] + 1 if shape and len(values) % width else width
            for start in range(0, len(values), width):
                self._add(self._active["TYPE"], self._active["MAT"], values[start : start + width])
        else:  # the number, type, section, material and system
            for row in (row for row in rows if len(row) > 5):
                self._add(row[1], row[3], [row[0], *row[5:]])

    def _add(self, kind: int, material: int, row: list[int]) -> None:
        number, first, _, third = self._types.get(kind, [0] * 4)
        if number in _PLANES and third == 1:
            raise InputError("its elements are axisymmetric, which is not modelled: mesh a solid")
        if number:  # Workbench defines the types of contact through parameters
            self._rows[number, first, material].append(row)

    def _component(self, name: str, entity: str, count: int) -> None:
        """A negative number ends a range."""
        items = np.array([x for row in self._integers(ends=False) for x in row], int)[:count]
        ranges = [np.arange(items[k - 1], 1 - items[k]) for k in np.flatnonzero(items < 0)]
        self._components[name][entity] = np.concatenate([items[items > 0], *ranges])


def _uncollapsed(
    family: str, labels: np.ndarray, nodes: np.ndarray
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each kind among the elements, with its labels and nodes. A missing middle node is 0."""
    left, count = np.ones(len(nodes), bool), nodes.shape[1]
    for pairs, shape, columns in (*_COLLAPSED.get(family, ()), ([], family, range(count))):
        own = left & np.all([nodes[:, a] == nodes[:, b] for a, b in pairs], axis=0)
        kept, left = nodes[:, [k for k in columns if k < count]], left & ~own
        whole = kept.all(axis=1) & (kept.shape[1] > _CORNERS[shape])
        for kind, rows in ((f"{shape}{kept.shape[1]}", own & whole), (shape, own & ~whole)):
            if rows.any():
                yield kind, labels[rows], kept[rows, : None if kind != shape else _CORNERS[shape]]
