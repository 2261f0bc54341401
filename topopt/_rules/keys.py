"""The keys that ask for rules, gathered from what each rule declares."""

from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from operator import attrgetter
from typing import Any, TypeVar

from .._errors import InputError
from .rule import Rule

RULES = tuple(sorted(Rule.__subclasses__(), key=attrgetter("order")))
KEYS: dict[str, type] = {rule.key: rule.takes for rule in RULES} | {"min_width": float}

_Function = TypeVar("_Function", bound=Callable[..., None])


def every_key(given: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each key. One that was not `given` is None, or an empty dict."""
    for key in (key for key in given if key not in KEYS):
        raise TypeError(f"Problem() got an unexpected keyword argument {key!r}")
    values = {key: given.get(key) for key in KEYS}
    for key in (key for key, kind in KEYS.items() if kind is dict):
        if not isinstance(values[key], Mapping | None):
            raise InputError(f"{key} = {values[key]!r}: give a table, as in {{ y = 2.0 }}")
        values[key] = dict(values[key] or {})
    return values


def naming_keys(function: _Function) -> _Function:
    """Name the keys in the signature of a function that takes them as `**rules`."""
    own = signature(function)
    keys = (
        Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=kind | None)
        for key, kind in KEYS.items()
    )
    *named, _ = own.parameters.values()
    function.__signature__ = own.replace(parameters=[*named, *keys])  # type: ignore[attr-defined]
    return function
