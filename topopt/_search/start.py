"""Where a run starts, and how orientations escape from a poor local optimum."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._machine.threads import by_slices
from .._materials.alignment import stiffest_axes
from .._materials.cells import CellTensors, moments_of
from .._problem.problem import LEAST_DENSITY, VOID, Problem, responses_of
from .._problem.signature import differences, signature_of
from .._responses.evaluator import Evaluator
from .._solvers.equilibrium import WarmStart
from .._space.fields import Mixture
from .._space.laws import VOID_STIFFNESS
from .._space.variables import Penalty, Variables
from .state import History, Progress, State, progress_of
from .update import first_steps

_FIRST_SHARE = 0.5  # of the full mass, if that is not limited


def cold_start(evaluator: Evaluator) -> Progress:
    """Uniform densities that use the mass limit, and axes along an isotropic solid's strains."""
    problem, space, equilibrium = evaluator.problem, evaluator.design_space, evaluator.equilibrium
    cells, count, dim = len(problem.volumes), len(problem.materials), problem.mesh.cell_dim
    rotation = np.empty((0, cells, dim, dim))
    probes: tuple[np.ndarray, ...] = ()
    if space.embeddings:
        rotation, probes = _first_rotations(evaluator)

    portion = count / space.allowed.sum(axis=0)

    def uniform(density: float) -> Variables:
        densities = np.where(space.designed, space.free * density * portion, space.settled_density)
        fractions = np.full((len(space.parametric), cells), 0.5)
        return Variables(np.vstack([densities, fractions]), rotation)

    empty, full = (space.mixture(uniform(z), Penalty()).mass for z in (0.0, 1 / count))
    share = (problem.mass_limit - empty) / (full - empty) if full > empty else 1.0
    if responses_of(problem)[0].is_budget or problem.mass_limit == np.inf:
        share = min(share, _FIRST_SHARE)
    variables = uniform(np.clip(share / count, LEAST_DENSITY, 1 / count))
    return Progress(
        history=History(*np.empty((3, 0))),
        variables=variables,
        steps=first_steps(variables),
        warm=equilibrium.blank(),
        probes=probes,
        signature=signature_of(problem),
        refining=False,
    )


def _first_rotations(evaluator: Evaluator) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Along the strains, or the flux, of an isotropic solid; and that solution, for the bound."""
    problem, space, physics = evaluator.problem, evaluator.design_space, evaluator.physics
    cells, dim = len(problem.volumes), problem.mesh.cell_dim
    scale = np.where(problem.fill == VOID, 1, 1 / VOID_STIFFNESS)
    if physics.flow and (
        responses_of(problem)[0].quantity.needs == ("temperature",) or not physics.equilibrium
    ):
        tensors = CellTensors.of(scale.clip(1e6)[:, None, None] * np.eye(dim))
        flux = np.linalg.eigh(moments_of(physics.flow.solve(tensors).energies))[1][..., ::-1]
        flux[..., -1] *= np.linalg.det(flux)[:, None]
        return np.array(
            [flux @ stiffest_axes(problem.materials[m]).T for m in space.embeddings]
        ), ()
    solution = physics.main.solve(CellTensors(np.outer(scale, space.empty), space.basis))

    def aligned(span: slice) -> list[np.ndarray]:
        strains = moments_of(solution.energies[span])
        return [space.laws[m].aligned(strains) for m in space.embeddings]

    return np.concatenate(by_slices(aligned, cells, 1000 * dim), axis=1), (solution.displacement,)


def refining(evaluator: Evaluator, cold: Progress, variables: Variables) -> Progress:
    """A start from these variables, with densities raised to the power that meets the mass."""
    space, count = evaluator.design_space, len(evaluator.problem.materials)
    filled = variables.values[:count].sum(axis=0).clip(1e-100, 1 - 1e-3)

    def raised(log_power: float) -> Variables:
        values = variables.values.copy()
        scaled = values[:count] * filled ** (np.exp(log_power) - 1) * (1 - count * LEAST_DENSITY)
        np.copyto(values[:count], LEAST_DENSITY + scaled, where=space.free)
        return replace(variables, values=values)

    low, high = -6.0, 4.0
    if responses_of(evaluator.problem)[0].is_budget or evaluator.problem.mass_limit == np.inf:
        return replace(cold, variables=raised(0.0), refining=True)
    for _ in range(12):
        middle = (low + high) / 2
        heavy = space.mixture(raised(middle), Penalty()).mass > evaluator.problem.mass_limit
        low, high = (middle, high) if heavy else (low, middle)
    return replace(cold, variables=raised(high), refining=True)


def resumed(evaluator: Evaluator, state: State) -> Progress:
    """The state's progress, if it is of this problem."""
    if not isinstance(state, State):
        raise InputError(
            f"resume takes a State, as an observer is shown, and not a {type(state).__name__}: "
            "to go on from a finished design, give its Result as start="
        )
    progress, signature = progress_of(state), signature_of(evaluator.problem)
    changed = differences(signature, progress.signature) if progress.signature.size else []
    if changed or not _fits(evaluator, progress):
        raise InputError(
            f"resume: the state is of another problem{', with other ' * bool(changed)}"
            f"{' and '.join(changed)}; to begin from an earlier design, give its Result as start="
        )
    return replace(progress, signature=signature)


def _fits(evaluator: Evaluator, progress: Progress) -> bool:
    """Whether it has the shape of this problem's variables, regions and loads."""
    space, variables = evaluator.design_space, progress.variables
    count, settled = len(space.materials), ~space.designed
    return bool(
        variables.values.shape == (count + len(space.parametric), len(settled))
        and len(variables.rotation) == len(space.embeddings)
        and progress.warm.solutions[0].shape == evaluator.equilibrium.forces.shape
        and np.array_equal(variables.values[:count, settled], space.settled_density[:, settled])
        and np.array_equal(variables.values[:count, ~settled] > 0, space.free[:, ~settled])
    )


def realign(
    evaluator: Evaluator, variables: Variables, mixture: Mixture, warm: WarmStart
) -> Variables:
    """Turn a material to the principal stresses wherever it would carry them much better.

    Descent alone leaves a fibre that lies across its load where it is, because at first any turn
    only brings in the weak shear modulus.
    """
    space = evaluator.design_space
    if not (space.embeddings and realignable(evaluator.problem)):
        return variables
    field = space.stiffness_field(variables, mixture)
    stiffness = evaluator.equilibrium.stiffness(field.stiffness, warm.kept)
    energies = stiffness.energies(warm.solutions[0], warm.solutions[0])
    rotation = variables.rotation.copy()
    working = np.flatnonzero(warm.strained)

    def turn(span: slice) -> None:
        cells = working[span]
        moduli = field.stiffness.matrices(cells)
        stresses = moduli @ (strains := moments_of(energies[cells])) @ moduli
        for raw, m in zip(rotation, space.embeddings, strict=True):
            candidate = space.laws[m].aligned(strains, stresses)
            now, then = (
                space.laws[m].complementary(stresses, orientation)
                for orientation in (field.rotations[m][cells], candidate)
            )
            raw[cells[then < 0.7 * now]] = candidate[then < 0.7 * now]

    by_slices(turn, len(working), 1500 * (rotation.shape[-1] - 1))
    return replace(variables, rotation=rotation)


def realignable(problem: Problem) -> bool:
    """Whether all that is asked is served by fibres along the loads' stresses."""
    return all(one.quantity.follows_loads for one in responses_of(problem))
