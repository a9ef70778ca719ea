"""Runs independent tasks in this process, or on a Dask cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from fringecut._kernels import runtime

if TYPE_CHECKING:
    from distributed import Future

Result = TypeVar("Result")

_POLL_SECONDS = 0.2


class Client(Protocol):
    """What is used of a `dask.distributed.Client`, which is not imported until one is given."""

    def submit(self, task: Callable[[], object], /, *, pure: bool, key: str) -> Any: ...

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
    waiting = iter(tasks)
    if client is None:
        for index, task in enumerate(waiting):
            with runtime.stage(index / count, (index + 1) / count):
                result = task()
            yield result
            del result
        return
    ahead = 2 * max(1, sum(client.nthreads().values()))
    futures: deque[Future[Result]] = deque()
    try:
        for index in range(count):
            for task in islice(waiting, ahead - len(futures)):
                futures.append(client.submit(_Sealed(task), pure=False, key=_key()))
            while not _finished(futures[0]):
                runtime.report(index / count)
            yield futures.popleft().result()
    finally:
        client.cancel(list(futures))


def on_threads(tasks: Iterable[Callable[[], Result]], workers: int) -> Iterator[Result]:
    """The results, in order, of tasks that each keep one thread busy. Few are made ahead."""
    if workers == 1:
        yield from (task() for task in tasks)
        return
    waiting, pool = iter(tasks), ThreadPoolExecutor(workers, "fringecut")
    try:
        futures = deque(pool.submit(_Sealed(task)) for task in islice(waiting, workers))
        while futures:
            result = futures.popleft().result()
            futures.extend(pool.submit(_Sealed(task)) for task in islice(waiting, 1))
            yield cast(Result, result)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _key() -> str:
    import uuid

    return f"fringecut-{uuid.uuid4().hex}"


def _finished(future: Future[Result]) -> bool:
    import distributed

    try:
        distributed.wait(future, timeout=_POLL_SECONDS)  # type: ignore[no-untyped-call]
    except distributed.TimeoutError:
        return False
    return True


class _Sealed:
    """Hides a task's arguments from Dask, and gives it one thread: the worker runs one per slot."""

    def __init__(self, task: Callable[[], object]) -> None:
        self.task = task

    def __call__(self) -> object:
        with runtime.running(threads=1):
            return self.task()
