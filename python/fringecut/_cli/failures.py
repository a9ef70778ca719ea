"""Errors of one line, for people and for programs, and exit codes."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable

from fringecut._files import signals

# What bad input, a lack of room or a missing extra raises. Anything else is a bug, and shows as
# one.
EXPECTED = (ValueError, TypeError, OSError, MemoryError, OverflowError, ImportError)


class UsageError(Exception):
    """The arguments make no sense, whatever the files hold."""

    def __str__(self) -> str:
        return f"{self.args[0]} (see --help)"


def summary(error: BaseException) -> dict[str, object]:
    text = "interrupted" if isinstance(error, KeyboardInterrupt | SystemExit) else str(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return {
        "status": "failed",
        "error": " ".join(text.splitlines()) or type(error).__name__,
        "more_memory_would_help": isinstance(error, MemoryError),
    }


def guarded(program: str, job: Callable[[], int], as_json: bool = False) -> int:
    """The exit code of a job. A termination unwinds like Ctrl-C, so that nothing is left behind."""
    try:
        with signals.handled(signals.TERMINATIONS, lambda number: sys.exit(128 + number)):
            return job()
    except BaseException as error:
        if as_json:
            print(json.dumps(summary(error) | {"warnings": []}))
        if isinstance(error, KeyboardInterrupt):
            print(f"{program}: interrupted", file=sys.stderr)
            return 130
        if not isinstance(error, (UsageError, *EXPECTED)):
            raise
        print(f"{program}: error: {summary(error)['error']}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
