"""From the loads of a deck's cases to those of a problem."""

from collections.abc import Iterator, Mapping

import numpy as np

import topopt

from ..._errors import InputError
from .connections import Connections
from .deck import BodyLoad, Case, FaceLoad, Rise
from .draft import INSTANCE, Key, Reduced
from .inertia import Inertia
from .pressure import pressure_loads
from .shells import surface_loads

Faces = Mapping[FaceLoad, list[tuple[Key, np.ndarray]]]  # each group, and its rows of the load


class Loads:
    """Solids and plane elements are `oriented` one way, but a shell may face either."""

    def __init__(
        self,
        reduced: Reduced,
        connections: Connections,
        inertia: Inertia,
        faces: Faces,
        oriented: bool,
    ) -> None:
        self._reduced, self._mesh, self._connections = reduced, reduced.mesh, connections
        self._inertia, self._faces, self._oriented = inertia, faces, oriented

    def of(self, case: Case, name: str) -> Iterator[topopt.Load]:
        yield from self._nodal([*case.nodal, *self._inertia.weights(case)], name)
        for faces in case.faces:
            yield from self._on_faces(faces, name)
        for body in case.bodies:
            yield from self._in_cells(body, name) if body.cells != "" else ()
        for rise in case.rises:
            yield from self._warming(rise, name)

    def _nodal(
        self, nodal: list[tuple[np.ndarray, np.ndarray]], name: str
    ) -> Iterator[topopt.Load]:
        reduced = self._reduced
        total = np.zeros((len(reduced.labels), 6))
        for labels, values in nodal:
            np.add.at(total, reduced.places(labels), values)
        for place in reduced.places(self._connections.labels):
            yield from self._at_point(place, total[place], name) if total[place].any() else ()
        turning = (reduced.numbers >= 0) & self._mesh.shell
        for wrong, words in (
            (total[:, :3].any(axis=1) & (reduced.numbers < 0), "is loaded, but belongs to no cell"),
            (
                total[:, 3:].any(axis=1) & ~turning,
                "carries a moment, which nothing there passes on",
            ),
        ):
            if wrong.any():
                label = reduced.labels[wrong][0] % INSTANCE
                raise InputError(f"in {name!r}, node {label} {words}: give [[load]] instead")
        if total.any():
            forces, on = np.zeros(self._mesh.points.shape), reduced.numbers >= 0
            forces[reduced.numbers[on]] = self._in_plane(total[on, :3], name)
            if total[:, 3:].any():
                forces = np.pad(forces, ((0, 0), (0, 3)))
                forces[reduced.numbers[on], 3:] = total[on, 3:]
            yield topopt.Load(nodal=forces, case=name)

    def _at_point(self, place: int, values: np.ndarray, name: str) -> Iterator[topopt.Load]:
        """Takes what reference points carry out of a node's `values`."""
        reduced, kept, dim = self._reduced, self._connections.kept, self._mesh.dim
        size = np.abs(values[3:]).max() + np.abs(values[:3]).max() * np.ptp(self._mesh.points)
        if dim == 2:  # a force beside the plate, or a moment about an axis in it, bends it
            normal, on_plate = kept[2, 3:], reduced.points[reduced.numbers >= 0][0]
            arm = normal * (normal @ (reduced.points[place] - on_plate))
            if np.abs((values[3:] + np.cross(arm, values[:3]))[reduced.axes]).max() > 1e-6 * size:
                raise _bending(name)
            self._in_plane(values[:3], name)
        left = kept @ values
        for rigid, own in self._connections.shares(int(reduced.labels[place])):
            force, moment = np.split(left * own, [dim])
            if force.any():
                yield topopt.Load(rigid=rigid, force=force, case=name)
            if moment.any():
                yield topopt.Load(rigid=rigid, moment=moment.squeeze(), case=name)
            left = left * ~own
        values[:] = left @ kept

    def _on_faces(self, load: FaceLoad, name: str) -> Iterator[topopt.Load]:
        if load.corners.shape[1] > 2 and self._mesh.cell_dim == 2:
            if not self._mesh.shell:
                raise _bending(name)
            yield from surface_loads(self._reduced, load, name)
            return
        for key, rows in self._faces[load]:
            facets = self._mesh.groups[key].facets
            if len(facets) != rows.sum():
                if load.pressure is not None and self._mesh.dim == 2:
                    raise _bending(name)
                raise InputError(f"in {name!r}, a load acts on faces that no cell has: remove it")
            if load.pressure is not None and load.pressure[rows].any():
                values = load.pressure[rows]
                values = values[:, : facets.shape[1]] if values.ndim == 2 else values
                yield from pressure_loads(self._reduced, str(key), values, self._oriented, name)
            if load.traction is not None and load.traction[rows].any():
                traction = self._in_plane(load.traction[rows], name)
                yield topopt.Load(group=key, traction=traction, case=name)

    def _in_cells(self, load: BodyLoad, name: str) -> Iterator[topopt.Load]:
        group, mesh, inertia = load.cells, self._mesh, self._inertia
        if not load.per_mass:
            yield topopt.Load(group=group, body=self._in_plane(load.vector, name), case=name)
            return
        if inertia.weightless.any():
            cells = np.arange(len(mesh.cells)) if group is None else mesh.groups[group].cells
            if not (cells := cells[~inertia.weightless[cells]]).size:
                return
            group = self._reduced.group(f"{group or 'cells'} with weight", cells=cells)
        vector = inertia.gravity_factor * load.vector
        if load.centre is None:
            yield topopt.Load(group=group, gravity=self._in_plane(vector, name), case=name)
            return
        axis, axes = np.array([load.centre, load.centre + vector / np.abs(vector).max()]), [0, 1, 2]
        if mesh.dim == 2:
            axes = [*self._reduced.axes, 3 - sum(self._reduced.axes)]
            axis[:, axes[2]] -= self._reduced.points[self._reduced.numbers >= 0][0, axes[2]]
        spin = {"axis": axis[:, axes], "rate": np.sqrt(np.linalg.norm(vector))}
        yield topopt.Load(group=group, spin=spin, case=name)

    def _warming(self, rise: Rise, name: str) -> Iterator[topopt.Load]:
        nodes, values = self._reduced.numbers_of(rise.nodes), np.zeros(len(self._mesh.points))
        values[nodes[nodes >= 0]] = rise.values[nodes >= 0]
        if values.any():
            warming = values if np.ptp(values) else values[0]
            yield topopt.Load(group=rise.cells, warming=warming, case=name)

    def _in_plane(self, vectors: np.ndarray, name: str) -> np.ndarray:
        axes = self._reduced.axes
        if np.abs(np.delete(vectors, axes, -1)).max(initial=0) > 1e-6 * np.abs(vectors).max():
            raise _bending(name)
        return vectors[..., axes]


def _bending(case: str) -> InputError:
    return InputError(
        f"in {case!r}, a load acts out of the plate's plane, and so bends it: set "
        'plane = "shell", or give [[load]] in a problem file'
    )
