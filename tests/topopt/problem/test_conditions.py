"""Supports, connections and loads against closed forms, equilibrium and a dense solve."""

import numpy as np
import pytest
from cases import distorted, second_order, tetrahedra
from conditions import NAMES, box, heated, ply, solid, stated, tied
from hypothesis import given, settings
from hypothesis import strategies as st

import topopt
from topopt import Equation, InputError, Load, Material, Rigid, Support

pytestmark = pytest.mark.filterwarnings("ignore::topopt.DesignWarning")

PLAIN = Material("m", topopt.isotropic(10, 0.3, plane="stress"), 2, expansion=1e-3)


def block(dim, cells=(8, 4, 2)):
    return topopt.grid((4, 2, 1)[:dim], cells[:dim])


def ring(inner, outer, angle, cells):
    """Of second order, with its sides along x and at an `angle` as the groups "start" and "end"."""
    flat = second_order(topopt.grid((1, 1), cells, "quad"))
    radius, turn = inner + (outer - inner) * flat.points[:, 0], angle * flat.points[:, 1]
    sides = {"bore": (0, 0), "rim": (0, 1), "start": (1, 0), "end": (1, 1)}
    groups = {
        name: topopt.Group(np.flatnonzero(np.isclose(flat.points[:, axis], level)))
        for name, (axis, level) in sides.items()
    }
    return topopt.Mesh(radius[:, None] * np.c_[np.cos(turn), np.sin(turn)], flat.cells, groups)


SECTOR = [Support(group="start", normal=True), Support(group="end", normal=True)]


def test_a_spinning_disc():
    mesh, spin = ring(1, 4, 0.7, (12, 4)), {"axis": [0, 0], "rate": 3}
    result, r = solid(mesh, [PLAIN], SECTOR, [Load(spin=spin)]), np.hypot(*mesh.points.T)
    size = 3.3 / 8 * 2 * 3**2
    radial, hoop = size * (17 - 16 / r**2 - r**2), size * (17 + 16 / r**2 - 1.9 / 3.3 * r**2)
    expected = (hoop - 0.3 * radial)[:, None] / 10 * mesh.points
    assert result.displacement[0] == pytest.approx(expected, abs=2e-4 * expected.max())


def test_a_wound_ring_under_pressure():
    """Lekhnitskii's, with u = a r^k + b r^-k."""
    stiffness = topopt.orthotropic([10, 90], [0.05], [5], plane="stress")
    (c11, c12, _), c22 = stiffness[0], stiffness[1, 1]
    powers, mesh = np.sqrt(c22 / c11) * np.array([1, -1]), ring(1, 2, 0.3, (8, 12))
    amounts = np.linalg.solve((c11 * powers + c12) * np.array([[1], [2]]) ** (powers - 1), [-1, 0])
    material = Material("wound", stiffness, cylindrical=[0, 0])
    found = solid(mesh, [material], SECTOR, [Load(group="bore", pressure=1)]).displacement[0]
    expected = np.hypot(*mesh.points.T)[:, None] ** powers @ amounts
    assert np.hypot(*found.T) == pytest.approx(expected, rel=2e-3)


def test_timoshenkos_bimetal_strip():
    mesh, (m, n) = second_order(topopt.grid((30, 1), (30, 4), "quad")), (1 / 3, 2)
    layers = [
        Material(name, topopt.isotropic(young, 0.3, plane="stress"), expansion=alpha)
        for name, young, alpha in (("brass", 1, 2e-3), ("invar", n, 5e-4))
    ]
    supports = [Support(box=[[0, 0], [0, 1]], fix=["x"]), Support(at=(0, 0))]
    upper = topopt.Region(box=[[0, 0.75], [30, 1]], fill="invar")
    result = solid(mesh, layers, supports, [Load(warming=10)], regions=[upper])
    curvature = 6 * 1.5e-2 * (1 + m) ** 2 / (3 * (1 + m) ** 2 + (1 + m * n) * (m**2 + 1 / (m * n)))
    node = np.isclose(mesh.points, (20, 0)).all(axis=1)
    assert result.displacement[0, node, 1] == pytest.approx(curvature * 20**2 / 2, rel=1e-4)


