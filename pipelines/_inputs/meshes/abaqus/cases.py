"""From the actions of a step to a load case in the global axes."""

from collections.abc import Iterator

import numpy as np

from ..deck import BodyLoad, Case, Deck, FaceLoad, Held, NodalMass, Rise
from .actions import FREEDOMS, Action, ActionReader
from .cards import deferred
from .couplings import Couplings
from .elements import among, distinct
from .groups import add_blocks
from .model import Model
from .references import References
from .surfaces import Surfaces
from .transforms import Transforms


class CaseBuilder:
    """`masses` are those of the elements that are no cells, by their labels."""

    def __init__(
        self,
        deck: Deck,
        model: Model,
        surfaces: Surfaces,
        couplings: Couplings,
        transforms: Transforms,
        reader: ActionReader,
        masses: dict[int, list[NodalMass]],
    ) -> None:
        self._deck, self._model, self._surfaces, self._masses = deck, model, surfaces, masses
        self._couplings, self._transforms = couplings, transforms
        self._references = References(deck, model, couplings)
        self._bodies = 0
        self._initial: list[Action] = []
        for card in model.cards_of("INITIAL CONDITIONS") if "TEMPERATURE" in model.keywords else ():
            with deferred(deck, card, "load"):
                if card.choice("TYPE", "TEMPERATURE", "VELOCITY") == "TEMPERATURE":
                    card.check_options()
                    self._initial += reader.temperatures(card)

    def case(self, actions: list[Action]) -> Case:
        by_kind = {action.kind: [a for a in actions if a.kind == action.kind] for action in actions}
        case = Case()
        if "held" in by_kind:
            case.held = self._held(by_kind["held"])
        if "nodal" in by_kind:
            nodes, given = _by_node(*_summed(by_kind["nodal"]))
            table = self._transforms.turned(nodes, given)
            case.nodal.append(self._references.loads(nodes, table, given))
        if "temperature" in by_kind:
            case.rises.append(self._rise(by_kind["temperature"]))
        for kind in ("pressure", "traction"):
            case.faces += self._faces(by_kind[kind]) if kind in by_kind else []
        for action in (a for kind in ("gravity", "body", "spin") for a in by_kind.get(kind, [])):
            case.bodies += self._in_cells(action)
        return case

    def _held(self, actions: list[Action]) -> Held:
        places, given = _last(actions)
        nodes, values = _by_node(places, given)
        labels, which = self._references.held(nodes, _by_node(places, given * 0 + 1)[1] > 0)
        values = self._couplings.with_rotations(nodes, values)[1] * which
        return Held(labels, which, values, self._transforms.axes(nodes))

    def _rise(self, actions: list[Action]) -> Rise:
        """Above the initial temperatures, which are zero unless they are given."""
        nodes, values = _last(actions)
        if self._initial:
            known, initial = _last(self._initial)
            values[among(nodes, known)] -= initial[among(known, nodes)]
        return Rise(nodes, values[:, 0])

    def _faces(self, actions: list[Action]) -> Iterator[FaceLoad]:
        sides, values = _summed(actions)
        for block in self._surfaces.blocks(sides):
            own = values[np.searchsorted(sides, block.labels)]
            corners = self._surfaces.outward(block)
            if actions[0].kind == "pressure":
                yield FaceLoad(corners, pressure=own[:, 0])
            else:
                yield FaceLoad(corners, traction=own)

    def _in_cells(self, action: Action) -> Iterator[BodyLoad]:
        elements, (labels, values) = self._model.elements, _summed([action])
        uniform = (values == values[0]).all()
        for vector in values[:1] if uniform else np.unique(values, axis=0):
            own, group = labels[(values == vector).all(axis=1)], None
            blocks = [block for block in elements.select(own) if block.type.dim == elements.dim]
            masses = [x for k in own[np.isin(own, [*self._masses])] for x in self._masses[k]]
            if not ((blocks or masses) and vector.any()):
                continue
            if len(own) < len(distinct(elements.labels)):
                self._bodies += 1
                group = f"loaded cells {self._bodies}" * bool(blocks)
                add_blocks(self._deck, blocks, [group])
            if action.kind == "body" and np.isin(own, [*self._masses]).any():
                self._deck.refusals["load"].append(
                    f"{action.card} acts in the volume of bars or beams: give it as GRAV"
                )
            yield BodyLoad(vector, group, action.kind != "body", masses, action.centre)


def _last(actions: list[Action]) -> tuple[np.ndarray, np.ndarray]:
    """Each place, with the value that it was given last."""
    listed = np.concatenate([action.places for action in actions])[::-1]
    places, index = np.unique(listed, return_index=True)
    return places, np.concatenate([action.values for action in actions])[::-1][index]


def _summed(actions: list[Action]) -> tuple[np.ndarray, np.ndarray]:
    places, index = np.unique(np.concatenate([a.places for a in actions]), return_inverse=True)
    values = np.concatenate([action.values for action in actions])
    return places, np.column_stack([np.bincount(index, column) for column in values.T])


def _by_node(places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nodes, rows = np.unique(places // FREEDOMS, return_inverse=True)
    table = np.zeros((len(nodes), FREEDOMS))
    table[rows, places % FREEDOMS] = values[:, 0]
    return nodes, table
