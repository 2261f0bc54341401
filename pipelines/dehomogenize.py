"""Draw a result's patterns, lattices or fibre paths, and check its stiffness at that scale."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ._command import execute, parser_for, print_rows

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = parser_for("dehomogenize", __doc__)
    add = parser.add_argument
    add("result", type=Path, metavar="DIR", help="the folder of a finished run")
    add(
        "--period",
        type=float,
        required=True,
        metavar="LENGTH",
        help="of the layers at sigma = 0, of a lattice, or between fibre paths",
    )
    add("--min-length", type=float, metavar="LENGTH", help="of a fibre path; default: 15 periods")
    add("--min-radius", type=float, metavar="LENGTH", help="of a path's bends; default: 2 periods")
    add("--out", type=Path, metavar="DIR", help="default: period-LENGTH, in the result's folder")
    add("--verify", action="store_true", help="solve the resolved field with the phases' moduli")
    return execute(parser, arguments, _work)


def _work(options: Namespace) -> None:
    from ._fine.paths import Printer
    from ._store.results import read_result
    from ._store.verdict import stored_part, warn_of_misses
    from ._tasks.dehomogenize import dehomogenize

    result = read_result(options.result)
    home = options.result if options.result.is_dir() else options.result.parent
    folder = options.out or home / f"period-{options.period:g}"
    printer = Printer(
        options.period,
        15 * options.period if options.min_length is None else options.min_length,
        2 * options.period if options.min_radius is None else options.min_radius,
    )
    summary = dehomogenize(result, printer, folder, options.verify)
    for judged in (result, stored_part(result, options.result)):
        warn_of_misses(judged, folder)
    if "paths" in summary:
        print(
            f"{'fibres':12} {summary['paths']} paths, {summary['path_length']:.5g} long in all, "
            f"cover {summary['coverage']:.0%} of the material"
        )
    for name in (name for name in ("compliance", "heat", "mass") if f"resolved_{name}" in summary):
        resolved, promised = summary[f"resolved_{name}"], summary[f"homogenized_{name}"]
        change = resolved / promised - 1
        print(f"{name:12} {resolved:.6g} resolved, {promised:.6g} homogenized ({change:+.2%})")
    solid = result.problem.mesh.dim == 3
    written = {
        ("picture", "pattern.png"): "pixels" in summary or result.problem.mesh.shell,
        ("bodies", "pattern.3mf"): solid and "pixels" in summary and "volume" not in summary,
        ("lattice", "lattice.stl"): "volume" in summary,
        ("paths", "paths.vtu"): solid and "paths" in summary,
    }
    print_rows((label, folder / name) for (label, name), there in written.items() if there)


if __name__ == "__main__":
    raise SystemExit(main())
