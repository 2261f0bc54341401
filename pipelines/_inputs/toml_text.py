"""A problem file's text as TOML, whatever editor saved it or page it was copied from."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._files import announce_guess, decode_quietly

# A string or a comment, within which any character may stand; or else one that is not ASCII.
_FOREIGN = re.compile(
    r'"{3}(?:\\.|[^\\])*?"{3}|"(?:\\.|[^"\\\n])*"|' r"'{3}.*?'{3}|'[^'\n]*'|#[^\n]*|([^\0-\x7f])",
    re.DOTALL,
)
_NOT_UTF_8 = "the file's encoding is not UTF-8, and as Windows-1252 {}: save it as UTF-8"


def read_toml(path: Path) -> dict[str, Any]:
    """Parse TOML. No-break and invisible spaces between the values count as plain ones."""
    text, guessed = decode_quietly(path.read_bytes())
    text = _FOREIGN.sub(_plain_space, text)
    try:
        spec = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(error, text, guessed)) from None
    doubtful = [word for word in _strings(spec) if not word.isascii()] if guessed else []
    for word in doubtful:
        if not word.isprintable() or "\ufffd" in word:
            raise InputError(_NOT_UTF_8.format(f"it has the garbled text {word!r}"))
    if doubtful:
        announce_guess(doubtful[0], path.name)
    return spec


def _plain_space(match: re.Match[str]) -> str:
    category = unicodedata.category(match[1]) if match[1] else ""
    return {"Zs": " ", "Cf": ""}.get(category, match[0])


def _explained(error: tomllib.TOMLDecodeError, text: str, guessed: bool) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    strays = [match[1] for match in _FOREIGN.finditer(line) if match[1]]
    typeset = [stray for stray in strays if stray in "“”„‘’‚″′−–—"]
    if guessed and not line.partition("#")[0].isascii() and (not typeset or "\\" in line):
        return _NOT_UTF_8.format(f"it is not valid TOML ({error})")
    if strays:
        stray = (typeset or strays)[0]
        name = unicodedata.name(stray, "character").lower()
        return (
            f"not valid TOML: {error}; that line has the {name} {stray} outside a string: type "
            'plain quotes ("), signs and commas in place of typographic ones'
        )
    return f"not valid TOML: {error}; correct that line"


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            yield from _strings(item)
