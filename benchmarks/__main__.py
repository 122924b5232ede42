"""Runs the benchmarks, and prints a Markdown table. Exits with 1 if a target is missed."""

import argparse
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence

from benchmarks.against import MOST_TIME, WORKLOADS, compared
from benchmarks.as_run import contact, samples
from benchmarks.beds import bed
from benchmarks.layouts import measured, peel
from benchmarks.main_job import main_job
from benchmarks.measure import Measurement, Rows, agree, side_by_side
from benchmarks.pads import large_pads, pad
from benchmarks.second_code import second_code
from benchmarks.stacks import stacks
from benchmarks.workloads import circle
from fem.linear.memory import unknowns_that_fit
from fibrils.runtime.threads import thread_count
from fibrils.specimen.layout import lay_out

TOLERANCE = 3e-3


def cascade(repeats: int) -> Rows:
    ours, lapack = side_by_side(repeats, ("dense_cascade", 71), ("dense_inverse", 71))
    same, ratio = agree(ours, lapack, "stiffness", 1e-10), ours.seconds / lapack.seconds
    yield (
        "Exact detachment, N = 5041, tilted",
        ours,
        f"potrf + potri: {lapack}",
        f"{ratio:.2f} times its time; {same}",
        "at most 2.5",
        ratio <= 2.5,
    )


def lattice(repeats: int) -> Rows:
    ours, reference, thin, thick = side_by_side(
        repeats,
        ("lattice_forces", 1001, "point", math.inf),
        ("contact_mechanics_forces", 1001),
        ("lattice_forces", 1001, "footprint", 20.0),
        ("lattice_forces", 1001, "footprint", 2000.0),
    )
    if (misfit := max(m.values["misfit"] for m in (ours, thin, thick))) > 1e-5:
        raise SystemExit(f"a direct sum misses the separation by {misfit:.2g}")
    same, ratio = agree(ours, reference, "stiffness", 2e-3), reference.seconds / ours.seconds
    yield (
        "Forces, 1001 x 1001, `point`",
        ours,
        f"ContactMechanics + CG: {reference}",
        f"{ratio:.1f} times faster; {same}",
        "4 times; 1.5 GB",
        ratio >= 4 and ours.gigabytes < 1.5,
    )
    for name, layer in (("20", thin), ("2000", thick)):
        ratio = layer.seconds / ours.seconds
        yield (
            f"The same, `footprint`, H = {name} a",
            layer,
            "the row with `point`",
            f"{ratio:.2f} times its time",
            "at most 2",
            ratio <= 2,
        )


def fem(repeats: int) -> Rows:
    """The plain script is refined on a small array, and then run on the largest that fits."""
    for size in (0.9, 0.7, 0.55, 0.45, 0.4, 0.35, 0.3):
        (small,) = side_by_side(1, ("plain_dolfinx", 5, size))
        if small.values["error"] <= 0.95 * TOLERANCE:
            break
    per_fibril = small.values["unknowns"] / len(lay_out(circle(5)))
    rings = max(
        n for n in range(5, 23) if per_fibril * len(lay_out(circle(n))) <= unknowns_that_fit(None)
    )
    ours, plain, full = side_by_side(
        repeats, ("fem_footprint", rings), ("plain_dolfinx", rings, size), ("fem_footprint", 22)
    )
    if (error := max(m.values["error"] for m in (ours, plain, full))) > TOLERANCE:
        raise SystemExit(f"an error of {error:.2g} is beyond the tolerance")
    ratio = plain.seconds / ours.seconds
    yield (
        f"`fem-footprint`, N = {ours.values['n']}, the most that the reference fits",
        ours,
        f"plain dolfinx, {plain.values['unknowns']} unknowns: {plain}",
        (
            f"{ratio:.1f} times faster; errors {ours.values['error']:.1e} and"
            f" {plain.values['error']:.1e}"
        ),
        "10 times",
        ratio >= 10,
    )
    yield (
        "`fem-footprint`, N = 1597",
        full,
        "-",
        f"error {full.values['error']:.1e}",
        "4 GB",
        full.gigabytes < 4,
    )


