"""The signals that ask a program to stop."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

# From `kill` or a queue's time limit, and from a closed terminal. Windows lacks the second.
TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def handled(numbers: Iterable[int], handler: Callable[[int], object]) -> Iterator[None]:
    """Signals that are ignored, as under `nohup`, stay so. Only the main thread gets any."""
    with ExitStack() as restore:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if (earlier := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                restore.callback(signal.signal, number, earlier)
                signal.signal(number, lambda number, _: handler(number))
        yield


@contextmanager
def deferred() -> Iterator[None]:
    """Ctrl-C and terminations wait for the end. A signal mask would not stop other threads'."""
    waiting: list[int] = []
    try:
        with handled([signal.SIGINT, *TERMINATIONS], waiting.append):
            yield
    finally:
        for number in waiting:
            signal.raise_signal(number)
