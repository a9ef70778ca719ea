"""Runs independent tasks in this process, or on a Dask cluster."""

from __future__ import annotations

import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from threading import Event
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from fringecut._call import runtime

if TYPE_CHECKING:
    from distributed import Future

Result = TypeVar("Result")

_POLL_SECONDS = 0.2


class Client(Protocol):
    """What is used of a `dask.distributed.Client`, which is not imported until one is given."""

    def submit(
        self, task: Callable[..., object], /, *after: Any, pure: bool, key: str, priority: int
    ) -> Any: ...

    def nthreads(self) -> Mapping[str, int]: ...

    def cancel(self, futures: list[Any], /) -> object: ...


def check_client(client: object) -> None:
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")


def run(
    tasks: Iterable[Callable[[], Result]], client: Client | None = None, count: int | None = None
) -> Iterator[Result]:
    """The tasks' results, in order. Only a few are held at a time.

    Given their `count`, the tasks too are made only as they are needed.
    """
    if count is None:
        tasks = list(tasks)
        count = len(tasks)
    if client is not None:
        yield from results((submit(client, task) for task in tasks), client, count)
        return
    for index, task in enumerate(tasks):
        with runtime.stage(index / count, (index + 1) / count):
            found = task()
        yield found
        del found


def ahead(client: Client) -> int:
    """So many tasks are under way at a time, so that no worker waits for its next."""
    return 2 * max(1, sum(client.nthreads().values()))


def submit(client: Client, task: Callable[..., Result], *after: Future[Any]) -> Future[Result]:
    """Starts a task on the results of those that it comes `after`. Such a task goes first."""
    key = f"fringecut-{uuid.uuid4().hex}"
    future = client.submit(_Sealed(task), *after, pure=False, key=key, priority=int(bool(after)))
    return cast("Future[Result]", future)


def result(future: Future[Result]) -> Result:
    """Waits for it, and meanwhile lets the caller cancel."""
    if not future.done():  # type: ignore[no-untyped-call]
        done = Event()
        future.add_done_callback(lambda _: done.set())  # type: ignore[no-untyped-call]
        while not done.wait(_POLL_SECONDS):
            runtime.report(0)
    return future.result()


def results(futures: Iterator[Future[Result]], client: Client, count: int) -> Iterator[Result]:
    """In order. The futures are asked for, and so started, only a few ahead."""
    most = ahead(client)
    started: deque[Future[Result]] = deque()
    try:
        for index in range(count):
            started.extend(islice(futures, most - len(started)))
            runtime.report(index / count)
            found = result(started[0])
            started.popleft()
            yield found
    finally:
        client.cancel(list(started))


def on_threads(tasks: Iterable[Callable[[], Result]], workers: int) -> Iterator[Result]:
    """The results, in order, of tasks that each keep one thread busy. Few are made ahead."""
    if workers == 1:
        yield from (task() for task in tasks)
        return
    waiting, pool = iter(tasks), ThreadPoolExecutor(workers, "fringecut")
    try:
        futures = deque(pool.submit(_Sealed(task)) for task in islice(waiting, workers))
        while futures:
            found = futures.popleft().result()
            futures.extend(pool.submit(_Sealed(task)) for task in islice(waiting, 1))
            yield cast(Result, found)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _Sealed:
    """Hides a task's arguments from Dask, and gives it one thread: the worker runs one per slot."""

    def __init__(self, task: Callable[..., object]) -> None:
        self.task = task

    def __call__(self, *arguments: object) -> object:
        with runtime.running(threads=1):
            return self.task(*arguments)
