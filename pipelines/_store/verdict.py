"""Whether a result's limits hold. The part is what gets made, so its verdict is the run's."""

import warnings
from contextlib import suppress
from pathlib import Path

from topopt import DesignWarning, Limit, Objective, Problem, Result

from .._errors import InputError
from .._inputs.problem_file import source_of
from .results import SMOOTH, read_result


def missed_limits(result: Result) -> str:
    """A clause that names them, with their values; empty if every limit is met."""
    missed = []
    for k, (name, one) in enumerate(zip(limit_names(result.problem), result.limits, strict=True)):
        key = "most" if "most" in one else "least"
        if not one["met"]:
            missed.append(
                f"limit[{k}], on {name}: {one['value']:.6g} against at {key} {one[key]:g}"
            )
    subject = "the part" if result.smoothed else "the design"
    return f"{subject} misses {', and '.join(missed)}" if missed else ""


def shortfall(result: Result, part: Result | None, part_wanted: bool) -> str:
    """Why a run failed, or nothing. The design's limits count only if no part was wanted."""
    if part is None and part_wanted and result.limits:
        unproven = "no part could be made, so nothing shows that the limits hold"
        return "; ".join(filter(None, (missed_limits(result), unproven)))
    return missed_limits(part or result)


def warn_of_misses(result: Result | None, out: Path) -> None:
    """Warn that a file is written from a result that misses a limit."""
    if result and (fault := missed_limits(result)):
        warnings.warn(f"do not make {out.name}: {fault}", DesignWarning, stacklevel=3)


def stored_part(result: Result, source: Path) -> Result | None:
    """The part that is saved with the design that was read from `source`, if it has limits."""
    if result.limits and not result.smoothed:
        with suppress(InputError):  # there is none
            part = read_result((source if source.is_dir() else source.parent) / SMOOTH)
            if source_of(part.problem).fingerprint == source_of(result.problem).fingerprint:
                return part
    return None


def limit_names(problem: Problem) -> list[str]:
    return [quantity_name(limit.of, limit) for limit in problem.limits]


def quantity_name(of: object, selectors: Objective | Limit) -> str:
    name = of if isinstance(of, str) else getattr(of, "__name__", "quantity")
    return (
        name
        + " outside the regions" * bool(selectors.designed)
        + f" of {selectors.material}" * bool(selectors.material)
        + f" in {selectors.case}" * (selectors.case is not None)
    )
