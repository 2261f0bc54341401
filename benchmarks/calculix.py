"""A result folder's figures against those that CalculiX finds for its deck."""

import re
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np

import pipelines
import topopt

_LEAST_FACTOR = 0.5  # CalculiX looks for load factors near 1, and may miss a lower one


def confirmed(folder: str) -> str:
    if not shutil.which("ccx"):
        return "CalculiX is not installed"
    result = pipelines.read_result(folder)
    pipelines.write_design(result, "deck.inp")
    gaps = gaps_to_calculix(Path("deck.inp"), result)
    return "CalculiX: " + ", ".join(f"{name} {gap:+.3%}" for name, gap in gaps.items())


def gaps_to_calculix(deck: Path, result: topopt.Result) -> dict[str, float]:
    """Its figures over ours, less one. The stress is the largest where the first limit looks:
    of the cells' means, or of a part's nodes that are not averaged."""
    problem, count, gaps = result.problem, len(result.cases), {}
    stressed = any(limit.of == "stress" for limit in problem.limits)
    if stressed and not result.smoothed:
        printed = "*EL PRINT, ELSET=EALL, GLOBAL=YES\nS\n*EL FILE"
        deck.write_text(deck.read_text().replace("*EL FILE", printed))
    found = blocks_by_ccx(deck, result)
    if count:
        moved = found["DISP"][:count, :, : problem.mesh.dim]
        if work := np.vdot(result.forces, result.displacement):
            gaps["compliance"] = np.vdot(result.forces, moved) / work
        if problem.objective.minimize == "displacement" or not work:
            gaps["displacement"] = _largest(result, moved) / _largest(result, result.displacement)
    if stressed:
        place = problem.to_arrays().get("place_1", slice(None))
        if result.smoothed:
            counted = np.isin(np.arange(len(problem.fixed)), problem.mesh.cells[place])
            nodal = _von_mises_of(found["STRESS"][:count, counted & ~problem.averaged].T)
            gaps["stress"] = (
                nodal.max() / result.nodal_von_mises[:, counted & ~problem.averaged].max()
            )
        else:
            gaps["stress"] = (
                _von_mises(deck, result)[:count, place].max() / result.limits[0]["value"]
            )
    if result.frequency:
        gaps["frequency"] = found["frequency"] / result.frequency
    if found["buckling"].size and np.nanmin(result.buckling) > _LEAST_FACTOR:
        gaps["buckling"] = found["buckling"].min() / np.nanmin(result.buckling)
    if result.temperature is not None:
        rises = np.array([found["NDTEMP"][0, :, 0], result.temperature]) - result.temperature.min()
        gaps["heat"] = np.divide(*rises @ problem.power)
    return {name: float(ratio - 1) for name, ratio in gaps.items()}


def _largest(result: topopt.Result, moved: np.ndarray) -> float:
    """Where the objective looks, if it is a displacement, and else in the solid."""
    nodes = result.problem.mesh.cells[result.design.solid]
    if result.problem.objective.minimize == "displacement":
        nodes = np.flatnonzero(result.problem.to_arrays()["place_0"])
    return np.linalg.norm(moved[:, nodes], axis=-1).max()


def blocks_by_ccx(deck: Path, result: topopt.Result) -> dict[str, np.ndarray]:
    """Its nodal results by name, (steps, n, values); its lowest frequency, and load factors."""
    subprocess.run(["ccx", deck.stem], check=True, capture_output=True, cwd=deck.parent)
    found, count = defaultdict(list), len(result.problem.mesh.points)
    for block in deck.with_suffix(".frd").read_text().split("\n -4  ")[1:]:
        name = block.split()[0]
        values = np.zeros((count, 6 if name == "STRESS" else 3))
        for line in (
            block.split("\n -3")[0].splitlines() if name in ("DISP", "NDTEMP", "STRESS") else ()
        ):
            if line.startswith(" -1") and int(line[3:13]) <= count:
                row = [line[k : k + 12] for k in range(13, len(line), 12)]
                values[int(line[3:13]) - 1, : len(row)] = row
        found[name].append(values)
    printed = deck.with_suffix(".dat").read_text()
    mode = re.search(r"^ +1 +\S+ +\S+ +(\S+) +\S+$", printed, re.M)
    factors = re.findall(r"^ +\d+ +(0\.\S+)$", printed.partition("B U C K L I N G")[2], re.M)
    return {name: np.array(steps) for name, steps in found.items()} | {
        "frequency": np.array(float(mode[1]) if result.frequency and mode else 0),
        "buckling": np.array(factors, float),
    }


def _von_mises(deck: Path, result: topopt.Result) -> np.ndarray:
    """(steps, e), of the mean over each cell's points of integration."""
    steps, count = [], len(result.design.solid)
    for block in deck.with_suffix(".dat").read_text().split(" stresses (")[1:]:
        block = re.sub(r"(?<=\d)-(?=\d{3})", "E-", block)  # Fortran's exponents of three digits
        rows = np.loadtxt(re.findall(r"^ +\d+ +\d+(?: +\S+){6}", block, re.M))
        cells = rows[:, 0].astype(int) - 1
        sums = np.array([np.bincount(cells, part, count) for part in rows[:, 2:].T])
        steps.append(_von_mises_of(sums / np.bincount(cells, minlength=count).clip(1)))
    return np.array(steps)


def _von_mises_of(components: np.ndarray) -> np.ndarray:
    normal, shear = np.split(components, 2)
    return ((normal - np.roll(normal, 1, 0)) ** 2 / 2 + 3 * shear**2).sum(axis=0) ** 0.5
