"""Runs tasks in this process, one after another or side by side."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from threading import Event
from typing import TypeVar

from fringecut._call import journal, runtime

Result = TypeVar("Result")

_POLL_SECONDS = 0.1


def solved(tasks: Iterable[Callable[[], Result]], count: int, abreast: int) -> Generator[Result]:
    """The results, in order, of at most `abreast` tasks at a time. They share the threads."""
    if (workers := min(abreast, count, runtime.threads())) > 1:
        yield from _side_by_side(tasks, count, workers)
        return
    for index, task in enumerate(tasks):
        with runtime.stage(index / count, (index + 1) / count):
            found = task()
        del task
        yield found
        del found


def _side_by_side(
    tasks: Iterable[Callable[[], Result]], count: int, workers: int
) -> Generator[Result]:
    """Progress and warnings reach the caller on its own thread. No task outlives the call."""
    threads, lock, within = runtime.threads() // workers, runtime.exclusive(), journal.steps()
    shares, stopped = [0.0] * count, Event()

    def work(index: int, task: Callable[[], Result]) -> tuple[Result, journal.Journal]:
        def progress(share: float) -> bool:
            shares[index] = share
            return not stopped.is_set()

        with journal.held(within) as said, runtime.running(threads, progress, lock):
            return task(), said

    waiting, started = enumerate(tasks), deque[Future[tuple[Result, journal.Journal]]]()
    with ThreadPoolExecutor(workers, "fringecut") as pool:
        try:
            for _ in range(count):
                # One more than can run, so that no thread waits for the caller.
                for numbered in islice(waiting, workers + 1 - len(started)):
                    try:
                        started.append(pool.submit(work, *numbered))
                    except RuntimeError as error:
                        raise MemoryError(f"a thread could not be started: {error}") from None
                while wait([started[0]], _POLL_SECONDS).not_done:
                    runtime.report(sum(shares) / count)
                found, said = started.popleft().result()
                said.replay()
                runtime.report(sum(shares) / count)
                yield found
                del found
        finally:
            stopped.set()