@pytest.mark.parametrize(("plane", "stress"), [("stress", 0), ("strain", -0.5)])
def test_free_expansion_stresses_only_what_is_held(plane, stress):
    material = Material("m", topopt.isotropic(10, 0.3, plane=plane), expansion=1e-3)
    supports = [Support(**box(2, 0), fix=["x"]), Support(at=(0, 0))]
    result = solid(mesh := distorted(block(2)), [material], supports, [Load(warming=50)])
    assert result.displacement[0] == pytest.approx(0.05 * (1 - 0.6 * stress) * mesh.points)
    assert result.stress == pytest.approx(0, abs=1e-7)
    assert result.stress_zz == pytest.approx(stress, abs=1e-7)


def test_a_bearing_load_is_a_cosine():
    mesh = ring(1, 2, np.pi, (2, 24))
    load = Load(group="bore", bearing=[0, 3])
    forces = topopt.Problem(mesh, [PLAIN], [Support(group="rim")], [load], mass=1).forces[0]
    assert forces.sum(axis=0) == pytest.approx([0, 3])
    assert np.vdot(forces, mesh.points) == pytest.approx(3 * 4 / np.pi, rel=1e-4)
    with pytest.raises(InputError, match="cannot carry this bearing load"):
        topopt.Problem(
            block(2), [PLAIN], [Support(**box(2, 0))], [Load(**box(2, 4), bearing=[0, 1])]
        )


def test_a_prescribed_stretch_needs_no_load_and_less_is_stiffer():
    supports = [Support(**box(2, 0), fix=["x"]), Support(at=(0, 0), fix=["y"])]
    result = solid(
        block(2), [PLAIN], [*supports, Support(**box(2, 4), fix=["x"], displacement=0.2)]
    )
    [case] = result.cases.values()
    assert np.array(case["reactions"]) == pytest.approx(np.array([[-1, 0], [0, 0], [1, 0]]))
    assert (result.compliance, case["compliance"]) == pytest.approx((-0.2, -0.2))
    assert result.lower_bound is None


@pytest.mark.parametrize("dim", [2, 3])
def test_a_tie_carries_a_stretch(dim):
    (mesh, tie), material = tied(dim), Material("m", topopt.isotropic(10, 0, dim))
    load = Load(**box(dim, 4), force=np.eye(dim)[0])
    result = solid(mesh, [material], [Support(**box(dim, 0))], [load], ties=[tie])
    assert result.compliance == pytest.approx(4 / (10 * 2), rel=5e-3)
    with pytest.raises(InputError, match=r"loose piece.*free to translate"):
        solid(mesh, [material], [Support(**box(dim, 0))], [load])


def dense(result, case):
    """The displacements by Lagrange multipliers, with the cells' matrix from energies."""
    from skfem import (
        Basis,
        BilinearForm,
        ElementHex1,
        ElementQuad1,
        ElementVector,
        MeshHex,
        MeshQuad,
    )
    from skfem.helpers import ddot, sym_grad, trace

    problem, mesh = result.problem, result.problem.mesh
    kind, element = (MeshQuad, ElementQuad1) if mesh.dim == 2 else (MeshHex, ElementHex1)
    other = kind.init_tensor(*(np.unique(x) for x in mesh.points.T))
    form = BilinearForm(
        lambda u, v, _: (
            80 * ddot(sym_grad(u), sym_grad(v)) + 40 * trace(sym_grad(u)) * trace(sym_grad(v))
        )
    )
    matrix = form.assemble(Basis(other, ElementVector(element()))).toarray()
    nodes = np.lexsort(other.p)[np.lexsort(mesh.points.T).argsort()]
    order, relations = (mesh.dim * nodes[:, None] + np.arange(mesh.dim)).ravel(), problem.relations
    rows, values = (
        relations.rows.toarray()[relations.active[case]],
        relations.values[relations.active[case]],
    )
    matrix = np.pad(matrix[np.ix_(order, order)], (0, rows.shape[1] - len(order)))
    at_points = np.pad(problem.rigid_forces[case], ((0, 0), (0, 3 - mesh.dim)))
    forces = np.r_[result.forces[case].ravel(), at_points.ravel(), values]
    whole = np.block(
        [[matrix, rows.T], [rows, -np.diag(1 / relations.stiffness[relations.active[case]])]]
    )
    return np.linalg.lstsq(whole, forces, 1e-12)[0][: len(order)].reshape(mesh.points.shape)


