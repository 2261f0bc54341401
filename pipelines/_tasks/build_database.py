"""The work of `build_database`, which keeps finished cells across interruptions."""

import hashlib
import io
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cho_homog

from .._errors import Failure, InputError, explain
from .._files import require_writable, write_files
from .._terminal import notify, progress
from .executors import Executor

# Our energy matches Leibler's at f = ½, at the spinodal, if χN = 10.495 + 2√3 (γ − 2).
_SPINODAL, _SLOPE = 10.495, 2 * 3**0.5
_UNLIKE = 1.5  # a ratio of densities that no two polymers have
_FAR_BELOW = 0.3  # of the contrast that was asked for


def gamma_for(chi_n: float) -> float:
    if not _SPINODAL < chi_n < np.inf:
        raise InputError(f"--chi-n {chi_n:g}: a diblock melt only orders above {_SPINODAL}")
    notify(
        "note: gamma matches χN only at the spinodal of f = 0.5. At χN = 15 the borders between "
        "classes lie 0.03 to 0.04 nearer to f = 0.5 than in self-consistent field theory, so the "
        "two gyroid windows do not overlap"
    )
    return 2 + (chi_n - _SPINODAL) / _SLOPE


def warn_of_defaults(phases: cho_homog.Phases, assumed: list[str]) -> None:
    """The paper's densities and conductivities, in the ratio of the moduli, suit no real pair."""
    ratio = phases.young[1] / phases.young[0]
    if assumed and not 1 / _UNLIKE < ratio < _UNLIKE:
        flags = " and ".join(f"--{name} A B" for name in assumed)
        notify(
            f"{'warning' if 'density' in assumed else 'note'}: phase B is given {ratio:.2g} of "
            f"phase A's {' and '.join(assumed)}, the ratio of their moduli, though real polymers "
            f"differ far less (by about 15% in density): add {flags}"
        )


def described(recipe: cho_homog.Recipe) -> Iterator[tuple[str, str]]:
    """Labelled lines on what was taken. Warns if the mixing loses most of the contrast."""
    phases = recipe.phases
    for k, name in enumerate("AB"):
        keys = [
            "young",
            "poisson",
            "density",
            "conductivity",
            *["expansion"] * bool(phases.expansion),
        ]
        yield f"phase {name}", ", ".join(f"{key} {getattr(phases, key)[k]:g}" for key in keys)
    chi_n = _SPINODAL + _SLOPE * (recipe.gamma - 2)
    yield "melt", f"gamma {recipe.gamma:.5g}, or chi N of about {chi_n:.3g}; {phases.mixing} mixing"
    with suppress(cho_homog.PatternError):
        phi = cho_homog.equilibrate("stripes", 0, recipe.gamma).phi
        asked, found = (mu.max() / mu.min() for _, mu in map(phases.lame, (np.array([1, -1]), phi)))
        if found < _FAR_BELOW * asked:
            notify(
                f"warning: the phases' shear moduli differ {asked:.4g} times, but in the cell only "
                f"{found:.3g} times, since |φ| peaks at {phi.max():.3f}: add --mixing sharp"
            )


def build(
    recipe: cho_homog.Recipe, out: Path, executor: Executor, *, automatic: bool, overwrite: bool
) -> cho_homog.Database:
    """Build a database, and write it. `automatic` finds the thresholds from the energies."""
    require_writable(out.parent, out.name)
    earlier = None if overwrite else _earlier_recipe(out)
    if automatic:
        notify("finding the borders between classes")
        found = cho_homog.find_thresholds(recipe.gamma, recipe.dim, recipe.phases)
        recipe = replace(recipe, thresholds=found)
        notify("thresholds: " + " ".join(f"{limit:g}" for limit in recipe.thresholds))
    if earlier not in (None, recipe):
        raise InputError(
            f"{out} holds a different database: choose another --out, or add --overwrite"
        )
    cells = out.with_name(out.name + ".partial")
    try:
        database = cho_homog.build_database(recipe, partial(map_keeping, executor, cells))
    except cho_homog.PatternError as error:
        remedy = "give lower --thresholds" if automatic else "try --thresholds auto"
        raise Failure(f"{error}; {remedy}") from None
    cho_homog.write_database(database, out)
    shutil.rmtree(cells, ignore_errors=True)
    return database


def write_figures(database: cho_homog.Database, out: Path) -> Iterator[tuple[str, str]]:
    """Beside the database, which a failure here leaves as it is."""
    try:
        from .._figures.database import database_figures

        figures = {f"{out.stem}-{name}": png for name, png in database_figures(database).items()}
        write_files(out.parent, figures)
    except Exception as error:
        notify(f"warning: the figures could not be drawn: {explain(error)}")
    else:
        yield "figures", f"{out.parent / out.stem}-*.png"


def _earlier_recipe(out: Path) -> cho_homog.Recipe | None:
    if not out.is_file() or out.stat().st_size == 0:
        return None
    try:
        return cho_homog.read_database(out).recipe
    except cho_homog.InputError as error:
        raise InputError(f"{error}. To replace that file, add --overwrite") from None


def map_keeping(
    executor: Executor, folder: Path, function: Callable[[Any], Any], tasks: Sequence[Any]
) -> list[dict[str, np.ndarray]]:
    """Like `map`, with each outcome saved in `folder` as it arrives, and never computed twice."""
    names = [hashlib.sha256(repr(task).encode()).hexdigest()[:24] + ".npz" for task in tasks]
    missing = [i for i, name in enumerate(names) if not (folder / name).exists()]
    if done := len(tasks) - len(missing):
        notify(f"keeping {done} finished cells from {folder}")
    with progress(len(tasks), "cell", done) as bar:
        for index, outcome in executor(function, [tasks[i] for i in missing]):
            if isinstance(outcome, Exception):
                raise outcome
            image = io.BytesIO()
            np.savez(image, **outcome)
            folder.mkdir(exist_ok=True)
            write_files(folder, {names[missing[index]]: image.getvalue()})
            bar.update()
    return [dict(np.load(io.BytesIO((folder / name).read_bytes()))) for name in names]
