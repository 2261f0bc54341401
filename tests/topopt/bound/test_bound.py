"""The lower bound, against exhaustive search."""

from itertools import product

import numpy as np
import pytest
from cases import FIBRE, PLY, cantilever, copolymers
from conditions import NAMES, heated, ply, stated
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import topopt
from topopt._bound.choice import Chooser
from topopt._bound.directions import directions
from topopt._bound.dual import Dual
from topopt._bound.options import options_of
from topopt._bound.relaxed import Relaxed
from topopt._bound.search import lower_bound
from topopt._geometry.constraints import Constraints
from topopt._materials.cells import CellTensors, packed
from topopt._materials.tensors import rotated, rotations
from topopt._responses.evaluator import Evaluator
from topopt._solvers.assembly import AssembledSystem
from topopt._space.design_space import DesignSpace


def least_compliance(problem, choices):
    """Over every assignment of void or one of the (stiffness, density) choices to each cell."""
    cells, free = len(problem.volumes), ~problem.fixed.ravel()
    choices = [(DesignSpace(problem).void, 0), *choices]
    system = AssembledSystem(problem.mesh, Constraints.holding(problem.fixed), 1.0)
    units = system.inward(np.eye(len(free))[free])
    parts, forces = np.empty((cells, len(choices), free.sum(), free.sum())), np.empty_like(units)
    for cell, choice in np.ndindex(parts.shape[:2]):
        tensors = CellTensors.of(np.tile(choices[choice][0], (cells, 1, 1)))
        system.load(tensors, np.arange(cells) == cell)
        system.multiply(units, forces)
        parts[cell, choice] = system.outward(forces)[:, free]
    designs = np.array(list(product(range(len(choices)), repeat=cells)))
    masses = np.array([density for _, density in choices])[designs] @ problem.volumes
    designs = designs[masses <= problem.mass_limit]
    forces = problem.forces.reshape(2, -1)[:, free].T
    matrices = sum(parts[cell, designs[:, cell]] for cell in range(cells))
    return (forces * np.linalg.solve(matrices, forces[None])).sum(axis=(1, 2)).min()


def most_surplus(materials, moments, multiplier):
    cells, side, _ = moments.shape
    choose = Chooser(options_of(materials, own=False), materials[0].dim)
    energies = packed(moments * (2 - np.eye(side)))
    offered = np.ones((cells, len(materials)), bool)
    return choose(
        energies, np.full(cells, float(multiplier)), offered, np.full(cells, -np.inf)
    ).surplus


def bound_of(problem, solves):
    """With nothing from a run but the displacement of a uniform solid."""
    evaluator = Evaluator.of(problem)
    space = evaluator.design_space
    solid = CellTensors(np.tile(space.empty, (len(problem.volumes), 1)), space.basis)
    return lower_bound(
        Dual.of(evaluator, problem.mass_limit),
        [evaluator.equilibrium.solve(solid).displacement],
        0,
        solves,
    )


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
@settings(max_examples=12)
@given(st.floats(0.55, 1), st.sampled_from(["fixed", "free", "copolymer"]), st.booleans())
def test_no_design_beats_the_bound(fraction, kind, continuation):
    if kind == "fixed":
        materials = [
            topopt.Material("ply", PLY, 1, 25),
            topopt.Material("foam", topopt.isotropic(9, 0.3), 0.4),
        ]
        choices, cells = (
            [(one.stiffness_at(angle=one.angle), one.density) for one in materials],
            (4, 2),
        )
    elif kind == "free":
        materials, cells = [topopt.Material("ply", PLY, 1, "free")], (2, 2)
        choices = [(materials[0].stiffness_at(angle=a), 1) for a in range(0, 180, 18)]
    else:
        materials, cells = copolymers()[1:], (2, 2)
        options = [(0, s, a) for s in (-0.2, 0.2) for a in (0, 45, 90, 135)] + [
            (1, 0.3, 0),
            (1, 0.6, 0),
        ]
        choices = [
            (materials[m].stiffness_at(s, a), materials[m].density_at(s)) for m, s, a in options
        ]
    problem = cantilever(materials, topopt.grid((4, 2), cells, "quad"), 0, mass_fraction=fraction)
    result = topopt.optimize(problem, topopt.Settings(iterations=40, continuation=continuation))
    assert 0 < result.lower_bound <= min(least_compliance(problem, choices), result.compliance)


