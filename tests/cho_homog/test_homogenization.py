"""Homogenized tensors against closed forms, bounds and another solver."""

import numpy as np
import pytest
import skfem
from cases import database
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem.helpers import ddot, div, sym_grad

import cho_homog
import topopt
from cho_homog._cell import resample
from cho_homog._grid import Solution

UNEQUAL = cho_homog.Phases((900, 70), (0.18, 0.41))
IN_PLANE = np.ix_([0, 1, 5], [0, 1, 5])


def local_moduli(phi, phases):
    young, poisson, a = np.array(phases.young), np.array(phases.poisson), (1 + phi.ravel()) / 2
    lam, mu = young * poisson / (1 + poisson) / (1 - 2 * poisson), young / 2 / (1 + poisson)
    return a * lam[0] + (1 - a) * lam[1], a * mu[0] + (1 - a) * mu[1]


def laminate(lam, mu):
    """Backus' averages, for layers normal to y."""
    axial = lam + 2 * mu
    across, ratio = 1 / np.mean(1 / axial), np.mean(lam / axial)
    along = np.mean(axial - lam**2 / axial) + across * ratio**2
    sliding, coupling, lateral = 1 / np.mean(1 / mu), across * ratio, along - 2 * mu.mean()
    stiffness = np.diag([0, 0, 0, sliding, mu.mean(), sliding])
    stiffness[:3, :3] = [
        [along, coupling, lateral],
        [coupling, across, coupling],
        [lateral, coupling, along],
    ]
    return stiffness


@pytest.mark.parametrize(
    ("pattern", "plane"), [("stripes", "strain"), ("stripes", "stress"), ("lamellae", "strain")]
)
def test_layers_match_the_closed_form(pattern, plane):
    cell = cho_homog.equilibrate(pattern, 0.13)
    lam, mu = local_moduli(cell.phi, UNEQUAL)
    exact = laminate(2 * lam * mu / (lam + 2 * mu) if plane == "stress" else lam, mu)
    exact = exact[IN_PLANE] if pattern == "stripes" else exact
    assert cho_homog.homogenize(cell, UNEQUAL, plane) == pytest.approx(exact, rel=1e-4, abs=1e-6)


@given(st.floats(1e-3, 1e9), st.floats(-0.5, 0.45), st.sampled_from(["strain", "stress"]))
def test_identical_phases_give_their_own_tensor(young, poisson, plane):
    phi = np.random.default_rng(0).uniform(-0.5, 0.5, (8, 16))
    cell = cho_homog.Cell("spots", 0, 20, phi, np.array([1, 1.7]), 0)
    found = cho_homog.homogenize(cell, cho_homog.Phases((young,) * 2, (poisson,) * 2), plane)
    assert found == pytest.approx(topopt.isotropic(young, poisson, 2, plane), abs=1e-9 * young)


def test_the_papers_tensor():
    found = cho_homog.homogenize(cho_homog.equilibrate("stripes", 0), cho_homog.Phases())
    published = [[665.5, 142.6, 0], [142.6, 332.8, 0], [0, 0, 95.2]]
    assert found == pytest.approx(np.array(published), rel=0.025, abs=1e-6)


def test_the_matrix_free_solve_matches_an_assembled_one():
    (nx, ny), size = (6, 5), np.array([1.0, 1.4])
    lam, mu = np.random.default_rng(2).uniform(1, 20, (2, nx, ny))
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 1, nx + 1), np.linspace(0, 1.4, ny + 1))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))

    @skfem.BilinearForm
    def elasticity(u, v, w):
        at = tuple((w.x[i] / size[i] * n).astype(int) for i, n in enumerate((nx, ny)))
        return lam[at] * div(u) * div(v) + 2 * mu[at] * ddot(sym_grad(u), sym_grad(v))

    matrix, (x, y) = elasticity.assemble(basis), mesh.p
    twin = (np.rint(x * nx) % nx * ny + np.rint(y / 1.4 * ny) % ny).astype(int)
    tie = sparse.kron(np.eye(nx * ny)[twin][:, 1:], np.eye(2), format="csc")
    affine = np.array([np.column_stack(u).ravel() for u in ((x, 0 * x), (0 * y, y), (y, 0 * y))]).T
    total = affine - tie @ spsolve((tie.T @ matrix @ tie).tocsc(), tie.T @ matrix @ affine)
    assert Solution((lam, mu), np.diag(size)).tensor == pytest.approx(
        total.T @ matrix @ total / 1.4, abs=1e-5
    )


def test_the_elements_converge_at_second_order():
    cell = cho_homog.equilibrate("spots", 0.4)
    grids = [resample(cell.phi, (40 * k, 70 * k)) for k in (1, 2, 4)]
    values = [Solution(UNEQUAL.lame(phi), np.diag(cell.size)).tensor[0, 0] for phi in grids]
    assert np.log2((values[0] - values[1]) / (values[1] - values[2])) == pytest.approx(2, abs=0.1)


def test_a_3d_tensor_hardly_changes_on_refining():
    cells = [cho_homog.equilibrate("spheres", 0.6, refinement=r) for r in (0.55, 0.8)]
    coarse, fine = (cho_homog.homogenize(cell, cho_homog.Phases()) for cell in cells)
    assert coarse == pytest.approx(fine, rel=5e-3, abs=1e-3)


