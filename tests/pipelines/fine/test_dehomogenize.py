"""The fine structure of a design."""

from xml.etree import ElementTree

import ezdxf
import h5py
import numpy as np
import pytest
from cases import BOX, CANTILEVER, CLAMP, FREE_PLY, RESIN, TIP, database, problem_file
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from slicer import bodies_in

import topopt
from pipelines._fine.frames import combed
from pipelines._fine.waves import Wave


def filled_with(pattern, *keys):
    material = "\n".join(['database = "copolymer-10"', f'classes = ["{pattern}"]', *keys])
    text = problem_file(
        material=material, more=f'[[region]]\nbox = [[0, 0], [8, 4]]\nfill = "{pattern}"'
    )
    return text.replace("mass_fraction = 0.4", "mass_fraction = 1")


def field(tmp_path, name="phi"):
    with h5py.File(tmp_path / "fine/field.h5") as file:
        return file[name][()], file["x"][1] - file["x"][0]


def test_stripes_have_the_stored_period_angle_and_mean(optimize, command, tmp_path):
    optimize(filled_with("stripes", "angle = 30"))
    assert command("dehomogenize", "out", "--period", 0.25, "--out", "fine").status == 0
    phi, step = field(tmp_path)
    power = np.abs(np.fft.rfft2(phi - phi.mean(), (8000, 4000)))
    i, j = np.unravel_index(power.argmax(), power.shape)
    wave = complex(np.fft.fftfreq(8000, step)[i], j / (4000 * step))
    assert 1 / abs(wave) == pytest.approx(0.25 * 1.7533 / 1.6975, rel=0.01)  # at σ = 0.2
    assert np.angle(wave, deg=True) == pytest.approx(120, abs=0.5)
    assert phi.mean() == pytest.approx(0.2, abs=5e-3)


def test_spots_lie_on_a_hexagonal_lattice(optimize, command, tmp_path):
    optimize(filled_with("b_spots"))
    command("dehomogenize", "out", "--period", 0.25, "--out", "fine")
    phi, step = field(tmp_path)
    labels, count = ndimage.label(phi < 0)
    centres = step * np.array(ndimage.center_of_mass(phi < 0, labels, range(1, count + 1)))
    inner = centres[np.abs(centres - (4, 2)).max(axis=1) < 1.2]
    spacing = 0.25 * database().tables["b_spots"].cell_size[-1, 0] / 1.6975
    assert KDTree(centres).query(inner, 7)[0][:, 1:] == pytest.approx(spacing, rel=0.01)


def test_radial_stripes_fork_to_keep_their_spacing():
    mesh = topopt.grid((8, 8), (60, 60))
    x, y = (mesh.centres - 4).T
    signs = np.random.default_rng(0).choice([-1, 1], (len(x), 1))  # a normal has no sign
    vectors = signs * 2 * np.pi / 0.3 * np.column_stack([-y, x]) / np.hypot(x, y)[:, None]
    wave, turn = Wave(mesh, np.hypot(x, y) > 1, vectors), np.linspace(0, 2 * np.pi, 9000)
    errors = []
    for radius in np.arange(1.2, 4, 0.1):
        values = np.cos(wave.phase(4 + radius * np.column_stack([np.cos(turn), np.sin(turn)])))
        errors.append(np.sum(np.diff(values > 0)) / 2 / (2 * np.pi * radius / 0.3) - 1)
        assert np.quantile(np.abs(np.diff(values)), 0.999) < 0.15  # no seams
    assert np.sqrt(np.mean(np.square(errors))) < 0.05


def test_fibre_paths_are_a_period_apart(optimize, command, summary, tmp_path):
    optimize(problem_file(material=FREE_PLY))
    assert command("dehomogenize", "out", "--period", 0.08, "--out", "fine").status == 0
    drawing = ezdxf.readfile(tmp_path / "fine/paths.dxf").modelspace()
    paths = [np.array(line.get_points("xy")) for line in drawing.query("*[layer=='fibres']")]
    length = sum(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths)
    covered = summary("fine")["coverage"]
    assert length * 0.08 == pytest.approx(covered * summary()["mass"] / 1.6, rel=0.08)
    assert covered > 0.6
    for path in paths:
        sides = np.diff(path @ (1, 1j))
        assert np.abs(sides).sum() >= 15 * 0.08
        assert np.abs(np.angle(sides[1:] / sides[:-1]) / sides[1:]).max() < 1.05 / (2 * 0.08)
    groups = {
        group.get("id"): len(group)
        for group in ElementTree.parse(tmp_path / "fine/paths.svg").getroot()
    }
    assert groups["fibres"] == len(paths)


@pytest.mark.long
def test_the_resolved_structure_is_as_stiff_as_promised(optimize, command, summary):
    keys = "cells=[60,30] element=quad filter_radius=0.3 iterations=90"
    optimize(CANTILEVER, *(f"--set={key}" for key in keys.split()), smooth=True)
    arguments = "out/smooth --period 0.16 --out fine --verify"
    assert command("dehomogenize", *arguments.split()).status == 0
    fine = summary("fine")
    assert fine["homogenized_compliance"] == summary("out/smooth")["compliance"]
    assert fine["resolved_compliance"] == pytest.approx(fine["homogenized_compliance"], rel=0.05)
    assert fine["resolved_mass"] == pytest.approx(summary()["mass"], rel=0.01)