@pytest.mark.parametrize("name", NAMES[:-1])
@pytest.mark.parametrize("dim", [2, 3])
def test_displacements_are_those_of_a_dense_solve(dim, name):
    mesh = topopt.grid((4, 2, 1)[:dim], (8, 4, 2)[:dim], "quad" if dim == 2 else None)
    result = solid(mesh, [Material("m", topopt.isotropic(100, 0.25, dim))], **stated(name, dim))
    for case, found in enumerate(result.displacement):
        assert found == pytest.approx(dense(result, case), abs=1e-6 * np.abs(found).max())


@settings(max_examples=12)
@given(st.sampled_from(NAMES), st.sampled_from([2, 3]), st.floats(0, 180))
def test_reactions_balance_the_loads(name, dim, angle):
    mesh = distorted(block(2), 0.1) if dim == 2 else tetrahedra((4, 2, 1), (4, 2, 1))
    keys = stated(name, dim) | heated(dim)
    keys["equations"] = keys.get("equations", [])[1:]  # the first pushes on the ground
    result = solid(mesh, [ply(dim, angle=angle)], **keys)
    points = np.pad(
        np.vstack([mesh.points, result.problem.relations.points]), ((0, 0), (0, 3 - dim))
    )
    for k, case in enumerate(result.cases.values()):
        forces = np.vstack([result.forces[k], result.problem.rigid_forces[k, :, :dim]])
        assert np.sum(case["reactions"], axis=0) == pytest.approx(-forces.sum(axis=0), abs=1e-5)
        moment = np.cross(points, np.pad(forces, ((0, 0), (0, 3 - dim)))).sum(axis=0)[6 - 2 * dim :]
        if name != "equation":  # whose spring is no central force
            assert np.sum(case["reaction_moments"], axis=0) == pytest.approx(-moment, abs=1e-5)


WALL, PUSH = Support(**box(2, 0)), Load(**box(2, 4), force=[0, 1])
PIN = Rigid(**box(2, 4), name="pin")
FAULTS = {
    r"support\[1\] contradicts support\[0\] at \(0, 0\)": {
        "supports": [WALL, Support(at=(0, 0), displacement=[1, 0])]
    },
    r"contradicts.*support\[1\]": {
        "supports": [WALL, *(Support(at=(4, y), fix=["y"], displacement=y) for y in (0, 2))],
        "rigids": [PIN],
    },
    r"in 'b', .* free to translate along y": {
        "supports": [Support(**box(2, 0), fix=["x"]), Support(at=(0, 0), case="a")],
        "loads": [Load(**box(2, 4), force=[0, 1], case=case) for case in "ab"],
    },
    r"free to rotate about z through \(4, 1\)": {
        "supports": [Support(rigid="pin", fix=["x", "y"])],
        "rigids": [PIN],
    },
    "free to translate": {"supports": [Support(**box(2, 0), direction=[1, 1])]},
    "case = 'x' is unknown": {"supports": [WALL, Support(at=(4, 0), case="x")]},
    "only a shell and a rigid body have rotations": {
        "supports": [Support(**box(2, 0), fix=["rz"])]
    },
    "add that axis to fix": {
        "supports": [WALL, Support(at=(4, 0), fix=["x"], displacement=[0, 1])]
    },
    "there is no rigid body": {"loads": [Load(rigid="pin", force=[0, 1])]},
    "nothing resists the load": {
        "loads": [Load(rigid="far", force=[0, 1])],
        "rigids": [Rigid(name="far", point=(9, 9))],
    },
    "exactly one of at, node, rigid": {"equations": [Equation(terms=[{"axis": "x"}])]},
    "needs a fixed temperature": {"loads": [Load(warming="solved")]},
    "would bend the plate": {"loads": [Load(spin={"axis": [[0, 0, 0], [1, 0, 1]], "rate": 1})]},
}


@pytest.mark.parametrize("words", FAULTS)
def test_faults_are_named_before_any_work(words):
    with pytest.raises(InputError, match=words):
        topopt.Problem(
            block(2), [PLAIN], mass=1, **{"supports": [WALL], "loads": [PUSH]} | FAULTS[words]
        )


@pytest.mark.parametrize("name", NAMES)
def test_voxels_and_a_higher_order_keep_the_conditions(name):
    mesh, keys = distorted(topopt.grid((4, 2), (16, 8)), 0.1), stated(name, 2) | heated(2)
    fine, voxels = (
        solid(mesh, [ply(2)], **keys, **more) for more in ({"order": 2}, {"voxel_size": 0.125})
    )
    for ours, theirs in zip(voxels.cases.values(), fine.cases.values(), strict=True):
        assert ours["displacement"] == pytest.approx(theirs["displacement"], rel=0.1)