def test_a_negative_mixed_modulus_is_an_error():
    cell = cho_homog.Cell("stripes", 0, 20, np.array([[-1.01, 1] * 4]), np.ones(2), 0)
    with pytest.raises(cho_homog.PatternError, match=r"σ = 0, γ = 20.*negative"):
        cho_homog.homogenize(cell, cho_homog.Phases((1000, 1)))


@pytest.mark.parametrize("name", ["copolymer-10", "copolymer-1000"])
@pytest.mark.parametrize("pattern", ["a_spots", "b_spots"])
def test_spots_are_isotropic_and_within_hashin_shtrikman(name, pattern):
    shipped = database(name)
    table = shipped.tables[pattern]
    for c, phi in zip(table.stiffness, table.phi, strict=True):
        bulk, shear = (c[0, 0] + c[0, 1]) / 2, c[2, 2]
        isotropic = [
            [bulk + shear, bulk - shear, 0],
            [bulk - shear, bulk + shear, 0],
            [0, 0, shear],
        ]
        assert c == pytest.approx(np.array(isotropic), abs=2e-4 * bulk)
        lam, mu = local_moduli(phi, shipped.recipe.phases)
        k = lam + mu
        for value, local, shifts in ((bulk, k, mu), (shear, mu, k * mu / (k + 2 * mu))):
            low, high = (1 / np.mean(1 / (local + s)) - s for s in (shifts.min(), shifts.max()))
            assert low < value < high


def test_3d_tensors_have_their_symmetry_and_lie_within_bounds():
    shipped = database("copolymer-10-3d")
    for name, table in shipped.tables.items():
        for c, phi in zip(table.stiffness, table.phi, strict=True):
            lam, mu = local_moduli(phi, shipped.recipe.phases)
            k = lam + 2 * mu / 3
            volumetric, deviatoric = np.zeros((6, 6)), np.diag([2.0, 2, 2, 1, 1, 1])
            volumetric[:3, :3] = 1
            deviatoric -= 2 / 3 * volumetric
            voigt = k.mean() * volumetric + mu.mean() * deviatoric
            reuss = volumetric / np.mean(1 / k) + deviatoric / np.mean(1 / mu)
            assert np.linalg.eigvalsh([voigt - c, c - reuss]).min() > -1e-4 * c.max()
            if name.endswith(("gyroid", "spheres")):
                cubic = c[0, 1] * volumetric + np.diag([c[0, 0] - c[0, 1]] * 3 + [c[3, 3]] * 3)
                assert c == pytest.approx(cubic, abs=1e-5 * c.max())
                low, high = (
                    1 / np.mean(1 / (k + 4 * m / 3)) - 4 * m / 3 for m in (mu.min(), mu.max())
                )
                assert low < (c[0, 0] + 2 * c[0, 1]) / 3 < high
            elif name == "lamellae":
                assert c == pytest.approx(laminate(lam, mu), abs=1e-4 * c.max())
            else:
                turned = topopt.Material(name, c).stiffness_at(angle=23)
                assert turned == pytest.approx(c, abs=2e-4 * c.max())


def test_cylinders_match_the_spots_in_their_plane():
    cylinders, spots = (
        database("copolymer-10-3d").tables["b_cylinders"],
        database().tables["b_spots"],
    )
    assert cylinders.sigma[0] == spots.sigma[2]
    assert cylinders.stiffness[0][IN_PLANE] == pytest.approx(spots.stiffness[2], rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_levins_expansion_of_layers(dim):
    """Along them they strain alike, and across them each is free of stress."""
    young, poisson, alpha, shares = np.array([[900, 70], [0.18, 0.41], [1e-5, 9e-5], [0.25, 0.75]])
    mask = np.broadcast_to((np.arange(8) < 2)[:, None], (2,) * (dim - 2) + (8, 2)).T
    mask = mask.swapaxes(1, -1) if dim == 3 else mask
    phases = cho_homog.Phases(young, poisson, expansion=alpha)
    found = cho_homog.expansion(
        cho_homog.Cell.from_image(mask), phases, "stress" if dim == 2 else "strain"
    )
    moduli = young / (1 - poisson * (dim - 2))
    along = (shares * moduli) @ alpha / (shares @ moduli)
    across = shares @ (alpha - (dim - 1) * poisson * moduli / young * (along - alpha))
    assert np.sort(found.diagonal()) == pytest.approx([along] * (dim - 1) + [across], rel=1e-4)
    assert found == pytest.approx(np.diag(found.diagonal()), abs=1e-10)


def test_levins_expansion_of_any_two_phases():
    """It follows from the bulk modulus alone."""
    phases = cho_homog.Phases((900, 70), (0.18, 0.41), expansion=(1e-5, 9e-5))
    cell = cho_homog.Cell.from_image(np.hypot(*np.mgrid[-8:8, -8:8] + 0.5) < 5)
    bulk = cho_homog.homogenize(cell, phases, "stress")[0, :2].mean()
    softness = 2 * (1 - np.array(phases.poisson)) / phases.young
    expected = np.interp(1 / bulk, softness, phases.expansion)
    assert cho_homog.expansion(cell, phases, "stress") == pytest.approx(
        expected * np.eye(2), rel=1e-4, abs=1e-10
    )
