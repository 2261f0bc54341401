"""What acts in each step, given there or inherited, by the rules of Abaqus or of CalculiX."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from ...._errors import InputError
from ..deck import Deck
from .actions import FREEDOMS, Action, ActionReader
from .cards import Card, deferred
from .couplings import Couplings
from .definitions import Definitions
from .elements import among, distinct, joined
from .keywords import PERTURBATIONS
from .model import Model
from .steps import LOADS, Amplitude, Step, amplitude_of


class History:
    """Both solvers add up the loads within a step, and let them replace those of earlier steps
    at the same places. OP=NEW, on a step's first card of its kind, removes all earlier ones."""

    def __init__(
        self,
        deck: Deck,
        model: Model,
        definitions: Definitions,
        couplings: Couplings,
        reader: ActionReader,
        steps: list[Step],
    ) -> None:
        self._deck, self._dialect, self._steps = deck, model.dialect, steps
        self._definitions = definitions
        self._spreading = {
            reference: joint
            for reference, joint in couplings.joints.items()
            if joint.keyword == "DISTRIBUTING"
        }
        self._actions: dict[Card, list[Action]] = defaultdict(list)
        self._amplitudes: dict[Card, Amplitude] = {}
        self._renewing: set[Card] = set()
        for step in steps:
            cards = [*step.before, *step.acting]
            for card in (card for card in cards if card.keyword in ("BOUNDARY", *LOADS)):
                with deferred(deck, card):
                    self._read(card, step, reader)

    def cases(self) -> dict[str, tuple[Step, list[Action]]]:
        """What acts in each static or buckling step, or load case; failing those, in the last
        step."""
        dialect, notices = self._dialect, self._deck.notices
        cases = dict(self._replayed(dialect.abaqus))
        for name, (_, actions) in () if dialect.certain else self._replayed(not dialect.abaqus):
            if _extent(actions) != _extent(cases[name][1]):
                notices["model"] += dialect.doubt(
                    f"{name!r} inherits from the steps before it",
                    "give all that acts in it anew, with OP=NEW",
                )
        for step in self._preloaded():
            if step.buckles and (step.perturbation or dialect.abaqus):
                self._deck.refusals["load"].append(
                    f"{step.name!r} buckles under a preload that its factor does not multiply, "
                    "which cannot be represented: move the earlier loads into that step"
                )
            elif step.buckles:
                notices["load"] += dialect.doubt(
                    f"{step.name!r} buckles without the loads of earlier steps", "put it first"
                )
            elif step.perturbation:
                notices["load"] += dialect.doubt(
                    f"{step.name!r} is a perturbation, and is solved without the stiffness of its "
                    "preload",
                    "remove PERTURBATION or the loads before it",
                    abaqus=True,
                )
        return cases

    def _preloaded(self) -> Iterator[Step]:
        """The cases that follow a loaded static step."""
        loaded = False
        for step in (step for step in self._steps if step.is_case):
            if loaded:
                yield step
            loads = (card for card in (*step.before, *step.cards) if card.keyword in LOADS)
            acts = any(action.values.any() for card in loads for action in self._actions[card])
            loaded |= acts and not step.buckles

    def _read(self, card: Card, step: Step, reader: ActionReader) -> None:
        if card.choice("OP", "MOD", "NEW") == "NEW":
            self._renewing.add(card)
        actions = reader.read(card)
        if card.keyword == "TEMPERATURE" and step.perturbation:
            raise InputError("in a perturbation step it cannot be represented: remove PERTURBATION")
        if card.keyword == "TEMPERATURE" and step.buckles:
            raise InputError("in a *BUCKLE step it cannot be represented: make the step *STATIC")
        acts = card.keyword in LOADS or any(action.values.any() for action in actions)
        if acts and (amplitude := amplitude_of(card, self._definitions)):
            if step.perturbation:
                raise InputError("a perturbation step has no time for an AMPLITUDE: remove it")
            if amplitude.total:
                self._amplitudes[card] = amplitude
            else:  # it keeps this value in later steps
                actions = [_scaled(action, amplitude.at_end_of(step)) for action in actions]
        self._actions[card] = actions

    def _replayed(self, abaqus: bool) -> Iterator[tuple[str, tuple[Step, list[Action]]]]:
        wanted = [step for step in self._steps if step.is_case] or self._steps[-1:]
        state: list[Action] = []
        names: set[str] = set()
        for step in self._steps:
            state = self._after(state, step.before, abaqus)
            # Abaqus sets all loads aside for a perturbation, and then returns to the state before.
            # CalculiX removes the nodal ones for good, and keeps the others, unless it buckles.
            apart = (
                step.perturbation or step.buckles or (abaqus and step.procedure in PERTURBATIONS)
            )
            bare = abaqus or step.buckles
            base = [a for a in state if a.kind == "held" or not (bare or a.kind == "nodal")]
            base = [_scaled(a, 0) for a in base] if abaqus else base
            own = self._after(base if apart else state, step.cards, abaqus)
            if not (apart and abaqus):
                state = own
            for name, cards in (step.cases or {step.name: []}).items() if step in wanted else ():
                name = f"{name} of step {self._steps.index(step) + 1}" if name in names else name
                names.add(name)
                actions = self._in_case(own, step, cards)
                yield name, (step, [self._at_end(action, step) for action in actions])

    def _in_case(self, common: list[Action], step: Step, cards: list[Card]) -> list[Action]:
        """A load case adds to its step. With OP=NEW it drops the supports from before that."""
        if any(card.keyword == "BOUNDARY" and card in self._renewing for card in cards):
            common = [action for action in common if action.card in step.cards]
        return [*common, *(action for card in cards for action in self._actions[card])]

    def _after(self, state: list[Action], cards: list[Card], abaqus: bool) -> list[Action]:
        first = {_ledger(card, abaqus): card for card in reversed(cards)}
        renewed = {ledger for ledger, card in first.items() if card in self._renewing}
        given = [action for card in cards for action in self._actions[card]]
        lists = defaultdict(list)
        for action in given:
            lists[_slot(action, abaqus)].append(action.places)
        replaced = {slot: distinct(joined(places)) for slot, places in lists.items()}
        state = [action for action in state if _ledger(action.card, abaqus) not in renewed]
        if not abaqus and (nodal := ("nodal", "")) in replaced:
            replaced[nodal] = self._through_couplings(replaced[nodal], state)
        kept = [
            action.only(~among(action.places, replaced.get(_slot(action, abaqus), joined([]))))
            for action in state
        ]
        if not (abaqus or self._dialect.abaqus):
            self._check_amplitudes(given)
        return [action for action in (*kept, *given) if action.places.size]

    def _through_couplings(self, places: np.ndarray, state: list[Action]) -> np.ndarray:
        """The places whose earlier loads are replaced by new nodal loads at these.

        CalculiX turns any load on a *DISTRIBUTING into forces along x, y and z on all its nodes.
        """
        spread = {
            reference: (joint.nodes[:, None] * FREEDOMS + np.arange(3)).ravel()
            for reference, joint in self._spreading.items()
        }
        loaded = set(spread).intersection((places // FREEDOMS).tolist())
        reached = distinct(joined([places, *(spread[reference] for reference in loaded)]))
        earlier = joined([a.places[a.values[:, 0] != 0] for a in state if a.kind == "nodal"])
        replaced = [reached]
        for reference, own in spread.items():
            if (covered := among(own, reached)).all():
                replaced.append(reference * FREEDOMS + np.arange(FREEDOMS))
            elif covered.any() and reference in earlier // FREEDOMS and not self._dialect.abaqus:
                self._deck.refusals["load"].append(
                    f"a later step loads some nodes of {self._spreading[reference].name}, which "
                    "in CalculiX replaces part of the load on it: give all that acts in that "
                    "step anew, with OP=NEW"
                )
        return distinct(joined(replaced))

    def _check_amplitudes(self, given: list[Action]) -> None:
        """CalculiX applies the last amplitude at a place to all loads there, unlike Abaqus."""
        lists: dict[Hashable, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
        for action in (action for action in given if action.kind not in ("held", "temperature")):
            name = action.card.options.get("AMPLITUDE", "").upper()
            lists[_slot(action, abaqus=False)][name].append(action.places)
        for by_name in lists.values():
            places = joined([distinct(joined(own)) for own in by_name.values()])
            if len(distinct(places)) < len(places):
                self._deck.refusals["load"].append(
                    "one step loads the same place with two *AMPLITUDEs, which Abaqus and "
                    "CalculiX read differently: give one load there"
                )

    def _at_end(self, action: Action, step: Step) -> Action:
        amplitude = self._amplitudes.get(action.card)
        return _scaled(action, amplitude.at_end_of(step)) if amplitude else action


def _ledger(card: Card, abaqus: bool) -> str:
    """What OP=NEW on this card clears."""
    return "DLOAD" if card.keyword == "DSLOAD" and not abaqus else card.keyword


def _slot(action: Action, abaqus: bool) -> Hashable:
    """An action replaces only earlier ones of the same slot."""
    if abaqus:
        surface = action.target if action.card.keyword == "DSLOAD" else ""
        return action.card.keyword, action.label, surface
    return action.kind, {"gravity": action.target, "body": action.label}.get(action.kind, "")


def _scaled(action: Action, factor: float) -> Action:
    return replace(action, values=factor * action.values)


def _extent(actions: list[Action]) -> list[tuple[Card, int]]:
    return [(action.card, len(action.places)) for action in actions]
