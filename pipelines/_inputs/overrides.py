"""`--set KEY=VALUE`."""

import re
import tomllib
from pathlib import Path
from typing import Any

from .._errors import InputError, suggestion, within
from .schema import KEYS, PATHS, REPEATED, Spec, check_key

# Setting one key of a line takes the others' place.
_ALTERNATIVES = (
    ("mass", "mass_fraction"),
    ("at", "box", "group", "cylinder", "ball", "rigid"),
    ("force", "traction", "pressure", "body", "moment", "gravity", "bearing", "spin", "warming"),
    ("power", "source", "flux"),
    ("most", "least"),
    ("minimize", "maximize"),
    ("case", "weights"),
    ("fill", "allow"),
    ("sigma", "parameter"),
)
# Other sections have these keys too.
_FIRST_HOMES = {"mass": "design", "case": "load", "name": "material", "stiffness": "material"}
_FIRST_HOMES |= {"value": "temperature", "thickness": "domain"}


def apply(spec: Spec, assignment: str) -> None:
    """KEY is section.key, section.ENTRY.key with an index from 0 or a name, or a key alone."""
    with within(f"--set {assignment}"):
        path, equals, text = assignment.partition("=")
        if not equals:
            raise InputError("write KEY=VALUE, as in design.mass=5")
        stacked = any("thickness" in entry for entry in spec.get("material", []))
        path = "material.thickness" if path.strip() == "thickness" and stacked else path
        entry, key = _locate(spec, full_key(path).split("."))
        value = parse_value(text)
        if key in PATHS and Path(str(value)).is_file():  # typed in a shell, so from its folder
            value = str(Path(str(value)).resolve())
        for other in next((keys for keys in _ALTERNATIVES if key in keys), ()):
            entry.pop(other, None)
        entry[key] = value


def parse_value(text: str) -> Any:
    """A TOML value; a shell eats quotes, so a bare word is text."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):  # .5 and 5. too
            return float(text)
        if text.startswith("[") and text.endswith("]"):
            return [parse_value(item) for item in split_values(text[1:-1])]
        return text


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def full_key(key: str) -> str:
    """A key with its section, and with dots for brackets."""
    key = re.sub(r"\[(\d+)\]", r".\1", key.strip())
    if "." in key:
        return key
    homes = [f"{section}.{key}" for section, keys in KEYS.items() if key in keys]
    homes = [f"{_FIRST_HOMES[key]}.{key}"] if key in _FIRST_HOMES else homes
    if len(homes) != 1:
        everything = dict.fromkeys(name for keys in KEYS.values() for name in keys)
        raise InputError(f"unknown or ambiguous key: {suggestion(key, homes or everything)}")
    return homes[0]


def _locate(spec: Spec, path: list[str]) -> tuple[Spec, str]:
    section, *middle, key = path
    if section not in KEYS:
        raise InputError(f"unknown section {section!r}: {suggestion(section, KEYS)}")
    check_key(section, key, section)
    if section not in REPEATED:
        if middle:
            raise InputError(f"write {section}.{key}")
        return spec.setdefault(section, {}), key

    entries, which = spec.setdefault(section, []), ".".join(middle)
    if which == str(len(entries)):
        entries.append({})
    if which:
        found = [entry for i, entry in enumerate(entries) if which in (str(i), entry.get("name"))]
    else:
        found = entries if len(entries) == 1 else [entry for entry in entries if key in entry]
    if len(found) != 1:
        raise InputError(
            f"there are {len(entries)} [[{section}]] entries: pick one by its index from 0, "
            f"as in {section}.0.{key}"
        )
    return found[0], key
