"""Curved laminates: their speed, and what a free stack gains."""

from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

import pipelines
import topopt

from .calculix import confirmed
from .measure import optimize, run, summary

_LAYUP, _MODULI, _THICKNESS = [0, 45, -45, 0], [140e3, 10e3, 0.3, 5e3, 5e3, 5e3], 2.0
_PANEL = f"""
domain = {{ mesh = "panel.vtu", plane = "shell" }}
support = [{{ box = [[0, -300, 0], [0, 300, 300]] }}]
load = [{{ box = [[600, -300, 0], [600, 300, 300]], force = [0, 1000, -200] }}]
design = {{ mass_fraction = 0.5 }}
[[material]]
young = {_MODULI[:2]}
poisson = {_MODULI[2]}
shear = {_MODULI[3]}
density = 1
layup = {_LAYUP}
thickness = {_THICKNESS}
angle = "free"
"""
_QUASI_ISOTROPIC = ([0, 45, -45, 90, 90, -45, 45, 0], [45, -45, 0, 90, 90, 0, -45, 45])
_QUASI_ISOTROPIC += ([0, 60, -60, -60, 60, 0],)


def pyfe3d() -> Iterator[str]:
    """On 50,000 quads: the mean iteration of a whole run, against one assembly and solve."""
    flat = topopt.grid((600, np.radians(70)), (250, 200), "quad")
    x, angle = (flat.points - (0, np.radians(35))).T
    points = np.column_stack([x, 300 * np.sin(angle), 300 * np.cos(angle)])
    meshio.write_points_cells("panel.vtu", points, [("quad", flat.cells)])
    Path("panel.toml").write_text(_PANEL, "utf-8")
    optimize("panel.toml", "mass_fraction=1", "angle=0", "iterations=1")
    whole = pipelines.read_result("out")
    problem = whole.problem
    mesh = {"points": problem.mesh.points, "cells": problem.mesh.cells, "forces": problem.forces[0]}
    stack = {"layup": _LAYUP, "moduli": _MODULI, "ply": _THICKNESS / len(_LAYUP)}
    np.savez("panel.npz", held=problem.fixed.any(axis=1), **mesh, **stack)
    tries = [
        run("benchmarks.peer_shell", "panel.npz", OPENBLAS_NUM_THREADS=threads) for threads in "12"
    ]
    theirs, compliance = min(tuple(map(float, one.output.split())) for one in tries)
    yield f"the whole panel's compliance is {whole.compliance / compliance:.4f} of pyfe3d's"
    usage = optimize("panel.toml")
    ours = np.diff(pipelines.read_result("out").history.seconds).mean()
    yield f"an iteration takes {ours:.3f} s against {theirs:.3f} s, {ours / theirs:.2f} ×; {usage}"


def curved_panel() -> Iterator[str]:
    """Against quasi-isotropic stacks of the same mass, whose thickness and angle are free too."""
    usage = optimize("curved-panel", smooth=True)
    ours = summary("out/smooth")["compliance"]
    yield f"the part's compliance is {ours:.5g}; {usage}; {confirmed('out/smooth')}"
    for layup in _QUASI_ISOTROPIC:
        optimize("curved-panel", f"layup={layup}", smooth=True)
        yield f"{summary('out/smooth')['compliance'] / ours:.3f} times as stiff as with {layup}"
