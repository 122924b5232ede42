"""The modules, names and arguments of the first release can still be used."""

import importlib
import inspect
from pathlib import Path

from fibrils.runtime.moved import MOVED, renamed_argument

RELEASED = Path(__file__).parents[2] / "data" / "released_names.txt"


def test_an_old_name_imports_the_same_module():
    for old, new in MOVED.items():
        module = importlib.import_module(old)
        assert module is importlib.import_module(new)
        assert module.__spec__.name == new


def test_every_form_of_import_finds_an_old_name():
    import fibrils.case
    from studies.sweeps.command import sweep

    import fibrilfem
    from studies import solving

    assert fibrils.case.Case is fibrilfem.Case
    assert (solving.solve, sweep) == (fibrilfem.solve, fibrilfem.sweep)


def has_member(owner, name):
    """A dataclass's field with no default is only an annotation."""
    bases = getattr(owner, "__mro__", ())
    return hasattr(owner, name) or any(name in inspect.get_annotations(base) for base in bases)


def takes(target, parameters):
    """Whether it takes these: in order up to a star, all by name, and with no more required."""
    old = getattr(target.__init__ if inspect.isclass(target) else target, "old_keywords", {})
    by_place, _, by_name = parameters.partition("*")
    by_place, by_name = ([old.get(n, n) for n in names.split()] for names in (by_place, by_name))
    signature = inspect.signature(target)
    now = [p for p in signature.parameters.values() if p.name not in ("self", "cls")]
    try:
        bound = signature.replace(parameters=now).bind(*by_place, **{n: n for n in by_name})
    except TypeError:
        # The file does not list the fields that a dataclass inherits.
        is_derived = inspect.isclass(target) and any(
            hasattr(base, "__dataclass_fields__") for base in target.__bases__
        )
        return is_derived and not by_place and set(by_name) <= {p.name for p in now}
    return all(bound.arguments.get(name) == name for name in by_place + by_name)


def test_every_released_name_member_and_parameter_is_kept():
    lines = [line for line in RELEASED.read_text().splitlines() if not line.startswith("#")]
    assert len(lines) > 1000
    broken = []
    for line in lines:
        if not line.startswith(" "):
            module = importlib.import_module(line)
            continue
        path, is_called, parameters = line.strip(" )").partition("(")
        kind, _, name = path.rpartition(".")
        owner = getattr(module, kind, None) if kind else module
        if not has_member(owner, name) or (
            is_called and not takes(getattr(owner, name), parameters)
        ):
            broken.append(module.__name__ + line)
    assert not broken, "\n".join(broken)


def test_a_renamed_argument_is_taken_by_either_name_or_by_place():
    @renamed_argument("notes", "lines", list)
    class Page:
        def __init__(self, title, lines):
            self.lines = lines

    assert Page("a", notes="xy").lines == Page("a", "xy").lines == ["x", "y"]
    assert Page("a", lines=["x"]).lines == ["x"]
