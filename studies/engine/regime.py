"""Where a specimen lies on the map from equal sharing to the fracture limit, in one sentence."""

import math
from dataclasses import dataclass, replace

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import outer_radius
from studies.engine.lattice_law import LatticeLaw, lattice_law

SHARING, FRACTURE = 0.9, 0.4
"""A bed shares equally above the first efficiency, and is at its fracture limit below the second.

Either way it is within a tenth of that limit's force.
"""
REGIONS = {
    "equal sharing": "shares its load almost equally",
    "bed": "lies between equal sharing and the fracture limit",
    "fracture": "is at the fracture limit, where its rim acts as a crack",
    "peel": "peels",
    "lattice": "is a lattice and no continuum, since a fibril's dent stores more than the fibril",
    "few fibrils": "lies off the map, since too few fibrils or rows carry its pull-off",
}

# The law was measured down to about so many fibrils and a pull-off of so many fibrils' strengths,
# and up to about this rows' term.
_FEWEST, _LEAST_FORCE, _WIDEST_ROWS = 100, 20.0, 0.3
# An outline that fills this share of the circle about it is near enough to a disc. A rectangle of
# 2:1, the longest that was measured, fills 0.51.
_COMPACT = 0.49
# A pad is as good as wide if its sides are this many depths from the array, where a layer's
# displacement has fallen to a tenth.
_MARGIN = 3.0
_CUT = "its pad's cut sides"
# A cut pad peels if its gaps differ by this many stretches. One of stiff fibrils did not at 1.5.
_STRETCHES = 1.8
# The law's two discs take a time that goes as R / H, and is over a second at this H / R.
_THINNEST = 1 / 300
# Measured pull-offs lie up to 1.7 grains above that of a smooth front, and seldom below it.
_GRAINS = (0.0, 1.7)
# An excess below this is within the law's error, and is not given as a figure.
_SMALL = 0.02


@dataclass(frozen=True, kw_only=True)
class Regime:
    """A specimen's place on the map.

    Attributes
    ----------
    region
        A key of `REGIONS`; None where the map does not say.
    groups
        The dimensionless groups, by their names in a table.
    excess
        The least and the most by which the law expects the fibrils' pull-off to exceed their bed's,
        relative to the bed's, on the specimen's own backing. None where the law was not
        established.
    """

    region: str | None
    groups: dict[str, float]
    excess: tuple[float, float] | None
    sentence: str

    @property
    def rows(self) -> list[dict[str, str]]:
        """The groups and the region, for `Table.of`."""
        shown = {name: _figure(value) for name, value in self.groups.items()}
        shown["region of the map"] = self.region or "not known"
        if self.excess:
            shown["fibrils' pull-off over their bed's, by the law"] = _amount(*self.excess)
        return [{"quantity": name, "value": value} for name, value in shown.items()]

    def record(self) -> dict[str, object]:
        """Return what result.json holds."""
        return vars(self).copy()


def regime(case: Case, fibrils: Fibrils) -> Regime:
    """Return where a specimen lies on the map. The fibrils may be graded or not."""
    if fibrils.outline is None:
        return _unplaced("A table of fibrils has no outline and so no bed to be compared with.")
    if case.backing.thickness < _THINNEST * fibrils.size:
        return _unplaced(
            "The map of when an array is a continuum does not reach a layer that is thinner than "
            f"1/{1 / _THINNEST:.0f} of the array's radius, as this one is."
        )
    law = lattice_law(case, fibrils)
    groups = {"size R/l": law.size, "spacing d/l": law.spacing, "dent number D": law.dent}
    said = f"R/l = {_figure(law.size)}, dent number {_figure(law.dent)}"
    if math.isfinite(case.backing.depth):
        groups["thickness H/R"] = case.backing.depth / fibrils.size
        said += f", H/R = {_figure(groups['thickness H/R'])}"
    if law.peel_number:
        groups |= {"peel number": law.peel_number, "grain": law.grain}
        said += f", peel number {_figure(law.peel_number)}"
    if reason := _outside(case):
        sentence = (
            f"The mean fibril gives {said}, but the law of when an array is a continuum was not "
            f"established for {reason}."
        )
        return Regime(region=None, groups=groups, excess=None, sentence=sentence)
    if _has_few(law, fibrils):
        sentence = f"{_subject(case)} ({said}) {REGIONS['few fibrils']}."
        return Regime(region="few fibrils", groups=groups, excess=None, sentence=sentence)
    unlike = _unlike_wide_disc(case, fibrils)
    peels = _surely_peels(case, fibrils, law)
    region = _region(law, is_known=not unlike, peels=peels)
    excess = _excess(law, is_known=not unlike, peels=peels)
    place = REGIONS[region]
    if unlike and region == "bed":
        place = (
            f"lies in the bed's part of the map, with a sharing of load that depends on {unlike}"
        )
    sentence = (
        f"{_subject(case)} ({said}) {place}: its separate fibrils should hold {_amount(*excess)} "
        f"than their {'' if case.solve.bed_correction == 'none' else 'uncorrected '}bed"
        f"{_on_half_space(case, fibrils, excess)}."
    )
    return Regime(region=region, groups=groups, excess=excess, sentence=sentence)


def _unplaced(sentence: str) -> Regime:
    return Regime(region=None, groups={}, excess=None, sentence=sentence)


