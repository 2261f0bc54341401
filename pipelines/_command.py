"""What the commands share: their parsers, and the way from a failure to an exit status."""

import atexit
import gc
import io
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ._terminal import interrupted, interruptible, notify

SCRIPT = "copolymer-topopt"


def parser_for(command: str, description: str | None) -> ArgumentParser:
    name = f"{SCRIPT} {command}" if _by_script() else f"python -m pipelines.{command}"
    return ArgumentParser(prog=name, description=description)


def _by_script() -> bool:
    return Path(sys.argv[0]).stem == SCRIPT


def add_executor_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="local processes (default: one a core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use a running Dask cluster instead")


def print_rows(rows: Iterable[tuple[str, object]]) -> None:
    for label, text in rows:
        print(f"{label:12} {text}", flush=True)


def execute(
    parser: ArgumentParser, arguments: Sequence[str] | None, work: Callable[[Namespace], None]
) -> int:
    """Run a command, and turn what goes wrong into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # whatever its encoding lacks is spelled out
            stream.reconfigure(errors="backslashreplace")
    options = parser.parse_args(arguments)
    if arguments is None or _by_script():  # collecting Numba's objects would delay the exit
        atexit.register(gc.freeze)
    with warnings.catch_warnings(), interruptible():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: notify(f"warning: {message}")
        try:
            work(options)
        except (KeyboardInterrupt, Exception) as error:
            # Compiled code can turn an interruption into some other exception.
            if isinstance(error, KeyboardInterrupt) or interrupted.is_set():
                notify("interrupted")
                return 130
            from ._errors import exit_status, explain

            if (status := exit_status(error)) is None:
                raise
            notify(f"error: {explain(error)}")
            return status
    return 0
