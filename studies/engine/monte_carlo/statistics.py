"""The totals of drawn specimens, and their statistics."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fibrils.runtime.types import Floats

TOTALS = ("stiffness", "first_detachment_force", "pull_off_force", "efficiency", "n_attached")
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Samples:
    """What the specimens drawn for `[scatter]` gave.

    Attributes
    ----------
    values
        For each total, its value in every sample. With `detach = "first"` there is no
        "pull_off_force" or "efficiency". An efficiency is over the nominal strengths of the
        fibrils that were attached in that sample.
    mesh_error
        For `fem-*`: the largest relative error estimate of each total among the first `witnessed`
        samples. More samples do not lower it, and a finer mesh does not lower `standard_error`.
    pull_off_bound
        How far, relatively, a pull-off may be from the exact cascade's. 0 when all are exact.
    """

    values: dict[str, Floats]
    mesh_error: dict[str, float] | None = None
    witnessed: int = 0
    pull_off_bound: float = 0.0

    def __len__(self) -> int:
        return len(self.values["stiffness"])

    def __repr__(self) -> str:
        means = ", ".join(f"{name}={self.mean(name):.6g}" for name in self.values)
        return f"<{len(self)} Samples, with means {means}>"

    def mean(self, total: str) -> float:
        """Return the mean of a total, such as "pull_off_force"."""
        values = self.values[total]
        return float(values[0] + (values - values[0]).mean())  # Exact if all are equal.

    def deviation(self, total: str) -> float | None:
        """Return the standard deviation among specimens; None for one sample."""
        values = self.values[total]
        return float((values - values[0]).std(ddof=1)) if len(self) > 1 else None

    def standard_error(self, total: str) -> float | None:
        """Return the sampling error of the mean, as one standard deviation."""
        deviation = self.deviation(total)
        return None if deviation is None else float(deviation / np.sqrt(len(self)))

    def quantiles(self, total: str) -> dict[float, float]:
        """Return the values below which 5, 25, 50, 75 and 95% of the samples lie."""
        found = np.quantile(self.values[total], QUANTILES)
        return dict(zip(QUANTILES, found.tolist(), strict=True))

    def record(self) -> dict[str, Any]:
        """Return `samples` of result.json. Every entry has the unit of its total."""
        return {name: self._entry(name) if name in self.values else None for name in TOTALS}

    def _entry(self, total: str) -> dict[str, Any]:
        entry: dict[str, Any] = {
            "mean": self.mean(total),
            "deviation": self.deviation(total),
            "standard_error": self.standard_error(total),
            "quantiles": {f"{share:g}": value for share, value in self.quantiles(total).items()},
        }
        if self.mesh_error and total in self.mesh_error:
            entry["mesh_error"] = self.mesh_error[total] * abs(self.mean(total))
        return entry