@given(st.sampled_from([2, 3]), st.integers(1, 3), st.integers(0, 999))
def test_inner_maxima_are_never_underestimated(dim, cases, seed):
    rng, v = np.random.default_rng(seed), 3 * dim - 3
    roots, strains = rng.normal(size=(3, v, v)), rng.normal(size=(6, v, cases))
    table = roots @ roots.swapaxes(1, 2) + 0.1 * np.eye(v)
    material = topopt.Material("m", table, rng.uniform(1, 2, 3), "free", [0, 0.3, 1])
    moments, multiplier = strains @ strains.swapaxes(1, 2), rng.uniform(0, 9)
    bound = most_surplus([material], moments, multiplier)

    turns = rotations(np.linspace(0, np.pi, 600)[:, None])
    turns = turns if dim == 2 else Rotation.random(600, seed).as_matrix()
    at = np.linspace(0, 1, 21)
    energies = np.einsum(
        "rpij,eij->erp", rotated(material.stiffness_at(at), turns[:, None]), moments
    )
    sampled = (energies - multiplier * material.density_at(at)).max(axis=(1, 2))
    assert np.all(sampled <= bound + 1e-9)
    if dim == 2:
        assert np.all(bound - sampled < 0.05 * energies.max(axis=(1, 2)))


def test_the_bound_is_exact_for_a_bar_in_tension():
    rollers = [topopt.Support(box=[[0, 0], [0, 1]], fix=["x"]), topopt.Support(at=(0, 0))]
    pull = topopt.Load(box=[[4, 0], [4, 1]], force=(1, 0))
    material = topopt.Material("m", topopt.isotropic(2, 0.3, plane="stress"))
    mesh = topopt.grid((4, 1), (24, 8), "quad")
    problem = topopt.Problem(
        mesh, [material], rollers, [pull], mass_fraction=0.5, filter_radius=0.25
    )
    assert topopt.optimize(problem).lower_bound == pytest.approx(4 / (2 * 0.5), rel=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_no_direction_is_out_of_reach(dim):
    found, trials = directions(dim), np.random.default_rng(0).normal(size=(4000, dim))
    trials /= np.linalg.norm(trials, axis=1, keepdims=True)
    widest = np.arccos(np.abs(trials @ found.vectors.reshape(-1, dim).T).max(axis=1).min())
    assert widest**2 / 2 <= found.reach[1]


@pytest.mark.parametrize("kind", ["fibre", "tilted", "orthotropic", "copolymer"])
def test_inner_maxima_are_close_in_3d(kind):
    rng = np.random.default_rng(1)
    stiffness = {
        "tilted": rotated(FIBRE, rotations(np.array([0.3, 0.5, 0.7]))),
        "orthotropic": topopt.orthotropic([140, 12, 9], [0.3, 0.25, 0.4], [6, 5, 3], dim=3),
    }.get(kind, FIBRE)
    materials = [topopt.Material("m", stiffness, 1, "free")]
    materials = copolymers("copolymer-10-3d") if kind == "copolymer" else materials
    strains = rng.normal(size=(40, 6, 2)) * [1, 0.3]
    moments, turns = strains @ strains.swapaxes(1, 2), Rotation.random(10_000, 0).as_matrix()
    tensors = [one.stiffness.reshape(-1, 6, 6)[-1] for one in materials]
    sampled = np.tensordot(moments, rotated(np.array(tensors), turns[:, None]), ((1, 2), (2, 3)))
    ratios = most_surplus(materials, moments, 0) / sampled.max(axis=(1, 2))
    assert 1 <= ratios.min() <= ratios.max() < (1.06 if kind == "orthotropic" else 1.02)


@pytest.mark.parametrize("fraction", [0.55, 0.99])
def test_no_design_beats_the_bound_in_3d(fraction):
    materials = [
        topopt.Material("fibre", FIBRE, 1, "free"),
        topopt.Material("foam", topopt.isotropic(4, 0.3, dim=3), 0.1),
    ]
    mesh = topopt.grid((2, 1, 1), (2, 1, 1))
    problem = cantilever(materials, mesh, 0, mass_fraction=fraction)
    fibres = [(rotated(FIBRE, turn), 1) for turn in Rotation.random(30, 0).as_matrix()]
    foam, bound = [(materials[1].stiffness, 0.1)], bound_of(problem, 30)
    assert 0 < bound.value <= least_compliance(problem, fibres + foam)
    assert bound.value <= bound.alone(0) <= least_compliance(problem, fibres)
    assert bound.value < bound.alone(1) <= least_compliance(problem, foam)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
def test_regions_raise_the_bound_to_the_only_design_left():
    materials = [
        topopt.Material("stiff", topopt.isotropic(9, 0.3)),
        topopt.Material("soft", topopt.isotropic(2, 0.2)),
    ]
    mesh = topopt.grid((4, 2), (8, 4), "quad")
    regions = [
        topopt.Region(box=[[0, 0], [2, 2]], fill="stiff"),
        topopt.Region(box=[[2, 0], [4, 2]], allow=["soft"]),
        topopt.Region(box=[[1, 0.5], [3, 1.5]], fill="void"),
    ]
    problem = cantilever(materials, mesh, 0, mass=6, regions=regions)
    only = topopt.optimize(problem, topopt.Settings(iterations=5)).compliance
    assert 0.999 * only < bound_of(problem, 2).value <= only


@pytest.mark.parametrize(
    ("stiffness", "size", "cells"), [(PLY, (4, 2), (24, 12)), (FIBRE, (4, 2, 2), (8, 4, 4))]
)
def test_a_few_solves_come_close_to_the_best_bound(stiffness, size, cells):
    fibre, mesh = topopt.Material("fibre", stiffness, 1, "free"), topopt.grid(size, cells)
    problem = cantilever([fibre], mesh, 0)
    dual = bound_of(problem, 1).dual
    relaxed, equilibrium = Relaxed(dual), dual.equilibrium
    for _ in range(60):
        solution = equilibrium.solve_exactly(relaxed.stiffness())
        relaxed.improve(solution.energies)
    assert 0.93 * solution.compliance < bound_of(problem, 16).value <= solution.compliance


def test_the_bound_does_not_depend_on_units():
    def bound(modulus, density):
        ply = topopt.Material("ply", modulus * PLY, density, "free")
        return modulus * bound_of(cantilever([ply]), 8).value

    assert bound(1e9, 1600) == pytest.approx(bound(1, 1), rel=1e-6)


@pytest.mark.filterwarnings("ignore::topopt.DesignWarning")
@pytest.mark.parametrize("name", NAMES)
def test_it_is_given_under_a_condition_only_where_it_is_proven(name):
    keys = stated(name, 2) | heated(2)
    if name == "springs":
        keys["supports"][1] = topopt.Support(at=(4, 0), stiffness=4)
    keys["loads"] = [load for load in keys["loads"] if load.gravity is None]
    problem = topopt.Problem(topopt.grid((4, 2), (24, 12), "quad"), [ply(2)], **keys, mass=6)
    result = topopt.optimize(problem, topopt.Settings(iterations=60))
    if name in ("springs", "rigid", "spreading"):
        assert 0.6 * result.compliance < result.lower_bound < result.compliance
    else:
        assert result.lower_bound is None
