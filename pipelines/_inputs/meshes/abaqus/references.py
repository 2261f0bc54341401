"""What the supports and loads on a reference node do, by the kind of its joint and the solver."""

from collections.abc import Iterator

import numpy as np

from ..deck import Deck, Part
from .couplings import Couplings, Joint
from .model import Model

_SPREADING = ("DISTRIBUTING", "DISTRIBUTING COUPLING")


class References:
    """Each method takes node labels and a table with a row of six freedoms for each."""

    def __init__(self, deck: Deck, model: Model, couplings: Couplings) -> None:
        self._deck, self._model, self._couplings = deck, model, couplings

    def held(self, nodes: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`table` says which freedoms are held."""
        for row, joint in self._joints(nodes, table):
            table[row, joint.released] = False
            if joint.keyword in _SPREADING or (joint.unturned and table[row, 3:].any()):
                what = f"the support on {joint.name} is read"
                self._doubt("support", what, "hold its nodes instead", abaqus=True)
        return self._couplings.with_rotations(nodes, table)

    def loads(
        self, nodes: np.ndarray, table: np.ndarray, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`table` is turned by the nodes' *TRANSFORMs, and `given` is not."""
        for row, joint in self._joints(nodes, table):
            self._check_moment(joint, given[row])
            if joint.axes is not None:
                table[row] = self._oriented(joint, joint.axes, table[row], given[row])
            if joint.keyword == "KINEMATIC" and _differ(table[row, 3:], given[row, 3:]):
                what = f"under its *TRANSFORM, the moment on {joint.name} is directed"
                self._doubt("load", what, "give it in the global axes")
                table[row, 3:] = (table if self._model.dialect.abaqus else given)[row, 3:]
            if joint.shares is not None:
                self._check_arm(joint, joint.shares, nodes[row], table[row, :3])
        return self._couplings.with_rotations(nodes, table)

    def _joints(self, nodes: np.ndarray, table: np.ndarray) -> Iterator[tuple[int, Joint]]:
        joints = self._couplings.joints
        for row in np.flatnonzero(np.isin(nodes, list(joints)) & table.any(axis=1)):
            yield int(row), joints[int(nodes[row])]

    def _check_moment(self, joint: Joint, load: np.ndarray) -> None:
        if load[joint.released].any():
            remedy = (
                "put it on the ROT NODE"
                if joint.keyword == "RIGID BODY"
                else "list the freedoms 1, 6 under *DISTRIBUTING"
            )
            self._deck.refusals["load"].append(
                f"{joint.name} does not pass on the moment at its reference node: {remedy}"
            )
        elif joint.unturned and load[3:].any():
            what = f"the moment on {joint.name} is passed on"
            self._doubt("load", what, "use a *DISTRIBUTING of the freedoms 1, 6", abaqus=True)

    def _oriented(
        self, joint: Joint, axes: np.ndarray, load: np.ndarray, given: np.ndarray
    ) -> np.ndarray:
        """CalculiX takes the load in the coupling's axes. Abaqus only picks freedoms in them."""
        turned = (given.reshape(2, 3) @ axes.T).ravel()
        if _differ(turned, load):
            what = f"under its ORIENTATION, the load on {joint.name} is directed"
            self._doubt("load", what, "give it in the global axes")
        if self._model.dialect.abaqus:
            return load
        if _differ(load, given):
            self._deck.refusals["load"].append(
                f"{joint.name} has both an ORIENTATION and a *TRANSFORM: remove one"
            )
        if given.reshape(2, 3)[:, ~axes.any(axis=0)].any():
            self._deck.refusals["load"].append(
                f"{joint.name} lies on the axis of its ORIENTATION, where a load across that "
                "axis has no direction: use a rectangular system"
            )
        return turned

    def _check_arm(self, joint: Joint, shares: np.ndarray, node: int, force: np.ndarray) -> None:
        """CalculiX shares a force out by weight alone, and Abaqus keeps its line of action."""
        points = self._model.points_of(np.append(joint.nodes, node))
        moment = np.cross(points[-1] - shares @ points[:-1], force)
        if np.abs(moment).max() > 1e-6 * np.ptp(points, axis=0).max() * np.abs(force).max():
            fate = "kept" if self._model.dialect.abaqus else "dropped"
            what = f"the lever arm of the force on {joint.name} is {fate}"
            self._doubt("load", what, "put that node at the centre of the others")

    def _doubt(self, part: Part, what: str, remedy: str, abaqus: bool | None = None) -> None:
        self._deck.notices[part] += self._model.dialect.doubt(what, remedy, abaqus)


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first - second).max() > 1e-9 * np.abs(second).max())
