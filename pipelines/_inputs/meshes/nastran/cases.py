"""A deck's subcases, and what else in it would change their answers."""

from contextlib import suppress

from ...._errors import InputError
from ..deck import Case, Part
from .control import Control, Subcase
from .loads import LoadSets
from .model import Model
from .supports import SupportSets
from .temperatures import rises
from .vocabulary import (
    DESIGN,
    KNOWN,
    LOADS,
    MASSES,
    MATERIALS,
    OTHER_LOADS,
    OTHER_MATERIALS,
    SELECTED,
    SUPPORTS,
)

_KEYWORDS: dict[Part, frozenset[str]] = {
    "support": SUPPORTS,
    "load": LOADS | OTHER_LOADS | {"LOAD"},
    "material": MATERIALS | OTHER_MATERIALS,
    "model": MASSES | SELECTED | DESIGN | {"RBE2", "RBE3", "RBAR"},
}


def add_cases(model: Model, control: Control, supports: SupportSets, loads: LoadSets) -> None:
    for name, subcase in _subcases(model, control, supports, loads).items():
        case = model.deck.cases[name] = Case(buckles=subcase.buckles)
        with model.refusing("support"):
            case.held = supports.held(subcase.supports, subcase.moved)
        terms = []
        with model.refusing("load"):
            terms = [term for factor, one in subcase.loads for term in loads.terms(one, factor)]
            case.rises = [x for term in subcase.temperatures for x in rises(model, control, *term)]
        for factor, cards in terms:
            with model.refusing("load"):
                loads.apply(cards, factor, case)
        with model.refusing("load", "support"):
            enforced = [(factor, cards) for factor, cards in terms if cards.name == "SPCD"]
            case.held = supports.enforced(case.held, enforced)


def add_condition_groups(model: Model, supports: SupportSets, loads: LoadSets) -> None:
    """A set that cannot be read is no group, and is refused only if a subcase selects it."""
    for number in supports.numbers:
        with suppress(InputError):
            model.deck.add_node_set(f"spc:{number}", supports.labels(number))
    for number in loads.numbers:
        with suppress(InputError):
            loads.add_group(number)


def name_cards(model: Model, control: Control) -> None:
    deck = model.deck
    for part, names in _KEYWORDS.items():
        deck.keywords[part] += model.present(names)
    with model.refusing("support"):
        if model.grids.permanent_constraints.any():
            deck.keywords["support"].append("GRID PS")
    for part, text in control.refusals:
        deck.refusals[part].append(text)
    tables = [name for name in model.bulk.names if name.startswith("MATT")]
    if tables and control.has("TEMPERATURE"):
        deck.refusals["material"].append(f"{tables[0]} varies with temperature: remove it")
    unknown = [name for name in model.bulk.names if name not in KNOWN]
    if "DTI" in unknown and (model.bulk["DTI"].words(0) == b"UNITS").all():
        unknown.remove("DTI")  # this table only names the units, for export
    deck.keywords["model"] += unknown
    read = {"MPC", "MPCADD"} if control.has("MPC") else set()
    read |= {"TEMP", "TEMPD"} if control.has("TEMPERATURE") and control.selects else set()
    if refused := unknown + ([] if control.selects else model.present(SELECTED - read)):
        deck.refusals["model"].append(
            f"its {', '.join(refused)} cards may change the answer, and cannot be represented: "
            "remove them"
        )
    if idle := model.present(SELECTED - read):
        deck.notices["model"].append(f"{', '.join(idle)} ignored: no subcase selects them")
    deck.notices["model"] += control.notices


def _subcases(
    model: Model, control: Control, supports: SupportSets, loads: LoadSets
) -> dict[str, Subcase]:
    if control.selects:
        with model.refusing("support", "load"):
            return control.subcases()
        return {}
    held, acting = 0, []
    with model.refusing("support"):
        held = supports.only()
    with model.refusing("load"):
        acting = loads.only()
    return {"subcase 1": Subcase(held, acting)}
