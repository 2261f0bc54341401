"""The keys of a problem file, and the kind of value that each takes.

Ranges are checked by `topopt`, which knows what the values mean.
"""

from collections.abc import Callable
from typing import Any

from topopt import Problem

from .._errors import InputError, suggestion

Spec = dict[str, Any]
FORMING = "forming"  # the σ at which each class forms from noise
_Kind = tuple[str, Callable[[Any], bool]]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_array(value: Any) -> bool:
    return isinstance(value, list) and all(_is_number(v) or _is_array(v) for v in value)


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(v, dict) for v in value)


_NUMBER: _Kind = ("a number", _is_number)
_ARRAY: _Kind = ("a list of numbers", _is_array)
_CONSTANTS: _Kind = ("a number, or a list of them", lambda v: _is_number(v) or _is_array(v))
_TEXT: _Kind = ("text in quotes", lambda v: isinstance(v, str))
_TRUTH: _Kind = ("true or false", lambda v: isinstance(v, bool))
_LABEL: _Kind = ("a name or a whole number", lambda v: type(v) in (str, int))
_LABELS: _Kind = (
    "a name or a whole number, or a list of them",
    lambda v: all(map(_LABEL[1], v if v and isinstance(v, list) else [v])),
)
_WORDS: _Kind = (
    "a list of names in quotes",
    lambda v: isinstance(v, list) and bool(v) and all(isinstance(word, str) for word in v),
)
_ANGLE: _Kind = (
    'degrees, a list of them, or "free"',
    lambda v: v == "free" or all(map(_is_number, v if v and isinstance(v, list) else [v])),
)
_BY_TYPE: dict[type, _Kind] = {
    str: _TEXT,
    int: ("a whole number", lambda v: type(v) is int),
    float: _NUMBER,
    bool: _TRUTH,
    list: _ARRAY,
    dict: ("a table, as in { y = 2.0 }", lambda v: isinstance(v, dict)),
}
_PLACE: dict[str, _Kind] = {
    "at": _ARRAY,
    "box": _ARRAY,
    "group": _LABEL,
    "cylinder": ("{ ends = [[…], […]], radius = … }", lambda v: isinstance(v, dict)),
    "ball": ("{ centre = […], radius = … }", lambda v: isinstance(v, dict)),
}
_SELECTORS: dict[str, _Kind] = _PLACE | {
    "case": _LABEL,
    "weights": ("one for each case, as in { down = 2 }", lambda v: isinstance(v, dict)),
    "material": _TEXT,
    "direction": _ARRAY,
    "designed": _TRUTH,
    "rigid": _TEXT,
}

