"""`fem-kernel`: a backing that is unbounded sideways, from one axisymmetric solve."""

from fem.models.fitted_top import with_fitted_top
from fem.section.green import wide_layer
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils


def kernel_level(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    """Return the compliance, which under a flat top holds for any tilt."""
    return with_fitted_top(wide_layer(case, fibrils, at), case, fibrils, slopes, at)
