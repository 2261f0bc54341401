"""The sections of a Gmsh file, as streams of numbers."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..._errors import InputError
from ..._files import decode
from .records import numbers_in, whole

_NEEDED = {"PhysicalNames", "Entities", "PartitionedEntities", "Nodes", "ParametricNodes"}
_NEEDED |= {"Elements"}
_HEADER = re.compile(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+(\d+)")
_HEADING = re.compile(rb"\$(\w+)[ \t]*\r?(?:\n|\Z)")
_START = 1 << 16  # bytes within which the header must come


class Stream:
    """The numbers of one section, whether written as text or packed in some byte `order`."""

    def __init__(self, data: bytes, order: str | None, word: int, kind: type) -> None:
        self.data, self.order, self.word, self.at = data, order, word, 0
        self.numbers = numbers_in(b"" if order else data, kind)

    def take(self, kind: str, count: int) -> np.ndarray:
        """`count` values of a `kind`: "i" for int, "u" for size_t, "f" for double."""
        if self.order:
            size = {"i": 4, "u": self.word, "f": 8}[kind]
            values = self.packed(np.dtype(f"{self.order}{kind}{size}"), count)
        else:
            values = self.numbers[self.at : self.at + count]
            self.at += count
        if len(values) != count:
            raise EOFError("a section ends early")
        return values.astype(float) if kind == "f" else whole(values)

    def packed(self, record: np.dtype, count: int) -> np.ndarray:
        values = np.frombuffer(self.data, record, count, self.at)
        self.at += values.nbytes
        return values

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def listed(self) -> list[int]:
        return self.take("i", self.one("u")).tolist()

    def count(self) -> int:
        """The count that heads a section of format 2.2, which is text in either case."""
        if not self.order:
            return self.one("i")
        self.at = self.data.index(b"\n") + 1
        return int(self.data[: self.at])

    def rest(self) -> np.ndarray:
        left = (len(self.data) - self.at) // 4 if self.order else len(self.numbers) - self.at
        return self.take("i", left)

    def finish(self) -> None:
        if self.data[self.at :].strip() if self.order else self.at < len(self.numbers):
            raise ValueError("a section holds more than it declares")


class MshFile:
    def __init__(self, data: bytes, header: re.Match[bytes]) -> None:
        self.version = header[1].decode()
        little = re.search(re.escape(header[0]) + rb"\s+\x01\0\0\0", data[:_START])
        self._order = None if header[2] == b"0" else "<" if little else ">"
        self._word = 4 if header[3] == b"4" else 8
        self.sections = _sections(data if self._order else decode(data).encode())

    def streams(self, name: str, kind: type = float) -> Iterator[Stream]:
        """Each is checked to have been read to its end."""
        for section in self.sections[name]:
            stream = Stream(section, self._order, self._word, kind)
            yield stream
            stream.finish()


def open_msh(data: bytes) -> MshFile | None:
    """Split an MSH file into its sections; None if this is another format."""
    start = data[:_START].replace(b"\0", b"")  # in case it is UTF-16
    header = _HEADER.search(start)
    if header and re.fullmatch(rb"2(\.\d)?|4\.1", header[1]):
        return MshFile(data, header)
    if header or re.match(rb"[^\w$]*\$NOD\s", start):
        version = float(header[1]) if header else 1.0
        raise InputError(f"Gmsh's format {version} is not supported: save the mesh as 4.1 or 2.2")
    return None


def _sections(data: bytes) -> dict[str, list[bytes]]:
    """A file may repeat a section, to go on with it or to give the same mesh for each view."""
    sections: dict[str, list[bytes]] = defaultdict(list)
    at = 0
    while heading := _HEADING.search(data, at):
        name = heading[1].decode()
        end = data.find(b"$End" + heading[1], heading.end())
        if end < 0 and name.removeprefix("End") in _NEEDED:
            raise EOFError(f"no whole ${name.removeprefix('End')} section")
        if name in _NEEDED and (body := data[heading.end() : end]) not in sections[name]:
            sections[name].append(body)
        at = heading.end() if end < 0 else end + 1
    if not sections["Elements"] or not (sections["Nodes"] or sections["ParametricNodes"]):
        raise InputError(
            "there are no $Nodes or no $Elements: the file is truncated, or was saved before "
            "the part was meshed"
        )
    return sections