def test_glass_and_rubber_across_the_layers_are_the_laminate(optimize, command, summary):
    """Between two rollers, the rubber's bulk modulus bears the load, and in shear nothing else."""
    text = filled_with("stripes", "angle = 0", "sigma = 0").replace(
        "copolymer-10", "styrene-butadiene"
    )
    text = text.replace(CLAMP, "box = [[0, 0], [8, 0]]").replace(
        TIP, "box = [[0, 4], [8, 4]]\nforce = [1, 0]"
    )
    text += "\n[[support]]\nbox = [[0, 0], [8, 4]]\nfix = ['y']"
    optimize(text)
    outcome = command("dehomogenize", "out", "--period", 1, "--out", "fine", "--verify")
    assert "too stiff" not in outcome.err
    shear = np.array([3000 / 2.66, 2 / 2.998])
    assert summary("fine")["resolved_compliance"] == pytest.approx(np.mean(0.5 / shear), rel=0.03)


@pytest.mark.parametrize(
    ("pattern", "sigma"),
    [("lamellae", 0.1), ("a_cylinders", -0.4), ("b_gyroid", 0.27), ("b_spheres", 0.6)],
)
def test_a_pattern_in_3d_is_two_bodies_that_follow_the_angle(
    optimize, command, tmp_path, pattern, sigma
):
    keys = f'copolymer-10-3d"\nclasses = ["{pattern}"]\nsigma = {sigma}\nangle = 30'
    text = BOX.replace('copolymer-10-3d"', keys).replace("fraction = 0.4", "fraction = 1")
    optimize(f'{text}\n[[region]]\nbox = [[0, 0, 0], [4, 2, 2]]\nfill = "{pattern}"')
    assert command("dehomogenize", "out", "--period", 0.7, "--out", "fine").status == 0
    a, b = (bodies_in(tmp_path / "fine/pattern.3mf")[f"phase {name}"] for name in "AB")
    assert (a.is_watertight, b.is_watertight) == (True, True)
    assert a.volume + b.volume == pytest.approx(16, rel=1e-4)
    assert a.volume / 16 == pytest.approx((1 + sigma) / 2, abs=0.02)

    phi, step = field(tmp_path)
    power = np.abs(np.fft.fftn(np.nan_to_num(phi - sigma), (128,) * 3, (0, 1, 2)))
    wave = np.fft.fftfreq(128, step)[list(np.unravel_index(power.argmax(), power.shape))]
    tables = database("copolymer-10-3d").tables
    edges = [np.interp(sigma, tables[pattern].sigma, own) for own in tables[pattern].cell_size.T]
    indices = wave @ Rotation.from_euler("z", 30, True).as_matrix() * edges * 0.7 / 1.6975
    stars = {
        "lamellae": [[0, 0, 1]],
        "a_cylinders": [[0, 1, 1], [0, 0, 2]],
        "b_gyroid": [[1, 1, 2]],
    }
    found = np.sort(np.abs(indices))
    assert np.abs(found - stars.get(pattern, [[0, 1, 1]])).max(axis=1).min() < 0.15


@pytest.mark.parametrize("axial", [False, True])
def test_combing_undoes_symmetric_turns(axial):
    random = np.random.default_rng(0)
    centres = random.random((2000, 3))
    smooth = Rotation.from_rotvec(np.outer(centres[:, 0], [0, 1.2, 0]))
    turns = Rotation.create_group("O")[random.integers(24, size=2000)]
    if axial:
        angles = np.column_stack([random.uniform(0, 360, 2000), random.choice([0, 180], 2000)])
        turns = Rotation.from_euler("zx", angles, True)
    frames = combed(centres, (smooth * turns).as_matrix(), axial)
    assert np.ptp(smooth.inv().as_matrix() @ frames, axis=0).max() < 1e-6


@pytest.mark.parametrize(
    ("text", "arguments", "status", "words"),
    [
        (CANTILEVER, "--period 1", 0, "too coarse for the thinnest bars"),
        (CANTILEVER, "--period 1e-5", 2, "GB of memory"),
        (CANTILEVER, "--period 0", 2, "positive length"),
        (CANTILEVER, "--period 1 --out out", 2, "would be lost"),
        (BOX, "--period 1e-5", 2, "would fit"),
        (problem_file(material=FREE_PLY), "--period 0.2 --verify", 2, "needs stored patterns"),
        (problem_file(material=RESIN), "--period 0.2", 2, "only isotropic"),
    ],
    ids=range(7),
)
def test_warnings_and_refusals(optimize, command, text, arguments, status, words):
    optimize(text)
    outcome = command("dehomogenize", "out", *arguments.split())
    assert outcome.status == status
    assert words in outcome.err
