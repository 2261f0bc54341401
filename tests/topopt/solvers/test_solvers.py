"""Elements, loads, solvers and shortcuts, against closed forms and other solvers."""

import numpy as np
import pytest
import skfem
from cases import FIBRE, PLY, cantilever, copolymers, distorted, mixed, tetrahedra
from skfem.models.elasticity import linear_elasticity

import topopt
from topopt import Load, Support
from topopt._geometry.constraints import Constraints
from topopt._geometry.order import with_order
from topopt._materials.cells import CellTensors, packed
from topopt._solvers import cholesky, equilibrium, multigrid, routes
from topopt._solvers.equilibrium import Equilibrium

MESHES = {
    "triangles": lambda: topopt.grid((4, 2), (8, 4)),
    "quads": lambda: topopt.grid((4, 2), (8, 4), "quad"),
    "mixed": lambda: mixed((4, 2), (8, 4)),
    "tetrahedra": lambda: tetrahedra((4, 2, 1), (4, 3, 2)),
    "hexahedra": lambda: topopt.grid((4, 2, 1), (4, 3, 2)),
}


def solve(problem, stiffness):
    cells = np.broadcast_to(stiffness, (len(problem.volumes), *stiffness.shape[-2:]))
    return topopt.analyze(problem.mesh, cells, problem.fixed, problem.forces, problem.thickness)


def loaded(mesh, loads, supports=None, **options):
    dim = mesh.dim
    material = topopt.Material("m", topopt.isotropic(1, 0.3, dim))
    supports = supports or [Support(box=[[0] * dim, [0] + [9] * (dim - 1)])]
    return topopt.Problem(
        mesh, [material], supports, loads, mass_fraction=0.5, filter_radius=0, **options
    )


@pytest.mark.parametrize("kind", MESHES)
@pytest.mark.parametrize("load", ["force", "traction", "pressure"])
def test_a_pulled_bar_has_uniform_stress(kind, load):
    mesh = distorted(MESHES[kind]())
    dim, thickness = mesh.dim, 0.5 if mesh.dim == 2 else 1
    area, along = 2 * thickness, np.eye(dim)[0]
    value = {"force": 3 * area * along, "traction": 3 * along, "pressure": -3}[load]
    rollers = [
        Support(box=[[0] * dim, 9 * (1 - axis)], fix=[name])
        for name, axis in zip("xyz", np.eye(dim), strict=False)
    ]
    pull = Load(box=[4 * along, [9] * dim], **{load: value})
    stiffness = PLY if dim == 2 else FIBRE
    analysis = solve(loaded(mesh, [pull], rollers, thickness=thickness), stiffness)
    assert np.allclose(analysis.stress, 3 * np.eye(len(stiffness))[0])
    assert analysis.compliance == pytest.approx(9 * np.linalg.inv(stiffness)[0, 0] * 4 * area)


@pytest.mark.parametrize("kind", ["triangles", "quads", "tetrahedra", "hexahedra"])
def test_bending_under_a_body_load_matches_scikit_fem(kind):
    mesh = distorted(MESHES[kind]())
    types = {
        "tri": skfem.MeshTri,
        "qua": skfem.MeshQuad,
        "tet": skfem.MeshTet,
        "hex": skfem.MeshHex,
    }
    cells = mesh.cells[:, [0, 3, 1, 4, 2, 7, 5, 6]] if kind == "hexahedra" else mesh.cells
    peer = types[kind[:3]](mesh.points.T.copy(), cells.T.copy())
    basis = skfem.Basis(peer, skfem.ElementVector(peer.elem()), intorder=2)
    force = skfem.LinearForm(lambda v, _: -2 * v[1]).assemble(basis)
    matrix = linear_elasticity(0.3 / 1.3 / 0.4, 1 / 2.6).assemble(basis)
    u = skfem.solve(*skfem.condense(matrix, force, D=basis.get_dofs(lambda x: x[0] == 0)))

    problem = loaded(mesh, [Load(body=-2 * np.eye(mesh.dim)[1])])
    analysis = solve(problem, problem.materials[0].stiffness)
    assert analysis.compliance == pytest.approx(force @ u, rel=1e-9)
    assert np.allclose(analysis.displacement[0], u[basis.nodal_dofs.T], atol=1e-6)


