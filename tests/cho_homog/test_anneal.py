"""The melt from noise, in boxes, films and other shapes."""

import numpy as np
import pytest
from cases import database
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage

import cho_homog
from cho_homog import _slabs, anneal

H = 0.055


def plain_steps(phi, mask, sigma, guide, contact, periodic, count):
    """The equation in a few lines, with the step that `anneal` takes."""

    def laplacian(field):
        total = 0
        for axis, shift in np.ndindex(mask.ndim, 2):
            near, there = (np.roll(x, 2 * shift - 1, axis) for x in (field, mask))
            if not periodic:
                there.swapaxes(0, axis)[0 if shift else -1] = False
            total = total + (near - field) * there
        return total / H**2

    faces = 2 * mask.ndim
    neighbours = sum(
        np.pad(mask, 1, "wrap" if periodic else "constant")[
            tuple(
                slice(1 + s * (k == axis), n + 1 + s * (k == axis))
                for k, n in enumerate(mask.shape)
            )
        ].astype(int)
        for axis in range(mask.ndim)
        for s in (-1, 1)
    )
    wall = (
        0.75
        * 2
        * 2**0.5
        / 60
        * contact
        * np.minimum(faces := faces - neighbours, 0.61 + 0.39 * faces)
        / H
    )
    largest = 4 * mask.ndim / 1.1**2
    step = 1.8 / (largest * (largest + 2.6)) / 400
    for _ in range(count):
        mu = phi**3 - phi - laplacian(phi) / 400 - wall * (1 - phi**2) - guide
        phi = phi + step * (laplacian(mu) - phi + sigma) * (neighbours > 0)
    return phi


