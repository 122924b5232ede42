"""The paper's quantitative claims, each with a verdict computed from its value and ours."""

import math
from typing import Any

import numpy as np
from scipy.special import ellipe

from analytic import closed_forms
from fibrils.specimen.layout import lay_out
from studies.paper import experiments
from studies.paper.arrays import HALF_SPACE, MEAN_COMPLIANCE
from studies.paper.criteria import DIFFERS as DIFFERS
from studies.paper.criteria import REPRODUCED as REPRODUCED
from studies.paper.criteria import UNDECIDED as UNDECIDED
from studies.paper.criteria import Claim as Claim
from studies.paper.criteria import approximate, bounded, counted, found, printed
from studies.paper.experiments import FIGURE_6_SEPARATION, RADII, ShapeStudy

# The paper prints these: Figure 7's tan(theta_tr), the counts of the dense and the sparse arrays,
# the least and greatest counts of the Conclusions, and their bound on the strength that the closed
# forms lose.
_TRANSITIONS = {"circle": 0.006, "square": 0.021}
_COUNTS = {"circle": (1597, 421), "square": (1681, 441)}
_SWEEP_COUNTS = {"circle": (208, 1804), "square": (289, 2401)}
_LOSS = 0.02


def shape_claims(shape: str, study: ShapeStudy, crossing: float | None) -> list[Claim]:
    """Return the claims of Figures 2 to 4 and 7 about one shape."""
    figure, claims = "Fig. 2" if shape == "circle" else "Fig. 3", []
    layout = "With sites out to R + d/2, which we chose because it gives the paper's counts."
    for array, count, rho in zip(
        (study.dense, study.sparse), _COUNTS[shape], ("0.25", "0.06"), strict=True
    ):
        what, note = f"{shape}, d = {array.spacing} a", layout if shape == "circle" else ""
        claims.append(counted(figure, f"N, {what}", count, len(array.fibrils), note))
        claims.append(printed(figure, f"rho, {what}", rho, array.density))
    gamma, symbol = (1.0, "1") if shape == "circle" else (4 / math.pi, "4/pi")
    gain = study.profile_error(study.dense) / study.profile_error(study.sparse)
    uniform, graded = (float(r.curve[:, 1].max()) / len(r.forces) for r in study.curves.values())
    return [
        *claims,
        approximate(
            "Eq. 7d",
            f"Gamma, {shape}",
            gamma,
            study.dense.shape_factor,
            f"The paper's {symbol} is for many fibrils, and is the limit as d/R falls; ours is for"
            f" its N = {len(study.dense.fibrils)}.",
        ),
        bounded(
            figure,
            f"error of the closed form, dense over sparse, {shape}",
            "below 1",
            gain,
            ("below", 1),
            "The paper says that accuracy rises with density. We measure the RMS gap in Eq. 13.",
        ),
        bounded(
            "Fig. 4",
            f"efficiency, graded {shape}",
            "within 2% of 1",
            graded,
            ("at least", 1 - _LOSS),
            "Here the paper says approximately 1; the 2% is that of its Conclusions.",
        ),
        bounded(
            "Fig. 4", f"efficiency, uniform {shape}", "less than graded", uniform, ("below", graded)
        ),
        *_tilt_claims(shape, study, crossing),
    ]


def _tilt_claims(shape: str, study: ShapeStudy, crossing: float | None) -> list[Claim]:
    lost = {name: values[0] - values[-1] for name, values in study.tilts.items()}
    tilts = f"from {study.tilt_values[0]:g} to {study.tilt_values[-1]:g}"
    arrays = "On Figure 4's array, since Figure 7's N is not given."
    return [
        found(
            "Fig. 7",
            f"tan(theta) R / dh_max where Eq. 9 overtakes Eq. 7, {shape}",
            crossing,
            tilts,
            arrays,
        ),
        bounded(
            "Fig. 7",
            f"strength lost to tilt, Eq. 9 over Eq. 7, {shape}",
            "below 1",
            lost["asymptotic"] / lost["numerical"],
            ("below", 1),
            f"The paper says less sensitive. We take tan(theta) R / dh_max {tilts}. {arrays}",
        ),
        printed(
            "Fig. 7",
            f"tan(theta_tr), {shape}",
            str(_TRANSITIONS[shape]),
            None,
            "It depends on f_max / (E* a^2), which the paper gives nowhere.",
        ),
    ]


def figure_6_claims(square: ShapeStudy) -> list[Claim]:
    """Return the two loads printed in Figure 6."""
    return [
        printed(
            "Fig. 6",
            f"F / N f_max at u/u_n = {FIGURE_6_SEPARATION}, {grading}",
            published,
            square.snapshot(grading, FIGURE_6_SEPARATION).load,
            f"In equilibrium. The last fibril lets go at {square.last_separation(grading):.1f}.",
        )
        for grading, published in (("uniform", "0.51"), ("asymptotic", "0.56"))
    ]


def sweep_claims(sweep: list[dict[str, Any]]) -> list[Claim]:
    """Return the claims of the Conclusions."""
    claims = []
    for shape in _SWEEP_COUNTS:
        rows = [row for row in sweep if row["shape"] == shape]
        claims += [*_range_claims(shape, rows), *_efficiency_claims(shape, rows)]
    return claims


def _range_claims(shape: str, rows: list[dict[str, Any]]) -> list[Claim]:
    where, claims = "Conclusions", []
    centre = " and a centre between sites" if shape == "circle" else ""
    for row, end, count, rho in zip(
        (rows[0], rows[-1]),
        ("least", "greatest"),
        _SWEEP_COUNTS[shape],
        ("0.1", "0.3"),
        strict=True,
    ):
        spacing = f"a/d = {row['a_over_d']:.2g}"
        layout = f"With {spacing}{centre}, which we chose because it gives the paper's count."
        density = f"By Eq. 7b. The paper's count needs {spacing}, so it may mean a/d."
        claims.append(counted(where, f"{end} N, {shape}", count, row["n_fibrils"], layout))
        claims.append(printed(where, f"{end} density rho, {shape}", rho, row["rho"], density))
    return claims


def _efficiency_claims(shape: str, rows: list[dict[str, Any]]) -> list[Claim]:
    where = "Conclusions"
    worst, least = (min(row[k] for row in rows) for k in ("efficiency", "least_compliance"))
    length = note = "With Figure 2's h = 5 a."
    if least <= 0:
        note += " The densest array needs a negative compliance, so its efficiency is formal."
    return [
        printed(where, f"least efficiency, {shape}", "0.98", worst, note),
        bounded(
            where,
            f"largest loss of strength, {shape}",
            "within 2%",
            1 - worst,
            ("at most", _LOSS),
            note,
        ),
        bounded(
            where,
            f"efficiency gained from sparsest to densest, {shape}",
            "above 0",
            rows[-1]["efficiency"] - rows[0]["efficiency"],
            ("above", 0),
            f"The paper says that load sharing improves with density. {note}",
        ),
        bounded(
            where,
            f"least c*/c_m, {shape}",
            "above 0, implied",
            least,
            ("above", 0),
            f"Not stated, but a fibril needs it. {length}",
        ),
    ]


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
