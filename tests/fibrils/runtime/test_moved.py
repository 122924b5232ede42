"""Modules can still be imported by their names in the first release."""

import importlib

from fibrils.runtime.moved import MOVED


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
