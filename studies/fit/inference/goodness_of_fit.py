"""Whether the residuals are only noise."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate

from fibrils.runtime.types import Floats
from studies.fit.search.problem import Metric, Problem

# Residuals of this many times the noise are a misfit, with five times the noise's variance.
_FAR_ABOVE = 2.5
# With scatter they are a misfit from this many times the largest that a drawn specimen leaves. The
# margin is for the real specimen, which is one more draw and may exceed all of ours.
_ABOVE_ANY_DRAW = 1.5
# Residuals are correlated from this many readings. White noise of 30 to 1000 stays below 3.
_CORRELATED = 5.0
# A trend is a misfit only if the residuals are this many times the noise. One that adds less is
# harmless once the intervals allow for it.
_VISIBLE = 1.2


@dataclass(frozen=True)
class Quality:
    """The residuals of the readings in contact.

    Attributes
    ----------
    rms
        Their standard deviation, as a force.
    expected
        What noise, the model's own error and any scatter account for.
    correlation_length
        How many readings are worth one independent reading.
    complaint
        Why the model does not fit; None if it does.
    """

    rms: float
    expected: float
    correlation_length: float
    readings: int
    complaint: str | None


def quality_of(
    problem: Problem, point: Floats, metric: Metric, expected: float, scattered: bool
) -> Quality:
    """Judge a fit. With scatter, `expected` is the most that any drawn specimen leaves."""
    data, touching = problem.readings, problem.in_contact(point)
    residuals = problem.residuals(point, metric)
    own, count = residuals[touching], int(touching.sum())
    rms = metric.noise * float(np.sqrt(own @ own / max(count - problem.unknowns, 1)))
    # Cycles repeat a wrong model's residuals, which shows once they are sorted together.
    together = np.lexsort((data.separation[touching], data.is_approach[touching]))
    length = max(correlation_length(own), correlation_length(own[together]))
    instruments = correlation_length(residuals[~touching])
    source = "the noise and the scatter between specimens" if scattered else "the noise"
    complaint = None
    if rms > expected * (_ABOVE_ANY_DRAW if scattered else _FAR_ABOVE):
        complaint = f"the residuals are {rms / expected:.3g} times {source}"
    elif not scattered and length > _CORRELATED * instruments and rms > _VISIBLE * expected:
        complaint = (
            f"the residuals are {rms / expected:.2g} times the noise, and correlated over "
            f"{length:.0f} readings"
        )
    return Quality(rms, expected, length, count, complaint)


def correlation_length(series: Floats) -> float:
    """Return 1 + 2 sum(autocorrelations), summed while they are significant."""
    if len(series) < 3 or not series.any():
        return 1.0
    rho = correlate(series, series)[len(series) :] / (series @ series)
    is_significant = np.append(rho > 2 / np.sqrt(len(series)), False)
    return float(1 + 2 * rho[: is_significant.argmin()].sum())