def _outside(case: Case) -> str | None:
    """Return what puts a specimen outside the law, if anything does."""
    reasons = {
        "graded fibrils": case.grading.method != "uniform",
        "an array with fibrils missing": case.array.missing_fraction > 0,
        "a sphere that is tilted too": case.load.tilt_deg and math.isfinite(case.load.probe_radius),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def _subject(case: Case) -> str:
    """Return the array that the law describes, with what it takes for granted."""
    is_level = not case.load.tilt_deg and math.isinf(case.load.probe_radius)
    granted = {
        "linear fibrils": case.fibril.law != "linear",
        "no scatter": case.scatter.is_used,
        "every fibril attached": case.load.preload is not None and not is_level,
    }
    taken = " and ".join(name for name, applies in granted.items() if applies)
    return f"With {taken}, this array" if taken else "This array"


def _has_few(law: LatticeLaw, fibrils: Fibrils) -> bool:
    force = law.lattice() * fibrils.count
    return fibrils.count < _FEWEST or force < _LEAST_FORCE or law.rows > _WIDEST_ROWS


def _unlike_wide_disc(case: Case, fibrils: Fibrils) -> str | None:
    """Return why a disc on a wide backing does not give the aligned pull-off, if it does not."""
    backing, outline, margin = case.backing, fibrils.outline, math.inf
    assert outline is not None
    if backing.radius is not None:
        margin = backing.radius - outer_radius(outline)
    elif backing.size is not None:
        margin = min(s / 2 - h for s, h in zip(backing.size, outline.half_widths, strict=True))
    if backing.is_pad and margin < _MARGIN * backing.depth:
        return _CUT
    is_compact = outline.area >= _COMPACT * math.pi * outer_radius(outline) ** 2
    return None if is_compact else "its slender outline"


def _surely_peels(case: Case, fibrils: Fibrils, law: LatticeLaw) -> bool:
    """Return whether a front moves before the peak, even at half the wide disc's aligned force.

    A pad that is deeper than the array's radius may bend to the probe instead. So may one that is
    cut near the array, whose rim is no crack. A bed of springs peels once its gaps differ by its
    stretch, which there is taken as that of the fibrils and of a free column of the pad.
    """
    backing = case.backing
    bends = backing.is_pad and backing.depth > fibrils.size
    if _unlike_wide_disc(case, fibrils) == _CUT:
        stress = float(fibrils.strength.mean()) * fibrils.count / (math.pi * fibrils.size**2)
        stretch = float((fibrils.strength * fibrils.compliance).mean())
        stretch += stress * sum(layer.thickness / layer.modulus for layer in backing.layers)
        gaps = fibrils.gaps(case.load.slope(), case.load.probe_radius)
        bends = bends or float(gaps.max() - gaps.min()) < _STRETCHES * stretch
    return law.peel_number >= 2 and not bends


def _region(law: LatticeLaw, *, is_known: bool, peels: bool) -> str:
    if is_known and law.bed >= SHARING:
        return "equal sharing"
    if law.dent > 1:
        return "lattice"
    if peels or (is_known and law.peel_number >= 1):
        return "peel"
    return "fracture" if is_known and law.rim <= FRACTURE else "bed"


def _excess(law: LatticeLaw, *, is_known: bool, peels: bool) -> tuple[float, float]:
    """Return the law's range, from a smooth front to a rough one.

    Where the aligned pull-off is not known, it may gain nothing or the root of the toughness, and
    lie anywhere from half the wide disc's to the sum of the strengths. Short of a peel, a cut pad
    or a confined layer may let go from within, where toughness gains nothing under any load.
    """
    if is_known:
        is_confined = law.centre < 1 and law.peel_number > 0 and not peels
        least = law.aligned_lattice / law.aligned - 1 if is_confined else law.excess(_GRAINS[0])
        return least, law.excess(_GRAINS[1])
    toughness, half = 1 + law.dent, law.aligned / 2
    least = law.pull_off(half, toughness) / law.pull_off(half, 1.0) if peels else 1.0
    most = law.pull_off(math.sqrt(toughness), toughness) / law.pull_off(1.0, 1.0)
    return least - 1, most * (1 + _GRAINS[1] * law.grain) - 1


def _on_half_space(case: Case, fibrils: Fibrils, own: tuple[float, float]) -> str:
    """Return a clause for the theory's own backing, on which a budget measures homogenisation."""
    if case.backing.is_half_space:
        return ""
    bare = replace(case, backing=case.backing.half_space())
    law = lattice_law(bare, fibrils)
    if _has_few(law, fibrils):
        return " on this backing"
    is_known, peels = not _unlike_wide_disc(bare, fibrils), _surely_peels(bare, fibrils, law)
    amount = _amount(*_excess(law, is_known=is_known, peels=peels))
    if amount == _amount(*own):
        return ", here as on the theory's half-space"
    return f" on this backing, and {amount} on the theory's half-space"


def _amount(least: float, most: float) -> str:
    """Return an excess in words, as "about 12% more"."""
    if most < _SMALL:
        return f"under {_SMALL:.0%} more"
    low, high = (_figure(round(100 * max(value, 0.0))) for value in (least, most))
    if most - least < _SMALL:
        return f"about {_figure(round(50 * (least + most)))}% more"
    return f"up to {high}% more" if least < _SMALL else f"{low} to {high}% more"


def _figure(value: float) -> str:
    """Return a value to two digits."""
    return f"{float(f'{value:.2g}'):g}"
