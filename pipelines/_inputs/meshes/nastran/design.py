"""A deck's own topology optimization: OptiStruct's DTPL or MSC's TOPVAR, and their responses."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...._errors import InputError
from ..deck import Budget, Design
from .cards import Cards
from .control import Control
from .model import Model
from .vocabulary import DESIGN, OTHER_DESIGN

_BUDGETS: dict[bytes, Budget] = {
    b"VOLFRAC": Budget(by_volume=True, relative=True, designed_only=True),
    b"FRMASS": Budget(relative=True, designed_only=True),
    b"MASSFRAC": Budget(relative=True),
    b"VOLUME": Budget(by_volume=True),
    b"MASS": Budget(),
}


def add_design(model: Model, control: Control) -> None:
    """What cannot be represented is named in the design's `unread`."""
    if not model.present(DESIGN):
        return
    design = model.deck.design = Design(unread=model.present(OTHER_DESIGN))
    design.unread += [word for word in ("MINMAX", "MAXMIN") if control.has(word)]
    for read in (_read_space, _read_settings, _read_objective, _read_constraints):
        with _noting(design):
            read(model, control, design)


@contextmanager
def _noting(design: Design) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        design.unread.append(str(error))


def _read_space(model: Model, _: Control, design: Design) -> None:
    numbers: list[int] = []
    widths = set()
    for card in model.bulk["DTPL"]:
        subject, kind = f"DTPL {card.words(0)[0].decode()}", card.words(1)[0].decode()
        if kind not in ("PSOLID", "PSHELL", "PCOMP"):
            raise InputError(f"{subject} on {kind or 'no type of property'}")
        listed, options = _options(card, 2)
        numbers += listed or [n for n, name in model.elements.properties.items() if name == kind]
        least, *others = options.pop("MEMBSIZ", np.zeros(1))
        widths.add(float(least))
        design.unread += [f"MAXDIM or MINGAP of {subject}"] * any(others)
        if not options.get("TMIN", np.ones(1)).any():
            del options["TMIN"]
        design.unread += [f"{word} of {subject}" for word in options if word != "MESH"]
    for card in model.bulk["TOPVAR"]:
        subject = f"TOPVAR {card.words(0)[0].decode()}"
        if card.words(2)[0] not in (b"PSOLID", b"PSHELL", b"PCOMP"):
            raise InputError(f"{subject} on {card.words(2)[0].decode()}")
        numbers.append(int(card.integers(7)[0]))
        options = _options(card, 8)[1]
        widths.add(float(options.pop("TDMIN", np.zeros(1))[0]))
        design.unread += [f"{word} of {subject}" for word in options]
    used = {number for block in model.elements.cells for number in np.unique(block.properties)}
    if missing := [number for number in numbers if number not in model.elements.properties]:
        raise InputError(f"a design space on property {missing[0]}, which has no card")
    design.cells = [number for number in dict.fromkeys(numbers) if number in used]
    shells = model.bulk["PSHELL"]
    if shells.reals(11)[np.isin(shells.integers(0), numbers)].any():
        design.unread.append("T0 of PSHELL")
    if len(widths) > 1:
        raise InputError("several least sizes of members")
    design.min_width = max(widths, default=0) or None


def _options(card: Cards, first: int) -> tuple[list[int], dict[str, np.ndarray]]:
    """The numbers listed from the column `first` on, and those on each line that a word starts."""
    lines = np.strings.strip(np.append(card.fields, [b""] * (-len(card.fields) % 8))).reshape(-1, 8)
    worded = np.strings.isalpha(lines[:, 0].astype("S1")) & (np.arange(len(lines)) > 0)
    end = 8 * int(worded.argmax() if worded.any() else len(lines))
    listed = lines.ravel()[first:end]
    options = {}
    for line in lines[worded]:
        values = np.where(np.strings.isalpha(line[1:].astype("S1")), b"", line[1:])
        options[line[0].decode()] = card.as_reals(values)
    return card.as_integers(listed[listed != b""]).tolist(), options


