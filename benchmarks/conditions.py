"""Mechanisms, and what connections cost."""

import re
from collections.abc import Iterator
from pathlib import Path

import pipelines

from .calculix import confirmed
from .measure import ROOT, on_the_bracket, optimize, summary

_PROBLEMS = ROOT / "benchmarks" / "problems"
_BOLT = 1e6  # N/mm, of steel 10 mm thick and 16 mm long


def mechanisms() -> Iterator[str]:
    for problem in (_PROBLEMS / "inverter.toml", "gripper", "thermal-actuator"):
        usage, part = optimize(problem, smooth=True), pipelines.read_result("out/smooth")
        yield (
            f"{Path(problem).stem}: {summary()['objective']:.4g} in cells, {part.objective:.4g} in "
            f"a part of {part.pieces} piece(s); {usage}; {confirmed('out/smooth')}"
        )


@on_the_bracket
def pinned_bracket(mesh: str) -> Iterator[str]:
    """With a rigid pin, and its bolts on springs."""
    plain = (_PROBLEMS / "ge_bracket.toml").read_text("utf-8")
    bore = re.findall(r"cylinder.*9\.56 }\n", plain)[0]
    pinned = plain.replace(bore, 'rigid = "pin"\n') + f'\n[[rigid]]\nname = "pin"\n{bore}'
    pinned = pinned.replace("[[support]]\n", f"[[support]]\nstiffness = {_BOLT}\n")
    each = []
    for text in (plain, pinned):
        Path("bracket.toml").write_text(text, "utf-8")
        optimize("bracket.toml", f"mesh={Path(mesh).with_suffix('.stl')}", "bound_solves=0")
        seconds = pipelines.read_result("out").history.seconds
        each.append((seconds[-1] - seconds[0]) / (len(seconds) - 1))
    yield f"an iteration takes {each[1]:.3f} s against {each[0]:.3f} s, {each[1] / each[0]:.2f} ×"