KEYS: dict[str, dict[str, _Kind]] = {
    "domain": {
        "shape": _TEXT,
        "size": _ARRAY,
        "cells": _ARRAY,
        "element": _TEXT,
        "arm": _NUMBER,
        "mesh": _TEXT,
        "plane": _TEXT,
        "thickness": _NUMBER,
        "order": _NUMBER,
        "cell_size": _NUMBER,
        "voxel_size": ('a length, or "auto"', lambda v: v == "auto" or _is_number(v)),
        "units": _TEXT,
        "void_conductivity": _NUMBER,
    },
    "material": {
        "name": _TEXT,
        "database": _TEXT,
        "classes": _WORDS,
        "sigma": (
            f'a number, [low, high], or "{FORMING}"',
            lambda v: v == FORMING or _CONSTANTS[1](v),
        ),
        "parameter": ("a number, or [low, high]", _CONSTANTS[1]),
        "table": _TEXT,
        "lattice": _TEXT,
        "stiffness": _ARRAY,
        "out_of_plane": _ARRAY,
        "young": _CONSTANTS,
        "poisson": _CONSTANTS,
        "shear": _CONSTANTS,
        "density": _NUMBER,
        "angle": _ANGLE,
        "period": _NUMBER,
        "strength": (
            "a number, one for each phase, or { tension = […], compression = […], shear = […] }",
            lambda v: _CONSTANTS[1](v) or isinstance(v, dict),
        ),
        "conductivity": _CONSTANTS,
        "expansion": _CONSTANTS,
        "cylindrical": _ARRAY,
        "layup": (
            "a list of angles, or of tables such as { angle = 45, thickness = 0.2 }",
            lambda v: isinstance(v, list) and all(_is_number(x) or isinstance(x, dict) for x in v),
        ),
        "thickness": ("a length, or [low, high]", _CONSTANTS[1]),
        "transverse_shear": _CONSTANTS,
        "offset": _NUMBER,
        "direction": _ARRAY,
    },
    "support": _PLACE
    | {"fix": _WORDS, "displacement": _CONSTANTS, "direction": _ARRAY, "normal": _TRUTH}
    | {"stiffness": _CONSTANTS, "case": _LABELS, "rigid": _TEXT},
    "rigid": _PLACE | {"name": _TEXT, "point": _ARRAY, "spreading": _TRUTH},
    "tie": {
        "between": ('two places, as in [{ group = "a" }, { group = "b" }]', _is_tables),
        "dependent": _NUMBER,
        "gap": _NUMBER,
    },
    "equation": {
        "terms": ('a list such as [{ at = [4, 0], axis = "x", factor = -1 }]', _is_tables),
        "value": _NUMBER,
        "stiffness": _NUMBER,
    },
    "load": _PLACE
    | {"force": _ARRAY, "traction": _ARRAY, "pressure": _NUMBER, "body": _ARRAY, "case": _LABEL}
    | {
        "moment": _CONSTANTS,
        "through": _ARRAY,
        "gravity": _ARRAY,
        "bearing": _ARRAY,
        "rigid": _TEXT,
    }
    | {"spin": ("{ axis = [[…], […]], rate = … }", lambda v: isinstance(v, dict))}
    | {"warming": ('a rise of temperature, or "solved"', lambda v: v == "solved" or _is_number(v))},
    "region": _PLACE | {"fill": _TEXT, "allow": _WORDS},
    "point_mass": _PLACE | {"mass": _NUMBER, "rigid": _TEXT, "inertia": _CONSTANTS},
    "temperature": _PLACE | {"value": _NUMBER},
    "heat": _PLACE | {"power": _NUMBER, "source": _NUMBER, "flux": _NUMBER},
    "objective": {"minimize": _TEXT, "maximize": _TEXT} | _SELECTORS,
    "limit": {"of": _TEXT, "most": _NUMBER, "least": _NUMBER} | _SELECTORS,
    "design": {"mass": _NUMBER, "mass_fraction": _NUMBER, "filter_radius": _NUMBER}
    | {key: _BY_TYPE[kind] for key, kind in Problem.RULE_KEYS.items()},
    "optimizer": {
        "method": _TEXT,
        "iterations": _NUMBER,
        "tolerance": _NUMBER,
        "penalty": _NUMBER,
        "continuation": _TRUTH,
        "move": _NUMBER,
        "bound_solves": _NUMBER,
    },
}
REPEATED = (
    "material",
    "support",
    "load",
    "region",
    "point_mass",
    "temperature",
    "heat",
    "limit",
    "rigid",
    "tie",
    "equation",
)
DECKS = (".inp", ".bdf", ".nas", ".dat", ".fem")  # each can be a whole problem
PATHS = ("mesh", "database", "table")


def heading(section: str) -> str:
    return f"[[{section}]]" if section in REPEATED else f"[{section}]"


def check_layout(spec: Spec) -> None:
    for section, content in spec.items():
        if section not in KEYS:
            raise InputError(
                f"unknown section {section!r}: {_elsewhere(section)}{suggestion(section, KEYS)}"
            )
        entries = content if section in REPEATED else [content]
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InputError(f"write the section {section} under the heading {heading(section)}")


def check(spec: Spec) -> None:
    for section, content in spec.items():
        for index, entry in enumerate(content if section in REPEATED else [content]):
            label = f"{section}[{index}]" if section in REPEATED else section
            for key, value in entry.items():
                check_key(section, key, label)
                wanted, accepts = KEYS[section][key]
                if not accepts(value):
                    raise InputError(f"{label}.{key} = {value!r}: give {wanted}")
    if not spec.get("domain"):
        raise InputError("there is no [domain] section: add one")


def check_key(section: str, key: str, label: str) -> None:
    if key not in KEYS[section]:
        hint = _elsewhere(key) + suggestion(key, KEYS[section])
        raise InputError(f"unknown key {key!r} in {label}: {hint}")


def require(entry: Spec, needed: tuple[str, ...], allowed: tuple[str, ...], subject: str) -> None:
    """Refuse an entry that lacks a key, or has one that would be ignored."""
    for key in needed:
        if key not in entry:
            raise InputError(f"{subject} needs the key {key}: add it")
    for key in entry:
        if key not in needed + allowed:
            raise InputError(f"{key} = {entry[key]!r} does not apply to {subject}: remove it")


def _elsewhere(key: str) -> str:
    homes = [heading(section) for section, keys in KEYS.items() if key in keys]
    return f"it belongs under {' or '.join(sorted(homes, reverse=True))}; " if homes else ""
