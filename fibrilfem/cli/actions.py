"""What each command does, once its arguments are parsed."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from fibrilfem import example_cases
from fibrilfem.cli.progress import progress_shown
from fibrilfem.cli.vary import parse_vary
from fibrilfem.commands import COMMANDS
from fibrilfem.files.cases import load_case
from fibrilfem.files.folder import STORE, check_folder
from fibrilfem.flags import JOBS, SAMPLE_JOBS, VARY
from fibrils.runtime.errors import InputError
from fibrils.runtime.ranks import is_first, on_first
from fibrils.runtime.threads import core_count
from fibrils.specimen.case import Case
from studies.engine.outcome import Outcome


def run(arguments: Namespace) -> int:
    """Carry out a command, and return its exit status."""
    if arguments.command == "example":
        return _example(arguments) if is_first() else 0
    if arguments.command == "doctor":
        from fibrilfem.cli.doctor import doctor

        return doctor() if is_first() else 0
    with progress_shown() if is_first() else nullcontext():
        outcome, report = _compute_and_write(arguments)
    if is_first():
        encoding = sys.stdout.encoding or "utf-8"
        print(report.encode(encoding, "backslashreplace").decode(encoding), end="")
    return 0 if outcome.ok else 1


def _compute_and_write(arguments: Namespace) -> tuple[Outcome, str]:
    """Return the outcome, and what goes to standard output."""
    path: Path | None = getattr(arguments, "case", None)
    case = load_case(path) if path else None
    with _output_to_stderr():
        folder = arguments.out or _default_folder(arguments, path, case)
    inputs = [v for name, v in vars(arguments).items() if isinstance(v, Path) and name != "out"]
    if case and case.array.table:
        inputs.append(Path(case.array.table.source))
    on_first(lambda: check_folder(folder, inputs))
    with _output_to_stderr():
        try:
            outcome = _compute(arguments, case, folder)
        except InputError as error:
            raise InputError(f"{path}: {error}" if path else str(error)) from None
        return outcome, on_first(lambda: _write(outcome, folder, arguments.json))


def _compute(arguments: Namespace, case: Case | None, folder: Path) -> Outcome:
    command = COMMANDS[arguments.command]
    options = {name: getattr(arguments, name) for name in command.options}
    if "case" not in arguments:
        return command.function(**options)
    case = case or example_cases.example()
    if VARY in command.flags:
        options["vary"] = parse_vary(options["vary"], case)
        typed = (option.partition("=") for option in arguments.vary)
        case = case.with_units_of({key.strip(): values for key, _, values in typed})
    jobs = getattr(arguments, "jobs", None)
    if jobs is not None and not 1 <= jobs <= 4 * core_count():
        raise InputError(f"--jobs: must be from 1 to {4 * core_count()}, got {jobs}")
    if JOBS in command.flags:
        options |= {"store": folder / STORE, "jobs": jobs or core_count()}
    if SAMPLE_JOBS in command.flags and jobs:
        options["jobs"] = jobs
    if command.interim:
        options["interim"] = lambda outcome: on_first(lambda: _write_interim(outcome, folder))
    return command.function(case, **options)


def _write_interim(outcome: Outcome, folder: Path) -> None:
    """Write and show a result that is ready early. Standard output is kept for the last."""
    print(_write(outcome, folder, only_json=False), file=sys.stderr, flush=True)


def _write(outcome: Outcome, folder: Path, only_json: bool) -> str:
    """Write the results and print the warnings. Return what goes to standard output."""
    from fibrilfem.files.output import as_json, write_outcome

    record, page = write_outcome(outcome, folder)
    for warning in record["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if only_json:
        return as_json(record)
    return f"\n{page.headline.text()}\n\n{page.verdict}\n\nReport: {folder / 'report.html'}\n"


def _default_folder(arguments: Namespace, path: Path | None, case: Case | None) -> Path:
    model = getattr(arguments, "model", None)
    if case and model is None and arguments.command == "solve":  # Its folder always has the model.
        from studies.engine.catalogue.choice import default_choice

        model = default_choice(case).model
    parts = [path and path.stem, arguments.command, getattr(arguments, "name", None), model]
    return Path("results") / "-".join(part for part in parts if isinstance(part, str))


def _example(arguments: Namespace) -> int:
    if arguments.list:
        for name, text in example_cases.example_texts().items():
            print(f"{name:16}{text.splitlines()[0].lstrip('# ')}")
    else:
        print(example_cases.example_text(arguments.name or example_cases.DEFAULT), end="")
    return 0


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever a compiled library prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
