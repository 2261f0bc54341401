"""Which of a deck's masses have weight or vibrate, and in what units."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import topopt

from ..._errors import InputError
from .connections import Connections
from .deck import BodyLoad, Case, Deck, NodalMass, Section
from .draft import INSTANCE, Reduced


@dataclass(frozen=True)
class Asked:
    """Whether the problem file asks for a `frequency`, and gives `gravity` or point `masses`."""

    frequency: bool = False
    gravity: bool = False
    masses: bool = False


class Inertia:
    """The mass of a deck, as far as the problem depends on it.

    A deck may give its densities as weights, with a `mass_factor` that turns them into masses.
    Under the deck's own gravity alone, that factor goes into the acceleration, and the weight of
    a nodal mass is a force. If the problem file asks for a frequency or gives gravity, the factor
    goes into the densities, and nodal masses are point masses.

    weightless:  (e,), the cells whose density only stands in for one that is zero or missing.
    """

    def __init__(
        self,
        deck: Deck,
        reduced: Reduced,
        connections: Connections,
        name: str,
        sections: list[Section],
        asked: Asked,
        falls: list[BodyLoad],
    ) -> None:
        """`sections` are those that are taken, and `falls` the deck's gravity and spin, if so."""
        self._connections = connections
        self._deck, self._reduced, self._name, self._asked = deck, reduced, name, asked
        self._in_full = asked.frequency or asked.gravity
        self.density_factor = deck.mass_factor if self._in_full else 1.0
        self.gravity_factor = deck.mass_factor / self.density_factor
        light = [one for one in sections if not one.density]
        self._light = ", ".join(sorted({one.material for one in light}))
        self.weightless = np.zeros(len(reduced.mesh.cells), bool)
        for section in light:
            self.weightless[reduced.mesh.groups[section.cells].cells] = True
        self._masses: list[NodalMass] = []
        if self._in_full or falls:
            self._check(bool(falls))
            self._masses = [] if asked.masses else deck.masses
        if self._in_full and self._masses and any(one.cells is not None for one in falls):
            raise _unrepresented("with a frequency, an acceleration of only some of the elements")

    def point_masses(self) -> list[topopt.PointMass]:
        totals: dict[int, float] = defaultdict(float)
        points, kept, dim = [], self._connections.kept, self._reduced.mesh.dim
        for one in self._masses if self._in_full else ():
            mass, (name, turns) = self.density_factor * one.mass, self._point(one)
            inertia = self.density_factor * kept[dim:, 3:] @ one.inertia @ kept[dim:, 3:].T
            inertia *= self._asked.frequency
            if np.abs(inertia - np.diag(inertia.diagonal())).max() > 1e-6 * inertia.max():
                raise _unrepresented(f"the product of inertia of {one.name}")
            if inertia.any() and not turns:
                raise _unrepresented(f"the rotary inertia of {one.name}, on a node of solids,")
            if one.offset.any() or (inertia.any() and not name):
                name = self._connections.beside(one.node, one.offset, one.name)
            if name and (mass or inertia.any()):
                own = inertia.diagonal().squeeze()
                points.append(topopt.PointMass(rigid=name, mass=mass, inertia=own))
            elif mass:
                totals[int(self._reduced.numbers_of([one.node])[0])] += mass
        for node, mass in totals.items():
            group = self._reduced.group(f"mass {node}", [node])
            points.append(topopt.PointMass(group=group, mass=mass))
        return points

    def weights(self, case: Case) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The loads of gravity and spin on the nodal masses, in the form of `Case.nodal`."""
        for body in case.bodies if self._masses and not self._in_full else ():
            for one in body.masses:
                self._point(one)
            nodes = np.array([one.node for one in body.masses], int)
            offsets, pull = np.reshape([one.offset for one in body.masses], (-1, 3)), body.vector
            if body.centre is not None:
                arms = self._reduced.points[self._reduced.places(nodes)] + offsets - body.centre
                pull = np.cross(np.cross(pull, arms), pull) / np.linalg.norm(pull)
            forces = (
                self.gravity_factor * np.array([one.mass for one in body.masses])[:, None] * pull
            )
            yield nodes, np.c_[forces, np.cross(offsets, forces)]

    def check_gravity(self, problem: topopt.Problem) -> None:
        """The problem file's own gravity must keep off the cells that have no density."""
        pulled = problem.gravity.any(axis=(0, 2))
        if (pulled & self.weightless).any():
            raise self._needs_density("gravity")

    def _check(self, falls: bool) -> None:
        deck, asked = self._deck, self._asked
        if refusals := deck.refusals.get("mass"):
            raise InputError("; ".join(dict.fromkeys(refusals)))
        if self._light and asked.frequency:
            raise self._needs_density("a frequency")
        if self._light and falls and asked.masses:
            raise self._needs_density("gravity on point masses")
        if self._light and falls:
            _notice(f"gravity does not act on {self._light}, for want of a density in {self._name}")
        if deck.unread_masses and not asked.masses:
            raise _unrepresented(f"the mass of {', '.join(deck.unread_masses)}")
        if asked.masses and (deck.masses or deck.unread_masses):
            kinds = sorted({one.name.split()[0] for one in deck.masses}) + deck.unread_masses
            _notice(f"{', '.join(kinds)} in {self._name} ignored: [[point_mass]] takes their place")
        if self.density_factor != 1:
            _notice(
                f"the densities and masses of {self._name} are multiplied by its WTMASS, "
                f"{self.density_factor:g}; those in the problem file and the results are in the "
                "units that this gives"
            )

    def _point(self, mass: NodalMass) -> tuple[str, bool]:
        """The reference point that its node moves with, or ""; and whether that node turns."""
        dim, shares = self._reduced.mesh.dim, [*self._connections.shares(mass.node)]
        name = next((name for name, own in shares if own[:dim].any()), "")
        turns = self._reduced.mesh.shell or any(own[dim:].any() for _, own in shares)
        if not name and self._reduced.numbers_of([mass.node])[0] < 0:
            raise _unrepresented(f"{mass.name}, on node {mass.node % INSTANCE} of no cell,")
        if mass.offset.any() and not turns:
            raise _unrepresented(f"the offset of {mass.name}, from a node of solids,")
        return name, turns

    def _needs_density(self, user: str) -> InputError:
        return InputError(
            f"{user} needs a density for {self._light}, which is zero or missing in {self._name}: "
            "give it one there, or give [[material]] in the problem file"
        )


def _unrepresented(subject: str) -> InputError:
    return InputError(
        f"{subject} cannot be represented: give [[point_mass]] in a problem file, which takes the "
        "place of all the deck's added masses"
    )


def _notice(text: str) -> None:
    warnings.warn(text, stacklevel=1)
