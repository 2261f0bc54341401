"""Run the benchmarks that are named, or all of them, on an otherwise idle Linux machine."""

import tempfile
from argparse import ArgumentParser
from contextlib import chdir

from . import (
    assembly,
    conditions,
    footprint,
    infill,
    manufacture,
    parts,
    quality,
    questions,
    random_problems,
    reading,
    release,
    shells,
    speed,
    thin_bars,
)
from .measure import optimize, run, summary

BENCHMARKS = {
    function.__name__: function
    for function in (
        quality.stiffness,
        quality.low_mass,
        quality.light_fibres,
        thin_bars.thin_bars,
        random_problems.soundness,
        random_problems.monotony,
        parts.parts_2d,
        parts.lightest,
        parts.examples,
        questions.fibres,
        questions.least_mass,
        questions.vibration,
        questions.weight,
        questions.heat,
        conditions.mechanisms,
        manufacture.column,
        manufacture.overhang_2d,
        shells.curved_panel,
        shells.pyfe3d,
        speed.pymoto_2d,
        speed.two_at_once,
        release.copolymer,
        speed.bound,
        speed.scaling,
        speed.start_up,
        release.database_2d,
        speed.sweep,
        quality.resolved,
        assembly.assembling,
        assembly.guided,
        assembly.solid_bar,
        assembly.momentum,
        assembly.melt,
        infill.void_cell,
        infill.graded,
        infill.resolved_lattice,
        speed.drawing,
        speed.pymoto_3d,
        parts.parts_3d,
        manufacture.overhang_3d,
        parts.lug,
        parts.limits,
        release.designs,
        release.bricks,
        release.bracket,
        parts.stiffest_bracket,
        conditions.pinned_bracket,
        parts.lightest_bracket,
        speed.million,
        speed.ten_million,
        footprint.footprint,
        release.database_3d,
        reading.reading,
    )
}

parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
names = parser.parse_args().names or list(BENCHMARKS)
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"there is no benchmark {unknown.pop()}")

with tempfile.TemporaryDirectory() as folder, chdir(folder):
    for example in ("cantilever", "cantilever-3d", "mbb-four-angles"):  # compile the kernels
        optimize(example, "iterations=30")
        if summary()["intact"]:
            run("pipelines.smooth", "out", "--no-plots")
    for name in names:
        for line in BENCHMARKS[name]():
            print(f"{name:15} {line}", flush=True)
