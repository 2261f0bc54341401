"""Draw the pictures in docs/images again, and print the numbers of docs/paper.md.

python -m benchmarks.gallery [EXAMPLE | assembled | lattice | lug | patterns ...]
"""

import io
import sys
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import h5py
from PIL import Image

from cho_homog import read_database
from pipelines._figures.database import database_figures
from pipelines._figures.style import PHASES

from .measure import ROOT, run, summary

FIXED_ANGLES = ("pattern",)
COPOLYMER = ("materials", "parameter", "angle")
EXAMPLES = {
    "lshape-four-angles": FIXED_ANGLES,
    "mbb-four-angles": FIXED_ANGLES,
    "square-0-90": FIXED_ANGLES,
    "square-45-135": FIXED_ANGLES,
    "square-four-angles": FIXED_ANGLES,
    "square-eight-angles": FIXED_ANGLES,
    "mbb-copolymer": COPOLYMER,
    "square-copolymer": COPOLYMER,
    "lshape-copolymer": COPOLYMER,
    "lshape-copolymer-1000": COPOLYMER,
    "bracket": ("pattern",),
    "cantilever-3d": ("materials",),
    "lightest": ("stress",),
    "lightest-fibres": ("pattern",),
    "curved-panel": ("angle", "thickness"),
    "column": ("buckling",),
    "tip-mass": ("materials",),
    "arch": ("materials",),
    "gripper": ("deformed",),
    "thermal-actuator": ("materials",),
    "heat-sink": ("temperature",),
}


def keep(source: str | io.BytesIO, name: str, size: int) -> None:
    """Small enough for the repository."""
    image = Image.open(source).convert("RGB")
    image.thumbnail((size, size), Image.Resampling.LANCZOS)
    palette = image.quantize(128, Image.Quantize.FASTOCTREE)
    palette.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


def example(name: str) -> None:
    run("pipelines.optimize", name, "--out", name)
    found = summary(name)
    shares = ", ".join(f"{one} {share:.0%}" for one, share in found["shares"].items())
    print(f"{name}: {found['compliance']:.4g}, bound {found['lower_bound']}; {shares}")
    for figure in EXAMPLES[name]:
        size = 900 if name.startswith(("mbb", "bracket", "cantilever", "curved")) else 500
        keep(f"{name}/smooth/{figure}.png", f"{name}-{figure}", size)


def assembled() -> None:
    run("pipelines.optimize", "self-assembling", "--no-plots", "--out=title")
    print(run("pipelines.assemble", "title/smooth", "--period=0.08", "--walls=a", "--out=melt"))
    keep("melt/pattern.png", "assembled", 1400)
    with h5py.File("melt/field.h5") as file:
        colours = PHASES.with_extremes(bad="white")((file["phi"][()].T[::-1] + 1) / 2, bytes=True)
    Image.fromarray(colours).save("title.png")
    keep("title.png", "title", 1800)


def lattice() -> None:
    run("pipelines.optimize", "graded-infill", "--no-plots", "--out=graded")
    run("pipelines.dehomogenize", "graded/smooth", "--period=8", "--out=fine")
    keep("fine/pattern.png", "lattice", 1000)


def lug() -> None:
    tutorial = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    Path("lug.toml").write_text(tutorial.split("```toml lug.toml")[1].split("```")[0], "utf-8")
    Path("data").symlink_to(ROOT / "data")
    run("pipelines.optimize", "lug.toml", "--out=lug")
    keep("lug/smooth/materials.png", "lug-materials", 700)
    keep("lug/smooth/views.png", "lug-views", 900)


def patterns() -> None:
    for name in ("copolymer-10", "copolymer-10-3d"):
        figures = database_figures(read_database(ROOT / "data" / f"{name}.h5"))
        keep(io.BytesIO(figures["patterns.png"]), f"{name}-patterns", 1400)


if __name__ == "__main__":
    groups: dict = {name: partial(example, name) for name in EXAMPLES}
    groups |= {one.__name__: one for one in (assembled, lattice, lug, patterns)}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in sys.argv[1:] or groups:
            groups[name]()
