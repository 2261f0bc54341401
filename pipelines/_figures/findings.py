"""A problem and its result in words, as labelled lines."""

import numpy as np

from topopt import History, Material, Problem, Result

from .._inputs.problem_file import source_of
from .._store.overhang import Overhang
from .._store.verdict import limit_names, quantity_name


def statement(problem: Problem) -> list[tuple[str, str]]:
    """Labelled lines on what was understood, with each load case's resultant."""
    mesh, taken = problem.mesh, source_of(problem).taken
    body = (
        f"{len(mesh.cells):,} cells of order {mesh.order}, {len(mesh.points):,} nodes, {mesh.dim}D"
    )
    body += ", a shell" * mesh.shell
    if mesh.dim == 2:
        body += f", plane {problem.plane}, thickness {problem.thickness:g}"
    box = np.transpose([(x.min(), x.max()) for x in mesh.points.T])
    span = " to ".join(_vector(end) for end in box)
    rows = (
        [("from deck", ", ".join(part + "s" * (part != "heat") for part in taken))] if taken else []
    )
    rows += [("mesh", f"{body}; from {span}")]
    if problem.voxel_size:
        chosen = source_of(problem).spec.get("domain", {}).get("voxel_size", "auto") == "auto"
        rows.append(
            ("voxels", f"voxel_size = {problem.voxel_size:g}" + ", chosen for the shape" * chosen)
        )
    for material in problem.materials:
        if material.plies:
            rows.append(("material", f"{material.name}: {_stack(material)}"))
            continue
        along = [
            f"modulus {1 / np.linalg.inv(material.stiffness_at())[0, 0]:.6g}"
        ] * material.elastic
        along += (
            [f"conductivity {material.conductivity_at()[0, 0]:.6g}"] if problem.power.size else []
        )
        text = f"{' and '.join(along)} along its first axis, density {material.density_at():.6g}"
        rows.append(("material", f"{material.name}: {text}"))
    held = zip(map(np.count_nonzero, problem.fixed.T), "xyz", strict=False)
    if problem.fixed.any():
        rows.append(("held nodes", ", ".join(f"{count:,} along {axis}" for count, axis in held)))
    rows += _conditions(problem)
    if problem.power.size:
        cooled = np.isfinite(problem.temperature).sum()
        rows.append(
            ("heat", f"a power of {problem.power.sum():.6g}; {cooled:,} fixed temperatures")
        )
    if problem.point_mass.size:
        rows.append(("point masses", f"{problem.point_mass.sum():.6g} in all"))
    for name, gravity in zip(problem.cases, problem.gravity, strict=True):
        if gravity.any():
            rows.append(
                ("gravity", f"{name}: {_vector(gravity[np.abs(gravity).sum(axis=1).argmax()])}")
            )
    spare = ((0, 0), (0, 3 - mesh.dim))
    for name, forces in zip(problem.cases, problem.forces, strict=True):
        if not (loaded := forces.any(axis=1)).any():
            continue
        points, forces = mesh.points[loaded], forces[loaded]
        moments = np.cross(np.pad(points, spare), np.pad(forces, spare))[:, 6 - 2 * mesh.dim :]
        force, moment = (_vector(f.sum(axis=0), np.abs(f).sum()) for f in (forces, moments))
        rows.append(("resultant", f"{name}: force {force}, moment about the origin {moment}"))
    return [*rows, ("filter", f"radius {problem.filter_radius:.4g}")]


def _conditions(problem: Problem) -> list[tuple[str, str]]:
    """What there is beyond held axes and forces."""
    relations, rows = problem.relations, []
    owners, supported = relations.owners, np.strings.startswith(relations.owners, "support")
    kinds = {
        "oblique": supported & (np.diff(relations.rows.indptr) > 1),
        "displaced": relations.values != 0,
        "springs": np.isfinite(relations.stiffness),
        "in some cases": ~relations.active.all(axis=0),
        "connections": ~supported & np.isinf(relations.stiffness) & (owners != ""),
    }
    for label, chosen in kinds.items():
        if names := list(dict.fromkeys(owners[chosen].tolist())):
            rows.append(
                (label, ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8))
            )
    for spin in problem.spins:
        about = f"about {_vector(spin.axis, 1)} through {_vector(spin.point)}"
        rows.append(("spin", f"{problem.cases[spin.case]}: {spin.rate:.6g} radians {about}"))
    for one in problem.warmings:
        rise = (
            "as solved"
            if one.rise is None
            else " to ".join(dict.fromkeys(f"{x:.6g}" for x in (one.rise.min(), one.rise.max())))
        )
        rows.append(("warming", f"{problem.cases[one.case]}: {rise}"))
    return rows


def _vector(values: np.ndarray, scale: float = 0.0, digits: int = 6) -> str:
    """What is only the rounding of sums of that `scale` is shown as 0."""
    shown = np.where(np.abs(values) > 1e-10 * scale, values, 0)
    return "(" + ", ".join(f"{x:.{digits}g}" for x in shown) + ")"


