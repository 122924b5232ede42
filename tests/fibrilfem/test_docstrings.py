"""Runs the example in the docstring of each public function."""

import doctest
import inspect

import pytest

import fibrilfem
from fibrilfem import theory

SLOW = ("converge", "design", "paper", "study", "verify")
FUNCTIONS = {
    name: value
    for module in (fibrilfem, theory)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name))
} | {"changed": fibrilfem.Case.changed}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in FUNCTIONS]
)
def test_the_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = FUNCTIONS[name]
    names = dict(vars(theory)) if function.__module__ == theory.__name__ else {}
    example = doctest.DocTestParser().get_doctest(function.__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    text = inspect.getdoc(FUNCTIONS[name]).partition("Parameters\n")[2]
    described = {word for line in text.splitlines() for word in line.split(", ")}
    assert set(inspect.signature(FUNCTIONS[name]).parameters) - {"self"} <= described
