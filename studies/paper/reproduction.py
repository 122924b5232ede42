"""`paper`: every figure's data, and the table of claims."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from studies.engine.costs import Cost, announce
from studies.engine.outcome import Outcome
from studies.paper import claims, experiments
from studies.paper.bed import TiltedBed, tilted_bed, what_changes
from studies.paper.claims import Claim
from studies.paper.experiments import ShapeStudy


@dataclass(frozen=True, kw_only=True, repr=False)
class Paper(Outcome):
    """What `paper` returns. A claim that differs is a finding, so `ok` is always true."""

    command = "paper"

    fem: bool
    shapes: dict[str, ShapeStudy]
    fem_shapes: dict[str, ShapeStudy]
    crossings: dict[str, float | None]
    sweep: list[dict[str, Any]]
    claims: list[Claim]
    care: list[str]
    beds: dict[str, TiltedBed] = field(default_factory=dict)
    case = None
    ok = True

    @property
    def verdict(self) -> str:
        count = Counter(claim.verdict for claim in self.claims)
        return (
            f"Of {len(self.claims)} quantitative claims, {count[claims.REPRODUCED]} are reproduced,"
            f" {count[claims.DIFFERS]} differ and {count[claims.UNDECIDED]} {claims.UNDECIDED}."
        )

    def _facts(self) -> dict[str, object]:
        differing = sum(claim.verdict == claims.DIFFERS for claim in self.claims)
        return {"claims": len(self.claims), "differing": differing, "fem": self.fem}

    def record(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "claims": [asdict(claim) for claim in self.claims],
            "places_of_care": self.care,
            "crossing_tilt": self.crossings,
            "tilted_beds": {shape: asdict(bed) for shape, bed in self.beds.items()},
            "conclusions_sweep": self.sweep,
        }


def paper(*, fem: bool = False) -> Paper:
    """Recompute the paper's figures and claims, which takes under a minute.

    Parameters
    ----------
    fem
        Whether to solve its half-space by finite elements too.

    Returns
    -------
    Paper
        In the paper's dimensionless variables.

    Examples
    --------
    >>> import fibrilfem
    >>> sorted(fibrilfem.paper().crossings)
    ['circle', 'square']
    """
    announce("paper", Cost(45 + 7 * fem, 0.6))  # This was measured, with the figures.
    fem_shapes = {s: experiments.study_shape(s, "fem-kernel") for s in experiments.RADII if fem}
    shapes = {shape: experiments.study_shape(shape, "point") for shape in experiments.RADII}
    crossings = {shape: experiments.crossing(study) for shape, study in shapes.items()}
    beds = {shape: tilted_bed(study) for shape, study in shapes.items()}
    sweep = experiments.conclusions_sweep()
    found = [c for s in shapes for c in claims.shape_claims(s, shapes[s], crossings[s])]
    return Paper(
        fem=fem,
        shapes=shapes,
        fem_shapes=fem_shapes,
        crossings=crossings,
        sweep=sweep,
        claims=[*found, *claims.figure_6_claims(shapes["square"]), *claims.sweep_claims(sweep)],
        care=[*claims.places_of_care(shapes, crossings, sweep), what_changes(shapes, beds)],
        beds=beds,
    )
