"""The variables of one step of shape optimization: smooth bumps, with their bounds."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._geometry.normals import unit
from .._materials.material import fraction_of
from .._meshing.spline import Spline
from .contents import Adaptation
from .contour import Contour
from .level_set import Bounds
from .part import Part
from .roofs import ways_of

# In the size of a design cell:
_SPACING = {2: 1.0, 3: 1.9}  # of the controls on the surface
_MATERIAL_SPACING = {2: 1.5, 3: 3.5}
_SUPPORT = 2.3  # the radius of a control's bump, in its spacing
_THINNEST = 1.2  # bar, unless there is a least width
_THINNING = 0.15  # the share of a bar's spare width that one step may take from a side
_LINEAR = {2: 0.1, 3: 0.06}  # the share of a bar's width that a side may move
_INSIDE = {2: 0.02, 3: 0.3}  # how far in the shape a control is: one beyond a face tilts the rim
_MOST_CLEARANCES = 500
_ROOF = 0.2  # the sine of an angle of overhang that one step might take beyond 45°
_TURN, _SHIFT = 0.12, 0.15  # the radians, and the share of a parameter's range, that match a cell


class Controls:
    """The variables of shape optimization. Each moves the surface out by a design cell, turns the
    material, or shifts its parameter.

    points:   where they are.
    kinds:    0 on the surface; then one for each axis of turning, and one for the parameter.
    shares:   of the surface or the volume that each has, which add up to 1 in a kind.
    """

    def __init__(self, part: Part, fairings: float, coarseness: float = 1.0) -> None:
        """So many steps of `fairings` go with any move. `coarseness` widens the bumps."""
        self.part, background, size = part, part.background, part.domain.size
        self.contour = contour = Contour(part.level, background)
        inside = (
            background.blank.with_coefficients(1.0 * background.inside)(contour.points)
            > _INSIDE[background.dim]
        )
        dim = background.dim
        spacing = coarseness * _SPACING[dim] * size
        self._chosen = contour.spread_out(inside, spacing)
        self._bumps = size * contour.means(self._chosen, _SUPPORT * spacing, 6 * (2 * dim - 3))
        self._fairing = contour.faired(fairings)
        changes = contour.extension @ sparse.hstack([self._bumps, self._fairing[:, None]], "csr")
        self._changes = background.tied_columns(changes)
        points, shares = [contour.points[self._chosen]], [self._bumps.T @ inside]
        self.fields = part.adaptation.varying(part.domain.problem, part.design)
        if self.fields:
            points += [self._lumps[0]] * len(self.fields)
            shares += [self._lumps[1].T @ (self._cell_basis.T @ part.problem.volumes)] * len(
                self.fields
            )
        self.points = np.vstack(points)
        self.kinds = np.repeat([0, *np.add(self.fields, 1)], list(map(len, points))).astype(int)
        self.shares = np.concatenate(
            [(own + 0.2 * own.sum() / (len(own) or 1)) / (1.2 * own.sum() or 1) for own in shares]
        )

    def matrix(self) -> sparse.csr_array:
        """(variables, controls + 1): what each control does, and last what the fairing does.

        The variables are those of `ShapeDerivatives`.
        """
        part, background = self.part, self.part.background
        moving = part.velocity.any(axis=1)
        rises = part.level.basis(part.points[moving]) @ self._changes
        rises = sparse.eye_array(len(part.points), format="csr")[:, moving] @ rises
        blocks = [rises[:, :-1]]
        for field in self.fields:
            lumps = background.tied_columns(self._lumps[1], part.adaptation.signs(field))
            blocks.append(self._unit(field) * self._cell_basis @ lumps)
        whole, last = sparse.block_diag(blocks, "csr"), rises[:, [-1]]
        last.resize(whole.shape[0], 1)
        return sparse.hstack([whole, last], "csr")

    def applied(self, moves: np.ndarray) -> tuple[Spline, Adaptation]:
        part, background = self.part, self.part.background
        level = self.contour.moved(self._bumps @ moves[self.kinds == 0] + self._fairing)
        fields = part.adaptation.fields.copy() if self.fields else part.adaptation.fields
        for field in self.fields:
            change = self._unit(field) * (self._lumps[1] @ moves[self.kinds == field + 1])
            fields[field] += background.tied(
                change.reshape(background.shape), signs=part.adaptation.signs(field)
            )
        return level, replace(part.adaptation, fields=fields)

    def clearances(self, bounds: Bounds, walled: bool) -> tuple[np.ndarray, np.ndarray]:
        """Rows and excesses that keep the `bounds` and the slope of roofs; if `walled`, the
        shape's faces too."""
        level, size = self.part.level, self.part.domain.size
        points, depths = [bounds.solid, bounds.void], [bounds.depths, bounds.clearances]
        if walled:  # those faces that the surface is about to meet head on
            tree, outward, _ = self.part.domain.walls
            values, slopes = level.slopes(tree.data)
            facing = np.einsum("pi,pi->p", unit(slopes), outward) < -0.9
            points.append(tree.data[facing & (values < -0.02 * size) & (values > -size)])
            depths.append(np.zeros(len(points[-1])))
        signs = np.repeat([-1, 1, 1][: len(points)], list(map(len, points)))
        places = np.vstack(points)
        excess = (np.concatenate(depths) + signs * level(places)) / size
        order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > -1)]
        first = np.unique(np.floor(places[order] / size), axis=0, return_index=True)[1]
        chosen = order[np.sort(first)[:_MOST_CLEARANCES]]
        changes = level.basis(places[chosen]) * signs[chosen, None]
        falls, steepness = self._overhangs()
        rows = (sparse.vstack([changes, falls], "csr") @ self._changes).toarray() / size
        excess = np.append(excess[chosen].clip(None, 0.05), steepness) + rows[:, -1]
        return np.pad(rows[:, :-1], ((0, 0), (0, len(self.kinds) - len(self._chosen)))), excess

    def _overhangs(self) -> tuple[sparse.csr_array, np.ndarray]:
        """How the level set falls from each control on a roof, 45° down along that roof; and by
        how much it does now. In a part that is built in layers, it may not fall any further."""
        part, size = self.part, self.part.domain.size
        points, normals = self.contour.points[self._chosen], self.contour.normals[self._chosen]
        tops, feet = [points[:0]], [points[:0]]
        for way in ways_of(part.domain.problem):
            down = -way.sign * np.eye(points.shape[1])[way.axis]
            roofs = normals @ down > _ROOF
            inward = -unit(normals[roofs] - np.outer(normals[roofs] @ down, down))
            tops.append(points[roofs])
            feet.append(points[roofs] + _SPACING[len(down)] * size * (down + inward))
        top, foot = np.vstack(tops), np.vstack(feet)
        fall = (part.level(top) - part.level(foot)) / size
        chosen = np.argsort(-fall, kind="stable")[:_MOST_CLEARANCES]
        rows = part.level.basis(top[chosen]) - part.level.basis(foot[chosen])
        return rows, fall[chosen].clip(None, 0)

    def reach(self) -> np.ndarray:
        """How far each may move before a bar's response is no longer linear in it."""
        size, reach = self.part.domain.size, np.full(len(self.kinds), np.inf)
        widths = np.minimum(*self._widths).clip(size)
        reach[: len(widths)] = _LINEAR[self.part.background.dim] * widths / size
        return reach

    def room(self, idle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest moves that keep bars wide, and parameters in range.

        Bars of `idle` cells may vanish, unless there is a least width.
        """
        from scipy.spatial import KDTree  # slow to import

        size, problem = self.part.domain.size, self.part.domain.problem
        points, (across, to_face) = self.contour.points[self._chosen], self._widths
        thinnest = max(_THINNEST * size, problem.min_width or 0)
        if not problem.min_width:  # a wedge may run out on a face
            to_face = to_face.clip(thinnest)
        spare = np.minimum(across, to_face) - thinnest
        if idle.any() and not problem.min_width:
            spare[idle[KDTree(self.part.layout.centres).query(points)[1]]] = np.inf
        lows, highs = np.full(len(self.kinds), -np.inf), np.full(len(self.kinds), np.inf)
        # The fairing may not wear a bar down either, and one that is too thin is soon mended.
        worn = -self._fairing[self._chosen].clip(None, 0) * (spare < size)
        lows[: len(points)] = (worn - _THINNING * (spare + spare.clip(None, 0))) / size
        if (shifts := self.kinds == len(self.part.adaptation.fields)).any():
            lows[shifts], highs[shifts] = self._parameter_room()
        return lows, highs

    @cached_property
    def _widths(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the solid behind each control, to another free surface; and to a face."""
        domain, contour = self.part.domain, self.contour
        points, normals = contour.points[self._chosen], contour.normals[self._chosen]
        usual = max(4 * domain.size, domain.problem.min_width or 0)
        return self._width(points, normals, 2.5 * usual), domain.walls.depths(
            points, normals, usual
        )

    def _width(self, points: np.ndarray, normals: np.ndarray, most: float) -> np.ndarray:
        """Of the solid behind each point, as far as another free surface."""
        background, step = self.part.background, self.part.domain.size / 4
        depths = step * np.arange(1, np.ceil(most / step) + 1)
        rays = (points[:, None] - depths[:, None] * normals[:, None]).reshape(-1, points.shape[1])
        values = self.part.level(rays).reshape(len(points), len(depths))
        within = (
            background.blank.with_coefficients(1.0 * background.inside)(rays).reshape(values.shape)
            > 0.4
        )
        left = (values < 0) & np.logical_and.accumulate(within, axis=1)
        first, rows = left.argmax(axis=1), np.arange(len(points))
        before = np.where(first > 0, values[rows, first - 1], 0)
        return np.where(
            left.any(axis=1),
            depths[first] + step * values[rows, first] / (before - values[rows, first] + 1e-300),
            np.inf,
        )

    def _parameter_room(self) -> tuple[np.ndarray, np.ndarray]:
        design = self.part.design
        fraction = np.zeros(len(self.part.design.solid))
        weights = np.zeros(len(self.part.design.solid))
        for m, material in enumerate(self.part.domain.problem.materials):
            if material.parameter is not None:
                here = design.material == m
                fraction[here], weights[here] = fraction_of(material, design.parameter[here]), 1
        mean, total = (self._lumps[1].T @ (self._cell_basis.T @ x) for x in (fraction, weights))
        return -mean / (total + 1e-9) / _SHIFT, (total - mean) / (total + 1e-9) / _SHIFT

    def _unit(self, field: int) -> float:
        return _SHIFT if field == len(self.part.adaptation.fields) - 1 else _TURN

    @cached_property
    def _cell_basis(self) -> sparse.csr_array:
        return self.part.level.basis(self.part.layout.centres)

    @cached_property
    def _lumps(self) -> tuple[np.ndarray, sparse.csr_array]:
        """The material's controls, on a coarser grid; and (coefficients, controls), their bumps."""
        background = self.part.background
        reached = (self._cell_basis.T @ self.part.design.solid > 0).reshape(background.shape)
        spacing = np.full(reached.ndim, _MATERIAL_SPACING[background.dim] * background.size)
        counts = np.ceil(background.shape * background.blank.spacing / spacing).astype(int) + 4
        coarse = Spline(background.blank.origin - 1.5 * spacing, spacing, np.zeros(counts))
        bumps = coarse.basis(background.points(reached)).tocsc()
        used = np.flatnonzero(bumps.sum(axis=0) > 0.05)
        rows = sparse.csr_array(
            (np.ones(bumps.shape[0]), (np.flatnonzero(reached), range(bumps.shape[0]))),
            (reached.size, bumps.shape[0]),
        )
        return coarse.origin + spacing * np.transpose(np.unravel_index(used, counts)), (
            rows @ bumps[:, used]
        ).tocsr()
