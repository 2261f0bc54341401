"""Groups from a deck's sets, and the names that preprocessors give its properties in comments."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...._errors import InputError
from ..draft import Key
from .control import Control
from .model import Model

_NAMED = re.compile(
    r"\$(?:"
    r" Femap(?: with [\w ]+?)? Property (\d+) : (.+)"
    r'|HMNAME PROP +(\d+) *"(.+?)"'
    r"|ANSA_NAME_COMMENT;(\d+);P\w+;(.+?);"
    r"|\*  Property: (.+)\n(?:\$.*\n)*P\w+\*?[ ,]+(\d+)"
    r"| Elements and Element Properties for region : (.+)\n(?:\$.*\n)*P\w+\*?[ ,]+(\d+))",
    re.IGNORECASE,
)
_TYPES = {b"GRID": ("nodes",), b"ELEM": ("elements",)}
_EITHER = ("nodes", "elements")


@dataclass(frozen=True, eq=False)
class _Set:
    """Ranges of numbers, and the `kinds` of thing that they may stand for."""

    source: str
    number: int
    kinds: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray


def add_property_names(model: Model, text: str) -> None:
    names = {}
    for match in _NAMED.finditer(text):
        number, name = (group.strip() for group in match.groups() if group is not None)
        number, name = (name, number) if (match.lastindex or 0) > 6 else (number, name)
        if name:
            names[int(number)] = name
    counts = Counter(names.values())
    for block in model.elements.blocks:
        for number in set(np.unique(block.properties).tolist() if names else ()) & set(names):
            name = names[number]
            key = name if counts[name] == 1 and not name.isdigit() else f"property {number}:{name}"
            model.deck.add_to_groups(block.kind, block.labels[block.properties == number], [key])


def add_sets(model: Model, control: Control, taken: Collection[int]) -> None:
    """Add a group for each SET: "set:5", and 5 too if no property or `taken` number is 5."""
    sets = (*_bulk_sets(model), *_control_sets(control))
    meanings = [(one, *meaning) for one in sets for meaning in _meanings(model, one)]
    counts = Counter(one.number for one, _, _ in meanings)
    sources = Counter(number for _, number in {(one.source, one.number) for one, _, _ in meanings})
    for one, kind, places in meanings:
        keys: list[Key] = [f"set:{one.number}"]
        if counts[one.number] > 1:
            keys = [f"{one.source} " * (sources[one.number] > 1) + f"{kind}:set:{one.number}"]
        elif one.number not in taken and not any(
            one.number in block.properties for block in model.elements.blocks
        ):
            keys.append(one.number)
        if kind == "elements":
            model.elements.add_group(model.deck, places, keys)
        for key in keys if kind == "nodes" else ():
            model.deck.add_node_set(key, model.grids.labels[places])


def _meanings(model: Model, one: _Set) -> Iterator[tuple[str, np.ndarray]]:
    """The kinds of thing that have some member in each of the set's ranges, and their places."""
    for kind in one.kinds if one.low.size else ():
        numbering = (model.grids if kind == "nodes" else model.elements).numbering
        if numbering.spans(one.low, one.high)[1].all():
            with suppress(InputError):  # two elements share a number
                yield kind, numbering.between(one.low, one.high, one.source)[1]


def _bulk_sets(model: Model) -> Iterator[_Set]:
    """SET1 does not say what it lists. SET3 does, and so does OptiStruct's SET."""
    for name, first in (("SET1", 1), ("SET3", 2), ("SET", 3)):
        for card in model.bulk[name]:
            kinds = _EITHER if name == "SET1" else _TYPES.get(card.words(1)[0], ())
            if name != "SET" or card.words(2)[0] in (b"LIST", b""):
                with suppress(InputError):  # a set of anything else is no group
                    yield _Set(name, int(card.integers(0)[0]), kinds, *card.ranges(first)[1:])


def _control_sets(control: Control) -> Iterator[_Set]:
    item = re.compile(r"([0-9]{1,11})(?:\s+THRU[\s,]+([0-9]{1,11}))?(?:[\s,]+|$)")
    for number, texts in control.sets.items():
        if number.isdecimal() and len(texts) == 1 and not item.sub("", texts[0]).strip():
            ends = [(int(low), int(high or low)) for low, high in item.findall(texts[0])]
            yield _Set("case", int(number), _EITHER, *np.array(ends, int).reshape(-1, 2).T)
