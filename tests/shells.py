"""Meshes of shells, and solid solves on them."""

import warnings

import numpy as np

import topopt

CARBON = topopt.orthotropic([140e3, 10e3], 0.3, 5e3, plane="shell")
KINDS = [("quad", 1), ("triangle", 1), ("quad", 2), ("triangle", 2)]
# With these, a plate's edges turn only about themselves.
HINGES = [topopt.Support(group=f"s{k}", fix=["rx"]) for k in (0, 1)]
HINGES += [topopt.Support(group=f"t{k}", fix=["ry"]) for k in (0, 1)]


def sheet(shape, cells, element="quad", order=1, jitter=0.0):
    """The unit square, with its inner nodes moved by a share of a cell, mapped by `shape(s, t)`."""
    flat = topopt.grid((1, 1), cells, element)
    inner = ((flat.points > 1e-9) & (flat.points < 1 - 1e-9)).all(axis=1, keepdims=True)
    moves = np.random.default_rng(1).uniform(-jitter, jitter, flat.points.shape) / cells
    flat = topopt._geometry.order.with_order(
        topopt.Mesh(flat.points + inner * moves, flat.cells), order
    )[0]
    s, t = flat.points.T
    sides = {"s0": s < 1e-9, "s1": s > 1 - 1e-9, "t0": t < 1e-9, "t1": t > 1 - 1e-9}
    sides["rim"] = np.any(list(sides.values()), axis=0)
    groups = {name: topopt.Group(np.flatnonzero(nodes)) for name, nodes in sides.items()}
    points = np.column_stack(np.broadcast_arrays(*shape(s, t)))
    return topopt.Mesh(points, flat.cells, groups, shell=True)


def barrel(length, radius, degrees, start=0.0):
    """About the x axis, from the top towards y. Its normals point outward."""

    def shape(s, t):
        angle = np.radians(start + degrees * t)
        return length * s, radius * np.sin(angle), radius * np.cos(angle)

    return shape


def plate(a, b):
    return lambda s, t: (a * s, b * t, 0.0)


def metal(thickness, young=1.0, poisson=0.3, name="metal", **more):
    stiffness = topopt.isotropic(young, poisson, plane="shell")
    return topopt.Material(name, stiffness, thickness=thickness, **more)


def solved(mesh, material, supports, loads, **more):
    """The whole shell, of one material."""
    with warnings.catch_warnings(action="ignore", category=topopt.DesignWarning):
        filled = [topopt.Region(box=[(-1e9,) * 3, (1e9,) * 3], fill=material.name)]
        problem = topopt.Problem(
            mesh, [material], supports, loads, mass_fraction=1, regions=filled, **more
        )
        return topopt.optimize(problem, topopt.Settings(iterations=1))


def at(result, point):
    return result.displacement[
        0, np.linalg.norm(result.problem.mesh.points - point, axis=1).argmin()
    ]
