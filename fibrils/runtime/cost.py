"""A forecast of time and memory, and its announcement.

No forecast looks at a clock or at the machine, so every rank and every computer plans alike. They
are coarse formulas, fitted to single runs on two cores of an AMD EPYC, and the slow checks hold
them to a factor of three. They decide which optional runs fit a time limit, and never a number.
"""

import math
from dataclasses import dataclass

from fibrils.runtime.errors import InputError
from fibrils.runtime.progress import expect, log

ANNOUNCE_FROM = 30.0
"""Work is announced from this many seconds, so that an underestimated minute still is."""

LIBRARIES_GB = 0.4
"""Python and the finite-element libraries take this much memory before any work is done."""


class TooSlowError(InputError):
    """A finer mesh would take longer than was allowed for it."""


@dataclass(frozen=True)
class Cost:
    """Wall time and peak memory. A sum is one piece of work after another."""

    seconds: float = 0.0
    gigabytes: float = LIBRARIES_GB

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.gigabytes, other.gigabytes))

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.seconds * times, self.gigabytes) if times else Cost()

    def __str__(self) -> str:
        units = [("seconds", 1, 90), ("minutes", 60, 120), ("hours", 3600, math.inf)]
        name, unit = next((n, u) for n, u, most in units if self.seconds < most * u)
        return (
            f"about {_round(self.seconds / unit)} {name} and {_round(self.gigabytes)} GB of memory"
        )


def _round(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def announce(what: str, cost: Cost, where: str = "on two cores") -> None:
    """Say what a long piece of work is expected to take. Any work sets the time left."""
    expect(cost.seconds)
    if cost.seconds >= ANNOUNCE_FROM:
        log.info("%s is expected to take %s, %s", what, cost, where)