def _read_settings(model: Model, _: Control, design: Design) -> None:
    """DOPTPRM tunes the solver's own method, but for the sizes of members."""
    for card in model.bulk["DOPTPRM"]:
        words = np.strings.strip(card.fields)
        for column in np.flatnonzero(np.isin(words, [b"MINDIM", b"TDMIN"])).tolist():
            design.min_width = design.min_width or float(card.reals(column + 1)[0]) or None


def _read_objective(model: Model, control: Control, design: Design) -> None:
    chosen = control.given("DESOBJ")
    if len(chosen) != 1:
        raise InputError("several DESOBJ" if chosen else "no DESOBJ")
    ((case, value),) = chosen.items()
    card = _response(model, value)
    kind, cases = card.words(2)[0].decode(), list(model.deck.cases)
    if control.maximizes or kind not in ("COMP", "WCOMP") or _is_local(card, []):
        sense = "greatest" if control.maximizes else "least"
        raise InputError(f"the {sense} {kind} of DRESP1 {value} as the objective")
    if kind == "COMP" and len(cases) > 1:
        if case is None:
            raise InputError(f"COMP of DRESP1 {value} outside a subcase")
        design.weights = {case: 1.0}
    elif kind == "WCOMP" and (given := control.given("WEIGHT")):
        words = [given.get(name, given.get(None, "0")).upper() for name in cases]
        weights = card.as_reals(np.array([word.encode("ascii", "replace") for word in words], "S"))
        if (weights != 1).any():
            design.weights = dict(zip(cases, weights.tolist(), strict=True))


def _read_constraints(model: Model, control: Control, design: Design) -> None:
    selected = [*control.given("DESGLB").values(), *control.given("DESSUB").values()]
    unions, cards = model.bulk["DCONADD"], model.bulk["DCONSTR"]
    numbers = []
    for value in dict.fromkeys(selected):
        union = unions.where(unions.words(0) == value.encode("ascii", "replace"))
        if not (len(union) or value.isdecimal()):
            raise InputError(f"the set of constraints {value!r}")
        _, low, high = union.ranges(1)
        members = np.unique(cards.integers(0))
        spanned = members[((low[:, None] <= members) & (members <= high[:, None])).any(axis=0)]
        numbers += [*low[low == high], *spanned] if len(union) else [int(value)]
    for number in dict.fromkeys(numbers):
        if not len(own := cards.where(cards.integers(0) == number)):
            raise InputError(f"DCONSTR {number}, which has no card")
        for card in own:
            with _noting(design):
                _add_budget(model, card, design)


def _add_budget(model: Model, constraint: Cards, design: Design) -> None:
    card = _response(model, constraint.words(1)[0].decode())
    kind, most = card.words(2)[0], float(constraint.reals(3, np.inf)[0])
    budget = _BUDGETS.get(kind)
    whole = design.cells if budget and budget.designed_only else []
    if not budget or most == np.inf or _is_local(card, whole):
        local = " of some properties" * bool(budget and most < np.inf)
        raise InputError(f"DCONSTR {constraint.integers(0)[0]} on {kind.decode()}{local}")
    design.budgets.append((budget, most))


def _response(model: Model, number: str) -> Cards:
    cards = model.bulk["DRESP1"]
    cards = cards.where(cards.words(0) == number.encode("ascii", "replace"))
    if len(cards) != 1:
        raise InputError(f"response {number}, which is not one DRESP1")
    return cards


def _is_local(card: Cards, whole: list) -> bool:
    """Whether a response is of less than `whole`. It is of each property alone, unless summed."""
    listed = [word for word in np.strings.strip(card.fields[7:]).tolist() if word]
    if not listed or listed == [b"ALL"]:
        return card.words(5)[0] == b"ENCLOSED"
    together = len(listed) == 1 or card.words(6)[0] in (b"SUM", b"COMB")
    by_property = card.words(3)[0] in (b"PSOLID", b"PSHELL", b"PROP", b"")
    return not (together and by_property and set(listed) == {b"%d" % one for one in whole})