@given(
    st.sampled_from([(70, 9), (5, 130), (6, 50, 7), (3, 2, 4)]),
    st.booleans(),
    st.sampled_from(["a", "b", "neutral"]),
    st.integers(0, 99),
)
def test_the_kernel_is_the_equation_in_any_shape(shape, periodic, walls, seed):
    random, states = np.random.default_rng(seed), []
    mask, (sigma, guide) = random.random(shape) < 0.8, random.uniform(-0.3, 0.3, (2, *shape))
    mask[(slice(1, -1),) * len(shape)][: shape[0] // 2, : shape[1] // 2] = seed % 2
    options = {"walls": walls, "guide": guide, "periodic": periodic, "observer": states.append}
    largest = 4 * len(shape) / 1.1**2
    duration = 249.9 * 1.8 / (largest * (largest + 2.6)) / 400  # five steps a frame
    anneal(mask, sigma, H, cooling="quench", duration=duration, inertia=0, **options)
    contact = {"a": 1, "b": -1, "neutral": 0}[walls]
    start = np.nan_to_num(states[0]["phi"]).astype(float)
    expected = plain_steps(start, mask, sigma, guide, contact, periodic, 10)
    assert states[2]["phi"][mask] == pytest.approx(expected[mask], abs=2e-5)
    assert np.isnan(states[2]["phi"][~mask]).all()


def period_and_energy(phi):
    """Of a periodic square, with stage one's spectral energy."""
    k2 = sum(np.ix_(*((2 * np.pi * fft.fftfreq(n, H)) ** 2 for n in phi.shape)))
    power, k2[0, 0] = np.abs(fft.fftn(phi - phi.mean(), norm="forward")) ** 2, 1
    energy = (power * (k2 / 400 + 1 / k2)).sum() / 2 + np.mean((1 - phi**2) ** 2) / 4
    fundamental = power * (k2 < 4 * k2.flat[power.argmax()])
    return 2 * np.pi / np.average(np.sqrt(k2), weights=fundamental), energy


@pytest.mark.long
def test_slow_cooling_finds_the_period_and_the_energy_of_stage_one():
    cell, box = cho_homog.equilibrate("stripes", 0), np.ones((256, 256), bool)
    period, energy = period_and_energy(anneal(box, 0, H, periodic=True, duration=5000))
    assert period == pytest.approx(cell.size[0], rel=0.03)
    assert energy == pytest.approx(cell.energy, rel=0.03)


@pytest.mark.parametrize("periods", [2.0, 2.9, 3.3, 3.6, 4.2])
@pytest.mark.parametrize("walls", ["a", "b"])
def test_a_film_between_like_walls_holds_whole_periods(periods, walls):
    mask = np.ones((64, round(periods * 1.6975 / H) + 1), bool)
    mask[:, -1] = False
    phi = anneal(mask, 0, H, walls=walls, periodic=True)[:, :-1] * (1 if walls == "a" else -1)
    borders = np.count_nonzero(np.diff(phi > 0), axis=1)  # stretched layers may undulate
    assert np.ptp(borders) == borders[0] % 2 == 0
    assert (phi[:, [0, -1]] > 0.8).all()
    assert abs(borders[0] / 2 - periods) < 1


@pytest.mark.parametrize(("sigma", "walls"), [(0, "a"), (0.3, "neutral"), (-0.45, "b")])
def test_each_piece_keeps_its_composition(sigma, walls):
    x, y = np.indices((150, 90))
    mask = (np.hypot(x - 45, y - 45) < 42) | (x > 100)
    phi = anneal(mask, sigma, H, walls=walls, duration=30)
    means = ndimage.mean(phi, ndimage.label(mask)[0], [1, 2])
    assert means == pytest.approx(sigma, abs=1e-3)
    assert np.nanstd(phi) > 0.6


@pytest.mark.parametrize("cooling", ["slow", "quench"])
@pytest.mark.long
def test_momentum_gives_the_alignment_of_plain_steps(cooling):
    def alignment(seed, **options):
        bar = np.ones((126, 94), bool)
        phi = anneal(bar, 0, H, walls="a", cooling=cooling, seed=seed, duration=10, **options)
        along, across = (np.mean(np.gradient(phi, axis=axis) ** 2) for axis in (0, 1))
        return (across - along) / (across + along)

    fast, plain = np.array([(alignment(seed), alignment(seed, inertia=0)) for seed in range(3)]).T
    assert abs(fast.mean() - plain.mean()) < np.ptp(plain) + 0.01


def test_a_run_is_the_same_on_any_cores_and_when_resumed(monkeypatch):
    mask, states = np.hypot(*np.indices((300, 200))) > 60, []
    options = {"walls": "a", "duration": 1, "seed": 3}
    monkeypatch.setattr(_slabs, "_cores", lambda: 2)
    phi = anneal(mask, 0.1, H, observer=states.append, **options)
    monkeypatch.setattr(_slabs, "_cores", lambda: 1)
    assert np.array_equal(anneal(mask, 0.1, H, resume=states[20], **options), phi, equal_nan=True)
    assert not np.array_equal(anneal(mask, 0.1, H, **options | {"seed": 4}), phi, equal_nan=True)
    with pytest.raises(cho_homog.InputError, match="another mask"):
        anneal(~mask, 0.1, H, resume=states[20])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mask": np.ones(9)}, "2D or a 3D"),
        ({"mask": np.zeros((4, 4))}, "some of it True"),
        ({"mask": np.eye(4) * 255}, "True in the melt"),
        ({"sigma": np.zeros((3, 4))}, "shape"),
        ({"sigma": np.nan}, "throughout the melt"),
        ({"spacing": 0.2}, "try 0.055"),
        ({"gamma": 1}, "γ > 2"),
        ({"walls": "A and B"}, "choose from"),
        ({"cooling": "fast"}, "choose from"),
        ({"guide": 2}, "guide"),
        ({"seed": -1}, "seed"),
        ({"duration": 0}, "duration"),
    ],
)
def test_bad_arguments(change, words):
    with pytest.raises(cho_homog.InputError, match=words):
        anneal(**{"mask": np.ones((4, 4), bool), "sigma": 0, "spacing": H} | change)


def test_each_class_forms_at_the_ends_of_its_stored_range():
    """In a bar whose walls the majority wets. Layers are few pieces, and spots many."""
    tables = database().tables
    assert tables["stripes"].forming[1] < 0.2
    assert tables["b_spots"].forming[1] < (0.9 / 3) ** 0.5  # the spinodal
    assert np.array_equal(tables["a_spots"].forming, -tables["b_spots"].forming[::-1])
    box, spots = np.ones((400, 93), bool), 400 * 93 * H**2 / (0.866 * 1.95**2)
    for name, (least, most) in {"stripes": (0, 0.5), "b_spots": (0.8, 2)}.items():
        for sigma in tables[name].forming:
            phi = anneal(box, sigma, H, walls="a" if sigma > 0 else "b", seed=7)
            minority = phi < 0 if sigma > 0 else phi > 0
            assert least * spots <= ndimage.label(minority)[1] <= most * spots
