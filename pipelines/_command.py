"""What the commands share: exit statuses, notices and interruption."""

import signal
import sys
import threading
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

_interrupted = threading.Event()


class InputError(ValueError):
    """A file or an argument cannot be used. Exit status 2."""


class Failure(RuntimeError):
    """The work could not be done. Exit status 1."""


def execute(
    parser: ArgumentParser, arguments: Sequence[str] | None, work: Callable[[Namespace], None]
) -> int:
    """Run a command, and turn what goes wrong into a message and an exit status."""
    options = parser.parse_args(arguments)
    with warnings.catch_warnings(), _signals():
        warnings.showwarning = lambda message, *_, **__: notify(f"warning: {message}")
        try:
            work(options)
        except (KeyboardInterrupt, Exception) as error:
            # Compiled code can turn an interruption into some other exception.
            if isinstance(error, KeyboardInterrupt) or _interrupted.is_set():
                notify("interrupted")
                return 130
            if (status := exit_status(error)) is None:
                raise
            notify(f"error: {explain(error)}")
            return status
    return 0


def exit_status(error: BaseException) -> int | None:
    """2 for bad input, 1 for a numerical failure, None for a fault of the program."""
    import cho_homog
    import topopt

    if isinstance(error, InputError | topopt.InputError | cho_homog.InputError | OSError):
        return 2
    failures = (Failure, topopt.SolveError, cho_homog.PatternError, MemoryError)
    return 1 if isinstance(error, failures) else None


def explain(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}; check the path, its permissions and the disk"
    if isinstance(error, MemoryError):
        return "out of memory; make the problem smaller"
    return str(error) if exit_status(error) else f"{type(error).__name__}: {error}"


def notify(message: str) -> None:
    """Write a line to standard error, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(message, file=sys.stderr)


def progress(total: int, unit: str, done: int = 0) -> Any:
    from tqdm import tqdm

    interval = 0.2 if sys.stderr.isatty() else 5.0  # spare log files
    return tqdm(
        total=total, initial=done, unit=unit, mininterval=interval, miniters=1, dynamic_ncols=True
    )


def raise_if_interrupted() -> None:
    """For loops, in case compiled code swallowed the signal's exception."""
    if _interrupted.is_set():
        raise KeyboardInterrupt


@contextmanager
def within(subject: object) -> Iterator[None]:
    """Say where any bad input inside the block came from."""
    try:
        yield
    except ValueError as error:
        if exit_status(error) is None:
            raise
        raise InputError(f"{subject}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    options = list(known)
    near = get_close_matches(word.lower(), options, 1, 0.55)
    return (f"did you mean {near[0]!r}? " if near else "") + f"choose from {', '.join(options)}"


@contextmanager
def _signals() -> Iterator[None]:
    """Treat a batch system's SIGTERM as Ctrl-C."""

    def interrupt(*_: object) -> None:
        _interrupted.set()
        raise KeyboardInterrupt

    _interrupted.clear()
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    earlier = [signal.signal(number, interrupt) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)
