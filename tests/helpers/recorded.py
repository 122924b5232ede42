"""Compares the results of `recorded_cases` with tests/data/recorded.json, or records them anew.

    ./run python tests/helpers/recorded.py 'solve-fem-pad-*'    prints each largest deviation
    ./run python tests/helpers/recorded.py --record design      after a deliberate correction

To record with another release, put its checkout in PYTHONPATH.
"""

import argparse
import json
import math
import re
import time
from fnmatch import fnmatchcase
from numbers import Real
from pathlib import Path

import numpy as np
from recorded_cases import CASES

import fibrilfem

FILE = Path(__file__).parents[1] / "data" / "recorded.json"

_LONGEST_LIST = 8
"""Longer lists are stored as digests, to keep the file small."""

_DIFFERENCES = re.compile(r"error|bound|against|budget|gap|difference|change|gain|loss|correlation")
"""The names of relative differences. They inherit the rounding of numbers of order one."""

_NOISE = re.compile(r"\d(\.\d+)?e-(0[89]|[1-9]\d)\b")
"""A figure below 1e-7 in a sentence, whose digits may be rounding."""


def numbers_of(outcome):
    """Return an outcome's numbers and texts by name: those of result.json, and its arrays."""
    if isinstance(outcome, np.ndarray):
        return dict(_flattened("matrix", outcome))
    record = outcome.record() | {"ok": outcome.ok, "warnings": outcome.warnings}
    if isinstance(outcome, fibrilfem.Result):
        record["forces"] = outcome.forces
        record["loop"] = dict(
            zip(("separation", "force", "attached"), outcome.response.loop.T, strict=True)
        )
    if hasattr(outcome, "fibrils"):
        record["compliances"] = outcome.fibrils.compliance
    return {name: value for key, part in record.items() for name, value in _flattened(key, part)}


def _flattened(name, value):
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _flattened(f"{name}/{key}", part)
    elif isinstance(value, np.ndarray):
        yield name, _digest(value.ravel())
    elif isinstance(value, list | tuple):
        yield f"{name}/count", len(value)
        if len(value) > _LONGEST_LIST and all(isinstance(row, dict) for row in value):
            for key in dict.fromkeys(key for row in value for key in row):
                yield from _flattened(f"{name}/{key}", [row.get(key) for row in value])
        elif len(value) > _LONGEST_LIST and any(map(_is_number, value)):
            yield name, _digest(np.array([each for each in value if _is_number(each)]))
        elif len(value) > _LONGEST_LIST:
            yield name, " | ".join(dict.fromkeys(map(str, value)))
        else:
            for index, part in enumerate(value):
                yield from _flattened(f"{name}/{index}", part)
    elif _is_number(value):
        yield name, float(f"{value:.13g}")
    else:
        yield name, None if value is None else str(value)


def _is_number(value):
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _digest(values):
    """Return the size, the largest magnitude, the mean, and a mean that depends on the order."""
    if not len(values):
        return [0, 0.0, 0.0, 0.0]
    weighted = values * np.cos(np.arange(len(values)))
    moments = (abs(values).max(), values.mean(), weighted.mean())
    return [len(values), *(float(f"{moment:.13g}") for moment in moments)]


def deviations(found, recorded):
    """Return the relative deviation of each recorded entry; infinite for another text or size.

    Entries that were not recorded are passed over, so that a result may gain new ones. So is the
    number of runs that a fit took, which rounding changes.
    """
    return {
        name: _deviation(name, found[name], then) if name in found else math.inf
        for name, then in recorded.items()
        if name != "model_runs"
    }


def _deviation(name, now, then):
    floor = 1.0 if _DIFFERENCES.search(name) else 1e-300
    if _is_number(now) and _is_number(then):
        return abs(now - then) / max(abs(then), floor)
    if isinstance(now, list) and isinstance(then, list) and now[0] == then[0]:
        gap = np.abs(np.subtract(now, then)).max() / max(then[1], floor)
        return float(np.nan_to_num(gap, nan=math.inf))
    if isinstance(now, str) and isinstance(then, str):
        now, then = _NOISE.sub("0", now), _NOISE.sub("0", then)
    return 0.0 if now == then else math.inf


def changes(found, recorded, tolerance):
    """Return a line for each entry that moved by more than the tolerance."""
    return [
        f"{name}: was {recorded[name]!r}, is {found.get(name, 'missing')!r} ({deviation:.1e})"
        for name, deviation in deviations(found, recorded).items()
        if deviation > tolerance
    ]


def load():
    return json.loads(FILE.read_text())


def _store(records):
    """Write one case a line, so that a diff shows which were recorded anew."""
    lines = (
        f"{json.dumps(name)}:{json.dumps(records[name], separators=(',', ':'))}"
        for name in CASES
        if name in records
    )
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("patterns", nargs="*", default=["*"], help="of names; default: all")
    parser.add_argument("--record", action="store_true", help="store the present results")
    parser.add_argument("--quick", action="store_true", help="leave out the slow cases")
    arguments = parser.parse_args()
    names = [
        name
        for name, case in CASES.items()
        if any(fnmatchcase(name, pattern) for pattern in arguments.patterns)
        and not (arguments.quick and case.slow)
    ]
    if not names:
        parser.error(f"no case matches; there are {', '.join(CASES)}")
    print(f"The code in {Path(fibrilfem.__file__).parents[1]}")
    records, largest, moved = load(), (0.0, "-"), False
    for name in names:
        start = time.process_time()
        found = numbers_of(CASES[name].compute())
        line = f"{name:44}{time.process_time() - start:6.1f} s"
        if name in records:
            deviation, entry = max((d, n) for n, d in deviations(found, records[name]).items())
            largest = max(largest, (deviation, f"{name}: {entry}"))
            lines = changes(found, records[name], CASES[name].tolerance)
            moved |= bool(lines)
            line = "\n    ".join([f"{line}  {deviation:.1e}  {entry if deviation else ''}", *lines])
        else:
            moved, line = True, f"{line}  had no record"
        print(line, flush=True)
        if arguments.record:
            _store(load() | {name: found})
    print(f"Largest deviation: {largest[0]:.1e} ({largest[1]})")
    return int(moved and not arguments.record)


if __name__ == "__main__":
    raise SystemExit(main())
