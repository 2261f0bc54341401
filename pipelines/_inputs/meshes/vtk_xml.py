"""VTK's XML files: .vtu, .vtp, .vti, .vtr and .vts, and their parallel forms such as .pvtu."""

import binascii
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._errors import InputError, within
from . import vtk_cells
from .arrays import damaged, in_rows, parse_numbers, parse_xml
from .draft import Draft
from .pieces import Piece, assemble
from .vtk_cells import Cells

_GRIDS = ("ImageData", "RectilinearGrid", "StructuredGrid")
_DATASETS = ("UnstructuredGrid", "PolyData", *_GRIDS)
_POLYDATA = {
    "Verts": vtk_cells.POLY_VERTEX,
    "Lines": vtk_cells.POLY_LINE,
    "Polys": vtk_cells.POLYGON,
    "Strips": vtk_cells.STRIP,
}
_DECOMPRESSORS: dict[str, Callable[[memoryview], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
_NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")


class _File:
    """The XML, and the data appended to it, which need not be text."""

    def __init__(self, data: bytes) -> None:
        appended = _APPENDED.search(data)
        self.root = parse_xml(data[: appended.start()] + b"</VTKFile>" if appended else data)
        self.dataset = self.root.get("type", self.root.tag)
        self._big_endian = self.root.get("byte_order") == "BigEndian"
        self._count = self._dtype(self.root.get("header_type", "UInt32"))
        self._raw = bool(appended and b"raw" in appended[1])
        self._appended: dict[int, memoryview] = {}
        if appended:
            if (end := data.rfind(b"</AppendedData")) < 0:
                raise damaged("its appended data have no end")
            tail = memoryview(data)[appended.end() : end]
            starts = {int(e.attrib["offset"]) for e in self.root.iterfind(".//*[@offset]")}
            self._appended = {a: tail[a:b] for a, b in pairwise([*sorted(starts), len(tail)])}

    def values(self, array: Element | None, name: str) -> np.ndarray:
        if array is None:
            raise InputError(f"a piece has no {name}: export the file again")
        dtype, form = self._dtype(array.get("type", "")), array.get("format", "ascii").lower()
        if form == "appended":
            stored = self._appended[int(array.attrib["offset"])]
            packed = stored if self._raw else _from_base64(bytes(stored))
        else:
            text = "".join([array.text or "", *(child.tail or "" for child in array)])
            if form == "ascii":
                return parse_numbers(text, dtype.newbyteorder("="))
            packed = _from_base64(text.encode())
        values = np.frombuffer(self._unpacked(packed, name), dtype)
        return values.astype(dtype.newbyteorder("="), copy=False)

    def arrays(self, parent: Element, section: str, count: int) -> dict[str, np.ndarray]:
        """The data arrays that have one number an entry."""
        return {
            name: in_rows(self.values(array, name), count, 1, name)
            for name, array in _named_arrays(parent, section)
            if int(array.get("NumberOfComponents") or 1) == 1
        }

    def _dtype(self, name: str) -> np.dtype:
        if not _NUMERIC.fullmatch(name):
            raise InputError(f"{name!r} is not one of VTK's types of number: export the file again")
        return np.dtype(name.lower()).newbyteorder(">" if self._big_endian else "<")

    def _unpacked(self, packed: memoryview, name: str) -> bytes | memoryview:
        """A header gives the data's length; or the count of compressed blocks, and their sizes."""
        width = self._count.itemsize
        if not packed:
            return packed
        first = int(np.frombuffer(packed, self._count, 1)[0])
        if not (compressor := self.root.get("compressor")):
            return packed[width : width + first]
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"{compressor} is not supported: save the file with ZLib or LZMA")
        sizes = np.frombuffer(packed, self._count, 3 + first)[3:]
        ends = np.cumsum([(3 + first) * width, *sizes.tolist()]).tolist()
        try:
            return b"".join(_DECOMPRESSORS[compressor](packed[a:b]) for a, b in pairwise(ends))
        except (zlib.error, lzma.LZMAError):
            raise damaged(f"{name} cannot be decompressed") from None


def _from_base64(text: bytes) -> memoryview:
    """The header may be encoded, and padded, apart from the data."""
    parts = [part for part in text.split(b"=") if part.strip()]
    return memoryview(b"".join(binascii.a2b_base64(part + b"==") for part in parts))


def _named_arrays(parent: Element, section: str) -> Iterator[tuple[str, Element]]:
    for array in parent.iterfind(f"{section}/*[@Name]"):
        if _NUMERIC.fullmatch(array.get("type", "")):
            yield array.attrib["Name"], array


def read_xml_vtk(data: bytes, folder: Path) -> Draft:
    """The pieces that a parallel file names are looked for from `folder`."""
    file = _File(data)
    if file.dataset not in [f"P{dataset}" for dataset in _DATASETS]:
        return assemble(_pieces(file))
    pieces = []
    for entry in file.root.iterfind("*/Piece[@Source]"):
        path = folder / entry.attrib["Source"].replace("\\", "/")
        with within(entry.attrib["Source"]):
            if not path.is_file():
                raise InputError("this piece is missing: copy it along with the file that lists it")
            pieces += _pieces(_File(path.read_bytes()))
    return assemble(pieces)


def _pieces(file: _File) -> list[Piece]:
    if file.dataset not in _DATASETS:
        raise InputError(
            f"a VTK file of the type {file.dataset} is not supported: give the .vtu or .pvtu file "
            "of the part, or merge the blocks into one"
        )
    fields = {name: file.values(a, name) for name, a in _named_arrays(file.root, "*/FieldData")}
    pieces = []
    for piece in file.root.iterfind(f"{file.dataset}/Piece"):
        if piece.get("NumberOfPoints", "").strip() == "0":
            continue
        points, lists = _grid(file, piece) if file.dataset in _GRIDS else _listed(file, piece)
        blocks, count = vtk_cells.blocks_of(lists)
        of_cells = file.arrays(piece, "CellData", count)
        of_points = file.arrays(piece, "PointData", len(points))
        pieces.append(vtk_cells.piece_of(points, blocks, of_cells, of_points, fields))
    return pieces


def _points(file: _File, piece: Element, count: int) -> np.ndarray:
    array = piece.find("Points/DataArray")
    flat = array is not None and array.get("NumberOfComponents") == "2"
    return in_rows(file.values(array, "Points"), count, 2 if flat else 3, "Points")


def _listed(file: _File, piece: Element) -> tuple[np.ndarray, list[Cells]]:
    def values(section: str, name: str) -> np.ndarray:
        return file.values(piece.find(f"{section}/DataArray[@Name='{name}']"), name)

    lists = []
    for section in _POLYDATA if file.dataset == "PolyData" else ["Cells"]:
        if count := int(piece.get(f"NumberOf{section}", 0)):
            ends = in_rows(values(section, "offsets"), count, 1, "offsets").ravel()
            number = _POLYDATA.get(section)
            types = np.full(count, number) if number else values(section, "types")
            lists.append(vtk_cells.cells_ending_at(ends, values(section, "connectivity"), types))
    return _points(file, piece, int(piece.attrib["NumberOfPoints"])), lists


def _grid(file: _File, piece: Element) -> tuple[np.ndarray, list[Cells]]:
    extent = np.array(piece.attrib["Extent"].split(), int).reshape(3, 2)
    counts = (extent[:, 1] - extent[:, 0] + 1).tolist()
    if file.dataset == "StructuredGrid":
        points = _points(file, piece, int(np.prod(counts)))
    elif file.dataset == "RectilinearGrid":
        pairs = zip(piece.findall("Coordinates/DataArray"), counts, strict=True)
        axes = [in_rows(file.values(a, "Coordinates"), 1, n, "Coordinates")[0] for a, n in pairs]
        points = vtk_cells.lattice_points(axes)
    else:
        image = next(file.root.iter("ImageData"))
        defaults = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
        origin, spacing, turn = (np.array(image.get(*d).split(), float) for d in defaults.items())
        steps = vtk_cells.lattice_points([np.arange(low, high + 1) for low, high in extent])
        points = origin + (spacing * steps) @ turn.reshape(3, 3).T
    return points, [vtk_cells.lattice_cells(counts)]