def findings(result: Result) -> list[tuple[str, str]]:
    """Labelled lines on how the run went."""
    shares = [f"{name} {share:.1%}" for name, share in result.shares.items()]
    ending = "converged" if result.converged else "stopped at the iteration limit"
    return [
        *_answers(result),
        *[("compliance", f"{result.compliance:.6g}")] * bool(result.cases),
        *(("load case", text) for text in _cases(result)),
        *(("reactions", text) for text in _reactions(result)),
        *_bound(result),
        (
            "mass",
            f"{result.mass:.6g}"
            + f", of a limit of {result.mass_limit:.6g}" * (result.mass_limit < np.inf),
        ),
        ("materials", ", ".join(shares) + f", in {result.pieces} pieces" * (result.pieces > 1)),
        ("iterations", f"{result.iterations}, {ending}, in {result.seconds:.1f} s"),
        *[("found by", result.found_by)] * (result.found_by != Result.found_by),
    ]


def smooth_findings(result: Result, part: Result) -> list[tuple[str, str]]:
    """The report's rows on the smooth part, beside the design that it came from."""
    mesh, name = part.problem.mesh, "compliance" if part.cases else objective_of(part.problem)
    new, old = (
        (part.compliance, result.compliance) if part.cases else (part.objective, result.objective)
    )
    kind = ("triangles", "tetrahedra")[mesh.cell_dim - 2]
    cells = f"{len(mesh.cells):,} {kind} of order {mesh.order}"
    summary = (
        f"{name} {new:.6g} ({new / (old or 1) - 1:+.1%} on the cells'), mass {part.mass:.6g}; "
        f"{cells}, in {part.seconds:.1f} s"
    )
    rows = [*_answers(part), *(("load case", text) for text in _cases(part))]
    rows += [("reactions", text) for text in _reactions(part)]
    if overhang := Overhang.of(part):
        rows.append(("overhang", f"built along {part.problem.build}, {overhang}"))
    if part.cases and (averaged := part.problem.averaged).any():
        where = (
            "beside a clamp's edge, a point load or a region's corner; the pictures stipple them"
        )
        rows.append(
            (
                "averaging",
                f"stress is averaged over a cell's size at {averaged.sum():,} nodes, {where}",
            )
        )
    return [("smooth part", summary), *((f"its {label.split()[-1]}", text) for label, text in rows)]


def _cases(result: Result) -> list[str]:
    flat = " in its plane" * (result.problem.mesh.dim == 2)
    return [
        f"{name}: compliance {case['compliance']:.6g}, largest displacement "
        f"{case['displacement']:.4g}, largest von Mises stress {case['stress']:.4g}"
        + (f", failure index {case['failure']:.4g}" if "failure" in case else "")
        + (f", buckling factor {case['buckling']:.4g}{flat}" if "buckling" in case else "")
        for name, case in result.cases.items()
    ]


def _reactions(result: Result) -> list[str]:
    """Each support's, in their order, if there are several."""
    lines = []
    for name, case in result.cases.items():
        if len(forces := np.array(case["reactions"])) > 1:
            shown = [_vector(one, 1e4 * np.abs(forces).max(), 4) for one in forces[:8]]
            lines.append(f"{name}: {', '.join(shown)}" + ", …" * (len(forces) > 8))
    return lines


def objective_of(problem: Problem) -> str:
    objective = problem.objective
    return quantity_name(objective.minimize or objective.maximize, objective)


def standing(problem: Problem, history: History) -> str:
    """The latest objective and limits, for the progress bar."""
    values = {objective_of(problem): history.objective[-1], "mass": history.mass[-1]}
    words = [f"{name} {value:.5g}" for name, value in values.items()]
    for name, limit, value in zip(
        limit_names(problem), problem.limits, history.limits[-1], strict=True
    ):
        words.append(f"{name} {value:.4g}/{limit.least if limit.most is None else limit.most:.4g}")
    return ", ".join(words)


def _answers(result: Result) -> list[tuple[str, str]]:
    """The objective unless that is the compliance, each limit, and the hottest temperature."""
    rows, name = [], objective_of(result.problem)
    if name != "compliance" or result.problem.objective.weights:
        rows.append(("objective", f"{name} {result.objective:.6g}"))
    for name, limit in zip(limit_names(result.problem), result.limits, strict=True):
        key, verdict = "most" if "most" in limit else "least", "met" if limit["met"] else "MISSED"
        verdict += (
            f"; a finer mesh changes it by {limit['error']:.1%}" if limit.get("error") else ""
        )
        rows.append(("limit", f"{name} {limit['value']:.6g}, at {key} {limit[key]:g}: {verdict}"))
    if result.temperature is not None:
        rows.append(
            (
                "temperature",
                f"from {result.temperature.min():.5g} to {result.temperature.max():.5g}",
            )
        )
    return rows


def _bound(result: Result) -> list[tuple[str, str]]:
    if result.lower_bound is None:
        return []
    name = objective_of(result.problem)
    text = (
        f"{result.lower_bound:.6g}, a gap of {1 - result.lower_bound / result.objective:.1%}: no "
        f"design {'within the limits' if result.limits else 'of this mass'}, from these materials "
        f"and on this mesh, can lower the {name} by more than that"
    )
    return [("lower bound", text)]


def _stack(material: Material) -> str:
    thickness = " to ".join(f"{x:g}" for x in np.ravel(material.thickness))  # type: ignore[arg-type]
    angles = ", ".join(f"{ply.angle:g}" for ply in material.plies)
    plies = f"plies [{angles}], " * (len(material.plies) > 1)
    return f"{plies}{thickness} thick, mass {material.density_at():.6g} an area"
