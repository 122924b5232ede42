"""The pytest plugin of the processes that run the tests: it orders them, and skips kept passes.

All that it knows comes from `Session`, as of the start. A process that replaces a crashed one
must arrive at the same list of tests as the first ones, or xdist refuses it.
"""

import pytest

from evidence.ci_slice import Slice


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    plan = getattr(config, "workerinput", {}).get("evidence")
    if plan is None:
        return
    if plan["in_ci"]:
        chosen = Slice.load(config.rootpath)
        items[:] = [item for item in items if item.nodeid in chosen]
    # Without its folder, a name still finds its duration after the file has moved.
    seconds = {_without_folder(test): time for test, time in plan["seconds"].items()}
    seconds |= plan["seconds"]
    kept = set(plan["kept"])

    def place(item: pytest.Item) -> tuple[bool, float]:
        guess = seconds.get(_without_folder(item.nodeid), 0.0)
        return item.nodeid not in kept, -seconds.get(item.nodeid, guess)

    items.sort(key=place)
    for item in items:
        if item.nodeid in kept:
            item.add_marker(pytest.mark.skip(reason="it passed in an earlier run"))


def _without_folder(test: str) -> str:
    path, _, name = test.partition("::")
    return f"{path.rpartition('/')[2]}::{name}"
