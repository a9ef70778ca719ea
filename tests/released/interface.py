"""Describes the public interface of the fringecut that is imported. See README.md beside it."""

import ast
import dataclasses
import functools
import importlib
import inspect
import json
import re
import sys
from pathlib import Path

import click
import numpy as np

import fringecut
from fringecut import compat, graphcut, simulate
from fringecut._cli.program import program
from fringecut._snaphu import config

RECORDS = sorted(Path(__file__).parent.glob("*/interface.json"))
MODULES = ("fringecut", "fringecut.compat", "fringecut.graphcut", "fringecut.simulate")
# A flag's type is known by which of these words it takes. They include the ends of every range.
_WORDS = ("-1", "0", "0.5", "1", "16", "1024", "text")


def parameters(function):
    """In order. A required one has no default. Private ones are no part of the interface."""
    return [
        {"name": each.name, "kind": each.kind.name.lower()}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def describe(item):
    """A function by its parameters, and a result by its constructor and its members."""
    if dataclasses.is_dataclass(item):
        return _result(item)
    if inspect.isclass(item):
        return {"kind": "exception", "bases": [base.__name__ for base in item.__mro__[1:-1]]}
    if callable(item):
        return {"kind": "function", "parameters": parameters(item)}
    return {"kind": type(item).__name__}


def _result(cls):
    members = {name: value for name, value in inspect.getmembers(cls) if name[0] != "_"}
    fields = parameters(cls)
    # Each field holds its own name, which shows the order in which they unpack.
    named = cls(**{field["name"]: field["name"] for field in fields})
    return {
        "kind": "result",
        "parameters": fields,
        "properties": [
            name
            for name, value in members.items()
            if isinstance(value, property | functools.cached_property)
        ],
        "methods": {name: parameters(value) for name, value in members.items() if callable(value)},
        "unpacks": list(named) if hasattr(named, "__iter__") else None,
    }


def named_choices():
    """For each argument that takes names, a small call that accepts every one of them."""
    height, kz = simulate.terrain((16, 20), relief=30, dimension=1.5), np.array([0.05, 0.12])
    igrams, coherence = simulate.interferogram(kz[:, None, None] * height, 0.9, 8)
    slcs, pair = simulate.images(height, [0, *kz], 0.9), (igrams[1], coherence[1], 8)
    xy, search = np.argwhere(height >= 0), {"height_range": (-5, 35), "reference": height}
    call, settings = functools.partial, ("atmosphere", "solver", "smoothness", "refinement")
    height_call = call(fringecut.estimate_height, igrams, coherence, kz, nlooks=8, **search)
    slc_call = call(fringecut.estimate_height_slc, slcs, [0, *kz], **search)
    joint = ("atmosphere_start", "atmosphere_step")
    calls = [
        (call(fringecut.unwrap, *pair), ("method", "solver")),
        (call(fringecut.unwrap, *pair, method="pdf"), ("start",)),
        (call(fringecut.unwrap, *pair, method="sparse"), ("threshold",)),
        (call(fringecut.unwrap_points, xy, igrams[1].ravel()), ("method", "solver")),
        (height_call, settings),
        (call(height_call, atmosphere="offset"), joint),
        (slc_call, ("method", *settings)),
        (call(slc_call, atmosphere="offset"), joint),
    ]
    return {
        f"fringecut.{each.func.__name__}({name})": _with(each, name)
        for each, names in calls
        for name in names
    } | {
        "fringecut.graphcut.minimize(solver)": _with(call(graphcut.minimize, coherence), "solver"),
        "fringecut.compat.unwrap(cost)": _with(call(compat.unwrap, *pair), "cost"),
        "fringecut.compat.unwrap(init)": _with(call(compat.unwrap, *pair), "init"),
        "fringecut.compat.grow_conncomps(cost)": _with(
            call(compat.grow_conncomps, kz[1] * height, *pair[1:]), "cost"
        ),
    }


def _with(call, name):
    return lambda value: call(**{name: value})


def _offered(call):
    """The names that the refusal of an unknown one lists."""
    try:
        call("unknown")
    except ValueError as error:
        return list(ast.literal_eval(re.search("one of (.*), not", str(error))[1]))
    except TypeError:
        return ["auto"]  # The threshold is a number or this one name.
    raise AssertionError("an unknown name was accepted")


def _words(kind):
    if isinstance(kind, click.Choice):
        return list(kind.choices)
    return [word for word in _WORDS if accepts(kind, word)]


def accepts(kind, word):
    try:
        kind.convert(word, None, None)
    except click.BadParameter:
        return False
    return True


def value_types(parameter):
    """The type of each word that follows a flag."""
    if getattr(parameter, "is_flag", False):
        return []
    return parameter.type.types if isinstance(parameter.type, click.Tuple) else [parameter.type]


def command_parameters(name):
    """Those of `fringecut` or of `fringecut NAME`: the arguments, and the flags by spelling."""
    command, context = program, click.Context(program, **program.context_settings)
    for word in name.split()[1:]:
        command = command.commands[word]
        context = click.Context(command, context, **command.context_settings)
    found = command.get_params(context)
    flags = [each for each in found if isinstance(each, click.Option)]
    return (
        [each for each in found if each not in flags],
        {word: each for each in flags for word in sorted(each.opts + each.secondary_opts)},
    )


def describe_parameter(parameter):
    default, switch = parameter.to_info_dict()["default"], getattr(parameter, "is_flag", False)
    return {
        "words": 0 if switch else parameter.nargs,
        "repeats": parameter.multiple,
        "required": parameter.required,
        "default": repr(bool(default) if switch else default),
        "accepts": [_words(kind) for kind in value_types(parameter)],
    }


def _command(name):
    arguments, flags = command_parameters(name)
    return {
        "arguments": [{"name": each.name} | describe_parameter(each) for each in arguments],
        "flags": [
            {"names": sorted(each.opts + each.secondary_opts)} | describe_parameter(each)
            for each in dict.fromkeys(flags.values())
        ],
    }


def _snaphu():
    """Each flag as a command line with the keys that it sets, and each key with a valid value."""
    lines = [["in", "600"], ["-C", "LINELEN 600"], ["-sv"]] + [
        [flag, *(f"value{n}" for n, key in enumerate(keys.split()) if "=" not in key)]
        for flag, keys in config._FLAGS.items()
    ]
    return {
        "defaults": config.DEFAULTS,
        "flags": [
            {
                "line": line,
                "sets": dict(sorted(config.Config(line).items() - config.Config([]).items())),
            }
            for line in lines
        ],
        "help": ["-h", "--help", "--info", "--copyright"],
        "honoured": sorted(config.HONOURED),
        "tuning": (config._TUNING + config.DUMPS).split(),
    }


def entry_points(pyproject):
    table = re.search(r"^\[project\.scripts\]\n(.*?)^\[", pyproject, re.DOTALL | re.MULTILINE)[1]
    return dict(re.findall(r'^([\w-]+) = "(.+)"', table, re.MULTILINE))


def _text(value, indent=""):
    """JSON with a line for each parameter, so that it can be read."""
    line, deeper = json.dumps(value), indent + " "
    if len(line) < 100 or (isinstance(value, dict) and "accepts" in value):
        return line
    if isinstance(value, dict):
        items = [f"{json.dumps(key)}: {_text(item, deeper)}" for key, item in value.items()]
    else:
        items = [_text(item, deeper) for item in value]
    return f"{line[0]}\n{deeper}" + f",\n{deeper}".join(items) + f"\n{indent}{line[-1]}"


def main(pyproject, folder):
    modules = map(importlib.import_module, MODULES)
    commands = ["fringecut", *(f"fringecut {name}" for name in program.commands)]
    record = {
        "names": {
            f"{module.__name__}.{name}": describe(getattr(module, name))
            for module in modules
            for name in module.__all__
        },
        "choices": {name: _offered(call) for name, call in named_choices().items()},
        "commands": {name: _command(name) for name in commands},
        "snaphu": _snaphu(),
        "entry points": entry_points(Path(pyproject).read_text("utf-8")),
    }
    Path(folder, "interface.json").write_text(_text(record) + "\n", "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
