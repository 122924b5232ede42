"""How a test with a preload or a machine is shown: what is in view, and what the axis is."""

import math

import numpy as np

from fibrils.runtime.types import Mask
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils

UNTOUCHED_COLOUR = "#999999"
UNTOUCHED_SIZE = 0.4
"""The dot of a fibril that the surface has not met, as a share of the others' diameter."""

# The view passes the contact by this share of its longer side, to show what lies around it.
_MARGIN = 0.15
# At least this many fibrils are in view, which makes three rings about a contact of one.
_LEAST_IN_VIEW = 49
# A map zooms only if less than this share of the array is in view. Above it, little is gained.
_ZOOM_BELOW = 0.5


def in_view(fibrils: Fibrils, touched: Mask) -> Mask:
    """Return the fibrils in a box about those touched; or all, unless that is a small part."""
    sites = fibrils.sites
    if len(sites) <= _LEAST_IN_VIEW or touched.all():
        return np.ones(len(sites), bool)
    low, high = sites[touched].min(axis=0), sites[touched].max(axis=0)
    outside = np.maximum(low - sites, sites - high).max(axis=1)
    nearest = np.partition(outside, _LEAST_IN_VIEW - 1)[_LEAST_IN_VIEW - 1]
    # The factor keeps whole a row that rounding would split.
    near = outside <= max(_MARGIN * (high - low).max(), nearest) * (1 + 1e-6)
    return near if near.mean() < _ZOOM_BELOW else np.ones(len(sites), bool)


def zoom_note(shown: Mask) -> str:
    """Return the sentence for a map of part of the array; nothing for one of the whole."""
    if shown.all():
        return ""
    return f"Only the {shown.sum()} of {len(shown)} fibrils in and around the contact are drawn."


def separation_name(case: Case) -> str:
    """Return what the curve's separation is. With a machine it includes the machine's stretch."""
    return "crosshead separation" if math.isfinite(case.load.machine_stiffness) else "separation"
