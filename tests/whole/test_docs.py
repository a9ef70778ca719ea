"""Every example in the manual runs."""

import re
import shlex
from pathlib import Path

import pytest

from fringecut import simulate
from fringecut._cli import program
from fringecut._snaphu import program as snaphu_program

ROOT = Path(__file__).parents[2]
FENCE = re.compile(r"^```(python|sh|csv)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    if FENCE.search(page.read_text("utf-8"))
]
PROGRAMS = {"fringecut": program.run, "fringecut-snaphu": snaphu_program.run}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, folder, monkeypatch):
    height = simulate.terrain((64, 96), relief=50)
    for name, kz in (("pair", 0.05), ("other", -0.12)):
        igram, coherence = simulate.interferogram(kz * height, 0.8, 8)
        igram.tofile(f"{name}.int")
        coherence.tofile(f"{name}.cor")
    for name, image in zip("ab", simulate.images(height, [0, 0.05], 0.8), strict=True):
        image.tofile(f"{name}.slc")
    if page.name == "snaphu.md":
        snaphu = pytest.importorskip("snaphu")
        for name in ("unwrap", "grow_conncomps"):
            monkeypatch.setattr(snaphu, name, getattr(snaphu, name))
    names = {}
    for language, text in FENCE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(text, names)
        elif language == "csv":
            Path("stack.csv").write_text(text)
        else:
            for command, *arguments in map(shlex.split, text.splitlines()):
                assert PROGRAMS[command](arguments) == 0
