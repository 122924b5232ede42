"""A design is for all its fibrils. This says what to do when the preload attaches only some."""

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from studies.engine.result import Result


def require_whole_contact(ungraded: Result) -> None:
    """Refuse a sphere that meets only part of the array, whose grading would move the contact."""
    if ungraded.n_attached == ungraded.n_fibrils:
        return
    across = float(np.ptp(ungraded.fibrils.sites[ungraded.response.attached], axis=0).max())
    raise InputError(
        "load.preload: it presses the sphere of load.probe_radius onto only "
        f"{ungraded.n_attached} of {ungraded.n_fibrils} fibrils, and a design shares the load "
        "among all. Remove load.probe_radius to design for a flat surface; or, to design for the "
        f"sphere, raise load.preload or cut the array to the contact, which is "
        f"{ungraded.case.display.length(across, 'array.radius', 3)} across"
    )


def partial_contact_diagnostics(
    fewest: dict[str, int], n_fibrils: int, where: str
) -> list[Diagnostic]:
    """Return a warning if a grading has fewer than all its fibrils attached."""
    counts = ", ".join(f"{count} ({name})" for name, count in fewest.items() if count < n_fibrils)
    warning = (
        f"load.preload attaches only {counts} of {n_fibrils} fibrils{where}. The design was sought "
        "with all attached, so it need not be the best for this preload. Efficiencies are those of "
        "this test, over the strength of all the fibrils; raise load.preload to attach the rest"
    )
    return [Diagnostic("partial-contact", "load.preload", warning)] if counts else []


def partial_contact_warnings(fewest: dict[str, int], n_fibrils: int, where: str) -> list[str]:
    """Return the texts of `partial_contact_diagnostics`, as release 0.1.0 did."""
    return [each.text for each in partial_contact_diagnostics(fewest, n_fibrils, where)]
