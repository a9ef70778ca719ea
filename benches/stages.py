"""Switches a stage off, in a copy of the package, to show what it earns.

    python benches/stages.py                   checks that each stage's test fails without it
    python benches/stages.py NAME              does so for one stage
    python benches/stages.py NAME COMMAND ...  runs a command, such as a benchmark, without it

`stages.txt` lists the stages.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import fringecut

PACKAGE = Path(fringecut.__file__).parent
ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Stage:
    """Putting the text `off` in the place of `on`, in one module, switches it off."""

    module: str
    on: str
    off: str
    test: str


def listed() -> dict[str, Stage]:
    stages = {}
    for entry in Path(__file__).with_suffix(".txt").read_text("utf-8").strip().split("\n\n"):
        if not entry.startswith("#"):
            name, module, on, off, test = (line.strip() for line in entry.splitlines())
            stages[name.partition(":")[0]] = Stage(module, on[2:], off[2:], test)
    return stages


@contextmanager
def without(*stages: Stage) -> Iterator[dict[str, str]]:
    """The environment of a process that imports the package without these stages."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(PACKAGE, Path(folder, PACKAGE.name))
        for stage in stages:
            source = (copy / stage.module).read_text("utf-8")
            if source.count(stage.on) != 1:
                raise SystemExit(f"{stage.module} must hold this once: {stage.on}")
            (copy / stage.module).write_text(source.replace(stage.on, stage.off), "utf-8")
        yield {**os.environ, "PYTHONPATH": folder}


def is_held(stage: Stage) -> bool:
    """Whether its test runs, and fails, without it."""
    command = [sys.executable, "-m", "pytest", "-qx", f"tests/{stage.test}"]
    with without(stage) as environment:
        return (
            subprocess.run(command, cwd=ROOT, env=environment, capture_output=True).returncode == 1
        )


def main(arguments: Sequence[str]) -> int:
    stages = listed()
    if arguments and arguments[0] not in stages:
        raise SystemExit(f"{__doc__}\n{', '.join(stages)}")
    if len(arguments) > 1:
        with without(stages[arguments[0]]) as environment:
            return subprocess.run(arguments[1:], env=environment).returncode
    loose = 0
    for name in arguments or stages:
        held = is_held(stages[name])
        print(f"{name:32}", "fails" if held else "PASSES", stages[name].test, flush=True)
        loose += not held
    return int(loose > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
