"""Whatever a caller of the release wrote still means the same. Additions pass.

The records were made from the released packages. A failure is mended in the package, not there.
"""

import importlib
import json
import runpy
import sys
from pathlib import Path

import pytest

from fringecut._snaphu import config
from fringecut._snaphu import program as snaphu_program
from released import interface

RELEASES = {path.parent.name: json.loads(path.read_text("utf-8")) for path in interface.RECORDS}
EACH_RELEASE = pytest.mark.parametrize("release", RELEASES)


def entries(section):
    return [(release, key) for release, record in RELEASES.items() for key in record[section]]


def broken_calls(released, current):
    """How a call that suited the released parameters would now fail, or do something else."""
    now = {each["name"]: (position, each) for position, each in enumerate(current)}
    for position, old in enumerate(released):
        name = old["name"]
        if name not in now:
            yield f"{name} is gone"
            continue
        new_position, new = now.pop(name)
        if new["kind"] not in (old["kind"], "positional_or_keyword"):
            yield f"{name} became {new['kind']}"
        # No call can tell the order of keyword-only parameters.
        if old["kind"] != "keyword_only" and new_position != position:
            yield f"{name} moved from position {position} to {new_position}"
        if "default" in old and new.get("default") != old["default"]:
            yield f"the default of {name} is {new.get('default', 'gone')}, not {old['default']}"
    for name, (_, new) in now.items():
        if "default" not in new and not new["kind"].startswith("var_"):
            yield f"{name} is new and required"


def broken_words(name, old, parameter):
    """The same for one flag or argument of a command."""
    new = interface.describe_parameter(parameter)
    for key in ("words", "repeats") if old["required"] else ("words", "repeats", "default"):
        if new[key] != old[key]:
            yield f"{name}: {key} is {new[key]}, not {old[key]}"
    if new["required"] and not old["required"]:
        yield f"{name} became required"
    for words, kind in zip(old["accepts"], interface.value_types(parameter), strict=False):
        yield from (f"{name} refuses {word}" for word in words if not interface.accepts(kind, word))


@pytest.mark.parametrize(("release", "path"), entries("names"))
def test_public_name(release, path):
    owner, _, name = path.rpartition(".")
    module = importlib.import_module(owner)
    assert name in module.__all__
    item = getattr(module, name)
    old, new = RELEASES[release]["names"][path], interface.describe(item)
    assert new["kind"] == old["kind"]
    assert set(old.get("bases", [])) <= set(new.get("bases", []))
    assert not list(broken_calls(old.get("parameters", []), new.get("parameters", [])))
    if old["kind"] == "result":
        fields = [field["name"] for field in old["parameters"]]
        result = item(**{field: field for field in fields})
        assert [getattr(result, field) for field in fields] == fields
        assert set(old["properties"]) <= set(new["properties"])
        for method, parameters in old["methods"].items():
            assert not list(broken_calls(parameters, new["methods"][method]))
        assert old["unpacks"] in (None, new["unpacks"])


# The scene is too small for every setting to suit it, and only its acceptance is tested here.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("argument", "value"),
    dict.fromkeys(
        (argument, value)
        for release, argument in entries("choices")
        for value in RELEASES[release]["choices"][argument]
    ),
)
def test_named_choice_runs(argument, value):
    interface.named_choices()[argument](value)


@pytest.mark.parametrize(("release", "command"), entries("commands"))
def test_command(release, command):
    released, (arguments, flags) = (
        RELEASES[release]["commands"][command],
        interface.command_parameters(command),
    )
    count, broken = len(released["arguments"]), []
    assert len(arguments) >= count
    for old, parameter in zip(released["arguments"], arguments[:count], strict=True):
        broken += broken_words(old["name"], old, parameter)
    for old in released["flags"]:
        assert set(old["names"]) <= set(flags)
        (parameter,) = {flags[name] for name in old["names"]}  # The spellings are still one flag.
        broken += broken_words(old["names"][0], old, parameter)
    known = {flags[old["names"][0]] for old in released["flags"]}
    added = {*arguments[count:], *flags.values()} - known
    broken += [f"{each.name} is new and required" for each in added if each.required]
    assert not broken


@EACH_RELEASE
def test_snaphu_flags_set_the_same_keys(release):
    snaphu = RELEASES[release]["snaphu"]
    assert snaphu["defaults"].items() <= config.Config([]).items()
    for flag in snaphu["flags"]:
        assert flag["sets"].items() <= config.Config(flag["line"]).items(), flag["line"]


@EACH_RELEASE
def test_snaphu_config_keys_are_accepted(release, tmp_path):
    snaphu = RELEASES[release]["snaphu"]
    values = dict.fromkeys(snaphu["honoured"] + snaphu["tuning"], "1")
    values |= snaphu.get("switched off", {})
    path = tmp_path / "snaphu.conf"
    path.write_text("".join(f"{key.upper()} {value}\n" for key, value in values.items()))
    read = config.Config(["-f", str(path)])
    assert values.items() <= read.items()
    assert not set(snaphu["honoured"]) & set(read.ignored())


@pytest.mark.parametrize(
    "flag", sorted({f for each in RELEASES.values() for f in each["snaphu"]["help"]})
)
def test_snaphu_names_its_version(flag, capsys):
    assert snaphu_program.run([flag]) == 0
    assert capsys.readouterr().out.startswith("snaphu v2.0.7")


@pytest.mark.parametrize(
    ("script", "called_as", "first_words"),
    [
        ("fringecut", "fringecut", "Usage: fringecut"),
        ("fringecut", "snaphu", "snaphu v2.0.7"),
        ("fringecut-snaphu", "fringecut-snaphu", "snaphu v2.0.7"),
    ],
)
@EACH_RELEASE
def test_entry_point(release, script, called_as, first_words, monkeypatch, capsys):
    released = RELEASES[release]["entry points"][script]
    pyproject = (Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8")
    assert interface.entry_points(pyproject)[script] == released
    module, function = released.split(":")
    monkeypatch.setattr(sys, "argv", [called_as, "--help"])
    with pytest.raises(SystemExit, match=r"^0$"):
        getattr(importlib.import_module(module), function)()
    assert capsys.readouterr().out.startswith(first_words)


def test_the_package_runs_as_a_module(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "fringecut.__main__", raising=False)
    monkeypatch.setattr(sys, "argv", ["fringecut", "--help"])
    with pytest.raises(SystemExit, match=r"^0$"):
        runpy.run_module("fringecut", run_name="__main__")
    assert capsys.readouterr().out.startswith("Usage: fringecut")


@pytest.mark.parametrize(
    ("current", "breaks"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, False),
        (lambda a=0, b=1, new=0, *, d=3, newer=0, c=2: 0, False),
        (lambda a, b=1, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2: 0, True),
        (lambda z, b=1, *, c=2, d=3: 0, True),
        (lambda b=1, a=0, *, c=2, d=3: 0, True),
        (lambda a, new=0, b=1, *, c=2, d=3: 0, True),
        (lambda a, *, b=1, c=2, d=3: 0, True),
        (lambda a, /, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, *, c=5, d=3: 0, True),
        (lambda a, b, *, c=2, d=3: 0, True),
        (lambda a, b=1, *, c=2, d=3, new: 0, True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(current, breaks):
    released = interface.parameters(lambda a, b=1, *, c=2, d=3: 0)
    assert any(broken_calls(released, interface.parameters(current))) == breaks
