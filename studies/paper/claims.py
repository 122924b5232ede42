"""The paper's quantitative claims, each with a verdict computed from its value and ours."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ellipe

from analytic import closed_forms
from fibrils.specimen.layout import lay_out
from studies.paper import experiments
from studies.paper.arrays import HALF_SPACE, MEAN_COMPLIANCE
from studies.paper.experiments import FIGURE_6_SEPARATION, RADII, ShapeStudy

REPRODUCED, DIFFERS, UNDECIDED = "reproduced", "differs", "cannot be decided from the text"
_TRANSITIONS = {"circle": 0.006, "square": 0.021}
_COUNTS = {"circle": (1597, 421), "square": (1681, 441)}
_SWEEP_COUNTS = {"circle": (208, 1804), "square": (289, 2401)}
_ROUGHLY = 0.1  # What the paper's "approximately equal" is allowed, relatively.


@dataclass(frozen=True)
class Claim:
    """`ours` is None where the text leaves out something needed to compute it."""

    where: str
    claim: str
    published: str
    ours: float | None
    verdict: str


def printed(where: str, claim: str, published: str, ours: float | None) -> Claim:
    """Judge a number: ours must round to the digits that were printed."""
    if ours is None:
        return Claim(where, claim, published, None, UNDECIDED)
    half_digit = 0.5 * 10.0 ** -len(published.partition(".")[2])
    return judged(where, claim, published, ours, abs(ours - float(published)) <= half_digit)


def judged(where: str, claim: str, published: str, ours: float | None, holds: bool) -> Claim:
    """Judge a statement."""
    return Claim(where, claim, published, ours, REPRODUCED if holds else DIFFERS)


def shape_claims(shape: str, study: ShapeStudy, crossing: float | None) -> list[Claim]:
    """Return the claims of Figures 2 to 4 and 7 about one shape."""
    figure, claims = "Fig. 2" if shape == "circle" else "Fig. 3", []
    for array, count, rho in zip(
        (study.dense, study.sparse), _COUNTS[shape], ("0.25", "0.06"), strict=True
    ):
        what = f"{shape}, d = {array.spacing} a"
        claims.append(printed(figure, f"N, {what}", str(count), len(array.fibrils)))
        claims.append(printed(figure, f"rho, {what}", rho, array.density))
    gamma, ours = 1 if shape == "circle" else 4 / math.pi, study.dense.shape_factor
    gain = study.profile_error(study.dense) / study.profile_error(study.sparse)
    uniform, graded = (float(r.curve[:, 1].max()) / len(r.forces) for r in study.curves.values())
    lost = {name: values[0] - values[-1] for name, values in study.tilts.items()}
    sensitivity = lost["asymptotic"] / lost["numerical"]
    return [
        *claims,
        judged(
            "Eq. 7d",
            f"Gamma, {shape}",
            f"about {gamma:.3g}",
            ours,
            abs(ours / gamma - 1) < _ROUGHLY,
        ),
        judged(
            figure,
            f"error of the closed form, dense over sparse, {shape}",
            "below 1",
            gain,
            gain < 1,
        ),
        judged("Fig. 4", f"efficiency, graded {shape}", "within 2% of 1", graded, graded >= 0.98),
        judged(
            "Fig. 4", f"efficiency, uniform {shape}", "less than graded", uniform, uniform < graded
        ),
        judged(
            "Fig. 7",
            f"tan(theta) R / dh_max where Eq. 9 overtakes Eq. 7, {shape}",
            "it exists",
            crossing,
            crossing is not None,
        ),
        judged(
            "Fig. 7",
            f"strength lost to tilt, Eq. 9 over Eq. 7, {shape}",
            "below 1",
            sensitivity,
            sensitivity < 1,
        ),
        printed("Fig. 7", f"tan(theta_tr), {shape}", str(_TRANSITIONS[shape]), None),
    ]


def figure_6_claims(square: ShapeStudy) -> list[Claim]:
    """Return the two loads printed in Figure 6."""
    return [
        printed(
            "Fig. 6",
            f"F / N f_max at u/u_n = {FIGURE_6_SEPARATION}, {grading}",
            published,
            square.snapshot(grading, FIGURE_6_SEPARATION).load,
        )
        for grading, published in (("uniform", "0.51"), ("asymptotic", "0.56"))
    ]


def sweep_claims(sweep: list[dict[str, Any]]) -> list[Claim]:
    """Return the claims of the Conclusions."""
    where, claims = "Conclusions", []
    for shape, counts in _SWEEP_COUNTS.items():
        rows = [row for row in sweep if row["shape"] == shape]
        for row, end, count, rho in zip(
            (rows[0], rows[-1]), ("least", "greatest"), counts, ("0.1", "0.3"), strict=True
        ):
            claims.append(printed(where, f"{end} N, {shape}", str(count), row["n_fibrils"]))
            claims.append(printed(where, f"{end} density rho, {shape}", rho, row["rho"]))
        worst, least = (min(row[k] for row in rows) for k in ("efficiency", "least_compliance"))
        gain = rows[-1]["efficiency"] - rows[0]["efficiency"]
        claims += [
            printed(where, f"least efficiency, {shape}", "0.98", worst),
            judged(
                where, f"largest loss of strength, {shape}", "within 2%", 1 - worst, worst >= 0.98
            ),
            judged(
                where,
                f"efficiency gained from sparsest to densest, {shape}",
                "above 0",
                gain,
                gain > 0,
            ),
            judged(where, f"least c*/c_m, {shape}", "above 0, implied", least, least > 0),
        ]
    return claims


def places_of_care(
    studies: dict[str, ShapeStudy], crossings: dict[str, float | None], sweep: list[dict[str, Any]]
) -> list[str]:
    """Return a sentence on each place where the paper cannot be followed to the letter."""
    circle, square, densest = studies["circle"], studies["square"], sweep[-1]
    strict = [
        len(lay_out(a.case.changed({"array.radius": a.radius})))
        for a in (circle.dense, circle.sparse)
    ]
    negative = " and ".join(
        f"{row['least_compliance']:.2f} c_m for the {row['shape']} of N = {row['n_fibrils']}"
        for row in sweep
        if row["least_compliance"] <= 0
    )
    beyond = int((np.hypot(*circle.dense.fibrils.sites.T) > circle.dense.radius * (1 + 1e-9)).sum())
    thin = experiments.on_thin_layer(circle.dense, 20.0)
    # tan(theta) = tilt c_m f_max / R, solved for f_max / (E* a^2).
    elongation = MEAN_COMPLIANCE * HALF_SPACE.plane_strain_modulus
    strengths = " and ".join(
        f"{_TRANSITIONS[shape] * RADII[shape] / (tilt * elongation):.2g} ({shape})"
        for shape, tilt in crossings.items()
        if tilt
    )
    return [
        (
            f"The circles' counts need sites with r <= R + d/2; r <= R gives {strict[0]} and"
            f" {strict[1]}, so {beyond} fibrils of the dense circle lie beyond R, where Eq. 11 is"
            " not real and we use the exterior solution."
        ),
        (
            "Eq. 11 is written with the modulus r/R, and SciPy's ellipe takes its square: at r ="
            f" R/2 the right value is {ellipe(0.25):.4f}, and the slip gives {ellipe(0.5):.4f}."
        ),
        (
            "Eq. 14b is 0 log 0 on the edges, where the outermost fibrils stand; its limit is"
            f" finite, {closed_forms.rectangle_potential(1.0, 1.0, 1.0):.4f} at a corner of the"
            " square."
        ),
        (
            "The paper's outline runs through the outermost fibrils; the outline of equal area"
            f" raises the square's efficiency under Eq. 15 from {square.tilts['asymptotic'][0]:.4f}"
            f" to {square.dense.on_equal_area().efficiency('asymptotic'):.4f}."
        ),
        (
            "In equilibrium the uniform square has let go entirely by u/u_n ="
            f" {square.last_separation('uniform'):.1f}, so Figure 6's 0.51 at {FIGURE_6_SEPARATION}"
            " can only be a state in the middle of the avalanche, in which fibrils carry up to"
            f" {experiments.overload_needed(square, 0.51):.2f} times their strength."
        ),
        (
            "The Conclusions' density of 0.1 to 0.3 fits a/d, while rho runs from"
            f" {sweep[0]['rho']:.3f} to {densest['rho']:.3f}; and their circles' counts need a"
            " centre midway between sites."
        ),
        (
            f"At the centre the closed forms ask for {negative or 'no negative compliance'}, which"
            " no fibril has; those efficiencies are formal, the mean force over the largest from"
            " Eq. 4."
        ),
        (
            "Figure 7's angles depend on f_max / (E* a^2) and on N, which are not given; with"
            " Figure 4's arrays they would need f_max / (E* a^2) ="
            f" {strengths or 'an unknown value'}."
        ),
        (
            "The half-space grading harms a finite layer: at H = 20 a the circle's efficiency is "
            f"{thin['numerical']:.2f} with Eq. 7, {thin['asymptotic']:.2f} with Eq. 12 and "
            f"{thin['uniform']:.2f} with no grading."
        ),
    ]
