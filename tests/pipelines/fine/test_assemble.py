"""A design's melt, left to assemble; and designs that keep to what can form."""

import shutil
import zlib
from base64 import b64decode
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from cases import CANTILEVER, COPOLYMER, FIXTURES, RESIN, problem_file
from PIL import Image

import pipelines
import topopt
from pipelines._tasks import assemble as task


def bar(size, cells, database="copolymer-10", more="sigma = 0"):
    """Filled with layers, and pulled."""
    name, dim = "stripes" if len(size) == 2 else "lamellae", len(size)
    low, far = [0] * dim, [size[0], *[0] * (dim - 1)]
    domain = f'shape = "{"rectangle" if dim == 2 else "box"}"\nsize = {size}\ncells = {cells}'
    return problem_file(
        domain + '\nelement = "quad"' * (dim == 2),
        f'database = "{database}"\n{more}',
        f"box = {[low, [0, *size[1:]]]}",
        f"box = {[far, size]}\nforce = {[1, *low[1:]]}",
        f'[[region]]\nbox = {[low, size]}\nfill = "{name}"',
    ).replace("mass_fraction = 0.4", "mass_fraction = 1")


BAR = bar([12, 1], [48, 4], more="sigma = 0\nangle = 0")


@pytest.mark.long
def test_wetted_walls_align_a_bar_and_neutral_ones_do_not(optimize, command, summary, tmp_path):
    optimize(BAR)
    outcome = command("assemble", "out", "--period", 1 / 3, "--walls", "a", "--out", "wet")
    assert (outcome.status, "of the promised stiffness" in outcome.out) == (0, True)
    wet = summary("wet")
    assert wet["homogenized_compliance"] == summary()["compliance"]
    assert wet["assembled_compliance"] == pytest.approx(wet["homogenized_compliance"], rel=0.1)
    assert wet["assembled_mass"] == pytest.approx(wet["homogenized_mass"], rel=0.01)
    assert (wet["alignment"] > 0.8, wet["defects"] < 0.15) == (True, True)
    neutral = pipelines.assemble(pipelines.read_result("out"), 1 / 3)
    assert neutral.alignment < 0.2
    assert neutral.assembled_compliance > 1.5 * neutral.homogenized_compliance
    guided = pipelines.assemble(pipelines.read_result("out"), 1 / 3, guide=0.1, duration=10)
    assert guided.alignment > 0.99
    assert np.mean(guided.phi * guided.ideal > 0) > 0.95

    assert Image.open(tmp_path / "wet/assembly.gif").n_frames > 20
    image = ElementTree.parse(tmp_path / "wet/field.vti").find("ImageData")
    text = image.find(".//DataArray[@Name='phi']").text
    with h5py.File(tmp_path / "wet/field.h5") as file:
        phi = file["phi"][()]
    assert image.get("WholeExtent") == "0 {} 0 {} 0 0".format(*phi.shape)
    assert np.array_equal(
        np.frombuffer(zlib.decompress(b64decode(text[44:])), "<f4"), phi.T.ravel()
    )


def test_an_interrupted_run_ends_as_it_would_have(
    optimize, command, summary, monkeypatch, tmp_path
):
    second = '[[material]]\ndatabase = "copolymer-1000"\nclasses = ["b_spots"]\nsigma = 0.4\n'
    second += '[[region]]\nbox = [[9, 0], [12, 1]]\nfill = "b_spots"'
    optimize(BAR.replace("sigma = 0\n", 'sigma = 0\nclasses = ["stripes"]\n') + second)
    flags = "out", "--period", 0.5, "--duration", 5, "--seed", 2
    assert command("assemble", *flags, "--out", "whole").status == 0
    calls = iter(range(69, -1, -1))

    def interrupt():
        if not next(calls):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(task, "raise_if_interrupted", interrupt)
        assert command("assemble", *flags).status == 130
    assert "other flags" in command("assemble", *flags, "--walls", "b", "--resume").err
    assert "resuming after frame 70" in command("assemble", *flags, "--resume").err
    assert summary("out/assembled-0.5") == summary("whole")
    assert not (tmp_path / "out/assembled-0.5/checkpoint.h5").exists()


def test_two_entries_of_one_database_are_one_melt(optimize):
    second = f'[[material]]\n{COPOLYMER}\nclasses = ["b_spots"]\n'
    second += '[[region]]\nbox = [[9, 0], [12, 1]]\nfill = "b_spots"'
    optimize(BAR.replace("sigma = 0\n", 'sigma = 0\nclasses = ["stripes"]\n') + second)
    states = []
    pipelines.assemble(pipelines.read_result("out"), 1, duration=5, observer=states.append)
    assert np.isfinite(states[0]["phi"]).all()


