"""The public names are a promise. interface.txt records them: add to it, and never take away."""

import inspect
from dataclasses import fields
from pathlib import Path

import pytest
import typer

import snmabayes as sb
from snmabayes.cli import app
from snmabayes.fit.fit import WORKING_STATE

HERE = Path(__file__).parent
# Users call these classes. The others are results, which only the package makes.
DECLARATIONS = (sb.Model, sb.Constraints)


def arguments(function):
    return [
        ("*" if each.kind is each.KEYWORD_ONLY else "")
        + str(each.replace(annotation=each.empty)).replace(" ", "")
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def members(kind):
    names = {*dir(kind), *(field.name for field in fields(kind))}
    hidden = set(WORKING_STATE) if kind is sb.Fit else set()
    return sorted(name for name in names - hidden if not name.startswith("_"))


def interface():
    public = {name: getattr(sb, name) for name in sb.__all__ if name != "plots"}
    public |= {f"plots.{name}": getattr(sb.plots, name) for name in sb.plots.__all__}
    for name, thing in public.items():
        if not inspect.isclass(thing):
            yield name, arguments(thing)
        elif issubclass(thing, Exception):
            yield name, [thing.__base__.__name__]
        else:
            yield name, members(thing)
            if thing in DECLARATIONS:
                yield f"{name}()", arguments(thing)
            for member in members(thing):
                if callable(method := getattr(thing, member, None)):
                    yield f"{name}.{member}", arguments(method)
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        yield f"snmabayes {name}", [flag if flag.startswith("-") else "PATH" for flag in flags]


def recorded():
    lines = (HERE / "interface.txt").read_text(encoding="utf-8").splitlines()
    return {name: words.split() for name, _, words in (line.partition(":") for line in lines)}


def test_the_interface_is_the_recorded_one():
    assert dict(interface()) == recorded()


@pytest.mark.parametrize("name", sb.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(sb, name).__doc__
    assert f"`{name}" in (HERE.parent / "docs" / "api.md").read_text(encoding="utf-8")
