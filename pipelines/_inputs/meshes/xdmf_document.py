"""An XDMF file's elements with their references followed, and the arrays that they hold."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from ..._errors import InputError
from ..._files import open_hdf5
from .arrays import damaged, parse_numbers, parse_xml

_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_EITHER = re.compile(r"/\*\[(self::.*)\]$")  # as in /*[self::Topology or self::Geometry]


def setting(element: Element, *names: str, default: str = "") -> str:
    """An attribute's value in lower case. XDMF's versions have different names for one."""
    return next((element.attrib[n] for n in names if n in element.attrib), default).strip().lower()


class Document:
    def __init__(self, path: Path) -> None:
        self._folder = path.resolve().parent
        self.root = parse_xml(path.read_bytes())
        self._arrays: dict[Element, np.ndarray] = {}
        if self.root.tag != "Xdmf":
            raise InputError(f"it holds <{self.root.tag}>, not <Xdmf>: export it again as XDMF")

    def children(self, parent: Element, tag: str) -> list[Element]:
        return [self._referred(child) for child in self._included(parent) if child.tag == tag]

    def child(self, parent: Element, tag: str) -> Element:
        if not (found := self.children(parent, tag)):
            name = parent.get("Name", "")
            raise InputError(f"the {parent.tag} {name!r} has no {tag}: export the file again")
        return found[0]

    def values(self, item: Element) -> np.ndarray:
        """The numbers of a DataItem."""
        if item not in self._arrays:
            self._arrays[item] = self._read(item)
        return self._arrays[item]

    def _included(self, parent: Element) -> Iterator[Element]:
        for child in parent:
            if not child.tag.endswith("}include"):
                yield child
            elif child.get("href"):
                raise InputError(
                    f"it includes {child.get('href')}, and other XML files are not opened: give "
                    "that file, or put its text into this one"
                )
            else:
                yield from self._selected(child.get("xpointer", ""))

    def _referred(self, element: Element) -> Element:
        seen = set()
        while reference := element.get("Reference"):
            if element in seen:
                raise InputError("its references go round in a circle: export the file again")
            seen.add(element)
            element = self._selected(element.text or "" if reference == "XML" else reference)[0]
        return element

    def _selected(self, pointer: str) -> list[Element]:
        """The first match of a path, or those of its children that the path's end asks for."""
        path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
        either = _EITHER.search(path)
        top = Element("")
        top.append(self.root)
        try:
            # After a test of an attribute, ElementTree would count [1] among all the siblings.
            found = top.find("./" + _EITHER.sub("", path).replace("][1]", "]").removeprefix("/"))
        except (SyntaxError, TypeError):
            found = None
        if found is None:
            raise InputError(f"cannot follow the reference {pointer.strip()!r}: write it out")
        tags = re.findall(r"self::(\w+)", either[1]) if either else []
        return [child for child in found if child.tag in tags] if either else [found]

    def _read(self, item: Element) -> np.ndarray:
        if (kind := setting(item, "ItemType", "Type", default="uniform")) != "uniform":
            raise InputError(
                f"a DataItem of the type {kind} is not supported: write its values out"
            )
        text, form = (item.text or "").strip(), setting(item, "Format", default="xml")
        shape = [int(size) for size in item.get("Dimensions", "-1").split()]
        if form == "hdf":
            values = self._from_hdf5(text)
        elif form == "xml":
            # DOLFINx declares neither that its tags are integers, nor its coordinates' precision.
            whole = not any(mark in text for mark in ".eEnN")
            values = parse_numbers(text, _dtype(item, "int" if whole else "float", "8"))
        elif form == "binary" and setting(item, "Compression", default="raw") == "raw":
            dtype, start = _dtype(item, "float", "4"), int(item.get("Seek", 0))
            dtype = dtype.newbyteorder(">" if setting(item, "Endian") == "big" else "<")
            values = np.fromfile(self._beside(text), dtype, int(np.prod(shape)), offset=start)
        else:
            raise InputError(f"data in this {form} format are not supported: save them as HDF5")
        if -1 not in shape and values.size != np.prod(shape):
            if form == "hdf":
                raise InputError(f"{text} is not of the size {shape}: write both files again")
            raise damaged(f"a DataItem has {values.size} numbers in place of {np.prod(shape)}")
        return values if -1 in shape else values.reshape(shape)

    def _from_hdf5(self, address: str) -> np.ndarray:
        name, dataset = re.split(r"(?<!^[A-Za-z]):|:(?![/\\].*:)", address, maxsplit=1)
        with open_hdf5(self._beside(name), "write it again", versioned=False) as file:
            if not isinstance(file.get(dataset), h5py.Dataset):
                raise InputError(f"{name} has no dataset {dataset}: write both files again")
            return np.asarray(file[dataset])

    def _beside(self, name: str) -> Path:
        """A writer may record the path that the file had then."""
        given = Path(name.strip().replace("\\", "/"))
        for path in (self._folder / given, self._folder / given.name):
            if path.is_file():
                return path
        raise InputError(f"its data are in {name}, which is missing: put it beside this file")


def _dtype(item: Element, number: str, precision: str) -> np.dtype:
    number = setting(item, "NumberType", "DataType", default=number)
    size = "1" if number.endswith("char") else setting(item, "Precision", default=precision)
    return np.dtype(_NUMBERS[number] + size)
