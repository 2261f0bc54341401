"""Seeded problems. Each of forty must come out intact, and the pictures are kept."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import topopt
from topopt._geometry.mesh import incidence_of

SEEDS = range(40)


def soundness() -> Iterator[str]:
    folder, sound = Path(tempfile.mkdtemp(prefix="random-designs-")), 0
    for seed in SEEDS:
        problem = random_problem(seed)
        with warnings.catch_warnings(action="ignore", category=topopt.DesignWarning):
            result = topopt.optimize(problem)
        (folder / f"{seed:02}.png").write_bytes(result._repr_png_())
        hinges = _hinges(problem.mesh, result.design.solid)
        sound += result.intact and not hinges
        yield (
            f"{seed}: {problem.mesh.dim}D, {len(problem.materials)} materials, "
            f"{len(problem.cases)} cases, {result.design.solid.mean():.0%} of the cells; "
            f"{'intact' if result.intact else 'BROKEN'}, {result.pieces} pieces, {hinges} hinges, "
            f"{result.compliance / result.lower_bound:.2f} × its bound, {result.seconds:.1f} s"
        )
    yield f"{sound} of {len(SEEDS)} are intact and free of hinges; the pictures are in {folder}"


def monotony() -> Iterator[str]:
    """Sixty problems, each also with four fifths of its mass, which should not do better."""
    broken, worst = 0, 0.0
    for seed in range(60):
        with warnings.catch_warnings(action="ignore", category=topopt.DesignWarning):
            full, less = (topopt.optimize(hard_problem(seed, share)) for share in (1, 0.8))
        broken += not full.intact
        worst = max(worst, ratio := full.compliance / less.compliance)
        yield (
            f"{seed}: {'intact' if full.intact else 'BROKEN'}, {ratio:.3f} of the compliance that "
            f"less mass gives, {full.seconds:.1f} s"
        )
    yield f"{broken} of 60 are broken, and the largest ratio is {worst:.3f}"


def random_problem(seed: int) -> topopt.Problem:
    """Every fourth is in 3D, and every third on a graded mesh."""
    random, dim = np.random.default_rng(seed), 3 if seed % 4 == 3 else 2
    size = np.array([random.integers(70, 110), random.integers(36, 60)], float)
    size = size if dim == 2 else np.array([random.integers(20, 29), 14, 12.0])
    element = random.choice(["quad", "triangle"]) if dim == 2 else "hexahedron"
    mesh = topopt.grid(size, size.astype(int), str(element))
    if seed % 3 == 1:
        powers = np.exp(random.uniform(-1.2, 1.2, dim))
        mesh = topopt.Mesh(
            size * np.expm1(powers * mesh.points / size) / np.expm1(powers), mesh.cells
        )

    axes = np.eye(dim)
    if cantilever := random.random() < 0.6:
        supports = [topopt.Support(box=[0 * size, size * (1 - axes[0])])]
    else:
        foot = size * (1 - axes[0] - axes[1]) + 0.1 * size * axes[0]
        supports = [
            topopt.Support(box=[x * axes[0], x * axes[0] + foot]) for x in (0, 0.9 * size[0])
        ]
    loads = []
    for case in range(random.integers(1, 4)):
        at = size * random.uniform(0.15, 0.85, dim)
        at[0 if cantilever else 1] = size[0 if cantilever else 1]
        force = 0.5 * random.normal(size=dim) - axes[1]
        loads.append(topopt.Load(at=at, force=1000 * force, case=case))

    offered = _materials(dim)
    chosen = random.choice(len(offered), random.integers(1, 5), replace=False)
    return topopt.Problem(
        mesh,
        [offered[m] for m in chosen],
        supports,
        loads,
        mass_fraction=float(np.exp(random.uniform(np.log(0.06), np.log(0.6)))),
        filter_radius=random.uniform(1.6, 3.2 if dim == 2 else 2.2),
    )


def hard_problem(seed: int, share: float = 1.0) -> topopt.Problem:
    """In turn with gravity, on a coarse grid, and with little fibre; given a `share` of its mass.

    The fixed load outweighs the part.
    """
    random, kind = np.random.default_rng(seed), ("gravity", "coarse", "fibres")[seed % 3]
    dim, offered = 3 if seed % 4 == 3 or (kind == "coarse" and seed % 2) else 2, [0, 1, 4, 5]
    fraction = random.uniform(0.2, 0.5)
    least, most = [((50, 14), (90, 36)), ((20, 4, 6), (30, 9, 11))][dim - 2]
    if kind == "coarse":
        least, most = [((8, 3), (20, 8)), ((6, 2, 2), (14, 5, 5))][dim - 2]
        fraction = random.uniform(0.55, 0.75)
    elif kind == "fibres":
        least, most = [((70, 36), (110, 56)), ((20, 10, 10), (28, 14, 14))][dim - 2]
        fraction, offered = random.uniform(0.08, 0.14), [4]
    size, axes = 1.0 * random.integers(least, most), np.eye(dim)
    mesh = topopt.grid(size, size.astype(int), "quad" if dim == 2 else None)
    material, at = _materials(dim)[random.choice(offered)], size * random.choice([0, 0.5, 1], dim)
    if random.random() < 0.6:
        supports, at[0] = [topopt.Support(box=[0 * size, size * (1 - axes[0])])], size[0]
    else:
        foot, at[0] = size * (1 - 0.87 * axes[0] - axes[1]), size[0] / 2
        ends = (0 * size, 0.87 * size * axes[0])
        supports = [topopt.Support(box=[end, end + foot]) for end in ends]
    loads = [topopt.Load(at=np.rint(at), force=-1000 * axes[1])]
    if kind == "gravity":
        weight = random.uniform(100, 900) / (fraction * size.prod() * float(material.density))
        loads.append(topopt.Load(gravity=-weight * axes[1]))
    return topopt.Problem(mesh, [material], supports, loads, mass_fraction=share * fraction)


def limited_problem(seed: int) -> topopt.Problem:
    """The least mass, within limits set by the solid block. Every third is in 3D."""
    random, dim = np.random.default_rng(seed), 3 if seed % 3 == 2 else 2
    size = np.array([random.integers(60, 100), random.integers(30, 50)], float)
    size = size if dim == 2 else np.array([random.integers(28, 40), 16, 12.0])
    mesh, axes = topopt.grid(size, size.astype(int), "quad" if dim == 2 else None), np.eye(dim)
    if cantilever := random.random() < 0.6:
        supports = [topopt.Support(box=[0 * size, size * (1 - axes[0])])]
    else:
        foot = size * (1 - 0.88 * axes[0] - axes[1])
        ends = (0 * size, 0.88 * size * axes[0])
        supports = [topopt.Support(box=[end, end + foot]) for end in ends]
    loads, face = [], 0 if cantilever else 1
    for case in range(random.integers(1, 3)):
        at, half = np.rint(size * random.uniform(0.3, 0.7, dim)), 3 * (1 - axes[face])
        at[face] = size[face]
        force = 1000 * (0.4 * random.normal(size=dim) - axes[1])
        loads.append(topopt.Load(box=[at - half, at + half], force=force, case=case))
    material = _materials(dim)[random.choice([0, 1, 5, 4] if seed % 4 else [0, 1])]
    masses = [topopt.PointMass(box=loads[0].box, mass=0.1 * size.prod() * float(material.density))]
    posed = partial(topopt.Problem, mesh, [material], supports, loads, point_masses=masses)

    watched = [topopt.Limit(of, most=1e30) for of in ("stress", "displacement")]
    watched.append(topopt.Limit("frequency", least=1e-30))
    whole = [topopt.Region(box=[0 * size, size], fill=material.name)]
    block = topopt.optimize(posed(limits=watched, regions=whole), topopt.Settings(iterations=1))
    stress, sag, frequency = (one["value"] for one in block.limits)
    offered = [
        topopt.Limit("stress", most=stress * random.uniform(1.5, 2.5)),
        topopt.Limit("displacement", most=sag * random.uniform(2, 4)),
        topopt.Limit("frequency", least=frequency * random.uniform(0.6, 0.9)),
    ]
    chosen = random.choice(3, random.integers(1, 4), replace=False)
    return posed(objective=topopt.Objective("mass"), limits=[offered[k] for k in sorted(chosen)])


def _materials(dim: int) -> list[topopt.Material]:
    carbon = topopt.orthotropic([60e3, 4e3, 4e3], [0.33, 0.33, 0.4], [1800, 1800, 1429], dim)
    glass = topopt.orthotropic([39e3, 9e3, 9e3], [0.28, 0.28, 0.4], [3800, 3800, 3214], dim)
    return [
        topopt.Material("steel", topopt.isotropic(210e3, 0.3, dim), density=7.85),
        topopt.Material("aluminium", topopt.isotropic(70e3, 0.33, dim), density=2.7),
        topopt.Material("nylon", topopt.isotropic(1700, 0.39, dim), density=1.1),
        topopt.Material("foam", topopt.isotropic(180, 0.3, dim), density=0.11),
        topopt.Material("carbon", carbon, density=1.4, angle="free"),
        topopt.Material("glass", glass, density=2.0),
    ]


def _hinges(mesh: topopt.Mesh, solid: np.ndarray) -> int:
    """How many more pieces there are through facets than through nodes."""
    incidence = incidence_of(mesh)[solid].astype(int)
    shared = incidence @ incidence.T
    by_facets, by_nodes = (connected_components(shared >= n)[0] for n in (mesh.dim, 1))
    return int(by_facets - by_nodes)