def batches(repeats: int) -> Rows:
    ours, exact = side_by_side(repeats, ("pull_off", 100, True), ("pull_off", 100, False))
    yield (
        "Pull-off in batches, N = 10000",
        ours,
        f"exact: {exact}",
        agree(ours, exact, "pull_off", 1e-3),
        "1e-3",
        True,
    )
    (large,) = side_by_side(1, ("pull_off", 317, True))
    yield (
        "The same, N = 100489, one run",
        large,
        "the row above",
        _growth(ours, large),
        "about 5 minutes",
        large.seconds < 360,
    )


def growth(repeats: int) -> Rows:
    pairs = {
        "Dense detachment, N = 1024 to 10201": (
            ("dense_cascade", 32),
            ("dense_cascade", 101),
            "N^3, N^2",
        ),
        "Lattice forces, N = 1e5 to 1e6": (
            *(("lattice_forces", n, "point", math.inf) for n in (317, 1001)),
            "N log N, N",
        ),
        "`fem-footprint`, N = 177 to 1597": (
            ("fem_footprint", 7),
            ("fem_footprint", 22),
            "N^2, N log N",
        ),
    }
    for name, (*workloads, law) in pairs.items():
        small, large = side_by_side(repeats, *workloads)
        yield (
            name,
            large,
            f"the smaller: {small}",
            _growth(small, large),
            f"time, memory as {law}",
            None,
        )


def irregular(repeats: int) -> Rows:
    small, large = side_by_side(1, ("irregular", 2000), ("irregular", 20_000))
    yield (
        "Irregular layout, N = 20000, whole curve, one run",
        large,
        f"N = 2000: {small}",
        _growth(small, large),
        "fits",
        True,
    )


def start(repeats: int) -> Rows:
    def seconds(*arguments: str) -> float:
        begun = time.perf_counter()
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - begun

    ours, bare = (
        statistics.median(seconds(*a) for _ in range(3 * repeats))
        for a in (("-m", "fibrilfem", "--help"), ("-c", ""))
    )
    yield (
        "`fibrilfem --help`",
        f"{ours:.2g} s",
        f"bare Python: {bare:.2g} s",
        f"{ours / bare:.1f} times its time",
        "0.5 s",
        ours < 0.5,
    )


def _growth(small: Measurement, large: Measurement) -> str:
    return (
        f"time x {large.seconds / small.seconds:.3g}, memory x"
        f" {large.gigabytes / small.gigabytes:.2g}"
    )


def main() -> int:
    groups = {
        group.__name__: group
        for group in (
            *(cascade, lattice, fem, batches, growth, irregular, measured, peel, bed),
            *(pad, large_pads, stacks, samples, contact, second_code, main_job, start),
        )
    }
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        help=f"any of {', '.join(groups)}; with --against, of {', '.join(WORKLOADS)}; default: all",
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--against",
        metavar="COMMIT",
        help=f"compare with that commit, whose times may be exceeded by {MOST_TIME - 1:.0%}%",
    )
    parser.add_argument("--quick", action="store_true", help="with --against: at reduced sizes")
    arguments = parser.parse_args()
    names, repeats, commit = arguments.names, arguments.repeats, arguments.against
    known = WORKLOADS if commit else groups
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no {unknown[0]}; choose from {', '.join(known)}")
    if arguments.quick and not commit:
        parser.error("--quick needs --against")
    print(f"Median of {repeats}, on {thread_count()} threads.\n")
    if commit:
        headings = ("work", "ours", commit, "answers differ by", "CPU x", "memory x", "time x")
        return _print_table(headings, compared(commit, names, repeats, quick=arguments.quick))
    rows = ((cells, met) for name in names or groups for *cells, met in groups[name](repeats))
    return _print_table(("work", "ours", "reference", "result", "target"), rows)


def _print_table(
    headings: Sequence[str], rows: Iterable[tuple[Sequence[object], bool | None]]
) -> int:
    """Print each row as it comes, and return the exit status."""
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|", flush=True)
    missed = False
    for cells, met in rows:
        missed |= met is False
        print("|", " | ".join(map(str, cells)) + ": MISSED" * (met is False), "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
