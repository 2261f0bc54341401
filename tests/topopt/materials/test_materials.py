"""Tensors, their rotation and their interpolation."""

from dataclasses import replace

import numpy as np
import pytest
from cases import FIBRE, PLY, copolymers
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

import topopt
from topopt._materials.alignment import principal_axes
from topopt._materials.cells import packed, unpacked
from topopt._materials.constitutive import add_stiffness, stored_energy
from topopt._materials.material import curves_of
from topopt._materials.tensors import COMPONENT, ENGINEERING, rotated, rotations


def random_stiffness(rng, *shape):
    root = rng.normal(size=shape)
    return root @ root.swapaxes(-1, -2) + 1e-3 * np.eye(shape[-1])


@given(st.sampled_from([2, 3]), st.integers(0, 999))
def test_rotation_is_that_of_the_fourth_order_tensor(dim, seed):
    rng = np.random.default_rng(seed)
    stiffness, turn = random_stiffness(rng, *[3 * dim - 3] * 2), rng.normal(size=2 * dim - 3)
    r = Rotation.from_rotvec([0, 0, *turn][-3:]).as_matrix()[:dim, :dim]
    full = COMPONENT[dim][:, :, None, None], COMPONENT[dim]
    expected = np.einsum("ip,jq,kr,ls,pqrs->ijkl", r, r, r, r, stiffness[full])
    assert rotated(stiffness, rotations(turn))[full] == pytest.approx(expected, abs=1e-10)


def test_angles_are_counter_clockwise():
    turned = topopt.Material("ply", PLY).stiffness_at(angle=30)
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    stretch = np.array([cos**2, sin**2, 2 * cos * sin])
    assert stretch @ turned @ stretch == pytest.approx(PLY[0, 0])


def test_engineering_constants():
    divisor = 1 - 0.3**2 * 10 / 140
    lamina = np.array([[140, 3, 0], [3, 10, 0], [0, 0, 5 * divisor]]) / divisor
    assert topopt.orthotropic([140, 10], 0.3, 5, plane="stress") == pytest.approx(lamina)
    solid = topopt.orthotropic([9, 5, 3], [0.31, 0.22, 0.4], [2, 1.5, 1.1], dim=3)
    assert np.linalg.solve(solid, [9, 0, 0, 1.1, 3, 6]) == pytest.approx([1, -0.31, -0.22, 1, 2, 3])
    assert topopt.isotropic(1, 0.3)[0] == pytest.approx(np.array([0.7, 0.3, 0]) / (1.3 * 0.4))
    with pytest.raises(topopt.InputError, match="E3"):
        topopt.orthotropic([140, 10], 0.3, 5)


def test_three_samples_give_their_parabola():
    at = np.array([-0.2, 0.05, 0.2])
    material = topopt.Material("m", np.multiply.outer(2 + at + at**2, PLY), 1 + at, parameter=at)
    assert material.stiffness_at(-0.1) == pytest.approx(1.91 * PLY)
    assert material.density_at(-0.1) == pytest.approx(0.9)
    with pytest.raises(topopt.InputError, match="only known from"):
        material.density_at(0.3)


@given(st.integers(2, 7), st.integers(0, 999))
def test_interpolation_stays_positive_definite(samples, seed):
    rng = np.random.default_rng(seed)
    at, sizes = np.cumsum(rng.uniform(0.01, 1, samples)), 10 ** rng.uniform(-3, 0, samples)
    table = sizes[:, None, None] * random_stiffness(rng, samples, 3, 3)
    material = topopt.Material("m", table, sizes[::-1], parameter=at)
    between = np.linspace(at[0], at[-1], 400)
    assert material.stiffness_at(at) == pytest.approx(table, abs=1e-10)
    assert np.linalg.eigvalsh(material.stiffness_at(between)).min() > 0
    assert material.density_at(between).min() > 0


def test_isotropy_is_recognized():
    assert [material.isotropic for material in copolymers()] == [True, False, True]
    rubbery = [[1000.5, 999, 0], [999, 1000.5, 0], [0, 0, 2.5]]
    assert not topopt.Material("rubbery", rubbery).isotropic
    assert not topopt.Material("fibre", FIBRE).isotropic


@pytest.mark.parametrize("name", ["copolymer-10", "copolymer-10-3d"])
def test_the_kernels_match_numpy(name):
    rng, material = np.random.default_rng(0), copolymers(name)[1]
    curve, v = curves_of(material).stiffness, material.stiffness.shape[-1]
    fraction, weight = rng.random((2, 700))
    rotation = rotations(rng.normal(size=(700, 2 * material.dim - 3)))
    expected, moments = rotated(curve(fraction), rotation), random_stiffness(rng, 700, v, v)
    total, curve = packed(np.zeros((700, v, v))), replace(curve, powers=packed(curve.powers))
    add_stiffness(total, weight, curve, fraction, rotation)
    assert np.allclose(unpacked(total), weight[:, None, None] * expected)
    energy = stored_energy(packed(moments * (2 - np.eye(v))), curve, fraction, rotation)[0]
    assert energy == pytest.approx((expected * moments).sum(axis=(1, 2)))


@given(st.integers(2, 9), st.integers(0, 999))
def test_the_spline_is_scipys(samples, seed):
    rng = np.random.default_rng(seed)
    at, between = rng.uniform(0.5, 1, samples).cumsum(), rng.random(20)
    density = 9 + rng.random(samples)
    material = topopt.Material("m", np.multiply.outer(density, PLY), density, parameter=at)
    points = at[0] + np.ptp(at) * between
    assert material.density_at(points) == pytest.approx(CubicSpline(at, density)(points))


@pytest.mark.parametrize("dim", [2, 3])
def test_principal_axes_make_a_strain_diagonal_with_its_largest_first(dim):
    voigt = np.random.default_rng(0).normal(size=(200, 3 * dim - 3))
    axes = principal_axes(voigt[:, :, None] * voigt[:, None])
    strains = (voigt / ENGINEERING[dim])[:, COMPONENT[dim]]
    values = np.linalg.eigvalsh(strains)
    values = np.take_along_axis(values, np.argsort(-np.abs(values)), axis=1)
    assert np.linalg.det(axes) == pytest.approx(1)
    assert strains @ axes == pytest.approx(axes * values[:, None], abs=1e-7)
