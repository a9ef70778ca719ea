"""What a run shows: a progress bar, and lines that leave it whole."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click
from tqdm import tqdm

from fringecut._call.runtime import Progress

_LOG = logging.getLogger("fringecut")
_BAR = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"


def say(line: str, err: bool = True) -> None:
    # The lock would make a semaphore, and the bar is drawn by this thread only.
    with tqdm.external_write_mode(nolock=True):
        click.echo(line, err=err)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress | None]:
    """A bar on a terminal, and nothing in a pipe."""
    if not sys.stderr.isatty():
        yield None
        return
    with tqdm(total=1.0, desc=title, leave=False, bar_format=_BAR) as bar:

        def advance(done: float) -> None:
            bar.n = done
            bar.refresh()

        yield advance


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"fringecut: {record.getMessage()}")


def show_log(verbosity: int) -> None:
    _LOG.setLevel((logging.WARNING, logging.INFO, logging.DEBUG)[min(verbosity, 2)])


@contextmanager
def reporting() -> Iterator[None]:
    """Shows each warning and each entry of the log as one line."""
    level, lines = _LOG.level, _LogLines()
    _LOG.addHandler(lines)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"fringecut: warning: {message}")
            yield
    finally:
        _LOG.removeHandler(lines)
        _LOG.setLevel(level)
