"""Build a database of homogenized diblock copolymer patterns, or a table of your own cells."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._command import add_executor_options, execute, parser_for, print_rows

if TYPE_CHECKING:
    from cho_homog import Phases

__all__ = ["main"]

_OF_A_MELT = "gamma", "chi_n", "thresholds", "samples"
_OF_IMAGES = "parameter", "values", "vectors"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = parser_for("build_database", __doc__)
    add = parser.add_argument
    add(
        "images",
        type=Path,
        nargs="*",
        metavar="IMAGE",
        help="cells of your own, in place of a melt's: PNG, TIFF, NPY or HDF5",
    )
    add("--images", type=Path, nargs="+", default=[], dest="more", metavar="IMAGE", help="the same")
    add(
        "--parameter",
        type=float,
        nargs="+",
        metavar="P",
        help="for each image (default: its first phase's share)",
    )
    add(
        "--values",
        choices=("labels", "fractions"),
        help="what images hold (default: by their values)",
    )
    add(
        "--vectors",
        type=float,
        nargs="+",
        metavar="X",
        help="an image's edges: their lengths, or a skew cell's vectors one after another",
    )
    add("--out", type=Path, metavar="FILE", help="default: results/copolymer-RATIO.h5")
    for name, default, text in (
        (
            "young",
            (1000, 100),
            "Young's moduli (default: 1000 100); with images any number, and 0 for a void",
        ),
        ("poisson", None, "Poisson ratios (default: 0.3 0.3)"),
        ("density", None, "default: 1 and E_B/E_A"),
        ("conductivity", None, "of heat; default: 1 and E_B/E_A"),
        ("strength", None, "von Mises's, for a limit on failure"),
        ("expansion", None, "the strain for each degree, for a load that warms"),
    ):
        add(f"--{name}", type=float, nargs="+", default=default, metavar=("A", "B"), help=text)
    add(
        "--mixing",
        choices=("linear", "log", "sharp"),
        default="linear",
        help="of the moduli between the phases; take sharp for a rubber (default: linear)",
    )
    either = parser.add_mutually_exclusive_group().add_argument
    either("--gamma", type=float, default=20.0, metavar="G", help="above 2 (default: 20)")
    either(
        "--chi-n", type=float, metavar="X", help="the segregation, from which gamma is estimated"
    )
    add("--plane", choices=("strain", "stress"), default="strain", help="in 2D (default: strain)")
    add(
        "--thresholds",
        nargs="+",
        default=[],
        metavar="S",
        help="the largest |sigma| of each pattern, or auto to find them from the energies "
        "(default: 0.2 0.6 in 2D; 0.24 0.30 0.55 0.70 in 3D)",
    )
    add("--samples", type=int, default=9, metavar="N", help="for each class (default: 9)")
    add("--dim", type=int, choices=(2, 3), default=2)
    add_executor_options(parser)
    add("--no-plots", action="store_true", help="draw no figures beside the file")
    add("--overwrite", action="store_true", help="replace a different database at --out")
    return execute(parser, arguments, partial(_work, parser))


def _work(parser: ArgumentParser, options: Namespace) -> None:
    import cho_homog

    from ._errors import InputError

    images = [*options.images, *options.more]
    for name in _OF_A_MELT if images else _OF_IMAGES:
        if getattr(options, name) != parser.get_default(name):
            what = "a melt, and not to images" if images else "images, and none is given"
            raise InputError(f"--{name.replace('_', '-')} applies to {what}: leave it out")
    poisson = options.poisson or (0.3,) * len(options.young)
    others = (
        options.density,
        options.conductivity,
        options.mixing,
        options.strength,
        options.expansion,
    )
    phases = cho_homog.Phases(options.young, poisson, *others)
    if images:
        _from_images(options, phases, images)
    else:
        _from_a_melt(options, phases)


def _from_images(options: Namespace, phases: "Phases", images: list[Path]) -> None:
    from ._errors import InputError
    from ._tasks.build_table import Series, build_table
    from ._tasks.executors import executor_for

    series = Series(images, options.parameter, phases, options.values, options.vectors)
    if options.dim > series.cells[0].phi.ndim:
        raise InputError("--dim 3, but each file is one flat cell: save a volume as a TIFF stack")
    out = options.out or Path("results", f"{images[0].stem}-table.h5")
    print_rows(series.described())
    with executor_for(options.jobs, options.scheduler) as executor:
        build_table(series, options.plane, out, executor, options.overwrite)
    print_rows([("table", out)])


def _from_a_melt(options: Namespace, phases: "Phases") -> None:
    import cho_homog

    from ._tasks.build_database import build, described, gamma_for, warn_of_defaults, write_figures
    from ._tasks.executors import executor_for

    automatic = options.thresholds == ["auto"]
    recipe = cho_homog.Recipe(
        phases,
        options.gamma if options.chi_n is None else gamma_for(options.chi_n),
        options.dim,
        options.plane,
        () if automatic else _numbers(options.thresholds),
        options.samples,
    )
    ratio = recipe.phases.young[0] / recipe.phases.young[1]
    out = options.out or Path("results", f"copolymer-{ratio:g}{'-3d' * (recipe.dim == 3)}.h5")
    print_rows(described(recipe))
    if recipe.phases.young != cho_homog.Phases.young:  # the paper's own are meant so
        keys = ("density", "conductivity")
        warn_of_defaults(recipe.phases, [key for key in keys if getattr(options, key) is None])
    with executor_for(options.jobs, options.scheduler) as executor:
        database = build(recipe, out, executor, automatic=automatic, overwrite=options.overwrite)
    print_rows(
        (
            name,
            f"sigma {table.sigma[0]:+.3f} to {table.sigma[-1]:+.3f}, "
            f"f {(1 + table.sigma[0]) / 2:.3f} to {(1 + table.sigma[-1]) / 2:.3f}; "
            + _forming(table.forming),
        )
        for name, table in database.tables.items()
    )
    print_rows([("database", out), *([] if options.no_plots else write_figures(database, out))])


def _forming(ends: Any) -> str:
    low, high = ends
    return (
        f"forms from noise at {low:+.3f} to {high:+.3f}"
        if low <= high
        else "never forms from noise"
    )


def _numbers(words: list[str]) -> tuple[float, ...]:
    from ._errors import InputError

    try:
        return tuple(map(float, words))
    except ValueError:
        raise InputError(f"--thresholds {' '.join(words)}: give numbers, or auto") from None


if __name__ == "__main__":
    raise SystemExit(main())
