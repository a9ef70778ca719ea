"""One-line errors and exit codes."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable

# What bad input, a lack of room or a missing extra raises. Anything else is a bug, and shows as
# one.
EXPECTED = (ValueError, TypeError, OSError, MemoryError, OverflowError, ImportError)


def describe(error: BaseException) -> str:
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(text.splitlines()) or type(error).__name__


def guarded(program: str, job: Callable[[], int]) -> int:
    """The exit code of a job. A termination unwinds like Ctrl-C, so that nothing is left behind."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        return job()
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    except EXPECTED as error:
        print(f"{program}: error: {describe(error)}", file=sys.stderr)
        return 1
