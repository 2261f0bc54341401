"""The division of a deck into steps and load cases, and the amplitudes over their time."""

from dataclasses import dataclass, field

import numpy as np

from ...._errors import InputError
from ..deck import Deck
from .cards import Card, deferred, reading, real, reals
from .definitions import Definitions
from .keywords import HEAT_LOADS, PERTURBATIONS, PROCEDURES, THERMAL, part_of
from .model import Model

LOADS = ("CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE")
_ACTING = {"BOUNDARY", *LOADS, *HEAT_LOADS}


@dataclass(eq=False)
class Step:
    """A step, with the cards of its supports and loads.

    start, period:  the total time at which it begins, and how long it lasts.
    before:         the cards between it and the step before, or the deck's start.
    cards:          those within it, but outside its load `cases`.
    """

    name: str
    procedure: str = "STATIC"
    perturbation: bool = False
    start: float = 0.0
    period: float = 1.0
    before: list[Card] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    cases: dict[str, list[Card]] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.start + self.period

    @property
    def acting(self) -> list[Card]:
        return [*self.cards, *(card for own in self.cases.values() for card in own)]

    @property
    def buckles(self) -> bool:
        """Whether it asks for the factor of some loads of its own."""
        loaded = any(card.keyword in LOADS and card.passages for card in self.acting)
        return self.procedure == "BUCKLE" and loaded

    @property
    def is_case(self) -> bool:
        return self.procedure == "STATIC" or self.buckles


@dataclass(frozen=True, eq=False)
class Amplitude:
    times: np.ndarray
    values: np.ndarray
    total: bool
    smooth: bool

    def at_end_of(self, step: Step) -> float:
        time = step.end if self.total else step.period
        index, part = divmod(np.interp(time, self.times, np.arange(len(self.times))), 1)
        part = part**3 * (10 - 15 * part + 6 * part**2) if self.smooth else part
        return float(np.interp(index + part, np.arange(len(self.values)), self.values))


def read_steps(deck: Deck, model: Model) -> list[Step]:
    """A deck without steps gets one."""
    steps: list[Step] = []
    step, opened = Step("step 1"), None
    cards = step.cards
    for card in model.cards_of(
        "STEP", "END STEP", "STATIC", "LOAD CASE", "END LOAD CASE", *PROCEDURES, *_ACTING
    ):
        if card.keyword in _ACTING:
            cards.append(card)
        elif card.keyword == "STEP":
            if opened:
                break
            opened, step.before, step.cards = card, step.cards, []
            cards = step.cards
            with deferred(deck, card):
                _open(step, card)
        elif card.keyword == "END STEP":
            steps.append(step)
            step, opened = Step(f"step {len(steps) + 1}", start=step.end), None
            cards = step.cards
        elif card.keyword == "LOAD CASE":
            name = card.options.get("NAME") or card.place
            if name.upper() in map(str.upper, step.cases):
                deck.refusals["load"].append(f"{card} repeats the name {name!r}: rename it")
            cards = step.cases.setdefault(name, [])
        elif card.keyword == "END LOAD CASE":
            cards = step.cards
        else:
            with deferred(deck, card, "load"):
                _set_procedure(step, card, model.dialect.abaqus)
    if opened:
        deck.refusals["model"].append(
            f"{opened} has no *END STEP: add it, or export the deck again"
        )
    elif steps and step.cards:
        stray = step.cards[0]
        deck.refusals[part_of(stray.keyword)].append(f"{stray} follows the last step: move it")
    steps = steps or [step]
    _check_procedures(deck, model, steps)
    return steps


def amplitude_of(load: Card, definitions: Definitions) -> Amplitude | None:
    if not (name := load.options.get("AMPLITUDE")):
        return None
    [card] = definitions.named("AMPLITUDE", name, load, "load")
    with reading(card):
        card.check_options()
        card.choice("VALUE", "RELATIVE")
        smooth = card.choice("DEFINITION", "TABULAR", "SMOOTH STEP") == "SMOOTH STEP"
        total = card.choice("TIME", "STEP TIME", "TOTAL TIME") == "TOTAL TIME"
        times, values = np.array([real(w) for row in card.rows for w in row]).reshape(-1, 2).T
        if not times.size or (np.diff(times) < 0).any():
            raise ValueError("its times do not rise")
        return Amplitude(times, values, total, smooth)


def _open(step: Step, card: Card) -> None:
    step.name = card.options.get("NAME") or step.name
    step.perturbation = "PERTURBATION" in card.options
    card.check_options()
    if "NLGEOM" in card.options and card.choice("NLGEOM", "YES", "NO") == "YES":
        raise InputError("NLGEOM asks for large deflections, which are not modelled: remove it")


def _set_procedure(step: Step, card: Card, abaqus: bool) -> None:
    step.procedure = card.keyword
    if card.keyword == "STATIC":
        card.check_options()
    if (abaqus and step.perturbation) or card.keyword in PERTURBATIONS:
        step.period = 0.0
    elif card.rows:
        step.period = reals(card.rows[0], 2)[1] or 1.0
    if "TOTALTIMEATSTART" in card.options:
        step.start = real(card.options["TOTALTIMEATSTART"])
    if "TIMERESET" in card.options:
        step.start -= step.period


def _check_procedures(deck: Deck, model: Model, steps: list[Step]) -> None:
    """A step that is no load case is left out, if the others are the same without it."""
    any_static = any(step.is_case for step in steps)
    for step in steps:
        cards, title = step.acting, f"{step.name!r} is a *{step.procedure} step"
        strains = step.procedure in THERMAL and "EXPANSION" in model.keywords
        if step.is_case:
            heat = [card for card in cards if card.keyword in HEAT_LOADS]
            deck.refusals["load"] += [f"{card} is a thermal load: remove it" for card in heat]
        elif step.procedure == "HEAT TRANSFER" and not strains:
            deck.refusals["load"] += [
                f"{c} acts in a step of heat transfer: move it"
                for c in cards
                if c.keyword in LOADS and c.passages
            ]
        elif not any_static or strains or any(c.keyword in LOADS and c.passages for c in cards):
            deck.refusals["load"].append(
                f"{title}, and only static loads can be represented: make it *STATIC, or remove it"
            )
        else:
            deck.notices["load"].append(f"{title}, and is left out")
