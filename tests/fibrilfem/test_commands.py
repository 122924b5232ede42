"""The table of commands agrees with the functions and outcomes that it names."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

from fibrilfem import flags
from fibrilfem.cli.arguments import parser
from fibrilfem.commands import COMMANDS, Command, command_of
from studies.engine.catalogue.models import MODELS
from studies.engine.outcome import Outcome


@pytest.mark.parametrize("name", COMMANDS)
def test_flags_reach_the_function_and_are_kept_by_the_outcome(name):
    command = COMMANDS[name]
    parts = command.load()
    assert parts.outcome.command == name
    assert parts.outcome.__repr__ is Outcome.__repr__
    assert {f.dest for f in command.flags} <= set(inspect.signature(parts.function).parameters)
    assert set(command.options) <= {field.name for field in dataclasses.fields(parts.outcome)}


def test_one_entry_adds_a_command_to_the_parser(monkeypatch):
    curve = flags.Flag("curve", type=Path, nargs="?")
    given = (flags.CASE, curve, flags.names("free", "free", ""), flags.Flag("--pull-off"))
    monkeypatch.setitem(COMMANDS, "new", Command("a new one", COMMANDS["solve"].load, given))
    parsed = parser().parse_args(["new", "a.toml", "b.csv", "--free", "x,y", "--pull-off", "2"])
    options = {name: getattr(parsed, name) for name in COMMANDS["new"].options}
    assert options == {"curve": Path("b.csv"), "free": ["x", "y"], "pull_off": "2"}


def test_help_names_every_model():
    assert set(MODELS) <= set(re.findall(r"[\w-]+", COMMANDS["solve"].flags[1].settings["help"]))


def test_other_objects_are_no_outcomes():
    with pytest.raises(TypeError, match="not the outcome"):
        command_of(type("Result", (), {"command": "solve"})())
