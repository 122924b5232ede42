"""Checks finite elements against results from outside the project."""

import math
from dataclasses import dataclass
from typing import Any

from analytic.layer import thin_layer_compliance
from fibrils.mechanics.level import Resolution
from fibrils.runtime.progress import log
from fibrils.specimen.case import Array, Backing, Case, Fibril
from studies.converge.extrapolation import trend
from studies.engine.solver import solve

HAYES_SOURCE = "Hayes et al., J. Biomech. 5, 541 (1972), as public codes transcribe it"
HAYES_KAPPA = {
    0.2: 1.281,
    0.4: 1.683,
    0.6: 2.211,
    0.8: 2.855,
    1: 3.609,
    2: 9.069,
    4: 30.75,
    8: 137.7,
}
"""P = 2 E* a w kappa for a flat punch on a bonded layer at nu = 0.5, by a / H."""

SQUARE_PLATE_CAPACITANCE = 0.3667874
"""The capacitance of the unit square plate, in Gaussian units. A square punch is its analogue."""


@dataclass(frozen=True)
class Check:
    """A finite-element value beside a known one. With no tolerance, it is only shown."""

    name: str
    ours: float
    known: float
    source: str
    tolerance: float | None

    @property
    def difference(self) -> float:
        return self.ours / self.known - 1

    @property
    def passed(self) -> bool | None:
        return None if self.tolerance is None else bool(abs(self.difference) <= self.tolerance)

    def row(self) -> dict[str, object]:
        return {
            "check": self.name,
            "finite_elements": self.ours,
            "known": self.known,
            "difference": float(f"{self.difference:.2g}"),
            "tolerance": self.tolerance,
            "passed": self.passed,
            "source": self.source,
        }


def bed_of(shape: str, springs: float, backing: Backing) -> Case:
    """Return a bed of one cell: a disc of radius 1 or a square of side 1, `springs` stiff."""
    side = math.sqrt(math.pi) if shape == "circle" else 1.0
    outline: dict[str, Any] = {"radius": 0.1} if shape == "circle" else {"count": (1, 1)}
    fibril = Fibril(
        radius=0.1, length=1.0, modulus=springs * side**2 / (0.01 * math.pi), strength=1.0
    )
    return Case(backing=backing, array=Array(shape=shape, spacing=side, **outline), fibril=fibril)


def _stiffness(case: Case, model: str = "fem-winkler", scale: float = 1.0) -> float:
    first = case.changed({"solve.detach": "first"})
    return solve(first, model, fields=False, resolution=Resolution(scale=scale)).stiffness


def punch_on_layer(ratio: float) -> list[Check]:
    """Return kappa at one a / H, against the integral equation and against Hayes's table."""
    layer = Backing(modulus=1.0, poisson=0.5, thickness=1 / ratio)
    punch, name = bed_of("circle", 1e7 * max(1, ratio**2), layer), f"flat punch, a/H = {ratio:g}"
    ours, exact = (
        _stiffness(punch, m) / (2 * layer.plane_strain_modulus) for m in ("fem-winkler", "winkler")
    )
    # The table drifts low on thin layers, where our two methods still agree.
    return [
        Check(name, ours, exact, "the converged integral equation", 1e-4),
        Check(name, ours, HAYES_KAPPA[ratio], HAYES_SOURCE, 3e-3 if ratio <= 1 else None),
    ]


def punches_on_half_space() -> list[Check]:
    """Return the stiffness over E* of a circular punch (2D) and a square one (3D)."""
    solid = Backing(modulus=1.0, poisson=0.3, thickness=math.inf)
    circle = _stiffness(bed_of("circle", 1e7, solid)) / solid.plane_strain_modulus
    square = _stiffness(bed_of("rectangle", 1e5, solid), scale=0.9) / solid.plane_strain_modulus
    plate = f"pi times the unit square plate's capacitance, {SQUARE_PLATE_CAPACITANCE}"
    return [
        Check("circular punch, half-space", circle, 2.0, "Boussinesq, 2 E* a", 1e-4),
        Check("square punch, half-space", square, math.pi * SQUARE_PLATE_CAPACITANCE, plate, 3e-3),
    ]


def thin_layer_limit(base: str) -> Check:
    """Return a thin layer's compliance per area over H, extrapolated to zero thickness."""
    layers = [
        Backing(modulus=1.0, poisson=0.3, thickness=H, base=base) for H in (0.02, 0.01, 0.005)
    ]
    # Springs as compliant as the layer is thick add 1 to each value.
    values = [
        math.pi / (_stiffness(bed_of("circle", 1 / b.thickness, b)) * b.thickness) - 1
        for b in layers
    ]
    limit = trend([layer.thickness for layer in layers], values).limit
    known = thin_layer_compliance(layers[0]) / layers[0].thickness
    return Check(f"thin {base} layer", limit or values[-1], known, "the Winkler limit", 1e-4)


def outside_checks() -> list[Check]:
    """Run them all."""
    log.info("outside checks")
    checks = [check for ratio in HAYES_KAPPA for check in punch_on_layer(ratio)]
    return [*checks, *punches_on_half_space(), *map(thin_layer_limit, ("bonded", "sliding"))]
