"""The axes that an *ORIENTATION gives to a material, a coupling or a spring."""

from dataclasses import replace

import numpy as np

from ...._errors import InputError
from ..deck import Deck, Part
from .cards import Card, reading, reals
from .definitions import Definitions
from .elements import Block
from .frames import axes_through, turn, unit
from .model import Model


class Orientations:
    def __init__(self, deck: Deck, model: Model, definitions: Definitions) -> None:
        self._deck, self._model, self._definitions = deck, model, definitions

    def of_section(self, section: Card, blocks: list[Block], abaqus: bool) -> list[np.ndarray]:
        """The material's axes by one solver's rule: two sets, if the shells face both ways."""
        axes, normal = np.eye(3), 2
        if section.options.get("ORIENTATION"):
            with reading(card := self._card(section, "material")):
                if card.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL") == "CYLINDRICAL":
                    about, angle = reals([*card.rows, []][1], 2)
                    return [turn(np.eye(3)[int(about or 1) - 1], angle)]
                axes, normal = self._rectangular(card, "material")
        if not any(b.type.two_faced if abaqus else b.type.theory == "shell" for b in blocks):
            return [axes]
        # Abaqus projects the axis after the nominal normal onto a shell, and CalculiX the first.
        # The third axis comes from the shell's nodes.
        normal = normal if abaqus else 2
        corners = self._model.points_of(np.concatenate([block.nodes[:, :3] for block in blocks]))
        normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        first = axes[:, (normal + 1) % 3]
        if abs(first @ normals[0]) > np.cos(np.radians(0.1)):
            first = axes[:, normal]
        signs = (1, -1) if (normals @ normals[0] < 0).any() else (1,)
        return [axes_through(sign * normals[0], first)[:, [1, 2, 0]] for sign in signs]

    def on_shell(
        self, user: Card, name: str, centres: np.ndarray, normals: np.ndarray
    ) -> np.ndarray:
        """(e, 3), the material's first axis on each cell, under an orientation's `name` or none."""
        axes, normal = np.broadcast_to(np.eye(3), (len(centres), 3, 3)), 2
        if name:
            user = replace(user, options={"ORIENTATION": name})
            with reading(card := self._card(user, "material")):
                if (line := self.cylinder(user)) is None:
                    own, normal = self._rectangular(card, "material")
                    axes = axes @ own
                else:
                    along, (about, angle) = unit(line[1] - line[0]), reals([*card.rows, []][1], 2)
                    around, normal = unit(np.cross(along, centres - line[0])), int(about or 1) - 1
                    axes = np.stack(np.broadcast_arrays(np.cross(around, along), around, along), 2)
                    axes = axes @ turn(np.eye(3)[normal], angle)
        normal = normal if self._model.dialect.abaqus else 2
        first = axes[..., (normal + 1) % 3]
        upright = np.abs(np.einsum("ei,ei->e", first, normals)) > np.cos(np.radians(0.1))
        first = np.where(upright[:, None], axes[..., normal], first)
        return unit(np.cross(np.cross(normals, first), normals))

    def cylinder(self, section: Card) -> np.ndarray | None:
        """Two points on the axis, if `of_section` is within a cylindrical system."""
        if section.options.get("ORIENTATION"):
            with reading(card := self._card(section, "material")):
                if card.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL") == "CYLINDRICAL":
                    frame = self._model.instance(card.scope).frame
                    return frame.placed(reals(card.rows[0], 6).reshape(2, 3))
        return None

    def of_coupling(self, coupling: Card, point: np.ndarray) -> np.ndarray:
        """The axes at a point. On the axis of a cylindrical system the first two are zero."""
        with reading(card := self._card(coupling, "load")):
            if card.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL") == "RECTANGULAR":
                return self._rectangular(card, "load")[0]
            if any(reals(row, 2)[1] for row in card.rows[1:]):
                raise InputError("a cylindrical system cannot be turned: remove its second line")
            start, end = reals(card.rows[0], 6).reshape(2, 3)
            along = unit(end - start)
            if np.linalg.norm(np.cross(along, point - start)) < 1e-10:
                return np.outer(along, [0, 0, 1])
            return axes_through(along, point - start)[:, [1, 2, 0]]

    def _card(self, user: Card, part: Part) -> Card:
        [card] = self._definitions.named("ORIENTATION", user.options["ORIENTATION"], user, part)
        with reading(card):
            card.check_options()
            card.choice("DEFINITION", "COORDINATES")
        return card

    def _rectangular(self, card: Card, part: Part) -> tuple[np.ndarray, int]:
        """The axes, and which of them Abaqus takes for a shell's normal."""
        rows, about = card.rows, 2
        on_x, in_plane, origin = reals(rows[0], 9).reshape(3, 3)
        axes = axes_through(on_x - origin, in_plane - origin)
        unread = origin.any()  # by CalculiX
        if len(rows) > 1:
            about, angle = (1, 2, 3).index(int(rows[1][0] or 1)), reals(rows[1], 2)[1]
            axes, unread = turn(axes[:, about], angle) @ axes, unread or (angle and not rows[1][0])
        if unread:
            self._deck.notices[part] += self._model.dialect.doubt(
                f"{card} is read", "give it no origin, and name the axis of its turn", abaqus=True
            )
        return self._model.instance(card.scope).frame.axes @ axes, about
