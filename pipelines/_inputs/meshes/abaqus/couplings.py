"""Rigid bodies, couplings and *MPC: a reference node that is joined to others."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...._errors import InputError
from ..deck import Deck, Spider
from ..draft import INSTANCE
from ..members import axes_along, bushing
from .cards import Card, deferred, real
from .definitions import Definitions
from .elements import distinct, joined
from .keywords import squeezed
from .model import Model
from .orientations import Orientations
from .surfaces import Surfaces


@dataclass(frozen=True, eq=False)
class Joint:
    """How a reference node is joined to its `nodes`.

    keyword:   of its card, or of the one after a *COUPLING.
    released:  the rotations, from 3 to 5, that it does not pass on.
    unturned:  whether only Abaqus passes on its rotations.
    shares:    the part of a force that CalculiX gives to each node, wherever that force lies.
    axes:      those in which CalculiX takes its loads.
    """

    keyword: str
    nodes: np.ndarray
    released: list[int] = field(default_factory=list)
    unturned: bool = False
    shares: np.ndarray | None = None
    axes: np.ndarray | None = None
    name: str = ""


class Couplings:
    """Adds the spiders to the deck.

    joints:   by their reference nodes.
    turning:  for each of CalculiX's ROT NODEs, the reference node whose rotations it stands for.
    """

    def __init__(
        self, deck: Deck, model: Model, definitions: Definitions, surfaces: Surfaces
    ) -> None:
        self._deck, self._model, self._surfaces = deck, model, surfaces
        self._orientations = Orientations(deck, model, definitions)
        self.joints: dict[int, Joint] = {}
        self.turning: dict[int, int] = {}
        self._beams: dict[int, list[np.ndarray]] = defaultdict(list)
        readers = {
            "RIGID BODY": self._rigid_body,
            "KINEMATIC COUPLING": self._kinematic,
            "DISTRIBUTING COUPLING": self._distributing,
            "MPC": self._constraints,
        }
        for card, following in zip(model.cards, [*model.cards[1:], None], strict=False):
            if card.keyword in readers or card.keyword == "COUPLING":
                with deferred(deck, card):
                    card.check_options()
                    if card.keyword == "COUPLING":
                        self._coupling(card, following)
                    else:
                        readers[card.keyword](card)
        for reference, nodes in self._beams.items():
            self._add("MPC", reference, Joint("MPC", joined(nodes)))
            deck.notices["model"] += model.dialect.doubt(
                f"{self.joints[reference].name} is taken as rigid", "use *RIGID BODY", abaqus=True
            )

    def with_rotations(self, nodes: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In a `table` (k, 6), a ROT NODE's translations become its reference node's rotations."""
        labels, table = nodes.copy(), table.copy()
        for turning, reference in self.turning.items():
            rows = nodes == turning
            labels[rows], table[rows, 3:], table[rows, :3] = reference, table[rows, :3], 0
        return labels, table

    def _rigid_body(self, card: Card) -> None:
        model, options = self._model, card.options
        if "REFNODE" not in options:
            raise InputError("a rigid body without a REF NODE cannot be represented: remove it")
        names = [options[name] for name in ("NSET", "PINNSET", "TIENSET") if name in options]
        nodes = [model.members("NSET", names, card.scope)]
        if "ELSET" in options:
            nodes.append(model.nodes_of(model.members("ELSET", [options["ELSET"]], card.scope)))
        reference = self._node(options["REFNODE"], card)
        joint = Joint(card.keyword, joined(nodes), unturned=True)
        if "ROTNODE" in options:
            self.turning[self._node(options["ROTNODE"], card)] = reference
            joint = replace(joint, released=[3, 4, 5])
        tied = model.dialect.abaqus and options.keys() & {"NSET", "TIENSET", "ELSET"}
        self._add(card.keyword, reference, joint, joined=np.arange(6) < (6 if tied else 3))

    def _coupling(self, card: Card, kind: Card | None) -> None:
        if not kind or kind.keyword not in ("KINEMATIC", "DISTRIBUTING"):
            raise InputError("it needs *KINEMATIC or *DISTRIBUTING after it: add one")
        kind.check_options()
        kind.choice("WEIGHTINGMETHOD", "UNIFORM")
        nodes = self._surfaces.nodes_named(card.options["SURFACE"], card.scope)
        reference, axes = self._node(card.options["REFNODE"], card), None
        if kind.keyword == "KINEMATIC":
            self._follow(card, kind.keyword, nodes, kind.rows)
            return
        if card.options.get("ORIENTATION") and not self._model.dialect.certain:
            with deferred(self._deck, card, "load"):
                [point] = self._model.points_of(np.array([reference]))
                axes = self._orientations.of_coupling(card, point)
        joint = Joint(kind.keyword, nodes, self._released(kind.rows), not kind.rows, axes=axes)
        self._add(card.keyword, reference, joint, joined=~np.isin(range(6), joint.released))

    def _released(self, rows: list[list[str]]) -> list[int]:
        """A *DISTRIBUTING always couples the translations, and in Abaqus all rotations or none."""
        released = sorted(n - 1 for n in {4, 5, 6} - _listed(rows))
        return [] if not rows or (self._model.dialect.abaqus and len(released) < 3) else released

    def _kinematic(self, card: Card) -> None:
        ranges = defaultdict(list)
        for word, *freedoms in card.rows:
            ranges[word].append(freedoms or ["1", "6"])
        alike = defaultdict(list)
        for word, rows in ranges.items():
            alike[tuple(map(tuple, rows))].append(word)
        for listed, words in alike.items():
            nodes = self._model.members("NSET", words, card.scope)
            self._follow(card, card.keyword, nodes, [*map(list, listed)])

    def _follow(self, card: Card, keyword: str, nodes: np.ndarray, rows: list[list[str]]) -> None:
        """Some freedoms of the nodes follow the reference node; with no `rows`, all."""
        which, nodes = np.isin(range(1, 7), [*_listed(rows)]) | (not rows), distinct(nodes)
        axes = None
        if card.options.get("ORIENTATION") and np.ptp(1 * which.reshape(2, 3), axis=1).any():
            points = self._model.points_of(nodes)
            axes = np.array([self._orientations.of_coupling(card, point) for point in points])
        reference = self._node(card.options["REFNODE"], card)
        self._add(card.keyword, reference, Joint(keyword, nodes), joined=which, axes=axes)

    def _distributing(self, card: Card) -> None:
        model = self._model
        references = model.nodes_of(model.members("ELSET", [card.options["ELSET"]], card.scope))
        if len(references) != 1:
            raise InputError("its ELSET must hold one DCOUP element: correct it")
        lists = [model.members("NSET", row[:1], card.scope) for row in card.rows]
        weights = np.repeat([real(row[1]) for row in card.rows], [*map(len, lists)])
        if weights.sum() <= 0:
            raise InputError("its weights have no positive sum: correct them")
        joint = Joint(card.keyword, joined(lists), unturned=True, shares=weights / weights.sum())
        summed = np.bincount(np.unique(joint.nodes, return_inverse=True)[1], weights)
        centred = not model.dialect.abaqus
        self._add(card.keyword, int(references[0]), joint, weights=summed, centred=centred)

    def _constraints(self, card: Card) -> None:
        for row in card.rows:
            if (kind := squeezed(row[0])) not in ("BEAM", "TIE", "PIN", "LINK"):
                raise InputError(f"a constraint of type {row[0]} cannot be represented: remove it")
            nodes = self._model.members("NSET", [row[1]], card.scope)
            leader = self._node(row[2], card)
            if kind == "BEAM":
                self._beams[leader].append(nodes)
                continue
            for ends in (np.array([node, leader]) for node in nodes):
                line = np.subtract(*self._model.points_of(ends))
                axes, count = (
                    (axes_along(line), 1) if kind == "LINK" else (None, 3 + 3 * (kind == "TIE"))
                )
                stiffness = np.where(np.arange(6) < count, np.inf, 0)
                self._deck.relations += bushing(str(card), ends, np.zeros((2, 3)), stiffness, axes)

    def _node(self, word: str, card: Card) -> int:
        nodes = self._model.members("NSET", [word], card.scope)
        if len(nodes) != 1:
            raise InputError(f"{word} has {len(nodes)} nodes: give one reference node")
        return int(nodes[0])

    def _add(self, keyword: str, reference: int, joint: Joint, **keys: Any) -> None:
        name = f"the *{keyword} of node {reference % INSTANCE}"
        if reference >= INSTANCE:
            name += f" in {[*self._model.instances.values()][reference // INSTANCE].name}"
        if not joint.nodes.size:
            self._deck.refusals["model"].append(f"{name} joins no nodes: remove it")
        self.joints[reference] = replace(joint, name=name)
        rigid = not joint.keyword.startswith("DISTRIBUTING")
        self._deck.spiders.append(Spider(name, reference, distinct(joint.nodes), rigid, **keys))


def _listed(rows: list[list[str]]) -> set[int]:
    """The freedoms, from 1 to 6, in lines that give a first and perhaps a last one."""
    return {n for row in rows for n in range(1, 7) if int(row[0]) <= n <= int(row[:2][-1])}
