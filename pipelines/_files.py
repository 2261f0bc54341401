"""Reading what people save, and writing so that a failure damages nothing."""

import codecs
import csv
import io
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import psutil

from ._command import InputError

FORMAT_VERSION = 1  # of results, checkpoints and fields


def decode(data: bytes) -> str:
    """Text in UTF-8, in UTF-16 or else in Windows' Western code page, with plain line ends."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif data[:200].count(0) > len(data[:200]) / 3:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def require_writable(folder: Path, *names: str) -> None:
    """Create the folder and try it, before any long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"\0")
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; choose another --out"
        ) from None
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"cannot write {folder / name}: it is a folder; choose another --out")


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write every file in full under another name, and only then rename them, in order."""
    drafts = {name: folder / f".{name}.{os.getpid()}.tmp" for name in files}
    try:
        for name, draft in drafts.items():
            _remove_abandoned(folder, name)
            with draft.open("wb") as stream:
                stream.write(files[name])
                stream.flush()
                os.fsync(stream.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder / name)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _remove_abandoned(folder: Path, name: str) -> None:
    """Drafts of processes that were killed."""
    for draft in folder.glob(".*.tmp"):
        target, _, process = draft.stem[1:].rpartition(".")
        if target == name and process.isdigit() and not psutil.pid_exists(int(process)):
            draft.unlink(missing_ok=True)


def hdf5_bytes(fill: Callable[[h5py.File], None]) -> bytes:
    """A file made in memory, where HDF5 can meet neither a full disk nor a lock."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        fill(file)
    return image.getvalue()


@contextmanager
def open_hdf5(source: Path | bytes, remedy: str, versioned: bool = True) -> Iterator[h5py.File]:
    """Read without taking a lock, and report damage as bad input."""
    label = source if isinstance(source, Path) else "the result"
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as stream:
        try:
            with h5py.File(stream, "r") as file:
                if versioned and (version := file.attrs["format_version"]) > FORMAT_VERSION:
                    raise InputError(
                        f"{label}: format_version = {version} is newer than this release reads "
                        f"({FORMAT_VERSION}); upgrade copolymer-topopt"
                    )
                yield file
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(f"{label} is truncated or damaged ({error}); {remedy}") from None


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """UTF-8 CSV in which no text can be taken for a formula."""

    def inert(value: object) -> object:
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    text = io.StringIO()
    csv.writer(text).writerows(map(inert, row) for row in rows)
    return text.getvalue().encode()
