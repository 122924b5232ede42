"""The computations behind the paper's Figures 2 to 7 and its Conclusions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from analytic.closed_forms import normalised
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.response import Response
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from studies.engine.catalogue.models import MODELS
from studies.paper.arrays import MEAN_COMPLIANCE, NOMINAL_DISPLACEMENT, PaperArray

# These are the paper's R and d in fibril radii, and the u / u_n of its Figure 6.
RADII = {"circle": 78.54, "square": 71.4}
SPACINGS = (3.57, 7.14)
FIGURE_6_SEPARATION = 23.5
# Figure 7 is drawn at these values of tan(theta) R / dh_max. Finite elements only mark a few.
TILTS = (0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)
_FEM_TILTS = (0, 0.1, 0.3, 0.6, 1.0)
# The Conclusions have R = 80 a. The first and last of these values of R / d give their counts.
_SWEEP_RADIUS, _SWEEP_RINGS = 80.0, (8, 12, 16, 20, 24)


@dataclass(frozen=True)
class Snapshot:
    """An equilibrium state: separation over u_n, and each fibril's force."""

    grading: str
    separation: float
    forces: Floats
    displacement: Floats

    @property
    def load(self) -> float:
        """F / (N f_max)."""
        return float(self.forces.mean())


@dataclass(frozen=True)
class ShapeStudy:
    """Everything about one shape, by one model. `tilts` maps a grading to its efficiencies."""

    dense: PaperArray
    sparse: PaperArray
    curves: dict[str, Response]
    tilt_values: tuple[float, ...]
    tilts: dict[str, list[float]]

    def profile_error(self, array: PaperArray) -> float:
        """Return the RMS gap in gamma, Eq. 13, between Eq. 7 and the closed form."""
        gap = normalised(array.grading("numerical")) - normalised(array.grading("asymptotic"))
        return float(np.sqrt(np.mean(gap**2)))

    def last_separation(self, grading: str) -> float:
        """Return u / u_n at which the last fibril lets go."""
        return float(self.curves[grading].curve[-1, 0] / NOMINAL_DISPLACEMENT)

    def snapshot(self, grading: str, separation: float) -> Snapshot:
        """Return the equilibrium state at u / u_n."""
        response, s = self.curves[grading], separation * NOMINAL_DISPLACEMENT
        count = response.curve[response.curve[:, 0] < s, 2][-1]
        rank = np.argsort(np.argsort(-response.order, kind="stable"))
        forces = self.dense.forces(grading, s, rank < count)
        return Snapshot(grading, separation, forces, self.dense.compliance.apply(forces))


def study_shape(shape: str, model: str) -> ShapeStudy:
    """Run one shape's arrays, aligned and tilted."""
    log.info("the paper's %s arrays, by %s", shape, model)
    dense, sparse = (PaperArray(shape, RADII[shape], d, model) for d in SPACINGS)
    values = _FEM_TILTS if MODELS[model].is_fem else TILTS
    return ShapeStudy(
        dense=dense,
        sparse=sparse,
        curves={name: dense.pull(name) for name in ("uniform", "asymptotic")},
        tilt_values=values,
        tilts={
            name: [dense.efficiency(name, t) for t in values]
            for name in ("numerical", "asymptotic")
        },
    )


def crossing(study: ShapeStudy) -> float | None:
    """Return the least dimensionless tilt beyond which the closed form beats Eq. 7."""
    ahead = np.flatnonzero(np.greater(study.tilts["asymptotic"], study.tilts["numerical"]))
    if not len(ahead):
        return None

    def lead(tilt: float) -> float:
        return study.dense.efficiency("asymptotic", tilt) - study.dense.efficiency(
            "numerical", tilt
        )

    return float(brentq(lead, *study.tilt_values[ahead[0] - 1 : ahead[0] + 1], xtol=1e-3))


def overload_needed(study: ShapeStudy, load: float) -> float:
    """Return the largest f / f_max when the uniform array of Figure 6, mid-cascade, has a load."""
    order, s = study.curves["uniform"].order, FIGURE_6_SEPARATION * NOMINAL_DISPLACEMENT
    low, high = 0, int(order.max())
    while high - low > 1:
        middle = (low + high) // 2
        above = study.dense.forces("uniform", s, order > middle).mean() > load
        low, high = (middle, high) if above else (low, middle)
    return float(study.dense.forces("uniform", s, order > high).max())


def conclusions_sweep() -> list[dict[str, Any]]:
    """Return the arrays of R/a = 80. The paper's counts for circles need a centre between sites."""
    log.info("the sweep of the Conclusions")
    arrays = [
        PaperArray(shape, _SWEEP_RADIUS, _SWEEP_RADIUS / rings, between_sites=True)
        for shape in RADII
        for rings in _SWEEP_RINGS
    ]
    return [
        {
            "shape": array.shape,
            "n_fibrils": len(array.fibrils),
            "a_over_d": 1 / array.spacing,
            "rho": array.density,
            "efficiency": (array.efficiency if least > 0 else array.formal_efficiency)(
                "asymptotic"
            ),
            "least_compliance": least,
        }
        for array in arrays
        for least in [float(array.grading("asymptotic").min())]
    ]


def on_thin_layer(array: PaperArray, thickness: float) -> dict[str, float]:
    """Return the efficiency of each of the half-space's gradings on a bonded layer."""
    layer = replace(array, model="footprint", backing=replace(array.backing, thickness=thickness))
    found = {}
    for name in ("uniform", "numerical", "asymptotic"):
        graded = array.fibrils.with_compliance(MEAN_COMPLIANCE * array.grading(name))
        found[name] = float(
            detach(layer.compliance, graded, (0, 0)).curve[:, 1].max() / len(graded)
        )
    return found
