"""The fixed slice of the slow tests that CI runs, as evidence/slice.toml lists it."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

BUDGET_SECONDS = 720
"""What the slice's tests may take in all. That is six minutes on two processes, which is what
set-up, the quick tests and the main job leave of CI's twenty."""


@dataclass(frozen=True)
class Slice:
    """The names of its tests, and for each file that has none among them, the reason."""

    tests: list[str]
    exempt: dict[str, str]

    @classmethod
    def load(cls, root: Path) -> Self:
        path = root / "evidence" / "slice.toml"
        listed = tomllib.loads(path.read_text()) if path.exists() else {}
        return cls(listed.get("tests", []), listed.get("exempt", {}))

    def __contains__(self, test: str) -> bool:
        return any(_names(name, test) for name in self.tests)

    def faults(self, slow_tests: Iterable[str]) -> list[str]:
        """Return what is wrong with the list, given pytest's names for all the slow tests."""
        tests = list(slow_tests)
        families = {test.split("::")[0] for test in tests}
        absent = families - {test.split("::")[0] for test in tests if test in self}
        return [
            *(
                f"{family} has no test in the slice, and is not exempt"
                for family in sorted(absent)
                if not any(_names(name, family) for name in self.exempt)
            ),
            *(
                f"{name} names {count} slow tests"
                for name in self.tests
                if (count := sum(_names(name, test) for test in tests)) != 1
            ),
            *(
                f"{name} needs no exemption"
                for name in self.exempt
                if not any(_names(name, family) for family in absent)
            ),
        ]


def _names(name: str, whole: str) -> bool:
    """Return whether the name is the end of the whole one, so that folders may be left out."""
    return name == whole or whole.endswith((f"/{name}", f"::{name}"))