@pytest.mark.long
def test_a_solid_bar_assembles_into_lamellae_along_its_walls(optimize, command, summary):
    optimize(bar([8, 1, 1], [16, 2, 2], "copolymer-10-3d", "sigma = 0\nangle = 0"))
    flags = "--period 1 --walls a --duration 20 --out wet"
    assert command("assemble", "out", *flags.split()).status == 0
    found = summary("wet")
    assert found["assembled_compliance"] == pytest.approx(found["homogenized_compliance"], rel=0.1)


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (BAR, "--period 0", "positive length"),
        (BAR, "--period 1e6", "check its unit"),
        (BAR, "--period 1 --guide 5", "guide"),
        (BAR, "--period 1 --seed -1", "seed"),
        (BAR, "--period 1 --duration 0", "duration"),
        (BAR, "--period 1 --out out", "would be lost"),
        (problem_file(material=RESIN), "--period 1", "no copolymer"),
    ],
    ids=range(7),
)
def test_refusals(optimize, command, text, arguments, words):
    optimize(text)
    outcome = command("assemble", "out", *arguments.split())
    assert (outcome.status, words in outcome.err) == (2, True)


def test_a_period_too_fine_for_the_memory_names_one_that_fits(optimize, command, monkeypatch):
    optimize(BAR)
    monkeypatch.setattr(topopt, "resources", lambda: topopt.Resources(2, 1e8))
    outcome = command("assemble", "out", "--period", 1e-4)
    assert outcome.status == 2
    fits = outcome.err.split("a period of ")[-1].split()[0]
    assert command("assemble", "out", "--period", fits, "--duration", 0.1).status == 0


def test_a_design_that_would_not_assemble_says_so_until_it_is_restricted(optimize, summary):
    assert 'set sigma = "forming"' in optimize(CANTILEVER).err
    assert any("would not assemble" in text for text in summary()["warnings"])
    assert "assemble" not in optimize(CANTILEVER, "--set=sigma=forming", out="formed").err
    result = pipelines.read_result("formed")
    for m, material in enumerate(result.problem.materials):
        low, high = material.origin.table.forming
        own = result.design.parameter[result.design.material == m]
        assert ((low - 1e-9 <= own) & (own <= high + 1e-9)).all()


@pytest.mark.parametrize(
    ("sigma", "names"),
    [("0", ["stripes"]), ("-0.37", ["a_spots"]), ("[0.1, 0.3]", ["stripes", "b_spots"])],
)
def test_one_polymer_or_a_narrow_range(optimize, command, sigma, names):
    assert optimize(CANTILEVER, f"--set=material.sigma={sigma}", smooth=True).status == 0
    ends = np.array(sigma.strip("[]").split(","), float)
    whole = {one.name: one for one in pipelines.read_materials("copolymer-10")}
    for result in map(pipelines.read_result, ("out", "out/smooth")):
        assert [one.name for one in result.problem.materials] == names
        own = result.design.parameter[result.design.solid]
        assert ends[0] - 1e-9 <= own.min() <= own.max() <= ends[-1] + 1e-9
        for one in result.problem.materials:
            at = one.parameter.mean()
            assert one.stiffness_at(at) == pytest.approx(
                whole[one.name].stiffness_at(at), 1e-4, 1e-4
            )
    assert command("export", "out/smooth", "--out", "part.inp").status == 0


@pytest.mark.parametrize(
    ("material", "words"),
    [
        (f"{COPOLYMER}\nsigma = 0.9", "leaves no class"),
        (f"{COPOLYMER}\nsigma = [0.2, 0.1]", "[low, high]"),
        (f"{COPOLYMER}\nsigma = [0, 0.1, 0.2]", "[low, high]"),
        (f"{COPOLYMER}\nsigma = 0\nparameter = 0", "give one"),
        (f"{RESIN}\nparameter = 0", "does not apply"),
        ('database = "old.h5"\nsigma = "forming"', "build it again"),
    ],
    ids=range(6),
)
def test_bad_ranges(optimize, material, words, tmp_path):
    shutil.copy(FIXTURES / "v1/database.h5", tmp_path / "old.h5")
    outcome = optimize(problem_file(material=material))
    assert (outcome.status, words in outcome.err) == (2, True)


def test_a_table_takes_a_range():
    parameter = np.linspace(0, 1, 5)
    tensors = np.multiply.outer(1 + parameter**3, topopt.isotropic(1, 0.3))
    arguments = "foam", tensors, 1 + parameter, 0, parameter
    narrow = topopt.Material(*arguments, conductivity=2 + parameter, parameter_range=(0.3, 2))
    assert narrow.parameter[[0, -1]].tolist() == [0.3, 1]
    assert narrow.stiffness_at(0.4) == pytest.approx(1.064 * topopt.isotropic(1, 0.3))
    assert narrow.conductivity_at(0.4) == pytest.approx(2.4 * np.eye(2))
    assert topopt.Material(*arguments, parameter_range=0.5).density_at() == pytest.approx(1.5)
    with pytest.raises(topopt.InputError, match="only known from 0 to 1"):
        topopt.Material(*arguments, parameter_range=2)