def test_pressure_in_a_tube_converges_to_lames_solution():
    errors = []
    for n in (8, 16):
        square = topopt.grid((1, np.pi / 2), (n, 2 * n), "quad")
        radius, angle = 1 + square.points[:, 0], square.points[:, 1]
        points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        mesh = topopt.Mesh(
            points, square.cells, {"bore": topopt.Group(np.flatnonzero(radius == 1))}
        )
        rollers = [
            Support(box=[[0, 0], [0, 2]], fix=["x"]),
            Support(box=[[0, 0], [2, 0]], fix=["y"]),
        ]
        problem = loaded(mesh, [Load(group="bore", pressure=1)], rollers)
        widening = 1.3 * (0.4 + 4) / 3
        errors.append(
            solve(problem, topopt.isotropic(1, 0.3)).compliance / (np.pi / 2 * widening) - 1
        )
    assert abs(errors[1]) < 2e-3
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "box", "shares"),
    [
        ("quads", [[3, 0], [4, 0.5]], [1, 1, 1, 1, 2, 2]),
        ("quads", [[2, 0], [2, 1]], [1, 1, 2]),  # interior edges
        ("quads", [[3.9, 0.9], [4, 1.1]], [1]),
        ("hexahedra", [[4, 0, 0], [4, 0, 1]], [1, 1, 2]),
    ],
)
def test_a_force_is_spread_over_what_its_place_holds(kind, box, shares):
    mesh = MESHES[kind]()
    forces = loaded(mesh, [Load(box=box, force=np.eye(mesh.dim)[1])]).forces[0, :, 1]
    assert np.sort(forces[forces != 0]) == pytest.approx(np.array(shares) / sum(shares))


def test_analyze_refuses_cells_without_stiffness():
    problem = loaded(MESHES["quads"](), [Load(at=(4, 1), force=(0, 1))])
    with pytest.raises(topopt.InputError, match=r"stiffness\[5\]"):
        solve(problem, (np.arange(32) != 5)[:, None, None] * PLY)


def test_load_cases_add_their_compliances():
    mesh, forces = MESHES["quads"](), [(0, 1), (2, -1)]
    apart = [solve(loaded(mesh, [Load(at=(4, 1), force=f)]), PLY).compliance for f in forces]
    both = loaded(mesh, [Load(at=(4, 1), force=f, case=i) for i, f in enumerate(forces)])
    assert solve(both, PLY).compliance == pytest.approx(sum(apart))


def route(patch, factor):
    """Every mesh takes a Cholesky factor, or multigrid on several levels and with no way back."""
    patch.setattr(routes, "_QUICKER", dict.fromkeys((2, 3), (10**9 * factor,) * 2))
    patch.setattr(routes, "_LARGEST_FACTOR", {2: 0, 3: 0})
    patch.setattr(multigrid, "_BAND_WORK", 50)


def shuffled(mesh):
    order = np.random.default_rng(0).permutation(len(mesh.points))
    return topopt.Mesh(mesh.points[order], np.argsort(order)[mesh.cells[::-1]])


LARGER = {
    "bricks": lambda: topopt.grid((4, 2, 1), (17, 10, 9)),
    "l of bricks": lambda: shuffled(topopt.grid((4, 4, 1.5), (16, 16, 7), arm=2)),
    "tetrahedra": lambda: distorted(tetrahedra((4, 2, 1), (14, 8, 5))),
    "quads": lambda: topopt.grid((4, 2), (41, 20), "quad"),
    "triangles": lambda: topopt.grid((4, 4), (40, 37), arm=2),
}


@pytest.mark.parametrize(
    ("kind", "scalar", "basis"),
    [(kind, False, False) for kind in LARGER]
    + [("bricks", False, True), ("quads", True, True), ("tetrahedra", True, False)],
)
def test_multigrid_agrees_with_cholmod(kind, scalar, basis, monkeypatch):
    mesh = LARGER[kind]()
    dim, count = mesh.dim, 1 if scalar else mesh.dim
    tensor = np.eye(dim) + 0.3 if scalar else (PLY, FIBRE)[dim - 2]
    weight = np.where(np.linalg.norm(mesh.centres[:, :2] - (2, 1), axis=1) < 0.7, 1e-9, 1)[:, None]
    tensors = (
        CellTensors(weight, packed(tensor)[None])
        if basis
        else CellTensors.of(weight[..., None] * tensor)
    )
    fixed = np.repeat(mesh.points[:, :1] == 0, count, axis=1)
    forces = np.random.default_rng(0).normal(size=(3, *fixed.shape)) * (mesh.points[:, :1] == 4)
    solutions = []
    for factor in (True, False):
        route(monkeypatch, factor)
        solutions.append(
            Equilibrium(mesh, [Constraints.holding(fixed)], forces, 0.7).solve_exactly(tensors)
        )
    expected, found = solutions
    assert found.compliance == pytest.approx(expected.compliance, rel=1e-9)
    assert (
        np.abs(weight * (found.energies - expected.energies)).max() < 1e-5 * expected.energies.max()
    )


