"""Every public name has a full docstring, and its example runs."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest

import fringecut

HEADING = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)


def public(module):
    """By name. The finder of doctest would miss the classes that change their `__module__`."""
    for name in module.__all__:
        thing, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(thing):
            yield from public(thing)
        elif callable(thing):
            yield path, thing
        if inspect.isclass(thing):
            for own, member in vars(thing).items():
                is_code = inspect.isfunction(member) or isinstance(
                    member, property | cached_property
                )
                if is_code and not own.startswith("_"):
                    yield f"{path}.{own}", member


PUBLIC = dict(public(fringecut))


def sections(thing):
    _, *parts = HEADING.split(inspect.cleandoc(thing.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names that head an indented description."""
    heads = re.findall(r"^(\w.*)\n {4}\S", section, re.MULTILINE)
    return sorted(name for head in heads for name in head.split(", "))


def test_classes_and_their_members_are_found():
    members = {"Unwrapped", "Covariance.pairs", "Covariance.phase", "simulate.Campaign"}
    assert {f"fringecut.{name}" for name in members} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_is_complete(name):
    thing, found, wanted = PUBLIC[name], sections(PUBLIC[name]), {"Examples"}
    if inspect.isfunction(thing):
        wanted |= {"Returns", "Raises"}
        parameters = sorted(set(inspect.signature(thing).parameters) - {"self"})
        assert described(found.get("Parameters", "")) == parameters
    elif dataclasses.is_dataclass(thing):
        fields = [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
        assert described(found.get("Attributes", "")) == sorted(fields)
    elif not inspect.isclass(thing):
        wanted.add("Returns")
    assert wanted <= set(found)


@pytest.mark.parametrize("name", PUBLIC)
def test_example_runs(name):
    # It gets no names, so that a reader can paste it as it stands.
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert any(step.want for step in example.examples), "the example shows no result"
    assert not doctest.DocTestRunner(verbose=False).run(example).failed
