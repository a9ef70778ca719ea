"""Runs the examples of a page of the manual, in the working folder."""

import re
import shlex
from pathlib import Path

from fringecut._cli import program
from fringecut._snaphu import program as snaphu_program

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r"^```(python|sh|csv)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PROGRAMS = {"fringecut": program.run, "fringecut-snaphu": snaphu_program.run}


def words(line):
    """As a shell splits them. It expands the wildcards that are not in quotes."""
    for word in shlex.split(line):
        if "*" in word and f"'{word}'" not in line:
            yield from sorted(map(str, Path().glob(word)))
        else:
            yield word


def run(page):
    """Returns the names that the page's Python has defined."""
    names = {}
    for language, text in FENCE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(text, names)
        elif language == "csv":
            Path("stack.csv").write_text(text)
        else:
            for command, *arguments in map(words, text.replace("\\\n", "").splitlines()):
                assert PROGRAMS[command](arguments) == 0
    return names