@pytest.mark.parametrize("cases", [1, 3])
def test_slivers_do_not_slow_multigrid_at_second_order(cases, monkeypatch):
    even = tetrahedra((4, 2, 1), (12, 6, 4))
    points = even.points.copy()
    near = np.abs(points - (2, 1, 0.25)).max(axis=1) < 0.1
    points[near, 2] = 0.5 - 1e-4
    steps, compliances = [], []
    for own, factor in ((even.points, False), (points, False), (points, True)):
        route(monkeypatch, factor)
        mesh = with_order(topopt.Mesh(own, even.cells), 2)[0]
        fixed = np.repeat(mesh.points[:, :1] == 0, 3, axis=1)
        forces = np.random.default_rng(0).normal(size=(cases, *fixed.shape))
        tensors = CellTensors(np.ones((len(mesh.cells), 1)), packed(FIBRE)[None])
        solution = Equilibrium(mesh, [Constraints.holding(fixed)], forces, 1.0).solve_exactly(
            tensors
        )
        steps.append(solution.warm.spent)
        compliances.append(solution.compliance)
    assert steps[1] < 1.15 * steps[0]
    assert compliances[1] == pytest.approx(compliances[2], rel=1e-9)


def test_a_scalar_field_in_a_bar_has_the_harmonic_mean():
    mesh = topopt.grid((4, 2), (80, 40), "quad")
    tensors = CellTensors(np.where(mesh.centres[:, :1] < 1, 3.0, 0.5), packed(np.eye(2))[None])
    flux = loaded(mesh, [Load(box=[[4, 0], [4, 2]], force=(1, 0))]).forces[..., :1]
    solution = Equilibrium(
        mesh, [Constraints.holding(mesh.points[:, :1] == 0)], flux, 1.0
    ).solve_exactly(tensors)
    assert solution.compliance == pytest.approx((1 / 3 + 3 / 0.5) / 2)


def test_superlu_agrees_with_cholmod(monkeypatch):
    problem = cantilever([topopt.Material("fibre", FIBRE)], topopt.grid((4, 2, 1), (8, 5, 4)), 0)
    expected = solve(problem, FIBRE)
    monkeypatch.setattr(cholesky, "cvxopt", None)
    assert solve(problem, FIBRE).compliance == pytest.approx(expected.compliance, rel=1e-9)


def test_a_factor_takes_over_where_multigrid_is_slow():
    mesh = topopt.grid((4, 2, 0.0005), (60, 30, 1))
    problem = loaded(mesh, [Load(at=(4, 1, 0), force=(0, 0, 1))])
    foil = CellTensors(np.ones((1800, 1)), packed(FIBRE)[None])
    assert (
        Equilibrium(mesh, [Constraints.holding(problem.fixed)], problem.forces, 1.0)
        .solve_exactly(foil)
        .warm.factored
    )


def test_a_solve_that_does_not_converge_is_an_error(monkeypatch):
    route(monkeypatch, factor=False)
    monkeypatch.setattr(equilibrium, "STEP_LIMIT", 2)
    with pytest.raises(topopt.SolveError, match="did not converge"):
        topopt.optimize(
            cantilever([topopt.Material("ply", PLY)], topopt.grid((4, 2), (24, 12), "quad"))
        )


@pytest.mark.parametrize(
    ("method", "factor"),
    [("paper", True), ("default", True), pytest.param("default", False, marks=pytest.mark.long)],
)
def test_the_shortcuts_match_exact_solves(method, factor, monkeypatch):
    route(monkeypatch, factor)
    problem = cantilever(copolymers(), topopt.grid((4, 2), (64, 32)), 0.12, mass_fraction=0.2)
    exact = Equilibrium(problem.mesh, [Constraints.holding(problem.fixed)], problem.forces, 1.0)
    quick, records = Equilibrium.solve, []

    def compared(self, tensors, *arguments):
        found, expected = quick(self, tensors, *arguments), exact.solve_exactly(tensors)
        records.append(
            (
                abs(found.compliance / expected.compliance - 1),
                np.abs(tensors.stored(found.energies - expected.energies)).sum()
                / expected.compliance,
                found.warm.solves,
                1 - found.warm.kept.mean(),
            )
        )
        return found

    monkeypatch.setattr(Equilibrium, "solve", compared)
    monkeypatch.setattr("topopt._restarts.restarts._BUDGET", 0)
    topopt.optimize(problem, topopt.Settings(method, 120))
    compliance, energy, reuses, left_out = np.max(records, axis=0)
    assert compliance < 1e-4
    assert energy < 5e-3
    assert reuses > 3
    assert left_out > 0.1


def test_cells_that_were_left_out_can_grow_back():
    problem = cantilever([topopt.Material("ply", PLY)], topopt.grid((4, 2), (40, 20), "quad"))
    solver = Equilibrium(problem.mesh, [Constraints.holding(problem.fixed)], problem.forces, 1.0)
    hollow = np.abs(problem.mesh.centres - (2, 1)).max(axis=1) < 0.7
    holed, whole = (
        CellTensors.of(np.where(hollow, scale, 1)[:, None, None] * PLY) for scale in (1e-12, 0.5)
    )
    warm = solver.solve(holed, solver.solve(holed).warm).warm
    assert not warm.kept.all()
    assert solver.solve(whole, warm).compliance == pytest.approx(
        solver.solve_exactly(whole).compliance
    )
