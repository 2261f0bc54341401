"""The planes in which a problem is symmetric of its own accord."""

import numpy as np

from .._geometry.mesh import box_of, size_of
from .._geometry.patterns import images_of
from .._materials.mirrors import twins_of
from .._rules.mirror import Mirror
from .problem import Problem, conditions_of, is_plain, responses_of, rules_of

_TOLERANCE = 1e-6


def symmetries_of(problem: Problem) -> list[Mirror]:
    """Find the mirrors through the mesh's middle. A load case may turn into ± any case."""
    mesh, found, conditions = problem.mesh, [], conditions_of(problem)
    if mesh.shell or not conditions.only_held or conditions.spins or conditions.warmings:
        return []
    rules = rules_of(problem)
    taken = [*(mirror.axis for mirror in rules.mirrors), *(rule.directed for rule in rules.each)]
    for axis in (axis for axis in range(mesh.dim) if axis not in taken):
        level = box_of(mesh)[:, axis].mean()
        if None in twins_of(problem.materials, axis) or not _might_be(problem, axis, level):
            continue
        nodes = images_of(mesh, axis, level, of_nodes=True)
        if nodes.exact and _conditions_are(problem, nodes.nearest, axis):
            mirror = Mirror(mesh, problem.materials, axis, level)
            allowed = problem.allowed[mirror.twins][:, mirror.images.nearest]
            same = (mirror.reflected(problem.fill) == problem.fill).all() and (
                allowed == problem.allowed
            ).all()
            same = same and _the_rest_is(problem, nodes.nearest, mirror)
            found += [mirror] if mirror.images.exact and same else []
    return found


def _might_be(problem: Problem, axis: int, level: float) -> bool:
    """A quick test: the loaded nodes must be centred on the plane."""
    points = problem.mesh.points
    loaded = np.flatnonzero(problem.forces.any(axis=0)) // problem.mesh.dim
    if not loaded.size:
        return True
    weights = np.square(problem.forces[:, loaded]).sum(axis=(0, 2))
    offset = np.average(points[loaded, axis], weights=weights) - level
    return bool(abs(offset) < 1e-3 * size_of(problem.mesh)[axis])


def _the_rest_is(problem: Problem, image: np.ndarray, mirror: Mirror) -> bool:
    """Heat, masses, gravity, and what is asked."""
    responses, gravity = responses_of(problem), problem.gravity
    by_node = [problem.temperature, problem.power, problem.point_mass]
    by_node += [one.place for one in responses if not one.quantity.local]
    by_cell = [one.place for one in responses if one.quantity.local]
    pairs = [(x, image) for x in by_node] + [(x, mirror.images.nearest) for x in by_cell]
    fields = [(np.nan_to_num(1.0 * x, nan=np.pi), other) for x, other in pairs if x.size]
    if any(np.abs(x - x[other]).max() > _TOLERANCE * np.abs(x).max() for x, other in fields):
        return False
    if is_plain(problem):
        return True
    uneven = any(one.material >= 0 or len(set(one.cases)) > 1 for one in responses)
    own = any(not one.quantity.symmetric or one.given.direction is not None for one in responses)
    reversible = all(one.quantity.reversible for one in responses)  # or a load's sign counts
    heavy = gravity.any() and (gravity.shape[1] > 1 or gravity[..., mirror.axis].any())
    flipped = problem.forces[:, image] * (1 - 2 * (np.arange(problem.mesh.dim) == mirror.axis))
    alike = np.allclose(flipped, problem.forces, atol=_TOLERANCE * np.abs(flipped).max(initial=0))
    return not (uneven or own or heavy) and (alike or (reversible and not gravity.any()))


def _conditions_are(problem: Problem, image: np.ndarray, axis: int) -> bool:
    """A lone support along an axis only stops a rigid motion, wherever it is."""
    held = [np.flatnonzero(column) for column in problem.fixed.T]
    lone = np.array([len(nodes) == 1 for nodes in held])
    uneven = np.array([not problem.fixed[image[nodes], k].all() for k, nodes in enumerate(held)])
    if (uneven & ~lone).any():
        return False
    if not problem.forces.any():
        return True
    loaded = np.unique(np.flatnonzero(problem.forces.any(axis=0)) // problem.mesh.dim)
    nodes = np.union1d(loaded, image[loaded])
    forces = (problem.forces[:, nodes] * ~problem.fixed[nodes]).reshape(len(problem.forces), -1)
    mirrored = problem.forces[:, image[nodes]] * ~problem.fixed[image[nodes]]
    mirrored[..., axis] *= -1
    slack = _TOLERANCE * np.abs(forces).max()
    net = problem.forces[:, nodes].sum(axis=1)[:, uneven]
    return np.abs(net).max(initial=0) < slack and all(
        np.abs(np.vstack([forces, -forces]) - case.ravel()).max(axis=1).min() < slack
        for case in mirrored
    )
