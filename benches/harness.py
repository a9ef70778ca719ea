"""Measures one call in a process of its own, and puts tables into the docs."""

from __future__ import annotations

import multiprocessing
import os
import re
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"


@dataclass(frozen=True)
class Run:
    """`peak` is the growth of the process during the call, in bytes; a child process is missed."""

    value: Any
    seconds: float
    peak: int


def resident(field: str) -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def _child(pipe: Any, module: str, call: Callable[..., Any]) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    solver, (small, arguments) = import_module(module), pipe.recv()
    if small is not None:
        call(solver, *small)
    # Resets the peak, which the arguments and the first call have raised.
    Path("/proc/self/clear_refs").write_text("5")
    before, began = resident("VmRSS"), time.perf_counter()
    value = call(solver, *arguments)
    pipe.send(Run(value, time.perf_counter() - began, resident("VmHWM") - before))


def isolated(
    module: str,
    call: Callable[..., Any],
    *arguments: Any,
    warm_up: Sequence[Any] | None = None,
    limit: float = 900,
) -> Run | None:
    """``call(module, *arguments)``, without the import; None after `limit` seconds. Linux only.

    A first call on the small arguments `warm_up` pays what a solver pays once, as whirlwind does
    for its tables. Every comparison gives them, to each side alike.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_child, args=(theirs, module, call))
    child.start()
    theirs.close()
    try:
        ours.send((warm_up, arguments))
        return ours.recv() if ours.poll(limit) else None
    finally:
        child.kill()
        child.join()


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - began


def publish(name: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table, and replaces the one that the docs mark with this name."""
    lines = [headings, ["---"] * len(headings), *rows]
    table = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(f"\n{name}\n{table}", flush=True)
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in DOCS.glob("*.md"):
        text = page.read_text("utf-8")
        if marked.search(text):
            page.write_text(
                marked.sub(lambda found: f"{found[1]}\n{table}\n{found[2]}", text), "utf-8"
            )


def run_chosen(jobs: Sequence[Callable[[], None]], chosen: Sequence[str]) -> None:
    named = {job.__name__: job for job in jobs}
    if set(chosen) - set(named):
        raise SystemExit(f"choose among: {', '.join(named)}")
    for name in chosen or named:
        named[name]()
