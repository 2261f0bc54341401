"""Gradients against central differences."""

from dataclasses import replace

import numpy as np
import pytest

from topopt._materials.tensors import rotations
from topopt._part.analysis import Analysis
from topopt._part.background import Background
from topopt._part.contents import Sources
from topopt._part.controls import Controls
from topopt._part.domain import Domain
from topopt._part.level_set import first_level_set
from topopt._part.part import Part
from topopt._part.step import derivatives_of
from topopt._problem.problem import responses_of
from topopt._responses.body import Guesses, state_of
from topopt._responses.evaluator import Evaluator
from topopt._responses.measurement import Measurement
from topopt._responses.shape import THERMAL
from topopt._space.variables import Penalty, Variables


def confirm_gradients(problem, step=1e-4):
    dim, rng = problem.mesh.cell_dim, np.random.default_rng(3)
    evaluator, penalty = Evaluator.of(problem), Penalty(2.6, 1.4, 2)
    space, cells, count = evaluator.design_space, len(problem.volumes), len(problem.materials)
    turns = (len(space.embeddings), cells, 2 * dim - 3)
    values = rng.uniform(0.3, 0.95, (count + len(space.parametric), cells)) / count
    base = Variables(values, rotations(0.6 + 0.35 * rng.normal(size=turns)))

    def evaluated(variables):
        blank = evaluator.equilibrium.blank()
        return evaluator.evaluate(
            variables, space.mixture(variables, penalty), blank, Guesses(), 1e-18
        )

    def measured(variables):
        body = evaluated(variables).body
        measurements = [Measurement.of(body, response) for response in responses_of(problem)]
        return np.array([weights[k] @ one.values for k, one in enumerate(measurements)])

    found, weights, slopes = evaluated(base), [], []
    for response in responses_of(problem):
        measurement = Measurement.of(found.body, response)
        weights.append(rng.uniform(0.5, 1, len(measurement.values)))
        if response.quantity.spectrum:  # high modes count for little, and are found roughly
            weights[-1] *= (measurement.values.min() / measurement.values) ** 8
        slopes.append(evaluator.sensitivities(found, measurement.gradient(weights[-1]))[0])

    ways = [(values * (np.arange(len(values)) < count)[:, None], np.zeros(turns))]
    ways += [(values - ways[0][0], np.zeros(turns))] * bool(space.parametric)
    for way, turn in [*ways, (0 * values, rng.uniform(0, 2, turns))]:
        way = way * rng.uniform(-0.3, 1, way.shape)
        ends = [
            measured(
                replace(base, values=values + h * way, rotation=rotations(h * turn) @ base.rotation)
            )
            for h in step * np.array([1, -1, 2, -2])
        ]
        expected = [-np.vdot(s.gain, way) - np.vdot(s.torque.swapaxes(1, 2), turn) for s in slopes]
        assert np.array([8, -8, -1, 1]) @ ends / (12 * step) == pytest.approx(
            expected, rel=1e-5, abs=1e-9
        )


def first_part(result):
    background = Background(domain := Domain(result.problem, result.design.solid))
    level, bounds = first_level_set(result, domain, background, None)
    return Analysis.of(Part.first(domain, Sources(result, background), level, None, bounds))


def nudged(analysis, kind):
    """A random move of the controls of one kind, and the measurements on either side."""
    part = analysis.part
    controls = Controls(part, 0)
    chosen = controls.kinds == 0 if kind == "shape" else controls.kinds > 0
    moves = np.random.default_rng(0).uniform(-0.5, 1, len(chosen)) * chosen * 1e-3
    sides = [controls.applied(sign * moves) for sign in (1, -1)]
    sides = [Analysis.of(part.moved(level).adapted(adaptation)) for level, adaptation in sides]
    return controls, moves, [side.merit.measurements for side in sides]


def confirm_shape_gradient(analysis, k, controls, moves, sides):
    measurement, part = analysis.merit.measurements[k], analysis.part
    weights = np.random.default_rng(1).random(len(measurement.values))
    if measurement.response.of == "buckling":  # modes far above each case's lowest are rough
        factors = measurement.values.reshape(len(analysis.body.problem.cases), -1)
        weights *= (factors == factors[:, :1]).ravel()
    change = (sides[0][k].values - sides[1][k].values) / 2
    weights *= change * (weights @ change) > 0  # or the sum might cancel to nothing
    derivatives = derivatives_of(analysis, controls)
    found, loads = derivatives.direct(measurement.gradient(weights))
    state, heat = state_of(analysis.body), loads.pop(THERMAL, np.zeros(len(part.velocity)))
    for case, load in loads.items():
        adjoint = state.elastic.stiffness_in(case).solve(load.reshape(1, -1), None, 1e-12)[0]
        found += derivatives.through(case) @ adjoint[: load.size]
        if (coupling := derivatives.coupling(case)) is not None:
            heat = heat + coupling @ adjoint[: load.size]
    if state.thermal:
        flux = state.thermal.stiffness.solve(heat[None], None, 1e-12)[0]
        found += derivatives.through(THERMAL) @ flux
    predicted = found @ controls.matrix() @ np.append(moves, 0)
    assert predicted == pytest.approx(weights @ change, rel=0.01), measurement.response.name
