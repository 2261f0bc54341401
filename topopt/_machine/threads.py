"""Sharing work between cores.

The threads are Python's own, and not those of Numba's threading layers: they sleep when idle,
can be used from several threads at once, and are made anew after a fork. `spread` cuts work into
spans by its size alone, so results do not depend on the number of cores.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import accumulate
from queue import SimpleQueue
from typing import Any

import numba
from threadpoolctl import threadpool_limits

from .resources import resources

# In ns. Waking a thread takes about a tenth of the shortest.
_SHORTEST_SPAN, _USUAL_SPAN = 4e5, 3e6
_LAST_SPAN = 1e5
# NumPy hands the interpreter over at every step, which only pays if the steps are long.
_SHORTEST_SLICE, _LONGEST_SLICE = 1e6, 50_000  # ns, cells


def spread(work: Callable[..., Any], count: int, cost: float, *arguments: Any) -> list[Any]:
    """Run `work(first, last, *arguments)` on every core, over `count` items of `cost` ns each.

    Returns the spans' outcomes in order. The caller takes spans too, so it never waits for a
    core that is busy elsewhere.
    """
    total = count * cost
    if total < 2 * _SHORTEST_SPAN or count == 1:
        return [work(0, count, *arguments)]
    pairs = max(min(total / (4 * _SHORTEST_SPAN), 4), total / (2 * _USUAL_SPAN), 1)
    spans = [0.5 / int(pairs)] * (2 * int(pairs))
    while total * spans[-1] > 2 * _LAST_SPAN:  # so that all end together
        spans[-2:] = [spans[-1] / 2] * 4
    ends = {round(count * end) for end in accumulate(spans, initial=0)}
    return _in_spans(work, sorted(ends), arguments)


def in_parts(work: Callable[..., Any], count: int, parts: int, *arguments: Any) -> list[Any]:
    """As `spread`, in so many equal spans."""
    return _in_spans(work, [count * part // parts for part in range(parts + 1)], arguments)


def _in_spans(work: Callable[..., Any], ends: list[int], arguments: tuple) -> list[Any]:
    parts = len(ends) - 1
    outcomes: list[Any] = [None] * parts
    waiting, failures = deque(range(parts)), list[BaseException]()

    def take_spans() -> None:
        while waiting:
            try:
                part = waiting.popleft()
            except IndexError:  # another thread was quicker
                return
            outcomes[part] = work(ends[part], ends[part + 1], *arguments)

    def assist(busy: threading.Lock) -> None:
        if busy.acquire(blocking=False):  # or it comes too late
            try:
                take_spans()
            except BaseException as error:
                waiting.clear()
                failures.append(error)
            finally:
                busy.release()

    locks = [threading.Lock() for _ in range(_helpers().hire(min(thread_count(), parts) - 1))]
    try:
        for lock in locks:
            _helpers().jobs.put(partial(assist, lock))
        take_spans()
    finally:
        waiting.clear()
        for lock in locks:
            lock.acquire()
    if failures:
        raise failures.pop()
    return outcomes


def by_slices(work: Callable[[slice], Any], count: int, cost: float) -> list[Any]:
    """As `spread`, for NumPy's work on a slice of the cells."""
    small = count * cost < 2 * _SHORTEST_SLICE
    parts = 1 if small else 2 * (1 + int(count * max(cost / 400, 1) / (2 * _LONGEST_SLICE)))
    return in_parts(lambda first, last: work(slice(first, last)), count, min(parts, count or 1))


def thread_count() -> int:
    """The cores that may be used, or fewer if Numba was told so."""
    try:
        numba.threading_layer()
    except ValueError:  # asking for its count would start its threads
        return min(_cores(), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return min(_cores(), numba.get_num_threads())


class _Runs:
    """Those that are under way, in any thread, and BLAS's setting from before the first."""

    lock = threading.Lock()
    count = 0
    limit: Any = None


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Idle BLAS threads spin, and would cost ours more than they gain."""
    with _Runs.lock:
        limit = threadpool_limits(1, user_api="blas")  # some builds keep one for each thread
        if not _Runs.count:
            _Runs.limit = limit
            _cores.cache_clear()
        _Runs.count += 1
    try:
        yield
    finally:
        with _Runs.lock:
            _Runs.count -= 1
            if not _Runs.count:
                _Runs.limit.restore_original_limits()


@cache
def _cores() -> int:
    return resources().cores


class _Helpers:
    """Threads that wait for jobs. An executor's futures would add 0.1 ms to each."""

    def __init__(self) -> None:
        self.jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._count = 0

    def hire(self, wanted: int) -> int:
        """Start so many threads, or as many as can be started. Returns how many there are."""
        with suppress(RuntimeError):
            while self._count < wanted:
                threading.Thread(target=self._serve, name="topopt", daemon=True).start()
                self._count += 1
        return min(self._count, wanted)

    def _serve(self) -> None:
        while True:
            self.jobs.get()()


_helpers = cache(_Helpers)


def _forget_threads() -> None:
    _helpers.cache_clear()
    _Runs.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
