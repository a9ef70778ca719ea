"""Runs independent tasks in this process, or on a Dask cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from fringecut._execution import runtime

Result = TypeVar("Result")

_POLL_SECONDS = 0.2


def check_client(client: Any) -> None:
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")


def run(tasks: Sequence[Callable[[], Result]], client: Any = None) -> Iterator[Result]:
    """The tasks' results, in order. Only a few are held at a time."""
    if client is None:
        for index, task in enumerate(tasks):
            with runtime.stage(index / len(tasks), (index + 1) / len(tasks)):
                result = task()
            yield result
            del result
        return
    ahead = 2 * max(1, sum(client.nthreads().values()))
    futures: deque[Any] = deque()
    try:
        for index in range(len(tasks)):
            for task in tasks[index + len(futures) : index + ahead]:
                futures.append(client.submit(_Sealed(task), pure=False, key=_key()))
            while not _finished(futures[0]):
                runtime.report(index / len(tasks))
            yield futures.popleft().result()
    finally:
        client.cancel(list(futures))


def _key() -> str:
    import uuid

    return f"fringecut-{uuid.uuid4().hex}"


def _finished(future: Any) -> bool:
    import distributed

    try:
        distributed.wait(future, timeout=_POLL_SECONDS)  # type: ignore[no-untyped-call]
    except distributed.TimeoutError:
        return False
    return True


class _Sealed:
    """Hides a task's arguments from Dask, and gives it one thread: the worker runs one per slot."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self.task = task

    def __call__(self) -> Any:
        with runtime.running(threads=1):
            return self.task()
