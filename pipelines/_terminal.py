"""Notices, progress bars and interruption."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

interrupted, _compiling = threading.Event(), threading.Event()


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


@contextmanager
def stages_shown() -> Iterator[None]:
    """Show what `topopt` logs of its stages: on one line of a terminal, or else a line each."""
    from tqdm import tqdm

    class Shower(logging.Handler):
        line: Any = None

        def emit(self, record: logging.LogRecord) -> None:
            raise_if_interrupted()
            if not sys.stderr.isatty():
                notify(record.getMessage())
                return
            if self.line is None:
                self.line = tqdm(bar_format="{desc} [{elapsed}]", leave=False, dynamic_ncols=True)
            self.line.set_description_str(record.getMessage())

    logger, shower = logging.getLogger("topopt"), Shower()
    level = logger.level
    logger.addHandler(shower)
    logger.setLevel(logging.INFO)
    try:
        with _compiling_announced():
            yield
    finally:
        logger.removeHandler(shower)
        logger.setLevel(level)
        if shower.line is not None:
            shower.line.close()


@contextmanager
def _compiling_announced() -> Iterator[None]:
    """Say why nothing moves, the first time that Numba finds a kernel missing from its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if not _compiling.is_set():
                _compiling.set()
                notify(
                    "compiling the kernels, which pauses the run for a while: this is done once "
                    "for each kind of problem, and kept"
                )

        def on_end(self, _: event.Event) -> None:
            """There is no more to say."""

    with event.install_listener("numba:compile", Announcer()):
        yield


def raise_if_interrupted() -> None:
    """Raise an interrupt again, in case compiled code swallowed the signal's exception."""
    if interrupted.is_set():
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat a batch system's SIGTERM as Ctrl-C."""

    def interrupt(*_: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    interrupted.clear()
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    earlier = [signal.signal(number, interrupt) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)
